"""A file's record and its match as a `Hit`, and the orders that hits can take."""

import os
from collections.abc import Sequence
from typing import Literal

from omnitui.engine.paths import natural_key
from omnitui.engine.results import Hit, Member, Sort
from omnitui.engine.search.request import Match, Snippet
from omnitui.engine.store.records import FileRecord


def hit_of(
    record: FileRecord,
    match: Match,
    chunk_index: int,
    member: Member | None,
    snippet: Snippet,
    copies: Sequence[str] = (),
    kind: Literal["", "exact", "near"] = "",
) -> Hit:
    """`member` holds the passage. A track has no metadata but that of its recording."""
    named = None if match.whole else member
    return Hit(
        path=record.path,
        score=round(match.score, 4),
        kind=record.kind,
        snippet=snippet.text,
        locator=snippet.locator if named == member else "",
        modified=record.mtime_ns / 1e9,
        tags=record.tags,
        marks=snippet.marks,
        size=record.size,
        chunk_count=record.chunk_count,
        chunk_index=chunk_index,
        width=record.width,
        height=record.height,
        duration=record.duration,
        content_key=record.content_key.hex(),
        duplicates=tuple(copies),
        duplicate_kind=kind,
        weak=match.weak,
        note=record.reason,
        member=named.name if named else "",
        metadata=named.metadata if named and named.address else record.metadata,
    )


def ordered(hits: list[Hit], sort: Sort) -> list[Hit]:
    if sort == "date":
        hits.sort(key=lambda hit: -hit.modified)
    elif sort == "name":
        hits.sort(key=lambda hit: name_order(hit.path))
    return hits


def name_order(path: str) -> tuple[str, str]:
    """The key of `sort:name`. Namesakes are in the order of their paths."""
    return natural_key(os.path.basename(path)), path
