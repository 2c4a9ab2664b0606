"""Finding damage when an index is opened, and repairing it.

A clean close leaves a seal: the size and time of each file. While it holds, an open reads next to
nothing. With no seal the last owner crashed, which can harm only what was written last. A broken
seal means that something else has changed the files, and then everything is checked.
"""

import json
import os
import sqlite3
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from omnitui.engine.store import replica, rowfile, schema
from omnitui.engine.store.database import (
    CATALOGUE,
    connect,
    connect_writer,
    integer_columns,
    is_corruption,
    scalar,
)
from omnitui.engine.store.rowfile import Damaged, RowFile
from omnitui.engine.store.state import IndexState
from omnitui.engine.store.table import CACHE, RowTable, load_cached
from omnitui.engine.store.writer import Writer
from omnitui.errors import IndexTooNew
from omnitui.locations import write_private

Seal = Literal["whole", "absent", "broken"]

SEAL = "seal.json"
CHEAP_BYTES = 128 * 10**6
"""After a crash, a file no larger than this is checked in full all the same."""
_CATALOGUE_FILES = (CATALOGUE, f"{CATALOGUE}-wal", f"{CATALOGUE}-shm")
_LIVE_FILE = "SELECT iif(head, head, file) FROM extents WHERE file = ? AND live"
_SAMPLES = 16
_CHUNKS_PER_CHECK = 4096


@dataclass
class Damage:
    """What is wrong beside a sound catalogue."""

    vectors_lost: str = ""
    """Why none of the vector file can be used."""
    files: set[int] = field(default_factory=set)
    """Extents, live or dead, with a vector that is not the one written."""
    replica: bool = False


def stored_format(folder: str) -> int:
    """0 when there is no catalogue yet. It changes no file, and refuses a newer format."""
    if not os.path.exists(os.path.join(folder, CATALOGUE)):
        return 0
    # Even a read-only connection would create the log's files.
    logged = os.path.exists(os.path.join(folder, f"{CATALOGUE}-wal"))
    with closing(connect(folder, "mode=ro" if logged else "immutable=1")) as db:
        found = schema.format_of(db)
    if found > schema.FORMAT:
        raise IndexTooNew(
            f"The index has format {found}, and this release reads up to {schema.FORMAT}.",
            "Upgrade omnitui, or use another --home. The index has not been touched.",
        )
    return found


def _stamps(folder: str) -> dict[str, list[int]]:
    with os.scandir(folder) as entries:
        return {
            entry.name: [entry.stat().st_size, entry.stat().st_mtime_ns]
            for entry in entries
            if entry.name in (CATALOGUE, CACHE) or entry.name.endswith((".bf16", ".bits"))
        }


def seal(folder: str) -> None:
    path = os.path.join(folder, SEAL)
    if not os.path.exists(path):  # Else damage was met while the index was open.
        write_private(path, json.dumps(_stamps(folder)).encode())


def break_seal(folder: str) -> None:
    """Make the next open check everything."""
    with suppress(OSError):
        write_private(os.path.join(folder, SEAL), b"null")


def read_seal(folder: str) -> Seal:
    try:
        with open(os.path.join(folder, SEAL), "rb") as file:
            return "whole" if json.load(file) == _stamps(folder) else "broken"
    except FileNotFoundError:
        return "absent"
    except ValueError:
        return "broken"


def check_catalogue(folder: str, db: sqlite3.Connection, sealed: Seal) -> IndexState:
    small = os.path.getsize(os.path.join(folder, CATALOGUE)) <= CHEAP_BYTES
    try:
        if scalar(db, "SELECT count(*) FROM state") != 1:
            raise Damaged("it has lost its totals")
        state = IndexState.read(db)
        if sealed == "broken" or (sealed == "absent" and small):
            # Only the slower check compares each index with its table.
            if scalar(db, f"PRAGMA {'integrity' if small else 'quick'}_check(1)") != "ok":
                raise Damaged("it fails SQLite's check")
            RowTable().caught_up(db, state).check(state)
    except UnicodeDecodeError:  # SQLite's message quoted the damaged bytes.
        raise Damaged("it fails SQLite's check") from None
    except sqlite3.Error as error:
        if getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) == sqlite3.SQLITE_ERROR:
            raise Damaged(str(error)) from error  # Such as a table that is missing.
        raise
    return state


def inspect(folder: str, db: sqlite3.Connection, state: IndexState, sealed: Seal) -> Damage:
    damage = Damage()
    if not state.dim:
        return damage
    try:
        vectors = rowfile.vector_file(folder, state)
    except Damaged as error:
        return Damage(vectors_lost=str(error))
    whole = range(0, state.next_id, _CHUNKS_PER_CHECK)
    small = state.slots * vectors.row_bytes <= CHEAP_BYTES
    suspect = sealed == "broken" or (sealed == "absent" and small)
    samples = range(1, state.next_id, state.next_id // _SAMPLES + 1)
    if suspect or vectors.capacity < state.slots or _failing(db, vectors, samples, 1):
        damage.files = _failing(db, vectors, whole, _CHUNKS_PER_CHECK)
        damage.files |= _beyond(db, vectors.capacity)
    elif state.synced_slots < state.slots:
        query = "SELECT file FROM extents WHERE slot <= ? ORDER BY file DESC LIMIT 1"
        tail = range(scalar(db, query, (state.synced_slots,)), state.next_id, _CHUNKS_PER_CHECK)
        damage.files = _failing(db, vectors, tail, _CHUNKS_PER_CHECK)
    if state.replica:
        damage.replica = not replica.is_intact(folder, state, thorough=sealed != "whole")
    return damage


def _failing(db: sqlite3.Connection, vectors: RowFile, firsts: range, count: int) -> set[int]:
    """The files with a bad vector, among `count` chunk ids from each of `firsts`."""
    query = """SELECT file, slot + id - file, checksum FROM chunks JOIN extents USING (file)
        WHERE id >= ? AND id < ? AND slot + count <= ? ORDER BY id"""
    failing: set[int] = set()
    for first in firsts:
        files, slots, sums = integer_columns(db, 3, query, (first, first + count, vectors.capacity))
        if len(files):
            rows = rowfile.read_vectors(vectors, int(slots[0]), int(slots[-1] - slots[0]) + 1)
            found = np.fromiter(rowfile.checksums(rows[slots - slots[0]]), np.int64)
            failing.update(files[found != sums].tolist())
    return failing


def _beyond(db: sqlite3.Connection, slots: int) -> set[int]:
    query = "SELECT file FROM extents WHERE count AND slot + count > ?"
    return {file for (file,) in db.execute(query, (slots,))}


def open_catalogue(folder: str, sealed: Seal, notices: list[str]) -> sqlite3.Connection:
    """The writing connection, to a sound catalogue of the present format: a new one if need be."""
    try:
        if not stored_format(folder) and any(name.endswith(".bf16") for name in _stamps(folder)):
            raise Damaged("it is missing or empty")
        return _checked(folder, sealed)
    except (Damaged, sqlite3.DatabaseError) as error:
        if not isinstance(error, Damaged) and not is_corruption(error):
            raise
        notices.append(
            f"The index's catalogue was damaged ({error}), so all files will be indexed again."
        )
    for name in _CATALOGUE_FILES:
        _delete(folder, name)
    return _checked(folder, "whole")


def _checked(folder: str, sealed: Seal) -> sqlite3.Connection:
    db = connect_writer(folder)
    try:
        schema.migrate(db)
        check_catalogue(folder, db, sealed)
    except BaseException:
        db.close()
        raise
    return db


def repair(writer: Writer, sealed: Seal, notices: list[str]) -> None:
    """Forget whatever cannot be trusted. The next pass indexes those files again."""
    folder, db, state = writer.folder, writer.db, writer.state
    damage = inspect(folder, db, state, sealed)
    if damage.vectors_lost:
        writer.clear(state.encoder, state.identity, state.dim)
        notices.append(
            f"The index's vectors were lost ({damage.vectors_lost}),"
            " so all files will be indexed again."
        )
    elif damage.files:
        lost = 0
        with writer.change(durable=True) as changed:
            for extent in damage.files:
                if file := scalar(db, _LIVE_FILE, (extent,)):
                    writer.delete(changed, file)
                    lost += 1
            writer.forget_keys(list(damage.files))
        if lost:
            files = "1 file" if lost == 1 else f"{lost:,} files"
            notices.append(
                f"The index's vector file was damaged, so {files} will be indexed again."
            )
    if damage.replica:
        with writer.change(mutation=False) as changed:
            changed.drop_replica()
        notices.append("The index's replica was damaged, and is rebuilt from the stored vectors.")
    if state.dim:
        writer.vectors.resize(writer.state.slots)
    if sealed != "whole":
        _drop_bad_cache(writer, notices)
    writer.delete_unused_files()
    _delete(folder, SEAL)


def _drop_bad_cache(writer: Writer, notices: list[str]) -> None:
    # A cache that a power cut left ahead of the catalogue must go before the counter passes it.
    try:
        if load_cached(writer.folder, writer.state):
            return
    except Damaged:
        notices.append("The index's row cache was damaged, and is rebuilt from the catalogue.")
    _delete(writer.folder, CACHE)


def _delete(folder: str, name: str) -> None:
    with suppress(FileNotFoundError):
        os.unlink(os.path.join(folder, name))
