"""A file's record and its match as a `Hit`, and the orders that hits can take."""

import os
import re
import unicodedata

from omnitui.engine.results import Hit, Sort
from omnitui.engine.search.request import Match, Snippet
from omnitui.engine.store.records import FileRecord


def hit_of(record: FileRecord, match: Match, chunk_index: int, snippet: Snippet) -> Hit:
    return Hit(
        path=record.path,
        score=round(match.score, 4),
        kind=record.kind,
        snippet=snippet.text,
        locator=snippet.locator,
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
        note=record.reason,
    )


def ordered(hits: list[Hit], sort: Sort) -> list[Hit]:
    if sort == "date":
        hits.sort(key=lambda hit: -hit.modified)
    elif sort == "name":
        hits.sort(key=lambda hit: _name_order(hit.path))
    return hits


def _name_order(path: str) -> tuple[str, str]:
    """As a person sorts: `é` beside `e`, and `2` before `10`."""
    name = unicodedata.normalize("NFKD", os.path.basename(path)).casefold()
    name = re.sub("[\u0300-\u036f]", "", name)
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name), path
