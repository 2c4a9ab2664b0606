"""Stage 4 of a search: a page of files becomes hits, with snippets. It reads no index."""

import os
import re
import unicodedata
from dataclasses import dataclass

from omnitui.engine.results import Hit
from omnitui.engine.search.grouping import Group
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
        Hit(
            path=group.record.path,
            score=round(group.match.score, 4),
            kind=group.record.kind,
            snippet=snippet.text,
            locator=snippet.locator,
            modified=group.record.mtime_ns / 1e9,
            tags=group.record.tags,
            marks=snippet.marks,
            size=group.record.size,
            chunk_count=group.record.chunk_count,
            chunk_index=group.match.chunk - group.match.file,
            width=group.record.width,
            height=group.record.height,
            duration=group.record.duration,
            content_key=group.record.content_key.hex(),
            duplicates=tuple(group.copies),
            duplicate_kind=group.kind,
            weak=group.match.score < _WEAK_SHARE * page.best_score and not group.match.named,
            note=group.record.reason,
        )
        for group, snippet in zip(page.groups, shown, strict=True)
    ]
    if request.sort == "date":
        hits.sort(key=lambda hit: -hit.modified)
    elif request.sort == "name":
        hits.sort(key=lambda hit: _name_order(hit.path))
    return hits


def _name_order(path: str) -> tuple[str, str]:
    """As a person sorts: `é` beside `e`, and `2` before `10`."""
    name = unicodedata.normalize("NFKD", os.path.basename(path)).casefold()
    name = re.sub("[\u0300-\u036f]", "", name)
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name), path
