"""Reading passages from the catalogue, with their members and without their vectors."""

import sqlite3

from omnitui.engine.store import members
from omnitui.engine.store.database import Ids, json_list
from omnitui.engine.store.records import StoredPassage


def with_ids(db: sqlite3.Connection, chunk_ids: Ids) -> dict[int, StoredPassage]:
    query = """SELECT id, text, locator, origin, starts_piece FROM passages
        WHERE id IN (SELECT value FROM json_each(?))"""
    rows = db.execute(query, (json_list(chunk_ids),)).fetchall()
    within = members.of_chunks(db, [row[0] for row in rows])
    return {
        chunk: StoredPassage(passage, locator, origin, within.get(chunk), bool(starts))
        for chunk, passage, locator, origin, starts in rows
    }


def of_range(db: sqlite3.Connection, ids: range) -> list[StoredPassage]:
    """`ids` lie within one live extent."""
    query = """SELECT text, locator, origin, starts_piece FROM passages
        WHERE id >= ? AND id < ? ORDER BY id"""
    rows = db.execute(query, (ids.start, ids.stop)).fetchall()
    return [
        StoredPassage(passage, locator, origin, member, bool(starts))
        for (passage, locator, origin, starts), member in zip(
            rows, members.of_range(db, ids), strict=False
        )
    ]
