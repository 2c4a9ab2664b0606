"""From a request to a page of hits: rank, stack, cut, describe, sort."""

import json
import os
import re
import unicodedata

import numpy as np

from omnitui.engine.results import Hit
from omnitui.engine.search import names, ranking, similar
from omnitui.engine.search.lexical import Wording
from omnitui.engine.search.request import Match, Request
from omnitui.engine.search.scope import mask_of
from omnitui.engine.search.similar import Stack
from omnitui.engine.search.snippets import snippets
from omnitui.engine.store.filters import Mask
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.words import Words

_DEPTH = 64
"""Files asked of each source. It grows in steps, so that the first pages share one ranking."""
_MOST_STACKED = 1024
_WEAK_SHARE = 0.5


def find(snapshot: Snapshot, words: Words, request: Request) -> tuple[list[Hit], bool]:
    """The hits, and whether there are more beyond them."""
    mask = mask_of(snapshot, words, request.typed, request.given)
    wording = None
    if request.text:
        wording = Wording(request.text, snapshot, words.segments(words.passages, snapshot))
    floor = max(request.typed.min_score, request.given.min_score)
    end = request.offset + request.limit
    depth = _DEPTH
    while depth <= end + 1 and depth <= len(mask.files):
        depth *= 4
    while True:
        matches = _ranked(snapshot, words, request, wording, mask, depth)
        exhausted = len(matches) < depth - 1 or round(matches[-1].score, 4) < floor
        matches = [match for match in matches if round(match.score, 4) >= floor]
        if not request.group_duplicates:
            rows = _rows(snapshot, matches[request.offset : end])
            more = len(matches) > end
            break
        rows = similar.stacked(snapshot, _rows(snapshot, matches))
        if len(rows) > end or exhausted or depth >= max(_MOST_STACKED, end):
            rows, more = rows[request.offset : end], len(rows) > end
            break
        depth *= 4
    best = next((match.score for match in matches if not match.named), 0.0)
    hits = _described(snapshot, rows, wording, request.snippet_chars, _WEAK_SHARE * best)
    if request.sort == "date":
        hits.sort(key=lambda hit: -hit.modified)
    elif request.sort == "name":
        hits.sort(key=lambda hit: _name_order(hit.path))
    return hits, more


def _ranked(
    snapshot: Snapshot,
    words: Words,
    request: Request,
    wording: Wording | None,
    mask: Mask,
    depth: int,
) -> list[Match]:
    vector = request.vector
    if (like := request.like_vectors) is not None:
        if not len(like) or not mask.rows:
            return []
        if vector is not None:
            like = similar.unit(like + vector)
        matches = similar.most_like(snapshot, like, mask, depth)
        return [match for match in matches if match.file != request.like_file]
    if wording is None:
        return [Match(file, file, 1.0) for file in _listed(snapshot, request, mask, depth)]
    matches = [] if vector is None else ranking.best_files(snapshot, vector, wording, mask, depth)
    named = names.named(request.text, snapshot, words.segments(words.names, snapshot), mask.files)
    return names.with_names(matches, named)


def _listed(snapshot: Snapshot, request: Request, mask: Mask, depth: int) -> list[int]:
    """Files with no content in the index are listed only when asked for by name or extension."""
    if not any(each.filename or each.extensions for each in (request.typed, request.given)):
        table = snapshot.table
        mask = snapshot.mask(None, table.ids[mask.files & (table.counts > 0)])
    if request.sort != "name":
        return [int(file) for file in snapshot.newest(depth, mask)]
    rows = snapshot.db.execute(
        """SELECT id FROM files WHERE id IN (SELECT value FROM json_each(?))
        ORDER BY CAST(name AS TEXT) COLLATE NOCASE, id LIMIT ?""",
        (json.dumps(mask.file_ids().tolist()), depth),
    )
    return [file for (file,) in rows]


def _rows(snapshot: Snapshot, matches: list[Match]) -> list[Stack]:
    records = snapshot.records(np.array([match.file for match in matches], np.int64))
    return [Stack(match, records[match.file]) for match in matches]


def _described(
    snapshot: Snapshot, rows: list[Stack], wording: Wording | None, size: int, weak_below: float
) -> list[Hit]:
    stored = snapshot.passages([row.match.chunk for row in rows if row.record.chunk_count])
    passages = [stored[row.match.chunk][:2] if row.record.chunk_count else ("", "") for row in rows]
    return [
        Hit(
            path=row.record.path,
            score=round(row.match.score, 4),
            kind=row.record.kind,
            snippet=snippet.text,
            locator=snippet.locator,
            modified=row.record.mtime_ns / 1e9,
            tags=row.record.tags,
            marks=snippet.marks,
            size=row.record.size,
            chunk_count=row.record.chunk_count,
            chunk_index=row.match.chunk - row.match.file,
            width=row.record.width,
            height=row.record.height,
            duration=row.record.duration,
            content_key=row.record.content_key.hex(),
            duplicates=tuple(row.copies),
            duplicate_kind=row.kind,
            weak=row.match.score < weak_below and not row.match.named,
            note=row.record.reason,
        )
        for row, snippet in zip(rows, snippets(passages, wording, size), strict=True)
    ]


def _name_order(path: str) -> tuple[str, str]:
    """As a person sorts: `é` beside `e`, and `2` before `10`."""
    name = unicodedata.normalize("NFKD", os.path.basename(path)).casefold()
    name = re.sub("[\u0300-\u036f]", "", name)
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name), path
