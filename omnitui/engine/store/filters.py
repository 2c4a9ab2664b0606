"""Filters, turned into a mask of files and rows before anything is selected."""

import json
import os
import re
import sqlite3
import threading
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from omnitui.engine import filetypes
from omnitui.engine.results import KINDS, Filters
from omnitui.engine.store import paths
from omnitui.engine.store.database import Ids, integer_columns, integers, json_list
from omnitui.engine.store.metadata_columns import MetadataColumns
from omnitui.engine.store.name_columns import NameColumns
from omnitui.engine.store.ranges import NO_CHUNKS, Ranges
from omnitui.engine.store.table import PAGE, RowTable, extended

_KIND_CODE = " ".join(f"WHEN '{kind}' THEN {code}" for code, kind in enumerate(KINDS))
_STARTS_WITH_MAIL = "EXISTS (SELECT 1 FROM members WHERE members.id = files.id AND event = 'sent')"
_COLUMNS = {
    f"CASE kind {_KIND_CODE} END": np.uint8,
    "directory": np.int32,
    "extension": np.int32,
    "chunk_count > 0 OR pending != ''": np.bool_,
    f"event = 'sent' OR (chunk_count > 0 AND {_STARTS_WITH_MAIL})": np.bool_,
    "mtime_ns": np.float64,
}
"""The SQL and the type of each array of `FileColumns`. The time stays last."""


class Mask:
    """The live files that pass a filter, whatever their state, less the members that do not."""

    def __init__(
        self, table: RowTable, files: NDArray[np.bool_], excluded: Ranges = NO_CHUNKS
    ) -> None:
        if excluded:
            files = files & ~_emptied(table, excluded)
        if not np.array_equal(files[table.parts.later], of_heads := files[table.parts.heads]):
            files = files.copy()
            files[table.parts.later] = of_heads
        self.files = files
        """By position in the row table. A later part passes if its file does."""
        self.excluded = excluded[files[table.positions(excluded.starts)]] if excluded else excluded
        """Chunks of those files."""
        self._table = table

    def __and__(self, other: "Mask") -> "Mask":
        return Mask(self._table, self.files & other.files, self.excluded | other.excluded)

    def within(self, files: NDArray[np.bool_]) -> "Mask":
        return Mask(self._table, self.files & files, self.excluded)

    def allows(self, chunk_ids: Ids) -> NDArray[np.bool_]:
        ids = np.asarray(chunk_ids, np.int64)
        at = self._table.positions(ids)
        allowed = (at >= 0) & ~self.excluded.holds(ids)
        allowed[allowed] = self.files[at[allowed]]
        return allowed

    def first_chunks(self, file_ids: Ids) -> NDArray[np.int64]:
        """For each of these files, which pass: its first chunk, or else its oldest that passes."""
        table, chunks = self._table, np.array(file_ids, np.int64)
        if (hidden := self.excluded.holds(chunks)).any():
            starts = self.excluded.rest_of(table, self.files).starts
            heads, firsts = np.unique(table.heads_of(table.positions(starts)), return_index=True)
            chunks[hidden] = starts[firsts[heads.searchsorted(table.positions(chunks[hidden]))]]
        return chunks

    @cached_property
    def bits(self) -> NDArray[np.uint64]:
        from omnitui.kernels.scan.masks import row_mask

        table = self._table
        bits = row_mask(self.files, table.slots, table.end)
        if self.excluded:
            at = table.positions(self.excluded.starts)[:, None]
            edges = np.column_stack((self.excluded.starts, self.excluded.stops)) - table.ids[at]
            slots = (table.slots[at] + np.minimum(edges, table.vector_counts[at])).ravel()
            bits &= ~row_mask(np.arange(len(slots)) % 2 == 0, slots, table.end)
        return bits

    @cached_property
    def rows(self) -> int:
        """How many vectors pass."""
        return int(np.bitwise_count(self.bits).sum())

    def heads(self) -> NDArray[np.int64]:
        """The position of each file's first part."""
        at = np.flatnonzero(self.files)
        later = self._table.parts.later
        return at[~np.isin(at, later)] if len(later) else at

    def file_ids(self) -> NDArray[np.int64]:
        return self._table.ids[self.heads()]


def _emptied(table: RowTable, excluded: Ranges) -> NDArray[np.bool_]:
    """By position, the files that have chunks, all of which are `excluded`."""
    sizes = excluded.stops - excluded.starts
    gone = np.bincount(table.positions(excluded.starts), sizes, len(table.ids)).astype(np.int64)
    left = table.counts - gone
    for counts in (gone, left):
        np.add.at(counts, table.parts.heads, counts[table.parts.later])
    return np.asarray((gone > 0) & (left == 0))


class FileColumns(NamedTuple):
    """By position in the row table."""

    kinds: NDArray[np.uint8]
    directories: NDArray[np.int32]
    extensions: NDArray[np.int32]
    with_content: NDArray[np.bool_]
    """It has some in the index, or is in a queue."""
    is_mail: NDArray[np.bool_]
    """By its content, since the files of a Maildir and many mailboxes have no extension."""
    mtimes: NDArray[np.float64]
    names: NameColumns


class FilterColumns:
    """What filters test, as arrays. Built by the first search that filters, and then kept up."""

    def __init__(self) -> None:
        self._columns: list[NDArray[Any]] = [np.empty(0, each) for each in _COLUMNS.values()]
        self.names = NameColumns()
        self.metadata = MetadataColumns()
        self._mutations = 0
        self._lock = threading.Lock()

    @property
    def nbytes(self) -> int:
        return sum(each.nbytes for each in self._columns) + self.names.nbytes + self.metadata.nbytes

    def facts(self, db: sqlite3.Connection, table: RowTable) -> FileColumns:
        with self._lock:
            if table.mutations > self._mutations:
                self._catch_up(db, table)
            return FileColumns._make([*(c[: len(table.ids)] for c in self._columns), self.names])

    def _catch_up(self, db: sqlite3.Connection, table: RowTable) -> None:
        known = len(self._columns[0])
        blank = np.zeros(len(table.ids) - known, np.uint8)
        columns = [extended(column, blank) for column in self._columns]

        def fill(where: str, *parameters: int) -> None:
            query = f"SELECT id, {', '.join(_COLUMNS)} FROM files WHERE {where}"
            ids, *values, times = integer_columns(db, 1 + len(_COLUMNS), query, parameters)
            at = np.searchsorted(table.ids, ids)
            for column, value in zip(columns, (*values, times / 1e9), strict=True):
                column[at] = value

        if known:
            changed = "SELECT file FROM extents WHERE changed > ? AND +file <= ?"
            fill(f"id IN ({changed})", self._mutations, int(table.ids[known - 1]))
        for start in range(known, len(table.ids), PAGE):
            page = table.ids[start : start + PAGE]
            fill("id BETWEEN ? AND ?", int(page[0]), int(page[-1]))
        self._columns, self._mutations = columns, table.mutations


def among(table: RowTable, ids: Ids) -> NDArray[np.bool_]:
    """By position, whether a file is one of `ids`."""
    chosen = np.zeros(len(table.ids), np.bool_)
    at = table.positions(ids)
    chosen[at[at >= 0]] = True
    return chosen


def passing(
    db: sqlite3.Connection, table: RowTable, facts: FileColumns, filters: Filters
) -> NDArray[np.bool_]:
    """By position, whether a file is live and passes the filters by path, type, tag and time."""
    allowed = table.live.copy()
    if filters.kinds is not None:
        allowed &= _one_of(facts.kinds, [KINDS.index(kind) for kind in filters.kinds])
    if filters.modified_after is not None:
        allowed &= facts.mtimes >= filters.modified_after
    if filters.modified_before is not None:
        allowed &= facts.mtimes < filters.modified_before
    for test, wanted, unwanted in (
        (_in_folders, filters.folders, filters.exclude_folders),
        (_with_extensions, filters.extensions, filters.exclude_extensions),
        (_with_tags, filters.tags, filters.exclude_tags),
        (_of_types, filters.types, filters.exclude_types),
    ):
        if wanted:
            allowed &= test(db, table, facts, wanted)
        if unwanted:
            allowed &= ~test(db, table, facts, unwanted)
    return allowed


def selects_members(filters: Filters) -> bool:
    """Whether it asks for something that a message or an entry of an archive has."""
    return bool(filters.by) or (filters.created_after, filters.created_before) != (None, None)


def _one_of(column: NDArray[Any], values: Ids) -> NDArray[np.bool_]:
    if len(values) > 8:
        lookup = np.zeros(int(np.max(values)) + 2, np.bool_)
        lookup[np.asarray(values)] = True
        return lookup.take(column, mode="clip")
    found = np.zeros(len(column), np.bool_)
    for value in values:
        found |= column == int(value)
    return found


def _in_folders(
    db: sqlite3.Connection, table: RowTable, facts: FileColumns, folders: Iterable[str]
) -> NDArray[np.bool_]:
    any_case = """SELECT id FROM directories
        WHERE spelling >= ?1 COLLATE NOCASE AND spelling < ?2 COLLATE NOCASE"""
    found = []
    for folder in folders:
        bounds = [paths.spelling(bound) for bound in paths.subtree(folder)]
        exact = integers(db, f"{any_case} AND spelling >= ?1 AND spelling < ?2", bounds)
        # A Mac takes ~/documents for ~/Documents, but on Linux they may be two folders.
        found.append(exact if len(exact) else integers(db, any_case, bounds))
    return _one_of(facts.directories, np.concatenate(found))


def _with_extensions(
    db: sqlite3.Connection, table: RowTable, facts: FileColumns, extensions: Iterable[str]
) -> NDArray[np.bool_]:
    found = np.zeros(len(table.ids), np.bool_)
    for extension in map(paths.folded, extensions):
        last = extension.rpartition(".")[2]
        codes = integers(db, "SELECT id FROM extensions WHERE name = ?", (last,))
        matches = _one_of(facts.extensions, codes)
        if last != extension:  # Such as tar.gz, of which only the last part is interned.
            query = "SELECT id, name FROM files WHERE id IN (SELECT value FROM json_each(?))"
            named = db.execute(query, (json_list(table.ids[matches]),))
            end = f".{extension}"
            ids = [file for file, name in named if paths.folded(os.fsdecode(name)).endswith(end)]
            matches = among(table, ids)
        found |= matches
    return found


def _of_types(
    db: sqlite3.Connection, table: RowTable, facts: FileColumns, types: Iterable[str]
) -> NDArray[np.bool_]:
    def with_extensions(extensions: Iterable[str]) -> NDArray[np.bool_]:
        query = "SELECT id FROM extensions WHERE name IN (SELECT value FROM json_each(?))"
        return _one_of(facts.extensions, integers(db, query, (json.dumps([*extensions]),)))

    found = _one_of(facts.kinds, [code for code, kind in enumerate(KINDS) if kind in types])
    for name, extensions in filetypes.EXTENSIONS.items():
        if name in types:
            found |= with_extensions(extensions)
    if "mail" in types:
        found |= facts.is_mail
    if "code" in types:  # Such as a Makefile.
        bare = np.flatnonzero(table.live & with_extensions([""]))
        found[facts.names.code(db, table, bare)] = True
    if "screenshot" in types:
        pictures = np.flatnonzero(table.live & (facts.kinds == KINDS.index("image")))
        found[facts.names.screenshots(db, table, pictures)] = True
    return found


def _with_tags(
    db: sqlite3.Connection, table: RowTable, facts: FileColumns, tags: Iterable[str]
) -> NDArray[np.bool_]:
    """`car` finds the tag "sports car", but not "carpet"."""
    codes = []
    for tag in map(paths.folded, tags):
        whole_words = re.compile(rf"(?<!\w){re.escape(tag)}(?!\w)")
        holding = db.execute("SELECT id, name FROM tags WHERE instr(name, ?)", (tag,))
        codes += [code for code, name in holding if whole_words.search(name)]
    query = "SELECT file FROM tagged WHERE tag IN (SELECT value FROM json_each(?))"
    return among(table, integers(db, query, (json_list(codes),)))
