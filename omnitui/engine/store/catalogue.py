"""Reading files and their parts from the catalogue."""

import json
import os
import sqlite3
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, cast

from omnitui.engine.store import members, paths
from omnitui.engine.store.database import Ids, json_list, scalar
from omnitui.engine.store.records import FileRecord, is_text_key

Listings = dict[str, dict[str, tuple[int, int, str]]]
"""Size, mtime_ns and state, by folder and name. Plain tuples, since a rescan makes millions.

For a file in a queue, its `Pending` stands in place of the state.
"""

FILES = "files JOIN directories ON directories.id = files.directory"
_AT_PATH = "directories.path = ? AND files.name = ?"
RECORD = f"""files.id, directories.path, name, size, mtime_ns, kind, state, reason, content_key,
    tags, tags_refined, width, height, duration, chunk_count, indexed_at, words_only, pending, cost,
    priority, {members.METADATA}"""
_STATE = "CASE WHEN pending = '' OR state = 'waiting' THEN state ELSE pending END"


class Extent(NamedTuple):
    """One part of a file: a run of chunk ids from `id`, the first of which have a run of slots."""

    id: int
    slot: int
    vectors: int
    words_only: int

    @property
    def chunks(self) -> int:
        return self.vectors + self.words_only

    @property
    def ids(self) -> range:
        return range(self.id, self.id + self.chunks)


def _records(db: sqlite3.Connection, where: str, *parameters: Any) -> dict[int, FileRecord]:
    rows = db.execute(f"SELECT {RECORD} FROM {FILES} WHERE {where}", parameters)
    return {row[0]: record_of(*row[1:]) for row in rows}


def record_of(directory: bytes, name: bytes, *values: Any) -> FileRecord:
    size, mtime_ns, kind, state, reason, key, tags, refined, *rest = values[:-5]
    rest.append(members.metadata_of(*values[-5:]))
    tags = tuple(json.loads(tags)) if tags else ()
    path = os.fsdecode(directory + name)
    return FileRecord(path, size, mtime_ns, kind, state, reason, key, tags, bool(refined), *rest)


def records(db: sqlite3.Connection, ids: Ids) -> dict[int, FileRecord]:
    return _records(db, "files.id IN (SELECT value FROM json_each(?))", json_list(ids))


def at_path(db: sqlite3.Connection, path: str) -> dict[int, FileRecord]:
    """The file's record under its id, or nothing."""
    return _records(db, _AT_PATH, *paths.split(path))


def at_paths(db: sqlite3.Connection, wanted: Iterable[str]) -> dict[str, FileRecord]:
    return {path: record for path, (_, record) in with_ids(db, wanted).items()}


def with_ids(db: sqlite3.Connection, wanted: Iterable[str]) -> dict[str, tuple[int, FileRecord]]:
    return {path: found for path in wanted for found in at_path(db, path).items()}


def extents(db: sqlite3.Connection, file: int) -> dict[int, Extent]:
    """By the number of the part, in order."""
    select = "SELECT part, file, slot, count, words_only FROM extents WHERE"
    query = f"{select} file = ?1 UNION ALL {select} head = ?1 AND head != 0 AND live"
    return {number: Extent(*rest) for number, *rest in sorted(db.execute(query, (file,)))}


def settled(db: sqlite3.Connection) -> dict[int, FileRecord]:
    """The files that are in no queue."""
    return _records(db, "pending = '' AND state != 'waiting'")


def file_id(db: sqlite3.Connection, path: str) -> int | None:
    found = scalar(db, f"SELECT files.id FROM {FILES} WHERE {_AT_PATH}", paths.split(path))
    return cast(int | None, found)


def with_digest(db: sqlite3.Connection, digest: bytes) -> list[FileRecord]:
    """An understood file with these bytes, for each method that they were indexed by."""
    next_key = "SELECT min(content_key) FROM files WHERE content_key > ? AND content_key < ?"
    where = "content_key = ? AND state = 'indexed' AND +pending = '' LIMIT 1"
    found: list[FileRecord] = []
    key = digest
    while key := scalar(db, next_key, (key, digest + b"\xff" * 8)):
        if not is_text_key(key):  # Those are all in a queue, and may be thousands of copies.
            found += _records(db, where, key).values()
    return found


def has_size(db: sqlite3.Connection, size: int) -> bool:
    """Whether some understood file is of this size."""
    return bool(_records(db, "size = ? AND pending = '' AND state = 'indexed' LIMIT 1", size))


def problem_files(db: sqlite3.Connection, limit: int) -> list[FileRecord]:
    # This condition repeats that of the partial index, which SQLite matches by its text.
    where = "state IN ('failed', 'waiting') OR (state = 'indexed' AND reason != '')"
    return list(_records(db, f"{where} ORDER BY files.id LIMIT ?", limit).values())


def unrefined(db: sqlite3.Connection, after: int, limit: int) -> dict[int, FileRecord]:
    """Pictures and videos that are in no queue and lack `tags_refined`, with ids above `after`."""
    # The first three conditions are those of a partial index.
    where = "state = 'indexed' AND kind IN ('image', 'video') AND NOT tags_refined"
    rest = "AND +pending = '' AND files.id > ? ORDER BY files.id LIMIT ?"
    return _records(db, f"{where} {rest}", after, limit)


def directories(db: sqlite3.Connection, under: str) -> list[str]:
    rows = db.execute(
        "SELECT path FROM directories WHERE path >= ? AND path < ?", paths.subtree(under)
    )
    return [paths.directory_path(key) for (key,) in rows]


def listing(db: sqlite3.Connection, folders: Sequence[str]) -> Listings:
    """Every one of `folders` is in the answer, though it hold nothing."""
    # One row a folder, not one a file: this is most of the cost of an unchanged rescan.
    query = f"""SELECT CAST(group_concat(name, '/') AS BLOB),
        '[' || group_concat(size) || ']', '[' || group_concat(mtime_ns) || ']',
        group_concat({_STATE}) FROM {FILES} WHERE directories.path = ?"""
    found: Listings = {}
    for folder in folders:
        names, sizes, times, states = db.execute(query, (paths.directory_key(folder),)).fetchone()
        if names is None:
            found[folder] = {}
            continue
        facts = zip(json.loads(sizes), json.loads(times), states.split(","), strict=True)
        found[folder] = dict(zip(os.fsdecode(names).split("/"), facts, strict=True))
    return found


def ids_under(db: sqlite3.Connection, folder: str, limit: int) -> list[int]:
    query = f"SELECT files.id FROM {FILES} WHERE path >= ? AND path < ? LIMIT ?"
    return [found for (found,) in db.execute(query, (*paths.subtree(folder), limit))]


def count_under(db: sqlite3.Connection, folder: str) -> int:
    query = f"SELECT count(*) FROM {FILES} WHERE path >= ? AND path < ? AND state = 'indexed'"
    return int(scalar(db, query, paths.subtree(folder)))
