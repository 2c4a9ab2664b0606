"""Reading stored vectors back for reuse. Each is checked, so damage never spreads to a new file."""

import sqlite3
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.store.database import integer_columns, json_list, scalar
from omnitui.engine.store.records import ChunkRecord, FileRecord, StoredFile
from omnitui.engine.store.rowfile import RowFile, checksums, read_vectors
from omnitui.kernels.ops import widen


def stored_file(
    db: sqlite3.Connection, vectors: RowFile | None, found: dict[int, FileRecord]
) -> StoredFile | None:
    """The one file in `found` with its chunks. None if there is none, or a vector is damaged."""
    if not found:
        return None
    ((file, record),) = found.items()
    if vectors is None or not record.chunk_count:
        return StoredFile(record)
    slot = scalar(db, "SELECT slot FROM extents WHERE file = ?", (file,))
    rows = read_vectors(vectors, slot, record.chunk_count)
    chunks = db.execute(
        "SELECT checksum, key, text, locator, origin FROM chunks JOIN passages USING (id)"
        " WHERE id >= ? AND id < ? ORDER BY id",
        (file, file + record.chunk_count),
    ).fetchall()
    if [chunk[0] for chunk in chunks] != list(checksums(rows)):
        return None
    return StoredFile(
        record,
        tuple(
            ChunkRecord(key, text, locator, origin, vector)
            for (_, key, text, locator, origin), vector in zip(chunks, widen(rows), strict=True)
        ),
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
