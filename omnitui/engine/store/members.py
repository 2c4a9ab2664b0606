"""The `members` table: a row for each run of chunks that lie in one member of a file."""

import json
import math
import sqlite3
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
import xxhash
from numpy.typing import NDArray

from omnitui.engine.results import Member, Metadata
from omnitui.engine.store.database import Ids, insert_rows, integer_columns, json_list
from omnitui.engine.store.records import DIGEST_BYTES, ChunkRecord

METADATA = "created, event, author, camera, place"
"""These columns are in `files` too."""
_MEMBER = f"address, name, file_name, kind, media_key, {METADATA}"
_NO_METADATA = Metadata()
_NO_METADATA_ROW = (None, "created", b"", b"", b"")
_RUN_OF = "coalesce((SELECT max(id) FROM members WHERE id <= {}), 0)"


def encoded(text: str) -> bytes:
    """SQLite's text cannot hold a lone surrogate, and a name from an archive may."""
    return text.encode("utf-8", "surrogatepass")


def decoded(stored: bytes) -> str:
    return stored.decode("utf-8", "surrogatepass")


def metadata_row(metadata: Metadata) -> tuple[object, ...]:
    created = metadata.created
    created = created if created is not None and math.isfinite(created) else None
    return (created, metadata.event, *map(encoded, (metadata.by, metadata.camera, metadata.place)))


def metadata_of(*row: Any) -> Metadata:
    if row == _NO_METADATA_ROW:
        return _NO_METADATA
    return Metadata(row[0], row[1], *map(decoded, row[2:]))


def address_key(address: Sequence[str]) -> int:
    """0 for the file itself."""
    return xxhash.xxh3_64_intdigest(json.dumps(address).encode()) >> 1 if address else 0


def insert(db: sqlite3.Connection, first_id: int, chunks: Sequence[ChunkRecord]) -> None:
    rows = []
    for member, run in groupby(chunk.member for chunk in chunks):
        count = sum(1 for _ in run)
        if member:
            keys = address_key(member.address), address_key(member.address[:-1])
            names = json.dumps(member.address), encoded(member.name), encoded(member.file_name)
            facts = member.kind, member.media_key, *metadata_row(member.metadata)
            rows.append((first_id, count, *keys, *names, *facts))
        first_id += count
    insert_rows(db, f"members (id, count, address_key, parent_key, {_MEMBER})", rows)


def of_chunks(db: sqlite3.Connection, chunk_ids: Sequence[int]) -> dict[int, Member]:
    """A chunk of a file's own text is left out."""
    query = f"""SELECT group_concat(value), {_MEMBER} FROM json_each(?)
        CROSS JOIN members ON members.id = {_RUN_OF.format("value")}
        WHERE value < members.id + count GROUP BY members.id"""
    found: dict[int, Member] = {}
    for chunks, *row in db.execute(query, (json_list(chunk_ids),)):
        found |= dict.fromkeys(map(int, chunks.split(",")), _member_of(*row))
    return found


def of_range(db: sqlite3.Connection, ids: range) -> list[Member | None]:
    """The member of each of these chunks."""
    query = f"""SELECT id, count, {_MEMBER} FROM members
        WHERE id >= {_RUN_OF.format("?1")} AND id < ?2 AND id + count > ?1"""
    found: list[Member | None] = [None] * len(ids)
    for first, count, *row in db.execute(query, (ids.start, ids.stop)):
        start, stop = max(0, first - ids.start), min(len(ids), first + count - ids.start)
        found[start:stop] = [_member_of(*row)] * (stop - start)
    return found


def named(db: sqlite3.Connection, name: str, ids: range) -> list[range]:
    """The runs among these chunk ids that lie in a member of this name."""
    query = "SELECT id, count FROM members WHERE name = ? AND id >= ? AND id < ? ORDER BY id"
    rows = db.execute(query, (encoded(name), ids.start, ids.stop))
    return [range(first, first + count) for first, count in rows]


def outermost_names(db: sqlite3.Connection, ids: range) -> list[str]:
    """Of the members that lie directly in the file, among these chunk ids."""
    # By the last run of each, since all the pictures of a part come first.
    query = """SELECT name FROM members WHERE id >= ? AND id < ? AND parent_key = 0
        GROUP BY +name ORDER BY max(id)"""
    return [decoded(name) for (name,) in db.execute(query, (ids.start, ids.stop))]


def around(db: sqlite3.Connection, chunk_ids: Ids) -> list[NDArray[np.int64]]:
    """For each chunk: the start and stop of the last run up to it, and the start of the next."""
    query = f"""SELECT coalesce(members.id, 0), coalesce(members.id + count, 0),
        coalesce((SELECT min(id) FROM members WHERE id > value), {2**62})
        FROM json_each(?) LEFT JOIN members ON members.id = {_RUN_OF.format("value")}"""
    return integer_columns(db, 3, query, (json_list(chunk_ids),))


def newest_media(db: sqlite3.Connection, digest: bytes) -> range | None:
    """The chunk ids of the last run that was made of the pictures or sound with this digest."""
    # The first condition is that of a partial index.
    query = f"""SELECT id, count FROM members WHERE length(media_key) > {DIGEST_BYTES}
        AND media_key > ? AND media_key < ? ORDER BY +id DESC LIMIT 1"""
    found = db.execute(query, (digest, digest + b"\xff" * 64)).fetchone()
    return range(found[0], found[0] + found[1]) if found else None


def _member_of(
    address: str, name: bytes, file_name: bytes, kind: Any, media_key: bytes, *metadata: Any
) -> Member:
    names = decoded(name), decoded(file_name)
    return Member(tuple(json.loads(address)), *names, kind, metadata_of(*metadata), media_key)
