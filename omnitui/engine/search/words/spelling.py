"""Reads a query's words against the index's own: typos, a half-typed word, compounds, numbers."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from omnitui.engine.query.phrases import phrase_spans
from omnitui.engine.search.paths import names
from omnitui.engine.search.paths.closeness import Closeness
from omnitui.engine.search.request import Alternative, Wording
from omnitui.engine.search.words import numbers
from omnitui.engine.search.words.lexical import QueryTerms
from omnitui.engine.search.words.related import Lookup, Related, related
from omnitui.engine.search.words.suggestions import PART_LETTERS, UNLIKELY, Suggestion, TypedWord
from omnitui.engine.search.words.verbatim import code_spans
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.words import WordIndex
from omnitui.engine.store.words.analysis import analyse
from omnitui.engine.store.words.postings import locate, sizes_of
from omnitui.engine.store.words.segment import Segment
from omnitui.kernels.ops import Flags
from omnitui.kernels.text.terms import WORD
from omnitui.kernels.text.vocabulary import PREFIX

_MAX_WORDS = 16
"""A longer query was pasted, and its other words carry it."""
_MAX_OTHERS = 5
_ONLY_BEGUN = 0.95
"""A word that the index lacks makes those that it begins strong, but not verbatim, matches."""
_CONTEXT_CHUNKS = 64
_MAX_WORDS_OF_PATH = 3


def read_words(
    text: str,
    snapshot: Snapshot,
    index: WordIndex,
    allowed: Flags,
    *,
    finished: bool,
    is_known: Callable[[str], bool],
) -> Wording:
    """Unless it is `finished`, the last word may be a beginning. `is_known` is a dictionary."""
    words = _words_of(text, finished=finished, is_known=is_known)
    speller = _Speller(text, snapshot, index, allowed)
    segments = [*index.segments(index.passages, snapshot), *index.segments(index.names, snapshot)]
    _look_up(words, segments)
    speller.choose([word for word in words if word.is_in_doubt])
    for word in words:
        if not (word.occurrences or word.meant or word.is_known or word.also):
            word.meant = speller.split(word)
    if misspelt := [word for word in words if word.is_misspelt]:
        is_path = speller.names_a_file()
        for word in misspelt:
            if is_path or names.holds_word(snapshot, word.typed):
                word.meant, word.suggestions = None, []
    if not all(segment.vocabulary for segment in segments):
        for word in words:  # An outdated segment has `C++` as `C`.
            word.also.append((word.typed.rstrip("+#"), 1.0))
    return _wording(text, words)


def _look_up(words: list[TypedWord], segments: list[Segment]) -> None:
    """In rounds, since what one finds tells which of the dearer scans a word needs."""
    found: list[dict[str, Related]] = [{} for _ in words]

    def scan(wanted: Iterable[tuple[int, int]]) -> None:
        asked = [(at, Lookup(words[at].lower, each)) for at, each in wanted]
        answers = related([lookup for _, lookup in asked], segments)
        for (at, _), others in zip(asked, answers, strict=True):
            found[at] = {each.word: each for each in others} | found[at]

    scan((at, 0) for at in range(len(words)))
    for word, same in zip(words, found, strict=True):
        word.occurrences = sum(each.occurrences for each in same.values())
    scan((at, each) for at, word in enumerate(words) for each in word.scans())
    scan((at, 2) for at, word in enumerate(words) if word.needs_two_edits(found[at].values()))
    for word, others in zip(words, found, strict=True):
        word.take(list(others.values()))


def _words_of(text: str, *, finished: bool, is_known: Callable[[str], bool]) -> list[TypedWord]:
    found, quoted, codes = analyse([text]), phrase_spans(text), code_spans(text)
    at = found.in_sequence & (found.role == WORD)  # not the pairs of an unspaced script
    columns = (found.term[at], found.start[at], found.end[at])
    words = []
    for term, start, end in zip(*(each.tolist() for each in columns), strict=True):
        typed, is_last = text[start:end], end == len(text) and not finished
        if len(typed) < 2 or any(low <= start < high for low, high in quoted):
            continue
        is_acronym = typed.isupper() and not text.isupper()
        is_code = is_acronym or any(low <= start < high for low, high in codes)
        known, is_plain = is_known(typed), typed.isalpha() and not is_code
        words.append(TypedWord(typed, start, end, term, known, is_plain, is_last))
    return words if len(words) <= _MAX_WORDS else []


@dataclass(frozen=True)
class _Speller:
    text: str
    snapshot: Snapshot
    index: WordIndex
    allowed: Flags

    def choose(self, words: list[TypedWord]) -> None:
        """A suggestion gains by the share of the rest of the query that some chunk has with it."""
        if not words:
            return
        choices = [Alternative(w.start, w.end, s.word, 1.0) for w in words for s in w.suggestions]
        terms = QueryTerms(Wording(self.text, tuple(choices)), self.snapshot, self.index)
        term_freqs, _ = terms.term_freqs(np.sort(terms.best(_CONTEXT_CHUNKS, self.allowed)))
        held, columns = terms.held(term_freqs), {t: i for i, t in enumerate(terms.hashes.tolist())}
        for word in words:
            others = terms.shares * (terms.hashes[terms.typed] != word.term)
            context = held @ others / max(float(others.sum()), 1e-6)
            contexts = {}
            for each in word.suggestions:
                if (at := columns.get(each.term)) is None:  # a stop word, or a beginning of one
                    contexts[each] = 0.0
                elif terms.doc_freqs[at] or self._is_in_a_name(each.word):
                    contexts[each] = float(context[term_freqs[:, at] > 0].max(initial=0))
            word.choose(contexts)

    def split(self, word: TypedWord) -> Suggestion | None:
        """A compound, or two words with no space, as the two that the index has most of."""
        typed, least = word.lower, PART_LETTERS
        cuts = range(least, len(typed) - least + 1) if word.is_plain else ()
        halves = analyse([half for cut in cuts for half in (typed[:cut], typed[cut:])])
        if not cuts or len(halves.term) != 2 * len(cuts):
            return None
        segments = self.index.segments(self.index.passages, self.snapshot)
        sizes = sizes_of(locate(segments, halves.term.copy())[1]).reshape(-1, 2).min(axis=1)
        cut = cuts[int(sizes.argmax())]
        return Suggestion(f"{typed[:cut]} {typed[cut:]}", -1, 1, 0.0) if sizes.any() else None

    def names_a_file(self) -> bool:
        """As `srclogin` may, which is then no typo."""
        if len(self.text.split()) > _MAX_WORDS_OF_PATH:
            return False
        segments = self.index.segments(self.index.names, self.snapshot)
        found = names.named(self.text, self.snapshot, segments, self.allowed)
        return bool(found) and found[0][1] > Closeness.SCATTERED

    def _is_in_a_name(self, word: str) -> bool:
        files = names.containing(word, self.index.segments(self.index.names, self.snapshot))
        return bool((self.snapshot.table.positions(files) >= 0).any())


def _wording(text: str, words: list[TypedWord]) -> Wording:
    searched, meant, done = "", "", 0
    alternatives, spellings = [], {}
    for word in words:
        searched, meant = searched + text[done : word.start], meant + text[done : word.start]
        best = word.meant.word if word.meant and word.meant.relation else word.typed
        others = [*word.also, (best, 1.0), (word.typed, 1.0)] if best != word.typed else word.also
        rest = [s for s in word.suggestions if s.relation == PREFIX or word.is_misspelt]
        factor = UNLIKELY if word.occurrences or word.is_misspelt else _ONLY_BEGUN
        others = [*others, *((each.word, factor) for each in rest[:_MAX_OTHERS])]
        if word.is_misspelt:
            spellings[word.typed] = best
        start, done = len(searched), word.end
        searched, meant = searched + (word.typed if word.occurrences else best), meant + best
        alternatives += [Alternative(start, len(searched), *other) for other in others]
    searched, meant = searched + text[done:], meant + text[done:]
    alternatives += numbers.alternatives(searched)
    is_known = all(word.is_known for word in words) and text.replace(" ", "").isalpha()
    return Wording(
        searched, tuple(alternatives), meant, tuple(spellings.items()), is_known and bool(words)
    )
