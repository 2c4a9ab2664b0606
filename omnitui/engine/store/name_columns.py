"""What follows from the files' names, by position in the row table.

An id never changes its name, so each name is read once, by the first search that needs it.
"""

import os
import sqlite3
import threading
from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from omnitui.engine import filetypes
from omnitui.engine.paths import natural_key
from omnitui.engine.store.database import json_list
from omnitui.engine.store.table import RowTable

Positions = NDArray[np.int64]

_UNKNOWN = -1
_NAMES_PER_QUERY = 8192
_MAX_UNRANKED = 2000
"""So many names are quicker to sort than all are to rank."""


class NameColumns:
    def __init__(self) -> None:
        self._tested: dict[str, NDArray[np.int8]] = {}
        self._ranks = np.empty(0, np.int32)
        self._lock = threading.Lock()

    @property
    def nbytes(self) -> int:
        return self._ranks.nbytes + sum(each.nbytes for each in list(self._tested.values()))

    def screenshots(self, db: sqlite3.Connection, table: RowTable, at: Positions) -> Positions:
        """Those of the pictures `at` that are."""

        @cache
        def in_folder(directory: int) -> bool:
            query = "SELECT spelling FROM directories WHERE id = ?"
            return filetypes.is_screenshot_folder(db.execute(query, (directory,)).fetchone()[0])

        def test(directory: int, name: str) -> bool:
            return in_folder(directory) or filetypes.is_screenshot_name(name)

        return self._passing("screenshot", test, db, table, at)

    def code(self, db: sqlite3.Connection, table: RowTable, at: Positions) -> Positions:
        """Those of the files `at` that are."""
        return self._passing("code", lambda _, name: filetypes.is_code(name), db, table, at)

    def earliest(self, db: sqlite3.Connection, table: RowTable, at: Positions, k: int) -> Positions:
        """Few of the files `at`, in no order, among which are the first `k` by `natural_key`."""
        if len(at) <= k + _MAX_UNRANKED:
            return at
        with self._lock:
            ranks = _padded(self._ranks, len(table.ids))[at]
            if np.count_nonzero(ranks == _UNKNOWN) > _MAX_UNRANKED:
                self._ranks = _ranked(db, table)
                ranks = self._ranks[at]
        last = k + np.count_nonzero(ranks == _UNKNOWN) - 1
        return at.compress(ranks <= np.partition(ranks, last)[last])

    def _passing(
        self,
        column: str,
        test: Callable[[int, str], bool],
        db: sqlite3.Connection,
        table: RowTable,
        at: Positions,
    ) -> Positions:
        with self._lock:
            tested = _padded(self._tested.get(column, np.empty(0, np.int8)), len(table.ids))
            for found, directories, names in _names(db, table, at[tested[at] == _UNKNOWN]):
                tested[found] = list(map(test, directories, names))
            self._tested[column] = tested
            return at.compress(tested[at] == 1)


def _padded(column: NDArray[Any], size: int) -> NDArray[Any]:
    missing = size - len(column)
    return np.pad(column, (0, missing), constant_values=_UNKNOWN) if missing > 0 else column


def _ranked(db: sqlite3.Connection, table: RowTable) -> NDArray[np.int32]:
    """Names that sort alike share a rank."""
    positions: list[Positions] = []
    keys: list[str] = []
    for found, _, names in _names(db, table, np.flatnonzero(table.live)):
        positions.append(found)
        keys += map(natural_key, names)
    order = sorted(range(len(keys)), key=keys.__getitem__)
    steps = [keys[a] != keys[b] for a, b in pairwise(order)]
    ranks = np.full(len(table.ids), _UNKNOWN, np.int32)
    ranks[np.concatenate(positions)[order]] = np.cumsum([0, *steps])
    return ranks


def _names(
    db: sqlite3.Connection, table: RowTable, at: Positions
) -> Iterator[tuple[Positions, list[int], list[str]]]:
    """Positions, directory ids and names. Each batch is one row, to take the GIL once."""
    query = """SELECT group_concat(id), group_concat(directory),
        CAST(group_concat(name, '/') AS BLOB)
        FROM files WHERE id IN (SELECT value FROM json_each(?))"""
    for start in range(0, len(at), _NAMES_PER_QUERY):
        batch = json_list(table.ids[at[start : start + _NAMES_PER_QUERY]])
        ids, directories, names = db.execute(query, (batch,)).fetchone()
        if ids:
            yield (
                table.ids.searchsorted(np.fromstring(ids, np.int64, sep=",")),
                np.fromstring(directories, np.int64, sep=",").tolist(),
                os.fsdecode(names).split("/"),
            )
