"""Every change to the index. It all runs on the one writing connection's thread.

Vectors are written first, beyond the last committed slot, and the transaction that names them
commits second. So a crash or a full disk between the two leaves only bytes that nothing names.
"""

import json
import os
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.store import catalogue, paths, rowfile
from omnitui.engine.store.database import Ids, insert_rows, json_list, scalar, storable, transaction
from omnitui.engine.store.records import FileRecord, StoredFile
from omnitui.engine.store.state import IndexState
from omnitui.errors import ModelMismatch
from omnitui.kernels.ops import narrow

_CONTENTS = "directories extensions files tags tagged extents chunks passages"
_FACTS = """size, mtime_ns, kind, state, reason, content_key, tags, tags_refined,
    width, height, duration"""
_LARGEST = 2**63 - 1


class Writer:
    def __init__(self, folder: str, db: sqlite3.Connection) -> None:
        self.folder = folder
        self.db = db
        self.state = IndexState.read(db)
        """As last committed. It is replaced, never changed, so any thread may read it."""
        self._vectors: rowfile.RowFile | None = None

    @property
    def vectors(self) -> rowfile.RowFile:
        if self._vectors is None or self._vectors.name != rowfile.vector_name(self.state):
            self._vectors = rowfile.vector_file(self.folder, self.state, os.O_RDWR)
        return self._vectors

    @contextmanager
    def change(
        self, start: IndexState | None = None, *, mutation: bool = True, durable: bool = False
    ) -> Iterator[IndexState]:
        """A transaction, with the totals to edit in it: the present ones, or `start`.

        One after which a file is deleted must be `durable`: a power cut may undo any other.
        """
        state = replace(start or self.state, mutations=self.state.mutations + mutation)
        if durable:
            self.db.execute("PRAGMA synchronous = FULL")
        try:
            with transaction(self.db, "IMMEDIATE"):
                yield state
                state.write(self.db)
            self.state = state
        finally:
            if durable:
                self.db.execute("PRAGMA synchronous = NORMAL")

    def adopt(self, name: str, identity: str, dim: int) -> None:
        old = self.state
        if (old.encoder, old.identity, old.dim) == (name, identity, dim):
            return
        if old.chunks:
            other = name if name != old.encoder else "another version of it"
            raise ModelMismatch(
                f"The index was built with {old.encoder}, and the model in use is {other}.",
                "Run `omnitui index --rebuild` to index everything again.",
            )
        self.clear(name, identity, dim)

    def clear(self, name: str = "", identity: str = "", dim: int = 0) -> None:
        """Start again, for this encoder or for none. Ids and the mutation counter go on."""
        fresh = IndexState(0, self.state.next_id, name, identity, dim, rowfile.new_token())
        if dim:
            rowfile.vector_file(self.folder, fresh, rowfile.CREATE)
        with self.change(fresh, durable=True):
            for table in _CONTENTS.split():
                self.db.execute(f"DELETE FROM {table}")
        self.delete_unused_files()

    def delete_unused_files(self) -> None:
        """Delete the vector files and replicas that the catalogue does not name."""
        self._vectors = None
        named = (rowfile.vector_name(self.state), rowfile.replica_name(self.state))
        for name in os.listdir(self.folder):
            if name.endswith((".bf16", ".bits", ".tmp")) and name not in named:
                with suppress(FileNotFoundError):
                    os.unlink(os.path.join(self.folder, name))

    def sync(self) -> None:
        if self.state.synced_slots < self.state.slots:
            self.vectors.sync()
            with self.change(mutation=False) as state:
                state.synced_slots = state.slots

    def put(self, files: Sequence[StoredFile]) -> None:
        encoded = [self._encode(stored) for stored in files]
        if any(len(rows) for _, rows in encoded):
            self.vectors.write(self.state.slots, np.concatenate([rows for _, rows in encoded]))
        with self.change() as state:
            for stored, rows in encoded:
                if (old := catalogue.file_id(self.db, stored.file.path)) is not None:
                    self.delete(state, old)
                self._insert(state, stored, rows)

    def update(self, records: Sequence[FileRecord]) -> None:
        with self.change() as state:
            for record in records:
                for file, old in catalogue.at_path(self.db, record.path).items():
                    self.db.execute(
                        f"UPDATE files SET ({_FACTS}) = ({', '.join('?' * 11)}) WHERE id = ?",
                        (*_facts(record), file),
                    )
                    self.db.execute(
                        "UPDATE extents SET changed = ? WHERE file = ?", (state.mutations, file)
                    )
                    self.db.execute("DELETE FROM tagged WHERE file = ?", (file,))
                    self._tag(file, record.tags)
                    _count(state, old.state, -1)
                    _count(state, record.state, 1)

    def remove(self, wanted: Sequence[str]) -> int:
        found = {catalogue.file_id(self.db, path) for path in wanted}
        return self.remove_ids([file for file in found if file is not None])

    def remove_ids(self, files: Sequence[int]) -> int:
        if files:
            with self.change() as state:
                for file in files:
                    self.delete(state, file)
        return len(files)

    def delete(self, state: IndexState, file: int) -> None:
        """Leave a tombstone. The file's slots and chunk keys stay until they are reclaimed."""
        db = self.db
        directory, count, was = db.execute(
            "SELECT directory, chunk_count, state FROM files WHERE id = ?", (file,)
        ).fetchone()
        db.execute("DELETE FROM files WHERE id = ?", (file,))
        db.execute("DELETE FROM tagged WHERE file = ?", (file,))
        db.execute("DELETE FROM passages WHERE id >= ? AND id < ?", (file, file + count))
        db.execute(
            "UPDATE extents SET live = 0, changed = ? WHERE file = ?", (state.mutations, file)
        )
        db.execute(
            "DELETE FROM directories"
            " WHERE id = ? AND NOT EXISTS (SELECT 1 FROM files WHERE directory = directories.id)",
            (directory,),
        )
        state.chunks -= count
        state.tombstones += 1
        _count(state, was, -1)

    def forget_keys(self, files: Ids) -> None:
        """Let the vectors of these dead files never be reused."""
        self.db.execute(
            """DELETE FROM chunks WHERE id IN (
                SELECT chunks.id FROM json_each(?) CROSS JOIN extents ON extents.file = value
                CROSS JOIN chunks ON chunks.id >= value AND chunks.id < value + count)""",
            (json_list(files),),
        )

    def _encode(self, stored: StoredFile) -> tuple[StoredFile, NDArray[np.uint16]]:
        none = np.empty((0, self.state.dim), np.uint16)
        if not stored.chunks:
            return stored, none
        vectors = np.array([chunk.vector for chunk in stored.chunks], np.float32)
        if vectors.shape[1:] != (self.state.dim,):
            raise ValueError(f"This index holds vectors of {self.state.dim} dimensions.")
        # The bound also keeps out what would round to infinity in bf16. NaN fails any comparison.
        if not np.abs(vectors).max() < 3e38:
            reason = "The model gave a vector that is not finite."
            return StoredFile(replace(stored.file, state="waiting", reason=reason)), none
        return stored, narrow(vectors)

    def _insert(self, state: IndexState, stored: StoredFile, rows: NDArray[np.uint16]) -> None:
        db, record, file = self.db, stored.file, state.next_id
        directory, name = paths.split(record.path)
        place = (
            self._directory(directory),
            name,
            self._intern("extensions", paths.extension(name)),
        )
        db.execute(
            f"INSERT INTO files (id, directory, name, extension, {_FACTS}, chunk_count, indexed_at)"
            f" VALUES ({', '.join('?' * 17)})",
            (file, *place, *_facts(record), len(rows), time.time()),
        )
        db.execute(
            "INSERT INTO extents VALUES (?, ?, ?, 1, ?)",
            (file, state.slots, len(rows), state.mutations),
        )
        numbered = list(enumerate(stored.chunks, file))
        sums = rowfile.checksums(rows)
        insert_rows(db, "chunks", [(at, file, chunk.key, next(sums)) for at, chunk in numbered])
        insert_rows(
            db,
            "passages",
            [(at, storable(c.locator), c.origin, storable(c.text)) for at, c in numbered],
        )
        self._tag(file, record.tags)
        state.next_id += max(1, len(rows))
        state.slots += len(rows)
        state.chunks += len(rows)
        _count(state, record.state, 1)

    def _directory(self, key: bytes) -> int:
        known = scalar(self.db, "SELECT id FROM directories WHERE path = ?", (key,))
        insert = "INSERT INTO directories VALUES (NULL, ?, ?)"
        return int(known or self.db.execute(insert, (key, paths.spelling(key))).lastrowid or 0)

    def _intern(self, table: str, name: str) -> int:
        known = scalar(self.db, f"SELECT id FROM {table} WHERE name = ?", (name,))
        insert = f"INSERT INTO {table} VALUES (NULL, ?)"
        return int(known or self.db.execute(insert, (name,)).lastrowid or 0)

    def _tag(self, file: int, tags: Sequence[str]) -> None:
        names = sorted({paths.folded(tag) for tag in tags})
        insert_rows(self.db, "tagged", [(self._intern("tags", name), file) for name in names])


def _facts(record: FileRecord) -> tuple[object, ...]:
    return (
        record.size,
        max(-_LARGEST, min(_LARGEST, record.mtime_ns)),
        record.kind,
        record.state,
        storable(record.reason),
        record.content_key,
        json.dumps(record.tags) if record.tags else "",
        record.tags_refined,
        record.width,
        record.height,
        record.duration,
    )


def _count(state: IndexState, file_state: str, step: int) -> None:
    if file_state == "indexed":
        state.indexed_files += step
    elif file_state != "skipped":
        state.troubled_files += step
