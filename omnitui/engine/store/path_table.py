"""Every file's path from its root down, in memory, packed for `kernels/paths`."""

import os
import sqlite3
import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.store import paths
from omnitui.engine.store.database import scalar
from omnitui.engine.store.letters import plain
from omnitui.engine.store.table import RowTable, extended
from omnitui.kernels.paths import WINDOW, Allowed, Names

_FOLDERS_PER_PAGE = 4096
_SPARE = 4096
"""Names that may be added, beyond as many as the table was built with, before it is built anew."""
# As one row each, since sqlite3 gives up and retakes the GIL at every row.
_FOLDERS = f"""SELECT group_concat(id), CAST(group_concat(path, '{paths.BETWEEN}') AS BLOB)
    FROM directories WHERE"""
_FILES = """SELECT group_concat(id), group_concat(directory), CAST(group_concat(name, '/') AS BLOB)
    FROM files WHERE"""


@dataclass(frozen=True)
class PathTable:
    """It never changes. Only the newest may be extended, as its successor shares its buffers."""

    tops: tuple[str, ...]
    """The folders whose own names start the paths, each with a closing slash."""
    folders: Names
    """One may be here twice, or have lost all its files."""
    files: Names
    positions: NDArray[np.int32]
    """Of each file in the row table."""

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in (*self.folders, *self.files, self.positions))

    def among(self, by_position: NDArray[np.bool_]) -> Allowed:
        return Allowed(self.positions, by_position)

    def below_root(self, path: str) -> str:
        return next((path[len(top) :] for top in self.tops if path.startswith(top)), path)


class PathCache:
    """Built by the first search that needs paths, and then kept up.

    A file never changes its path, and ids only grow, so following the catalogue is appending.
    """

    def __init__(self) -> None:
        self._paths: PathTable | None = None
        self._roots: Sequence[str] = ()
        self._last_file = self._most_names = 0
        self._lock = threading.Lock()

    @property
    def nbytes(self) -> int:
        return self._paths.nbytes if self._paths else 0

    def paths(self, db: sqlite3.Connection, table: RowTable, roots: Sequence[str]) -> PathTable:
        with self._lock:
            known = self._paths if roots == self._roots else None
            if table.last_file > self._last_file:
                known = known and self._caught_up(known, db, table)
            elif self._paths and table.last_file < self._last_file:
                return self._paths  # An older snapshot must not build what a newer one will use.
            if known is None:
                self._paths = None
                known = _built(db, table, roots)
                self._most_names = 2 * _name_count(known) + _SPARE
            self._paths, self._roots, self._last_file = known, roots, table.last_file
            return known

    def _caught_up(
        self, known: PathTable, db: sqlite3.Connection, table: RowTable
    ) -> PathTable | None:
        """None if it is better built anew."""
        added = len(table.ids) - int(table.ids.searchsorted(self._last_file, side="right"))
        if _name_count(known) + added > self._most_names:
            return None
        # A directory's id may have been given out again, so none is remembered.
        where = "id IN (SELECT directory FROM files WHERE id > ?)"
        ids, folders = _directories(db, where, self._last_file)
        if not all(folder.startswith(known.tops) for folder in folders):
            return None
        return _with_files(known, db, table, ids, folders, [("id > ?", self._last_file)])


def _name_count(known: PathTable) -> int:
    return len(known.positions) + len(known.folders.parents)


def _built(db: sqlite3.Connection, table: RowTable, roots: Sequence[str]) -> PathTable:
    ids, folders = _directories(db, "1")
    masks = np.empty(0, np.uint64)
    padding, bounds = np.zeros(WINDOW, np.uint16), np.full(1, WINDOW, np.uint32)
    none = Names(padding, bounds, masks, masks, np.empty(0, np.int32))
    above_roots = _appended(none, [_packed("/", np.zeros(1, np.int32))])
    empty = PathTable(_tops(roots, folders), above_roots, none, np.empty(0, np.int32))
    # By directory, SQLite reads only its index of names, which is a fraction of the table.
    starts = np.sort(ids)[::_FOLDERS_PER_PAGE].tolist()
    ends = [*starts[1:], scalar(db, "SELECT max(id) + 1 FROM directories")]
    pages = [
        ("directory >= ? AND directory < ?", *each) for each in zip(starts, ends, strict=False)
    ]
    return _with_files(empty, db, table, ids, folders, pages)


def _tops(roots: Sequence[str], folders: Sequence[str]) -> tuple[str, ...]:
    """The outermost roots, and for folders that are under none, the deepest that has them all."""
    tops: tuple[str, ...] = ()
    for root in sorted(os.fsdecode(paths.directory_key(root)) for root in roots):
        tops += () if root.startswith(tops) else (root,)
    if others := [folder for folder in folders if not folder.startswith(tops)]:
        tops += (os.path.join(os.path.commonpath([min(others), max(others)]), ""),)
    return tops


def _directories(
    db: sqlite3.Connection, where: str, *parameters: int
) -> tuple[NDArray[np.int64], list[str]]:
    ids, joined = db.execute(f"{_FOLDERS} {where}", parameters).fetchone()
    return _numbers(ids), os.fsdecode(joined).split(paths.BETWEEN) if ids else []


def _numbers(text: str | None) -> NDArray[np.int64]:
    return np.fromstring(text or "", np.int64, sep=",")


def _with_files(
    known: PathTable,
    db: sqlite3.Connection,
    table: RowTable,
    directories: NDArray[np.int64],
    folders: Sequence[str],
    pages: Iterable[tuple[str, *tuple[int, ...]]],
) -> PathTable:
    """With the files that each page's condition selects, all of which are in these folders."""
    tree, numbers = _with_folders(known, folders)
    by_directory = np.zeros(directories.max(initial=0) + 1, np.int32)
    by_directory[directories] = numbers
    packed, positions = [], []
    for where, *parameters in pages:
        ids, parents, names = db.execute(f"{_FILES} {where}", parameters).fetchone()
        if ids:
            packed.append(_packed(f"{os.fsdecode(names)}/", by_directory[_numbers(parents)]))
            positions.append(table.ids.searchsorted(_numbers(ids)).astype(np.int32))
    files = _appended(known.files, packed)
    return PathTable(known.tops, tree, files, _extended(known.positions, positions))


def _with_folders(known: PathTable, folders: Sequence[str]) -> tuple[Names, list[int]]:
    """With these and the folders above them, and the number that each of these has there."""
    numbers = {"": 0}
    names: list[str] = []
    parents: list[int] = []
    first, tops = len(known.folders.parents), set(known.tops)
    for folder in folders:
        missing = []
        while folder not in numbers:
            cut = folder.rfind("/", 0, -1) + 1
            missing.append((folder, cut))
            folder = "" if folder in tops else folder[:cut]
        parent = numbers[folder]
        for folder, cut in reversed(missing):
            names.append(folder[cut:])
            parents.append(parent)
            parent = numbers[folder] = first + len(names) - 1
    tree = _appended(known.folders, [_packed("".join(names), np.array(parents, np.int32))])
    return tree, [numbers[folder] for folder in folders]


def _packed(text: str, parents: NDArray[np.int32]) -> Names:
    """Of names that each end with a slash. Its `bounds` lack the first, which is 0."""
    from omnitui.kernels.paths.packing import pack

    if not text.isascii():  # Most names are, and a test of each is quicker than a search of all.
        text = "/".join([name if name.isascii() else plain(name) for name in text.split("/")])
    return Names(*pack(text), parents)


def _appended(names: Names, packed: Sequence[Names]) -> Names:
    starts = accumulate((len(each.symbols) for each in packed), initial=len(names.symbols))
    bounds = [each.bounds + start for each, start in zip(packed, starts, strict=False)]
    return Names(
        _extended(names.symbols, [each.symbols for each in packed]),
        _extended(names.bounds, bounds),
        _extended(names.characters, [each.characters for each in packed]),
        _extended(names.pairs, [each.pairs for each in packed]),
        _extended(names.parents, [each.parents for each in packed]),
    )


def _extended(column: NDArray[Any], parts: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Room is made once, and the parts are joined in it."""
    at = len(column)
    column = extended(column, np.zeros(sum(map(len, parts)), column.dtype))
    if parts:
        np.concatenate(parts, out=column[at:])
    return column
