"""Whole files as vectors: find-similar, and the stacking of duplicates."""

import os
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from omnitui.engine.search.request import SAMPLED_CHUNKS, Match
from omnitui.engine.store.filters import Mask
from omnitui.engine.store.records import FileRecord
from omnitui.engine.store.snapshot import Snapshot
from omnitui.kernels.postings import Floats, Ints

_NEAR_SIZE = 0.10
_NEAR_TEXT = 0.98
_NEAR_MEDIA = 0.995
"""Two different photos of the same kind of thing can be closer than two drafts of one text."""


@dataclass
class Stack:
    """A file, and the copies of it that rank lower."""

    match: Match
    record: FileRecord
    copies: list[str] = field(default_factory=list)
    kind: Literal["", "exact", "near"] = ""


def unit(vectors: Floats) -> Floats:
    scaled: Floats = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(1e-12)
    return scaled


def sampled_chunks(files: Ints, counts: Ints, most: int) -> tuple[Ints, Ints]:
    """Up to `most` evenly spread chunks of each file, and where each file's chunks start."""
    taken = np.minimum(counts, most)
    starts = taken.cumsum() - taken
    owner = np.repeat(np.arange(len(files)), taken)
    step = np.arange(len(owner)) - starts[owner]
    return files[owner] + step * counts[owner] // taken[owner], starts


def centres(snapshot: Snapshot, files: Ints, most: int = SAMPLED_CHUNKS) -> Floats:
    """The mean direction of each file's chunks. Every file has some."""
    if not len(files):
        return np.empty((0, snapshot.dim), np.float32)
    chunks, starts = sampled_chunks(files, snapshot.chunk_counts(files), most)
    return unit(np.add.reduceat(snapshot.vectors(chunks), starts))


def most_like(snapshot: Snapshot, vectors: Floats, mask: Mask, depth: int) -> list[Match]:
    """The files whose centres are nearest that of `vectors`, each with its nearest chunk."""
    centre = unit(vectors.sum(axis=0))
    near = snapshot.nearest(centre, depth, mask)
    best = dict(zip(near.files.tolist(), near.chunks.tolist(), strict=True))
    if len(vectors) > 1:
        # No chunk of a varied file need be near its centre, so its copies are sought by one chunk.
        near = snapshot.nearest(vectors[np.argmax(vectors @ centre)], depth // 4, mask)
        best = dict(zip(near.files.tolist(), near.chunks.tolist(), strict=True)) | best
    scores = centres(snapshot, np.array(list(best), np.int64)) @ centre
    matches = map(Match, best, best.values(), scores.clip(0, 1).tolist())
    return sorted(matches, key=lambda match: (-match.score, match.file))


def stacked(snapshot: Snapshot, rows: list[Stack]) -> list[Stack]:
    """Put each file under the first that has its bytes, or nearly its type, size and meaning."""
    likeness = _likeness(snapshot, rows)
    tops: dict[int, Stack] = {}
    by_content: dict[bytes, Stack] = {}
    for at, row in enumerate(rows):
        key = row.record.content_key
        top = by_content.get(key) if key else None
        if top is None:
            near = (tops[other] for other in likeness.get(at, ()) if other in tops)
            top = next((each for each in near if _is_near(snapshot, each, row)), None)
        if top is None:
            top = tops[at] = row
        else:
            top.copies.append(row.record.path)
            same = bool(key) and key == top.record.content_key and top.kind != "near"
            top.kind = "exact" if same else "near"
        by_content[key] = top
    return list(tops.values())


def _likeness(snapshot: Snapshot, rows: list[Stack]) -> dict[int, list[int]]:
    """For each row, the earlier ones of about its size whose best chunks are nearly its own."""
    chunked = np.array([at for at, row in enumerate(rows) if row.record.chunk_count], np.int64)
    vectors = snapshot.vectors([rows[at].match.chunk for at in chunked])
    sizes = np.array([rows[at].record.size for at in chunked])
    later, earlier = np.nonzero(np.tril(vectors @ vectors.T >= _NEAR_TEXT, -1))
    close = abs(sizes[later] - sizes[earlier]) <= _NEAR_SIZE * sizes[[later, earlier]].max(axis=0)
    found: dict[int, list[int]] = {}
    for at, other in zip(chunked[later[close]], chunked[earlier[close]], strict=True):
        found.setdefault(int(at), []).append(int(other))
    return found


def _is_near(snapshot: Snapshot, one: Stack, other: Stack) -> bool:
    types = {(s.record.kind, os.path.splitext(s.record.path)[1].lower()) for s in (one, other)}
    if len(types) > 1:
        return False
    first, second = centres(snapshot, np.array([one.match.file, other.match.file]), 256)
    least = _NEAR_TEXT if one.record.kind in ("text", "scan") else _NEAR_MEDIA
    return bool(first @ second >= least)
