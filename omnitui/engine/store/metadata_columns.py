"""The date and the author in the content of each file and member, as arrays for filters.

A member also has those of the members and the file around it, so an attachment is by its sender.
"""

import sqlite3
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.results import Filters
from omnitui.engine.store.authors import Authors
from omnitui.engine.store.ranges import NO_CHUNKS, Ranges
from omnitui.engine.store.table import PAGE, RowTable, extended

Flags = NDArray[np.bool_]
Ints = NDArray[np.int64]

_UNDATED = -(2**62)
_SECONDS = f"coalesce(CAST(max(min(created, 1e15), -1e15) AS INTEGER), {_UNDATED})"
_DESCRIBED = "(created IS NOT NULL OR author != x'')"
"""The condition of a partial index."""


class _Runs(NamedTuple):
    """The rows of `members`."""

    ids: Ints
    counts: Ints
    address_keys: Ints
    parent_keys: Ints
    dates: Ints
    authors: Ints


@dataclass(frozen=True)
class MetadataTable:
    """Of one snapshot. `dates` and `authors` have a row for each position, then for each run."""

    table: RowTable
    runs: Ranges
    heads: Ints
    """For each run, the position of its file."""
    parents: Ints
    """For each run, the row of the member or the file around it."""
    dates: Ints
    authors: Ints

    def dated(self, after: float | None, before: float | None) -> Flags:
        within = self.dates >= (_UNDATED + 1 if after is None else after)
        return self._inherited(within if before is None else within & (self.dates < before))

    def by(self, authors: Flags) -> Flags:
        return self._inherited(authors[self.authors])

    def of_files(self, files: Flags) -> Flags:
        """From a flag for each position to one for each row."""
        return np.append(files, files[self.heads])

    def divided(self, rows: Flags) -> tuple[Flags, Ranges]:
        """The files of which something passes, and those of their chunks that do not."""
        own, of_runs = np.split(rows, [len(self.table.ids)])
        if not self.runs:
            return own, NO_CHUNKS
        by_members = np.zeros_like(own)
        by_members[self.heads[of_runs]] = True
        by_members &= ~own
        by_members[self.table.parts.later] = by_members[self.table.parts.heads]
        rest = self.runs[of_runs & by_members[self.heads]].rest_of(self.table, by_members)
        return own | by_members, rest | self.runs[~of_runs & own[self.heads]]

    def _inherited(self, rows: Flags) -> Flags:
        of_runs = rows[len(self.table.ids) :]
        while (further := rows[self.parents] & ~of_runs).any():
            of_runs |= further
        return rows


class MetadataColumns:
    """Built by the first search that asks for a date or an author, and then kept up."""

    def __init__(self) -> None:
        self._authors = Authors()
        self._file_dates = self._file_authors = np.empty(0, np.int64)
        self._runs = _Runs._make(np.empty(0, np.int64) for _ in _Runs._fields)
        self._mutations = 0
        self._last: MetadataTable | None = None
        self._lock = threading.Lock()

    @property
    def nbytes(self) -> int:
        """Its own arrays, and as much again for the last snapshot's."""
        return 2 * sum(each.nbytes for each in (self._file_dates, self._file_authors, *self._runs))

    def passing(
        self, db: sqlite3.Connection, table: RowTable, filters: Filters
    ) -> tuple[Flags, Ranges]:
        """As `MetadataTable.divided`, for the filters by date in the content and by author."""
        with self._lock:
            found = self._table(db, table)
            rows = np.ones(len(found.dates), np.bool_)
            if (filters.created_after, filters.created_before) != (None, None):
                rows &= found.dated(filters.created_after, filters.created_before)
            if filters.by:
                rows &= found.by(self._authors.matching(filters.by))
            if filters.not_by:
                rows &= ~found.by(self._authors.matching(filters.not_by))
        return found.divided(rows)

    def dated(
        self, db: sqlite3.Connection, table: RowTable, period: Filters, otherwise: Flags
    ) -> tuple[Flags, Ranges]:
        """By the date in the content. What has none passes if its file is among `otherwise`."""
        with self._lock:
            found = self._table(db, table)
        within = found.dated(period.modified_after, period.modified_before)
        return found.divided(within | (found.of_files(otherwise) & ~found.dated(None, None)))

    def commonest(
        self, db: sqlite3.Connection, table: RowTable, prefix: str, limit: int
    ) -> list[str]:
        """The authors who have words that begin like those of `prefix`."""
        with self._lock:
            found = self._table(db, table)
            wanted = self._authors.matching([prefix], beginning=True)
        live = found.authors[found.of_files(table.live)]
        counts = np.bincount(live, minlength=len(wanted)) * wanted
        best = np.argsort(-counts, kind="stable")[: min(limit, int(np.count_nonzero(counts)))]
        return [self._authors.name(number) for number in best.tolist()]

    def _table(self, db: sqlite3.Connection, table: RowTable) -> MetadataTable:
        if table.mutations > self._mutations:
            self._catch_up_files(db, table)
            self._catch_up_members(db)
            self._mutations = table.mutations
        if self._last is None or self._last.table is not table:
            size, at = len(table.ids), table.positions(self._runs.ids)
            runs = _Runs._make(column[at >= 0] for column in self._runs)
            heads = table.heads_of(at[at >= 0])
            self._last = MetadataTable(
                table,
                Ranges(runs.ids, runs.ids + runs.counts),
                heads,
                _parents(runs, heads, size),
                np.append(self._file_dates[:size], runs.dates),
                np.append(self._file_authors[:size], runs.authors),
            )
        return self._last

    def _catch_up_files(self, db: sqlite3.Connection, table: RowTable) -> None:
        known = len(self._file_dates)
        blank = np.zeros(len(table.ids) - known, np.int64)
        self._file_dates = extended(self._file_dates, blank + _UNDATED)
        self._file_authors = extended(self._file_authors, blank)

        def fill(where: str, *parameters: int) -> None:
            ids, dates, authors = self._select(db, ["id"], f"files WHERE {where}", *parameters)
            at = table.ids.searchsorted(ids)
            self._file_dates[at], self._file_authors[at] = dates, authors

        if known:
            changed = "SELECT file FROM extents WHERE changed > ? AND +file <= ?"
            fill(f"id IN ({changed})", self._mutations, int(table.ids[known - 1]))
        for start in range(known, len(table.ids), PAGE):
            page = table.ids[start : start + PAGE]
            fill(f"{_DESCRIBED} AND id BETWEEN ? AND ?", int(page[0]), int(page[-1]))

    def _catch_up_members(self, db: sqlite3.Connection) -> None:
        """A run never changes, and a new one has a higher id than all before."""
        columns = ["id", "count", "address_key", "parent_key"]
        while True:
            last = int(self._runs.ids[-1]) if len(self._runs.ids) else 0
            page = self._select(db, columns, "members WHERE id > ? ORDER BY id LIMIT ?", last, PAGE)
            self._runs = _Runs._make(map(extended, self._runs, page))
            if len(page[0]) < PAGE:
                return

    def _select(
        self, db: sqlite3.Connection, columns: Sequence[str], source: str, *parameters: int
    ) -> list[NDArray[Any]]:
        """Those columns, the dates and the authors. One row of text takes the GIL once."""
        joined = ", ".join(f"group_concat({each})" for each in (*columns, _SECONDS, "hex(author)"))
        rows = f"SELECT {', '.join(columns)}, created, author FROM {source}"
        *numbers, names = db.execute(f"SELECT {joined} FROM ({rows})", parameters).fetchone()
        authors = self._authors.numbers((names or "").split(",") if numbers[0] else ())
        return [*(np.fromstring(each or "", np.int64, sep=",") for each in numbers), authors]


def _parents(runs: _Runs, heads: Ints, first_row: int) -> Ints:
    parents, nested = heads.copy(), np.flatnonzero(runs.parent_keys)
    if len(nested):
        # The keys are hashes, so adding the file's position tells apart those of two files.
        keys, wanted = runs.address_keys + heads, (runs.parent_keys + heads)[nested]
        order = keys.argsort()
        at = order.take(keys.searchsorted(wanted, sorter=order), mode="clip")
        parents[nested] = np.where(keys[at] == wanted, first_row + at, heads[nested])
    return parents
