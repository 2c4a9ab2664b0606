"""Reading passages from the catalogue, with their members and without their vectors."""

import sqlite3
from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

from omnitui.engine.store import catalogue, members, text
from omnitui.engine.store.database import Ids, json_list
from omnitui.engine.store.records import StoredPassage


class TextPart(NamedTuple):
    chunks: range
    """Their places among all the chunks of the file."""
    offset: int
    """Where its text starts, if all the file's passages are `text.joined`."""
    characters: int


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


def of_file(db: sqlite3.Connection, path: str, start: int, stop: int) -> list[StoredPassage]:
    found: list[StoredPassage] = []
    for before, extent in _parts(db, path):
        if ids := extent.ids[max(0, start - before) : max(0, stop - before)]:
            found += of_range(db, ids)
    return found


def text_parts(
    db: sqlite3.Connection, path: str, measured: dict[int, text.TextMeasure]
) -> list[TextPart]:
    """`measured` keeps, by extent, the measures that an earlier format did not store."""
    parts = list(_parts(db, path))
    query = """SELECT file, characters, first_section, last_section FROM extents
        WHERE file IN (SELECT value FROM json_each(?)) AND characters >= 0"""
    rows = db.execute(query, (json_list(extent.id for _, extent in parts),))
    stored = {extent: text.TextMeasure(*rest) for extent, *rest in rows}
    found: list[TextPart] = []
    offset, last_section = 0, 0
    for before, extent in parts:
        if not (measure := stored.get(extent.id) or measured.get(extent.id)):
            measure = text.measure(of_range(db, extent.ids))
            if len(parts) > 1:
                measured[extent.id] = measure
        if measure.characters:
            if found and measure.first_section != last_section:
                offset += len(text.SEPARATOR)
            found.append(
                TextPart(range(before, before + extent.chunks), offset, measure.characters)
            )
            offset, last_section = offset + measure.characters, measure.last_section
    return found


def member_chunks(db: sqlite3.Connection, path: str, member: tuple[str, ...] | str) -> list[range]:
    if (file := catalogue.file_id(db, path)) is None:
        return []
    parts = sorted((extent.id, before) for before, extent in _parts(db, path))
    found = []
    for ids in members.runs_of(db, file, member):
        first, before = parts[bisect_right(parts, ids.start, key=lambda part: part[0]) - 1]
        found.append(range(before + ids.start - first, before + ids.stop - first))
    return sorted(found, key=lambda run: run.start)


def _parts(db: sqlite3.Connection, path: str) -> Iterator[tuple[int, catalogue.Extent]]:
    """In order, each with the number of the file's chunks before it."""
    file, before = catalogue.file_id(db, path), 0
    for extent in () if file is None else catalogue.extents(db, file).values():
        yield before, extent
        before += extent.chunks
