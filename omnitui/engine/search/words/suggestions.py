"""Which of the index's words a typed one stands for, by a noisy channel: how common each is, how
easily it is typed so, and whether it goes with the rest of the query."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from omnitui.engine.search.words.related import Related
from omnitui.engine.store.words.analysis import analyse
from omnitui.kernels.text.vocabulary import PART, PREFIX

UNLIKELY = 0.4
"""How much a word counts that was probably not meant."""
PART_LETTERS = 4
_ONE_EDIT_LETTERS, _TWO_EDITS_LETTERS = 4, 6
_MAX_SUGGESTIONS = 12
_MAX_COMPOUNDS = 8
_SURE_PART_LETTERS = 7
"""A shorter word is often inside another by chance."""
_COMMON = 200
"""Occurrences of such a word, beside which compounds would add nothing."""
_SURE_TWO_EDITS_LETTERS = 9
_BARELY, _FAR_COMMONER = 3, 20
"""So few occurrences may be someone else's typo of a word that is so many times as common."""
_SURE_CONTEXT = 0.9
# Logarithms of odds, to add to that of a word's occurrences.
_PER_EDIT = -4.0
_PER_UNUSUAL_SLIP = -2.0
"""A letter that the word lacks, or another first letter. Most slips drop, double or swap one."""
_FOR_COMPLETING = -2.5
_FOR_BARELY_THERE = -1.5
_FOR_CONTEXT = 4.0


class Suggestion(NamedTuple):
    word: str
    term: int
    relation: int
    """`PREFIX`, or a number of edits. With none, it is the typed word."""
    log_odds: float


@dataclass
class TypedWord:
    typed: str
    start: int
    end: int
    term: int
    is_known: bool
    """To the language, whether or not to the index."""
    is_plain: bool
    """No code, acronym or number."""
    is_last: bool
    """It may be unfinished."""
    occurrences: int = 0
    also: list[tuple[str, float]] = field(default_factory=list)
    """Words that hold it, or only write it differently, and how much each counts."""
    suggestions: list[Suggestion] = field(default_factory=list)
    meant: Suggestion | None = None

    @property
    def is_misspelt(self) -> bool:
        return bool(self.meant and self.meant.relation > 0)

    @property
    def is_in_doubt(self) -> bool:
        """Whether the rest of the query could decide for another word."""
        own = max(
            (each.log_odds for each in self.suggestions if not each.relation), default=-math.inf
        )
        return any(
            each.relation and each.log_odds + _FOR_CONTEXT > own for each in self.suggestions
        )

    @property
    def lower(self) -> str:
        return self.typed.lower()

    def scans(self) -> list[int]:
        """What else to look for, as `Lookup.wanted`, once its `occurrences` are known."""
        size = len(self.typed) if self.is_plain else 0
        is_common = self.occurrences >= _COMMON and size < _SURE_PART_LETTERS
        wanted = {
            PREFIX: self.is_last,
            PART: size >= PART_LETTERS and not is_common,
            1: size >= _ONE_EDIT_LETTERS and not self.is_known and self.occurrences <= _BARELY,
        }
        return [each for each in wanted if wanted[each]]

    def needs_two_edits(self, found: Iterable[Related]) -> bool:
        """Unless something nearer was found that is not just as likely to be a typo."""
        is_long = self.is_plain and len(self.typed) >= _TWO_EDITS_LETTERS
        is_explained = self.occurrences or any(each.occurrences > _BARELY for each in found)
        return is_long and not (self.is_known or is_explained)

    def take(self, others: Sequence[Related]) -> None:
        """Sort out the words that the index has for it. One suggestion stands for each stem."""
        others = sorted(others, key=lambda each: -each.occurrences)
        same = [each for each in others if each.relation == 0]
        compounds = [each.word for each in others if each.relation == PART][:_MAX_COMPOUNDS]
        factor = 1.0 if len(self.typed) >= _SURE_PART_LETTERS else UNLIKELY
        self.also = [(each.word, 1.0) for each in same] + [(each, factor) for each in compounds]
        is_inside = bool(compounds) and factor == 1 and not self.occurrences
        found = analyse([each.word for each in others])
        by_term: dict[int, Suggestion] = {}
        for each, first, last in zip(others, found.first, found.first[1:], strict=False):
            if each.relation == PART or first == last:
                continue
            if each.relation <= 0 or (self._may_be_typo_of(each) and not is_inside):
                term = int(found.term[first]) if each.relation else self.term
                odds = math.log(each.occurrences) + self._log_odds_of_typing(each)
                if term not in by_term or odds > by_term[term].log_odds:
                    by_term[term] = Suggestion(each.word, term, each.relation, odds)
        if self.occurrences and any(each.relation > 0 for each in by_term.values()):
            own = by_term[self.term]
            by_term[self.term] = own._replace(log_odds=own.log_odds + _FOR_BARELY_THERE)
        ranked = sorted(by_term.values(), key=lambda each: (each.term != self.term, -each.log_odds))
        self.suggestions = ranked[:_MAX_SUGGESTIONS]

    def choose(self, contexts: Mapping[Suggestion, float]) -> None:
        """Set `meant`. Each suggestion that is still in the index has a context, from 0 to 1."""
        ranked = sorted(contexts, key=lambda each: -each.log_odds - _FOR_CONTEXT * contexts[each])
        sure = [s for s in ranked if contexts[s] >= _SURE_CONTEXT or not self._needs_context(s)]
        self.meant = sure[0] if sure else None
        self.suggestions = [
            s for s in ranked if s != self.meant and (s in sure or s.relation == PREFIX)
        ]

    def _may_be_typo_of(self, other: Related) -> bool:
        return other.occurrences >= _FAR_COMMONER * self.occurrences

    def _log_odds_of_typing(self, meant: Related) -> float:
        if meant.relation <= 0:
            return _FOR_COMPLETING if meant.relation == PREFIX else 0.0
        typed = self.lower
        unusual = (typed[0] != meant.word[0]) + (not set(typed) <= set(meant.word))
        return _PER_EDIT * meant.relation + _PER_UNUSUAL_SLIP * unusual

    def _needs_context(self, suggestion: Suggestion) -> bool:
        """A real word is probably whole, and one that is like no other is just not in the index."""
        if suggestion.relation == 2:
            is_short = len(self.typed) < _SURE_TWO_EDITS_LETTERS
            return is_short or suggestion.word[0] != self.lower[0]
        return suggestion.relation == PREFIX and (self.is_known or bool(self.occurrences))
