"""What the engine answered for a visit, and the list that it makes."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from omnitui.engine.results import HistoryEntry, Hit, Results
from omnitui.errors import OmniError
from omnitui.screens.rows import Found, Heading, Row, history_rows, hit_rows
from omnitui.screens.trail import Visit

_NO_RESULTS = Results("", ())
_NEVER_FOLDED = 7
"""Weak hits fill a list up to this length, below the strong ones."""


@dataclass(frozen=True)
class Answer:
    visit: Visit
    results: Results = _NO_RESULTS
    passages: Sequence[Found] = ()
    history: Sequence[HistoryEntry] = ()
    error: OmniError | None = None
    reranked: bool = False

    @property
    def hits(self) -> Sequence[Hit]:
        return self.results.hits

    @property
    def strong_count(self) -> int:
        return sum(not hit.weak for hit in self.hits)

    @property
    def more_strong(self) -> bool:
        """Whether a further page may hold a strong hit."""
        return self.results.more and not any(hit.weak for hit in self.hits)

    @property
    def verdict(self) -> str:
        """What to say if there are hits, and all are weak."""
        if not self.hits or self.strong_count:
            return ""
        is_final = self.results.coverage.complete and not self.more_strong
        return "Nothing matches well" if is_final else "Nothing matches well so far"

    @property
    def foldable(self) -> set[str]:
        """The paths of the hits that are listed only on request."""
        is_named_in_full = self.strong_count and self.hits[0].score == 1
        has_room = self.strong_count and self.results.sort == "relevance" and not is_named_in_full
        shown = _NEVER_FOLDED if has_room else 0
        return {hit.path for hit in self.hits[shown:] if hit.weak}

    def rows(self, expanded: Collection[str], *, collapse: bool, plain: bool) -> list[Row]:
        """The list to show. A `plain` one has all the files, and nothing else."""
        if self.visit.within:
            return list(self.passages)
        scored = bool(self.visit.words or self.visit.like)
        folded = self.foldable if collapse and not plain else ()
        files = hit_rows(self.hits, expanded, folded, scored=scored)
        if plain or not files:
            return files
        if self.visit.is_home:
            return [*history_rows(self.history, collapse=collapse), Heading("Recent files"), *files]
        return [Heading(self.verdict, is_warning=True), *files] if self.verdict else files
