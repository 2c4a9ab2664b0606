"""Whole files as vectors: find-similar, and the stacking of duplicates."""

import os
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.search.request import SAMPLED_CHUNKS, Match
from omnitui.engine.store.filters import Mask
from omnitui.engine.store.records import FileRecord
from omnitui.engine.store.snapshot import Snapshot
from omnitui.kernels.postings import Floats, Ints

_COMPARED_CHUNKS = 128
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


def _sampled_chunks(files: Ints, counts: Ints, most: int) -> tuple[Ints, Ints]:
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
    chunks, starts = _sampled_chunks(files, snapshot.chunk_counts(files), most)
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
    by_content: dict[bytes | int, Stack] = {}
    for row in rows:
        top = by_content.setdefault(row.record.content_key or row.match.file, row)
        if top is not row:
            top.copies.append(row.record.path)
            top.kind = "exact"
    distinct = list(by_content.values())
    near = _near_pairs(snapshot, distinct)
    on_top = np.ones(len(distinct), np.bool_)
    for at in np.flatnonzero(near.any(axis=1)).tolist():
        if (above := near[at] & on_top).any():
            top, row = distinct[int(above.argmax())], distinct[at]
            top.copies += [row.record.path, *row.copies]
            top.kind, on_top[at] = "near", False
    return [row for row, shown in zip(distinct, on_top, strict=True) if shown]


def _near_pairs(snapshot: Snapshot, rows: list[Stack]) -> NDArray[np.bool_]:
    """Whether each row is nearly a copy of each earlier one."""
    records = [row.record for row in rows]
    sizes = np.array([record.size for record in records], np.float32)
    types = [f"{record.kind}{os.path.splitext(record.path)[1].lower()}" for record in records]
    codes = np.unique(np.array(types, str), return_inverse=True)[1]
    least = np.array([_NEAR_TEXT if r.kind in ("text", "scan") else _NEAR_MEDIA for r in records])
    best = snapshot.vectors([row.match.chunk for row in rows])  # zeros for a file with no chunk
    near = np.tril(best @ best.T >= least, -1) & (codes[:, None] == codes)
    near &= abs(sizes[:, None] - sizes) <= _NEAR_SIZE * np.maximum(sizes[:, None], sizes)
    # Alike in their best chunks may mean no more than the same licence, so compare them whole.
    suspects = np.flatnonzero(near.any(axis=0) | near.any(axis=1))
    whole = np.empty((len(suspects), snapshot.dim), np.float32)
    for place, at in enumerate(suspects.tolist()):
        whole[place] = centres(snapshot, np.array([rows[at].match.file]), _COMPARED_CHUNKS)[0]
    near[np.ix_(suspects, suspects)] &= whole @ whole.T >= least[suspects]
    return np.asarray(near)
