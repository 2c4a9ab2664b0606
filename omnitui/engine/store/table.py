"""The row table: which file owns which slots, held as arrays, and its cache on disk."""

import os
import sqlite3
import struct
import zlib
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.store.database import Ids, integer_columns
from omnitui.engine.store.rowfile import Damaged
from omnitui.engine.store.state import IndexState
from omnitui.locations import write_private

CACHE = "rows.cache"
PAGE = 32768
"""Extents read at a time, which bounds both the text that SQLite builds and any hold on the GIL."""
_HEADER = struct.Struct("<8s16sqq")
_MAGIC = b"omnirow\x02"
_COLUMNS = {b"omnirow\x01": 3, _MAGIC: 4}
"""In format 1 every chunk had a vector."""


def _nothing() -> NDArray[np.int64]:
    return np.empty(0, np.int64)


def extended(view: NDArray[Any], more: NDArray[Any]) -> NDArray[Any]:
    """`view` and then `more`, in the same buffer while it has room. `view` stays as it is."""
    size = len(view) + len(more)
    buffer = view.base
    if not isinstance(buffer, np.ndarray) or len(buffer) < size:
        buffer = np.empty(size + size // 8 + 256, view.dtype)
        buffer[: len(view)] = view
    buffer[len(view) : size] = more
    return buffer[:size]


def runs(firsts: NDArray[np.int64], counts: NDArray[np.int64]) -> NDArray[np.int64]:
    """So many consecutive numbers from each of `firsts`: the slots or chunk ids of some files."""
    offsets = firsts - (counts.cumsum() - counts)
    return np.asarray(np.repeat(offsets, counts) + np.arange(counts.sum()))


class Parts(NamedTuple):
    """Positions: of each live part but a first, by file and number, and of its file's first."""

    later: NDArray[np.int64]
    heads: NDArray[np.int64]


@dataclass(frozen=True)
class RowTable:
    """An extent at each position, tombstones included, ascending in both id and slot.

    Most files are one extent. A long one has a further one for each later part.

    It never changes. Only the newest table may be caught up, as its successor shares its buffers.
    """

    generation: str = ""
    mutations: int = 0
    ids: NDArray[np.int64] = field(default_factory=_nothing)
    slots: NDArray[np.int64] = field(default_factory=_nothing)
    counts: NDArray[np.int64] = field(default_factory=_nothing)
    live: NDArray[np.bool_] = field(default_factory=lambda: np.empty(0, np.bool_))
    vector_counts: NDArray[np.int64] = field(default_factory=_nothing)
    """So many of an extent's chunks, from its first, have a slot."""
    parts: Parts = field(default_factory=lambda: Parts(_nothing(), _nothing()))
    """Filled in by `with_parts`."""

    @property
    def nbytes(self) -> int:
        return 4 * self.ids.nbytes + self.live.nbytes

    @property
    def last_file(self) -> int:
        return int(self.ids[-1]) if len(self.ids) else 0

    @property
    def end(self) -> int:
        """The slot after the last file's."""
        return int(self.slots[-1] + self.vector_counts[-1]) if len(self.ids) else 0

    def positions(self, ids: Ids) -> NDArray[np.int64]:
        """The position of the file that holds each file or chunk id, or -1 if it is gone."""
        wanted = np.asarray(ids, np.int64)
        if not len(self.ids):
            return np.full(len(wanted), -1, np.int64)
        at = np.searchsorted(self.ids, wanted, side="right") - 1
        held = (at >= 0) & self.live[at] & (wanted - self.ids[at] < np.maximum(1, self.counts[at]))
        return np.where(held, at, -1)

    def rows_of(self, chunk_ids: Ids) -> NDArray[np.int64]:
        """The slot of each chunk, or -1 if it is gone or has no vector."""
        at = self.positions(chunk_ids)
        if not len(self.ids):
            return at
        offsets = np.asarray(chunk_ids, np.int64) - self.ids[at]
        return np.where(
            (at >= 0) & (offsets < self.vector_counts[at]), self.slots[at] + offsets, -1
        )

    def heads_of(self, positions: NDArray[np.int64]) -> NDArray[np.int64]:
        """The position of the first part of each extent's file."""
        later, heads = self.parts
        if not len(later):
            return positions
        order = later.argsort()
        at = order.take(later.searchsorted(positions, sorter=order), mode="clip")
        return np.where(later[at] == positions, heads[at], positions)

    def with_parts(self, db: sqlite3.Connection) -> "RowTable":
        query = "SELECT file, head FROM extents WHERE head != 0 AND live ORDER BY head, part"
        return replace(
            self, parts=Parts(*map(self.ids.searchsorted, integer_columns(db, 2, query)))
        )

    def caught_up(self, db: sqlite3.Connection, state: IndexState) -> "RowTable":
        """This table as of `state`, at a cost that follows what has changed since its stamp."""
        if self.mutations == state.mutations:
            return self
        ids, live = self.ids, self.live
        if len(ids):
            query = "SELECT file FROM extents WHERE changed > ? AND NOT live AND +file <= ?"
            (died,) = integer_columns(db, 1, query, (self.mutations, self.last_file))
            if len(died):
                live = extended(np.empty(0, np.bool_), live)
                live[np.searchsorted(ids, died)] = False
        columns: list[NDArray[Any]] = [ids, self.slots, self.counts, live, self.vector_counts]
        query = """SELECT file, slot, count + words_only, live, count FROM extents
            WHERE file > ? ORDER BY file LIMIT ?"""
        while True:
            page = integer_columns(db, 5, query, (int(ids[-1]) if len(ids) else 0, PAGE))
            ids, slots, counts, live, vectors = columns = list(map(extended, columns, page))
            if len(page[0]) < PAGE:
                return RowTable(
                    state.generation, state.mutations, ids, slots, counts, live, vectors
                )

    def check(self, state: IndexState) -> None:
        """The kernels trust the table, so it must tile the vector file exactly."""
        ends = np.concatenate(([0], self.slots + self.vector_counts))
        tiles = np.array_equal(ends[:-1], self.slots) and ends[-1] == state.slots
        if not tiles or (self.vector_counts < 0).any():
            raise Damaged("the catalogue does not agree with itself")

    def without_dead(self, generation: str) -> "RowTable":
        """As it will be once its dead slots are reclaimed."""
        ids, counts, vectors = (a[self.live] for a in (self.ids, self.counts, self.vector_counts))
        slots, live = np.cumsum(vectors) - vectors, np.ones(len(ids), np.bool_)
        return RowTable(generation, self.mutations, ids, slots, counts, live, vectors)

    def save(self, folder: str) -> None:
        header = _HEADER.pack(_MAGIC, self.generation.encode(), self.mutations, len(self.ids))
        arrays = (self.ids, self.slots, self.counts, self.vector_counts, self.live)
        body = b"".join([header, *(array.data for array in arrays)])
        write_private(os.path.join(folder, CACHE), body + struct.pack("<I", zlib.crc32(body)))


def load_cached(folder: str, state: IndexState) -> RowTable | None:
    """The cached table, if it is an earlier or the present state of this generation."""
    try:
        with open(os.path.join(folder, CACHE), "rb") as file:
            content = memoryview(file.read())
    except FileNotFoundError:
        return None
    body = content[:-4]
    if len(body) < _HEADER.size or content[-4:] != struct.pack("<I", zlib.crc32(body)):
        raise Damaged(f"{CACHE} is damaged")
    magic, generation, mutations, files = _HEADER.unpack_from(body)
    width = _COLUMNS.get(magic)
    if not width or generation != state.generation.encode() or mutations > state.mutations:
        return None
    numbers = np.frombuffer(body, np.int64, width * files, _HEADER.size).reshape(width, files)
    ids, slots, counts, vectors = (extended(_nothing(), numbers[at]) for at in (0, 1, 2, -1))
    live = np.frombuffer(body, np.bool_, files, _HEADER.size + numbers.nbytes).copy()
    return RowTable(state.generation, mutations, ids, slots, counts, live, vectors)
