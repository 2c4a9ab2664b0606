"""Reading stored vectors back for reuse. Each is checked, so damage never spreads to a new file."""

import sqlite3
from collections.abc import Iterable
from itertools import zip_longest

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.store import catalogue, members
from omnitui.engine.store.database import integer_columns, json_list
from omnitui.engine.store.records import ChunkRecord, StoredFile
from omnitui.engine.store.rowfile import RowFile, checksums, read_vectors
from omnitui.kernels.ops import widen


def stored_file(
    db: sqlite3.Connection, vectors: RowFile | None, path: str, part: int
) -> StoredFile | None:
    """None if there is no such file or part, or a vector is damaged."""
    for file, record in catalogue.at_path(db, path).items():
        extent = catalogue.extents(db, file).get(part)
        if extent and (chunks := _chunks(db, vectors, extent)) is not None:
            return StoredFile(record, chunks)
    return None


def member_media(
    db: sqlite3.Connection, vectors: RowFile | None, digests: Iterable[bytes]
) -> dict[bytes, tuple[ChunkRecord, ...]]:
    query = """SELECT slot + ?1 - file, file + count - ?1 FROM extents
        WHERE file <= ?1 ORDER BY file DESC LIMIT 1"""
    found = {}
    for digest in digests:
        if ids := members.newest_media(db, digest):
            slot, with_vectors = db.execute(query, (ids.start,)).fetchone()
            run = catalogue.Extent(ids.start, slot, len(ids), 0)
            if with_vectors >= len(ids) and (chunks := _chunks(db, vectors, run)):
                found[digest] = chunks
    return found


def _chunks(
    db: sqlite3.Connection, vectors: RowFile | None, extent: catalogue.Extent
) -> tuple[ChunkRecord, ...] | None:
    stored = db.execute(
        "SELECT checksum, key, text, locator, origin, starts_piece"
        " FROM passages LEFT JOIN chunks USING (id) WHERE id >= ? AND id < ? ORDER BY id",
        (extent.id, extent.id + extent.chunks),
    ).fetchall()
    found: Iterable[NDArray[np.float32]] = ()
    if vectors and extent.vectors:
        rows = read_vectors(vectors, extent.slot, extent.vectors)
        if [each[0] for each in stored[: extent.vectors]] != list(checksums(rows)):
            return None
        found = widen(rows)
    within = members.of_range(db, extent.ids)
    return tuple(
        ChunkRecord(key or 0, text, locator, origin, vector, bool(starts), member)
        for ((_, key, text, locator, origin, starts), vector), member in zip(
            zip_longest(stored, found), within, strict=False
        )
    )


def vectors_for(
    db: sqlite3.Connection, vectors: RowFile | None, keys: Iterable[int]
) -> dict[int, NDArray[np.float32]]:
    """Dead slots serve too, until they are reclaimed: a move is a deletion and then an addition."""
    if vectors is None:
        return {}
    columns = integer_columns(
        db,
        3,
        """SELECT chunks.key, slot + chunks.id - file, checksum FROM json_each(?) AS wanted
        CROSS JOIN chunks ON chunks.id = (SELECT max(id) FROM chunks WHERE key = wanted.value)
        JOIN extents USING (file)""",
        (json_list(set(keys)),),
    )
    found = {}
    for key, slot, checksum in zip(*(column.tolist() for column in columns), strict=True):
        row = read_vectors(vectors, slot, 1)
        if next(checksums(row)) == checksum:
            found[key] = widen(row)[0]
    return found
