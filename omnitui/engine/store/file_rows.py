"""Writing the rows that describe files: `files`, and the folders, extensions and tags they name."""

import functools
import json
import os
import sqlite3
from collections.abc import Mapping, Sequence

from omnitui.engine.store import members, paths
from omnitui.engine.store.database import insert_rows, scalar, storable
from omnitui.engine.store.records import FileRecord, NewFile

_FACTS = f"""size, mtime_ns, kind, state, reason, content_key, tags, tags_refined,
    width, height, duration, chunk_count, indexed_at, words_only, pending, cost, priority,
    {members.METADATA}"""
_NAMED = """id, directory, name, extension, size, mtime_ns, kind, cost, priority,
    state, pending, reason, content_key, tags, tags_refined, chunk_count, indexed_at"""
_NAMED_CONSTANTS = "'new', 'read', '', x'', '', 0, 0, 0"
_LARGEST = 2**63 - 1


def insert_named(
    db: sqlite3.Connection, first_id: int, folders: Mapping[str, Sequence[NewFile]]
) -> int:
    """Gives the number of ids that it took. A file that is stored already stays as it is."""

    @functools.cache
    def extension(suffix: bytes) -> int:
        return _intern(db, "extensions", paths.extension(b"name" + suffix))

    rows: list[tuple[object, ...]] = []
    for folder, files in folders.items():
        directory = _directory(db, paths.directory_key(folder))
        names = os.fsencode("/".join([file[0] for file in files])).split(b"/")
        for name, file in zip(names, files, strict=True):
            suffix = name[dot:] if (dot := name.rfind(b".")) > 0 else b""
            rows.append((first_id + len(rows), directory, name, extension(suffix), *file[1:]))
    insert_rows(db, f"files ({_NAMED})", rows, _NAMED_CONSTANTS, "IGNORE")
    return len(rows)


def insert(db: sqlite3.Connection, file: int, record: FileRecord) -> None:
    directory, name = paths.split(record.path)
    place = _directory(db, directory), name, _intern(db, "extensions", paths.extension(name))
    row = (file, *place, *_facts(record))
    insert_rows(db, f"files (id, directory, name, extension, {_FACTS})", [row])
    _tag(db, file, record.tags)


def update(
    db: sqlite3.Connection, old_id: int, old: FileRecord, file: int, new: FileRecord
) -> None:
    facts = _facts(new)
    query = f"UPDATE files SET (id, {_FACTS}) = (?{', ?' * len(facts)}) WHERE id = ?"
    db.execute(query, (file, *facts, old_id))
    if old.tags:
        db.execute("DELETE FROM tagged WHERE file = ?", (old_id,))
    _tag(db, file, new.tags)


def delete(db: sqlite3.Connection, file: int) -> None:
    directory = scalar(db, "DELETE FROM files WHERE id = ? RETURNING directory", (file,))
    db.execute("DELETE FROM tagged WHERE file = ?", (file,))
    db.execute(
        "DELETE FROM directories"
        " WHERE id = ? AND NOT EXISTS (SELECT 1 FROM files WHERE directory = directories.id)",
        (directory,),
    )


def _directory(db: sqlite3.Connection, key: bytes) -> int:
    known = scalar(db, "SELECT id FROM directories WHERE path = ?", (key,))
    add = "INSERT INTO directories VALUES (NULL, ?, ?)"
    return int(known or db.execute(add, (key, paths.spelling(key))).lastrowid or 0)


def _intern(db: sqlite3.Connection, table: str, name: str) -> int:
    known = scalar(db, f"SELECT id FROM {table} WHERE name = ?", (name,))
    return int(known or db.execute(f"INSERT INTO {table} VALUES (NULL, ?)", (name,)).lastrowid or 0)


def _tag(db: sqlite3.Connection, file: int, tags: Sequence[str]) -> None:
    names = sorted({paths.folded(tag) for tag in tags})
    insert_rows(db, "tagged", [(_intern(db, "tags", name), file) for name in names])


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
        record.chunk_count,
        record.indexed_at,
        record.words_only,
        record.pending,
        record.cost,
        record.priority,
        *members.metadata_row(record.metadata),
    )
