"""Stage 4 of a search: a page of files becomes hits, with snippets. It reads no index."""

from dataclasses import dataclass, replace

from omnitui.engine.results import Hit
from omnitui.engine.search.grouping import Group
from omnitui.engine.search.hits import hit_of, ordered
from omnitui.engine.search.lexical import WeightedTerms
from omnitui.engine.search.request import Request
from omnitui.engine.search.snippets import snippets
from omnitui.engine.store.catalogue import StoredPassage

_WEAK_SHARE = 0.5


@dataclass(frozen=True)
class ResultPage:
    groups: list[Group]
    passages: list[StoredPassage]
    """The best of each group."""
    terms: WeightedTerms | None
    best_score: float
    """On any page, of a file that did not match by its name."""
    more: bool


def describe(page: ResultPage, request: Request) -> list[Hit]:
    shown = snippets(page.passages, page.terms, request.snippet_chars)
    hits = [
        replace(
            hit_of(group.record, group.match, group.chunk_index, snippet),
            duplicates=tuple(group.copies),
            duplicate_kind=group.kind,
            weak=group.match.score < _WEAK_SHARE * page.best_score and not group.match.named,
        )
        for group, snippet in zip(page.groups, shown, strict=True)
    ]
    return ordered(hits, request.sort)
