"""Matches become files, with each copy under the best of its kind."""

import os
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.search.request import Match
from omnitui.engine.search.similar import centres
from omnitui.engine.store.records import FileRecord, StoredPassage
from omnitui.engine.store.snapshot import Snapshot

_NO_PASSAGE = StoredPassage("", "", "text")
_COMPARED_CHUNKS = 128
_NEAR_SIZE = 0.10
_NEAR_TEXT = 0.98
_NEAR_MEDIA = 0.995
"""Two different photos of the same kind of thing can be closer than two drafts of one text.

So can the means of two archives or mailboxes.
"""


@dataclass
class Group:
    """A file, and the copies of it that rank lower."""

    match: Match
    record: FileRecord
    passage: StoredPassage = _NO_PASSAGE
    chunk_index: int = 0
    """Both are filled in only for the page that is shown."""
    copies: list[str] = field(default_factory=list)
    kind: Literal["", "exact", "near"] = ""


def group(snapshot: Snapshot, matches: list[Match]) -> list[Group]:
    """A group a match. One from an earlier snapshot is dropped if its file has gone."""
    records = snapshot.records([match.file for match in matches])
    return [Group(match, records[match.file]) for match in matches if match.file in records]


def collapse_duplicates(snapshot: Snapshot, rows: list[Group]) -> list[Group]:
    """Put each file under the first that has its bytes, or nearly its type, size and meaning."""
    by_content: dict[bytes | int, Group] = {}
    for row in rows:
        top = by_content.setdefault(row.record.digest or row.match.file, row)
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


def _near_pairs(snapshot: Snapshot, rows: list[Group]) -> NDArray[np.bool_]:
    """Whether each row is nearly a copy of each earlier one."""
    records = [row.record for row in rows]
    sizes = np.array([record.size for record in records], np.float32)
    types = [f"{record.kind}{os.path.splitext(record.path)[1].lower()}" for record in records]
    codes = np.unique(np.array(types, str), return_inverse=True)[1]
    least = np.array([_NEAR_TEXT if r.kind in ("text", "scan") else _NEAR_MEDIA for r in records])
    chunks = [row.match.chunk for row in rows]
    least[snapshot.stretches(chunks).in_member] = _NEAR_MEDIA
    best = snapshot.vectors(chunks)  # zeros for a chunk with no vector
    near = np.tril(best @ best.T >= least, -1) & (codes[:, None] == codes)
    # The vectors of an edited file may be those of its last version.
    understood = np.array([record.stage == "understood" for record in records], np.bool_)
    near &= understood[:, None] & understood
    near &= abs(sizes[:, None] - sizes) <= _NEAR_SIZE * np.maximum(sizes[:, None], sizes)
    # Alike in their best chunks may mean no more than the same licence, so compare them whole.
    suspects = np.flatnonzero(near.any(axis=0) | near.any(axis=1))
    whole = np.empty((len(suspects), snapshot.dim), np.float32)
    for place, at in enumerate(suspects.tolist()):
        whole[place] = centres(snapshot, np.array([rows[at].match.file]), _COMPARED_CHUNKS)[0]
    near[np.ix_(suspects, suspects)] &= whole @ whole.T >= least[suspects]
    return np.asarray(near)
