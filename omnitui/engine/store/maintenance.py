"""Idle work on the writer's thread, in short steps, so that a write never waits long for it."""

import os
from collections.abc import Iterator

from omnitui.engine.store import reclaim, replica
from omnitui.engine.store.database import limit_page_cache, scalar
from omnitui.engine.store.rowfile import Damaged
from omnitui.engine.store.table import CACHE, RowTable, load_cached
from omnitui.engine.store.writer import Writer

FREE_SHARE = 0.25
MIN_FREE_PAGES = 256
_PAGES_PER_STEP = 1024
_COMPACTION_CACHE = 2 << 20
_LARGEST_BACKLOG = 32 << 20
_UNCACHED_FILES = 5000


class Maintenance:
    def __init__(self, writer: Writer, exact_limit: int, page_cache: int) -> None:
        self.exact_limit = exact_limit
        self.page_cache = page_cache
        self._writer = writer
        self._reclaiming: Iterator[None] | None = None
        self._compacting = False
        self._cached = writer.state.mutations
        """The mutation since which changes count towards caching the row table again."""

    def step(self, *, forced: bool = False) -> bool:
        """Do one step of whatever is due, or if `forced` of whatever is possible. False if none."""
        if self._reclaim(forced) or self._fold(forced) or self._compact(forced):
            return True
        self._save()
        return False

    def is_urgent(self) -> bool:
        """Whether work cannot wait for an idle moment, which a long first pass may never have."""
        state = self._writer.state
        unsynced = (state.slots - state.synced_slots) * state.dim * 2
        return max(unsynced, self._foldable() * state.dim * 2) > _LARGEST_BACKLOG

    def catch_up(self) -> None:
        """One step of the pressing work."""
        if self._foldable() * self._writer.state.dim * 2 > _LARGEST_BACKLOG:
            self._fold(forced=True)
        else:
            self._save()

    def finish(self) -> None:
        """Leave the files as the next open likes to find them."""
        writer = self._writer
        self.abandon()
        writer.sync()
        if writer.state.dim:
            writer.vectors.resize(writer.state.slots)
        lost = writer.state.slots and not os.path.exists(os.path.join(writer.folder, CACHE))
        if lost or self._cached != writer.state.mutations:
            self.cache_table()

    def abandon(self) -> None:
        """Give up a reclaim that is under way, and the disk space it has taken."""
        self._reclaiming = None
        self._writer.delete_unused_files()

    def cache_table(self) -> RowTable:
        writer = self._writer
        try:
            cached = load_cached(writer.folder, writer.state)
        except Damaged:
            cached = None
        table = (cached or RowTable(writer.state.generation)).caught_up(writer.db, writer.state)
        if table is not cached:
            table.save(writer.folder)
        self._cached = table.mutations
        return table

    def _foldable(self) -> int:
        return replica.foldable(self._writer.state, self.exact_limit)

    def _reclaim(self, forced: bool) -> bool:
        writer = self._writer
        if self._reclaiming is None:
            if not (
                writer.state.tombstones if forced else reclaim.is_due(writer.folder, writer.state)
            ):
                return False
            self._reclaiming = reclaim.reclaim(writer, self.cache_table(), self.exact_limit)
        try:
            next(self._reclaiming)
        except StopIteration:
            self._reclaiming = None
        except BaseException:
            self.abandon()
            raise
        return True

    def _fold(self, forced: bool) -> bool:
        writer = self._writer
        if self._foldable() < (replica.MIN_FOLD if writer.state.replica and not forced else 1):
            return False
        try:
            with writer.change(mutation=False) as state:
                replica.fold_slab(writer.folder, writer.vectors, state)
                replica.sync(writer.folder, state)
        except BaseException:
            self.abandon()
            raise
        return True

    def _compact(self, forced: bool) -> bool:
        """Give free pages back to the disk. Each step is a transaction, and needs no spare room."""
        db = self._writer.db
        free = scalar(db, "PRAGMA freelist_count")
        enough = max(MIN_FREE_PAGES, FREE_SHARE * scalar(db, "PRAGMA page_count"))
        if not free or not (forced or self._compacting or free >= enough):
            return False
        limit_page_cache(db, min(self.page_cache, _COMPACTION_CACHE))
        try:
            db.executescript(f"PRAGMA incremental_vacuum({_PAGES_PER_STEP})")
        finally:
            limit_page_cache(db, self.page_cache)
        left = scalar(db, "PRAGMA freelist_count")
        self._compacting = 0 < left < free
        if not self._compacting:
            db.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()  # This is what cuts the file.
        return bool(left < free)

    def _save(self) -> None:
        """Bound what a close has to write, and what an open after a crash has to read."""
        writer = self._writer
        writer.sync()
        query = "SELECT count(*) FROM (SELECT 1 FROM extents WHERE changed > ? LIMIT ?)"
        if scalar(writer.db, query, (self._cached, _UNCACHED_FILES)) == _UNCACHED_FILES:
            self.cache_table()
