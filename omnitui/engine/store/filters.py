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
from omnitui.engine.store.name_columns import NameColumns
from omnitui.engine.store.table import PAGE, RowTable, extended

_KIND_CODE = " ".join(f"WHEN '{kind}' THEN {code}" for code, kind in enumerate(KINDS))
_COLUMNS = {
    f"CASE kind {_KIND_CODE} END": np.uint8,
    "directory": np.int32,
    "extension": np.int32,
    "chunk_count > 0 OR pending != ''": np.bool_,
    "mtime_ns": np.float64,
}
"""The SQL and the type of each array of `FileColumns`. The time stays last."""


class Mask:
    """The live files that pass a filter, whatever their state."""

    def __init__(self, table: RowTable, files: NDArray[np.bool_]) -> None:
        if not np.array_equal(files[table.parts.later], of_heads := files[table.parts.heads]):
            files = files.copy()
            files[table.parts.later] = of_heads
        self.files = files
        """By position in the row table. A later part passes if its file does."""
        self._table = table

    @cached_property
    def bits(self) -> NDArray[np.uint64]:
        from omnitui.kernels.scan.masks import row_mask

        return row_mask(self.files, self._table.slots, self._table.end)

    @cached_property
    def rows(self) -> int:
        """How many vectors those files hold."""
        return int(np.bitwise_count(self.bits).sum())

    def heads(self) -> NDArray[np.int64]:
        """The position of each file's first part."""
        at = np.flatnonzero(self.files)
        later = self._table.parts.later
        return at[~np.isin(at, later)] if len(later) else at

    def file_ids(self) -> NDArray[np.int64]:
        return self._table.ids[self.heads()]


class FileColumns(NamedTuple):
    """By position in the row table."""

    kinds: NDArray[np.uint8]
    directories: NDArray[np.int32]
    extensions: NDArray[np.int32]
    with_content: NDArray[np.bool_]
    """It has some in the index, or is in a queue."""
    mtimes: NDArray[np.float64]
    names: NameColumns


class FilterColumns:
    """What filters test, as arrays. Built by the first search that filters, and then kept up."""

    def __init__(self) -> None:
        self._columns: list[NDArray[Any]] = [np.empty(0, each) for each in _COLUMNS.values()]
        self.names = NameColumns()
        self._mutations = 0
        self._lock = threading.Lock()

    @property
    def nbytes(self) -> int:
        return sum(column.nbytes for column in self._columns) + self.names.nbytes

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
    """By position, whether a file is live and passes all but `filename` and `min_score`."""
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
