"""The two queues, of files to read and to understand. They are the catalogue's `pending` files.

So they survive a restart, take no memory, and change in the transaction that does the work.
"""

import os
import sqlite3
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from omnitui.engine.results import Kind
from omnitui.engine.store import catalogue, paths
from omnitui.engine.store.database import integers, json_list
from omnitui.engine.store.records import FileRecord, Pending

Areas = Mapping[str, str]
"""By folder, the root that its files count for, or "" to pass them over. The deepest decides."""
Cursor = tuple[int, ...]
"""A place in a queue. The empty one is its start."""

_ORDER: dict[Pending, tuple[str, str, str]] = {
    "read": ("cost, files.id", ">", "cost, files.id"),
    "understand": (
        "priority, mtime_ns, files.id",
        "<",
        "priority DESC, mtime_ns DESC, files.id DESC",
    ),
}
_WORK = """CASE WHEN kind = 'image' THEN 1
    WHEN kind IN ('audio', 'video') THEN coalesce(duration, size / iif(kind = 'audio', 2e4, 1e6))
    WHEN kind = 'scan' THEN 200 + size
    WHEN pending = 'understand' AND chunk_count > 16 AND EXISTS (
        SELECT 1 FROM extents JOIN members ON members.id >= file
        AND members.id < file + extents.count + extents.words_only WHERE file = files.id
    ) THEN 200 + files.words_only * 1000
    WHEN pending = 'understand' THEN 200 + min(size, min(chunk_count, 10000) * 1000)
    ELSE 200 + min(size / iif(cost = 1, 10, 1), 1e7) END"""
"""What understanding a file takes: pictures, seconds of a recording, or else bytes.

Until it is read, the length of a recording and the text in a document are guessed from the size.
That of a file with members says nothing of its text, all of which gets vectors.
"""


class Queued(NamedTuple):
    file: FileRecord
    root: str
    work: float
    cursor: Cursor


class Remaining(NamedTuple):
    """The files of one root and kind, in one queue."""

    root: str
    kind: Kind
    pending: Pending
    files: int
    size: float
    work: float


def page(
    db: sqlite3.Connection, pending: Pending, areas: Areas, after: Cursor, limit: int
) -> list[Queued]:
    columns, beyond, order = _ORDER[pending]
    where = f"({columns}) {beyond} ({', '.join('?' * len(after))})" if after else "1"
    return _queued(db, pending, areas, f"{where} ORDER BY {order} LIMIT ?", *after, limit)


def among(db: sqlite3.Connection, areas: Areas, wanted: Iterable[str]) -> list[Queued]:
    """Those of these files that wait to be understood, in the order given."""
    at_path = "path = ? AND name = ?"
    return [
        each
        for path in wanted
        for each in _queued(db, "understand", areas, at_path, *paths.split(path))
    ]


def remaining(db: sqlite3.Connection, areas: Areas) -> list[Remaining]:
    root, bounds = _root_of(areas)
    query = f"""SELECT {root} AS root, kind, pending, count(*), total(size), total({_WORK})
        FROM files CROSS JOIN directories ON directories.id = directory
        WHERE pending = '{{}}' AND state != 'waiting' AND root != x'' GROUP BY 1, 2"""
    rows = (row for each in _ORDER for row in db.execute(query.format(each), bounds))
    return [Remaining(os.fsdecode(root), *rest) for root, *rest in rows]


def unread_sizes(db: sqlite3.Connection, sizes: Iterable[int]) -> set[int]:
    """Those of `sizes` that some unread file has."""
    query = """SELECT DISTINCT size FROM files
        WHERE pending = 'read' AND size IN (SELECT value FROM json_each(?))"""
    return set(integers(db, query, (json_list(sizes),)).tolist())


def has_edited_file(db: sqlite3.Connection, areas: Areas) -> bool:
    """Whether a file waits that has vectors already, and so may have dead ones to reuse."""
    return any(_queued(db, each, areas, "chunk_count > words_only LIMIT 1") for each in _ORDER)


def _queued(
    db: sqlite3.Connection, pending: Pending, areas: Areas, where: str, *parameters: Any
) -> list[Queued]:
    root, bounds = _root_of(areas)
    columns, _, _ = _ORDER[pending]
    width = columns.count(",") + 1
    # `pending` is spelled out, since SQLite matches a partial index by its text.
    query = f"""SELECT {root} AS root, {_WORK}, {columns}, {catalogue.RECORD} FROM {catalogue.FILES}
        WHERE pending = '{pending}' AND state != 'waiting' AND root != x'' AND {where}"""
    return [
        Queued(catalogue.record_of(*rest[width + 1 :]), os.fsdecode(root), work, (*rest[:width],))
        for root, work, *rest in db.execute(query, (*bounds, *parameters))
    ]


def _root_of(areas: Areas) -> tuple[str, list[Any]]:
    """SQL for the root of a file, and its parameters."""
    deepest_first = sorted(areas, key=len, reverse=True)
    cases = " WHEN path >= ? AND path < ? THEN ?" * len(areas)
    bounds = [each for at in deepest_first for each in (*paths.subtree(at), os.fsencode(areas[at]))]
    return f"CASE WHEN 0 THEN x''{cases} ELSE x'' END", bounds
