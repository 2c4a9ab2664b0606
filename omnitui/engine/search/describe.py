"""The last step of a search: a page of files becomes hits, with snippets. It reads no index."""

from dataclasses import dataclass

from omnitui.engine.results import Hit
from omnitui.engine.search.grouping import Group
from omnitui.engine.search.hits import hit_of, ordered
from omnitui.engine.search.request import Request
from omnitui.engine.search.snippets import snippets
from omnitui.engine.search.words.lexical import WeightedTerms


@dataclass(frozen=True)
class ResultPage:
    groups: list[Group]
    terms: WeightedTerms | None
    more: bool
    notice: str


def describe(groups: list[Group], terms: WeightedTerms | None, request: Request) -> list[Hit]:
    shown = snippets([each.passage for each in groups], terms, request.snippet_chars)
    hits = [
        hit_of(g.record, g.match, g.chunk_index, g.passage.member, snippet, g.copies, g.kind)
        for g, snippet in zip(groups, shown, strict=True)
    ]
    return ordered(hits, request.sort)
