"""Every change to the index. It all runs on the one writing connection's thread.

Vectors are written first, beyond the last committed slot, and the transaction that names them
commits second. So a crash or a full disk between the two leaves only bytes that nothing names.
"""

import os
import sqlite3
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.store import catalogue, file_rows, members, rowfile, text
from omnitui.engine.store.catalogue import Extent
from omnitui.engine.store.database import Ids, insert_rows, json_list, storable, transaction
from omnitui.engine.store.records import FileEdit, FileRecord, NewFile, StoredFile
from omnitui.engine.store.state import IndexState
from omnitui.errors import ModelMismatch
from omnitui.kernels.ops import narrow

_CONTENTS = "directories extensions files tags tagged extents chunks passages members"
_NO_ROWS = np.empty((0, 0), np.uint16)


class _Encoded(NamedTuple):
    edit: FileEdit
    rows: dict[int, NDArray[np.uint16]]
    """The vectors of each part that has any."""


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
        """Names and words stay, since no model has a part in them."""
        old = self.state
        if (old.encoder, old.identity, old.dim) == (name, identity, dim):
            return
        if old.chunks:
            other = name if name != old.encoder else "another version of it"
            raise ModelMismatch(
                f"The index was built with {old.encoder}, and the model in use is {other}.",
                "Run `omnitui index --rebuild` to index everything again.",
            )
        new = replace(old, encoder=name, identity=identity, dim=dim, generation=rowfile.new_token())
        new.slots = new.synced_slots = 0
        new.drop_replica()
        rowfile.vector_file(self.folder, new, rowfile.CREATE)
        with self.change(new, durable=True) as state:
            if old.slots:
                self.db.execute("DELETE FROM chunks")
                self.db.execute("UPDATE extents SET slot = 0, count = 0")
            # This model may make something of a file in which the last one found nothing.
            for file, record in catalogue.settled(self.db).items() if old.encoder else ():
                again = replace(record, state="new", pending="read")
                self._apply(state, file, record, _Encoded(FileEdit(again), {}))
        self.delete_unused_files()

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

    def name(self, folders: Mapping[str, Sequence[NewFile]]) -> None:
        """Add files, by folder, to the queue to be read. One that is stored already stays so."""
        with self.change() as state:
            ids = file_rows.insert_named(self.db, state.next_id, folders)
            added = self.db.execute(
                """INSERT INTO extents
                SELECT id, ?, 0, 1, ?, 0, 0, 0, 0, 0, 0, 0 FROM files WHERE id >= ?""",
                (state.slots, state.mutations, state.next_id),
            )
            state.next_id += ids
            state.count(FileRecord("", 0, 0, "text", "new", pending="read"), added.rowcount)

    def put(self, files: Sequence[StoredFile]) -> None:
        encoded = [self._encode(FileEdit(each.file, {0: each.chunks})) for each in files]
        self._write_vectors(encoded)
        with self.change() as state:
            for each in encoded:
                if (old := catalogue.file_id(self.db, each.edit.file.path)) is not None:
                    self.delete(state, old)
                self._insert(state, each)

    def edit(self, edits: Sequence[FileEdit]) -> None:
        """A file that has been removed meanwhile stays so."""
        stored = catalogue.with_ids(self.db, [each.file.path for each in edits])
        encoded = [self._encode(each) for each in edits if each.file.path in stored]
        self._write_vectors(encoded)
        with self.change() as state:
            for each in encoded:
                path = each.edit.file.path
                stored[path] = self._apply(state, *stored[path], each)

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
        db, record = self.db, catalogue.records(self.db, [file])[file]
        for extent in catalogue.extents(db, file).values():
            self._bury(state, extent)
        file_rows.delete(db, file)
        state.count(record, -1)

    def forget_keys(self, files: Ids) -> None:
        """Let the vectors of these dead files never be reused."""
        self.db.execute(
            """DELETE FROM chunks WHERE id IN (
                SELECT chunks.id FROM json_each(?) CROSS JOIN extents ON extents.file = value
                CROSS JOIN chunks ON chunks.id >= value AND chunks.id < value + count)""",
            (json_list(files),),
        )

    def _encode(self, edit: FileEdit) -> _Encoded:
        rows = {}
        for number, chunks in edit.parts.items():
            vectors = np.array([c.vector for c in chunks if c.vector is not None], np.float32)
            if not len(vectors):
                continue
            if any(chunk.vector is None for chunk in chunks[: len(vectors)]):
                raise ValueError("The chunks that have a vector must come first.")
            if vectors.shape[1:] != (self.state.dim,):
                raise ValueError(f"This index holds vectors of {self.state.dim} dimensions.")
            # The bound also keeps out what would round to infinity in bf16. NaN fails it too.
            if not np.abs(vectors).max() < 3e38:
                reason = "The model gave a vector that is not finite."
                record = replace(edit.file, state="waiting", reason=reason, pending="")
                return _Encoded(FileEdit(record, {0: ()}, range(0)), {})
            rows[number] = narrow(vectors)
        return _Encoded(edit, rows)

    def _write_vectors(self, encoded: Sequence[_Encoded]) -> None:
        """In the order in which `_append` will give out their slots."""
        if rows := [each.rows[number] for each in encoded for number in sorted(each.rows)]:
            self.vectors.write(self.state.slots, np.concatenate(rows))

    def _insert(self, state: IndexState, encoded: _Encoded) -> None:
        extent = self._append(state, encoded, 0, 0)
        record = replace(
            encoded.edit.file,
            chunk_count=extent.chunks,
            words_only=extent.words_only,
            indexed_at=time.time(),
        )
        file_rows.insert(self.db, extent.id, record)
        state.count(record, 1)

    def _apply(
        self, state: IndexState, file: int, old: FileRecord, encoded: _Encoded
    ) -> tuple[int, FileRecord]:
        """Gives the file's id and record as they now are. A new first part makes a new id."""
        db, edit, head = self.db, encoded.edit, file
        extents = catalogue.extents(db, file)
        for number in [n for n in extents if n in edit.parts or (n and n not in edit.kept)]:
            self._bury(state, extents.pop(number))
        for number in sorted(edit.parts):
            extents[number] = self._append(state, encoded, number, head if number else 0)
            head = extents[0].id
        if head == file:
            db.execute("UPDATE extents SET changed = ? WHERE file = ?", (state.mutations, file))
        elif len(extents) > 1:
            moved = "UPDATE extents SET head = ? WHERE head = ? AND head != 0 AND live"
            db.execute(moved, (head, file))
        record = replace(
            edit.file,
            chunk_count=sum(each.chunks for each in extents.values()),
            words_only=sum(each.words_only for each in extents.values()),
            indexed_at=time.time() if edit.parts or old.pending else old.indexed_at,
        )
        file_rows.update(db, file, old, head, record)
        state.count(old, -1)
        state.count(record, 1)
        return head, record

    def _append(self, state: IndexState, encoded: _Encoded, number: int, head: int) -> Extent:
        chunks, rows = encoded.edit.parts[number], encoded.rows.get(number, _NO_ROWS)
        extent = Extent(state.next_id, state.slots, len(rows), len(chunks) - len(rows))
        row = extent.id, extent.slot, len(rows), 1, state.mutations, extent.words_only, head, number
        insert_rows(self.db, "extents", [(*row, *text.measure(chunks))])
        numbered = list(enumerate(chunks, extent.id))
        summed = zip(numbered, rowfile.checksums(rows), strict=False)
        insert_rows(self.db, "chunks", [(at, extent.id, c.key, crc) for (at, c), crc in summed])
        passages = [
            (at, storable(c.locator), c.origin, storable(c.text), int(c.starts_piece))
            for at, c in numbered
        ]
        insert_rows(self.db, "passages", passages)
        members.insert(self.db, extent.id, chunks)
        state.next_id += max(1, len(chunks))
        state.slots += len(rows)
        return extent

    def _bury(self, state: IndexState, extent: Extent) -> None:
        """Leave a tombstone. Its slots and chunk keys stay until they are reclaimed."""
        if extent.chunks:
            ids = extent.id, extent.id + extent.chunks
            self.db.execute("DELETE FROM passages WHERE id >= ? AND id < ?", ids)
            self.db.execute("DELETE FROM members WHERE id >= ? AND id < ?", ids)
        self.db.execute(
            "UPDATE extents SET live = 0, changed = ? WHERE file = ?", (state.mutations, extent.id)
        )
        state.tombstones += 1
