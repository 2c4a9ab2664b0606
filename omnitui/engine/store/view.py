"""What readers share in memory. It follows the catalogue by the mutation counter.

The writer never touches it. So the owner and a second process search by the very same path, and
the arrays cannot run ahead of a commit or miss one.
"""

import sqlite3
import threading
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.store import rowfile
from omnitui.engine.store.filters import FilterColumns, Mask
from omnitui.engine.store.path_table import PathCache
from omnitui.engine.store.rowfile import Damaged, RowFile
from omnitui.engine.store.scanner import Scanner
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.state import IndexState
from omnitui.engine.store.table import RowTable, load_cached
from omnitui.kernels.scan import BLOCK, WORD, blocks_of


class View:
    def __init__(self, folder: str, scanner: Scanner) -> None:
        self.table: RowTable | None = None
        """Loaded by the first search."""
        self._folder = folder
        self._scanner = scanner
        self._lock = threading.Lock()
        self._columns = FilterColumns()
        self._paths = PathCache()
        self._masks: dict[str, Mask] = {}
        self._vectors: RowFile | None = None
        self._replica: RowFile | None = None
        self._codes: NDArray[np.uint64] | None = None
        self._coded_slots = 0

    @property
    def table_bytes(self) -> int:
        return self.table.nbytes + self._columns.nbytes + self._paths.nbytes if self.table else 0

    def snapshot(self, db: sqlite3.Connection, roots: Sequence[str] = ()) -> Snapshot:
        """Call it first in a transaction, whose moment is then fixed under the lock.

        That way each snapshot is at least as new as the one before.
        """
        with self._lock:
            state = IndexState.read(db)
            vectors, codes = self.vectors(state), self._codes_of(state)
            table = self._table_of(db, state)
            return Snapshot(
                db,
                state,
                table,
                self._columns,
                self._masks,
                vectors,
                codes,
                self._scanner,
                self._paths,
                roots,
            )

    def vectors(self, state: IndexState) -> RowFile | None:
        file = self._vectors
        if not state.dim:
            file = None
        elif file is None or file.name != rowfile.vector_name(state):
            file = rowfile.vector_file(self._folder, state)
        self._vectors = file
        if file:
            file.require(state.slots)  # Touching a mapped page beyond the end would be fatal.
        return file

    def release(self) -> None:
        with self._lock:
            self.table = self._vectors = self._replica = self._codes = None
            self._columns, self._paths, self._masks = FilterColumns(), PathCache(), {}

    def _table_of(self, db: sqlite3.Connection, state: IndexState) -> RowTable:
        table = self.table
        if table is None or table.generation != state.generation:
            table = None
            with suppress(Damaged):
                table = load_cached(self._folder, state)
            table = (table or RowTable(state.generation)).caught_up(db, state)
            table.check(state)
            self._columns, self._paths = FilterColumns(), PathCache()
        else:
            table = table.caught_up(db, state)
        if table is not self.table:
            self.table = table = table.with_parts(db)
            self._masks = {}
        return table

    def _codes_of(self, state: IndexState) -> NDArray[np.uint64] | None:
        """The replica, or None when there is none fit to scan: the exact scan needs none."""
        if state.replica_slots:
            with suppress(Damaged):
                if self._replica is None or self._replica.name != rowfile.replica_name(state):
                    self._replica, self._codes = rowfile.replica_file(self._folder, state), None
                blocks = blocks_of(state.replica_slots)
                self._replica.require(blocks)
                # A new array after each fold, which tells the GPU that its copy is old.
                if self._codes is None or self._coded_slots != state.replica_slots:
                    stored = self._replica.mapped(blocks, scattered=False)
                    self._codes = stored.view(np.uint64).reshape(blocks, -1, BLOCK // WORD)
                    self._coded_slots = state.replica_slots
                return self._codes
        self._replica = self._codes = None
        return None
