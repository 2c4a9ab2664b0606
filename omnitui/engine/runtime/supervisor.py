"""What a watching engine does by itself: follows the disk, retries, and maintains the index."""

import asyncio
import logging
import time
from collections.abc import Iterable

from omnitui.engine.index.changes import Changes
from omnitui.engine.index.watch import Watcher
from omnitui.engine.runtime.components import Components
from omnitui.engine.runtime.tag_refiner import TagRefiner
from omnitui.engine.system import usage
from omnitui.engine.system.tasks import Tasks, in_daemon_thread

log = logging.getLogger(__name__)

_POLL_SECONDS = 3.0
_FEW_ROWS = 1000
_RETRY_SECONDS = 20.0
_UNWATCHED_RESCAN_SECONDS = 60.0
_RESCAN_SECONDS = 3600.0
"""Network drives report nothing, and any watcher may drop events."""
_UPGRADE_SECONDS = 3600.0


class Supervisor:
    def __init__(self, parts: Components) -> None:
        self.working = True
        self.watcher = Watcher(self.rescan_paths, self.rescan_folders)
        self.tag_refiner = TagRefiner(parts)
        self._parts = parts
        self._indexer = parts.indexer
        self._store = parts.store
        self._roots = parts.roots
        self._changes = Changes(self._roots)
        self._wake = asyncio.Event()
        self._tasks = Tasks()
        self._error: Exception | None = None
        self._last_rescan = self._model_tried = time.monotonic()
        self._indexer.availability.watcher = self.watcher
        self._tasks.start(self._follow())
        self._tasks.start(self._poll())
        self._tasks.start(self._upgrade_pictures())

    @property
    def error(self) -> Exception | None:
        """What stopped all indexing. A model that does not open stops only its last stage."""
        return self._error or self._parts.scheduler.failure

    @property
    def pending(self) -> bool:
        return bool(self._changes)

    def rescan_paths(self, paths: Iterable[str]) -> None:
        if self.error and not self.working:
            # The retry is a whole pass. And our own log of the error may be what was heard.
            return
        self._changes.add_paths(paths)
        self._wake.set()

    def rescan_folders(self, folders: Iterable[str]) -> None:
        self._changes.add_folders(folders)
        self._wake.set()

    def rescan_all(self) -> None:
        self._last_rescan = time.monotonic()
        self.rescan_folders(root.path for root in self._roots)

    async def check_power(self) -> None:
        indexer = self._indexer
        before = indexer.power_hold.reason, indexer.power_hold.overridden
        await indexer.power_hold.refresh(self._parts.settings.current.hold_for)
        if (indexer.power_hold.reason, indexer.power_hold.overridden) != before:
            indexer.admit()
            self._parts.revision.bump()

    async def close(self) -> None:
        await self._tasks.cancel()
        await in_daemon_thread(self.watcher.close)

    async def _follow(self) -> None:
        await self._sweep(first=True)
        while True:
            await self._wake.wait()
            self._wake.clear()
            while self._changes.new_rules:
                folder = self._changes.new_rules.pop()
                if not self._indexer.scope.why_excluded(folder):
                    await self._indexer.withdraw(folder)
            await self._sweep(first=False)

    async def _sweep(self, *, first: bool) -> None:
        self.working = True
        try:
            targets = None if first else self._changes.take()
            if self._roots:
                self._parts.warmup.start()
                self._parts.reranker.files.start_download()
            await self.check_power()
            if self.error:
                targets = None  # what was queued when it failed is lost
            await self._indexer.sweep(targets)
            self._error = None
        except Exception as error:
            log.error("Indexing stopped", exc_info=error)
            self._error = error
        self.working = False
        self._parts.revision.bump()
        if self.watcher.recursive:
            offline = self._indexer.availability.offline
            self.watcher.follow(root.path for root in self._roots if root.path not in offline)

    async def _poll(self) -> None:
        maintained = -1
        while True:
            await asyncio.sleep(_POLL_SECONDS)
            try:
                if self._indexer.busy:
                    await self.check_power()
                await self._check_drives()
                await self._check_rules()
                if await self._indexer.reload_edited_rules() or self._rescan_is_due():
                    self.rescan_all()
                elif due := self._indexer.retries.take_due():
                    self.rescan_paths(due)
                self._retry_model()
                if self._roots:
                    self._parts.reranker.files.start_download()
                await self._refine_tags()
                if self.error or maintained == self._store.mutations:
                    continue
                if self._busy() and not self._is_mostly_dead():
                    continue
                if await self._store.has_edited_file(self._parts.scheduler.areas):
                    continue  # A reclaim would take vectors that it is about to reuse.
                if self._is_mostly_dead():
                    await self._store.maintain()
                elif await self._maintain():
                    maintained = self._store.mutations
            except Exception as error:
                log.warning("Maintenance stopped", exc_info=error)
                maintained = self._store.mutations

    def _retry_model(self) -> None:
        if not self._parts.scheduler.model_error:
            self._model_tried = time.monotonic()
        elif time.monotonic() - self._model_tried > _RETRY_SECONDS:
            self._model_tried = time.monotonic()
            self._indexer.open_model()

    def _busy(self) -> bool:
        return self._indexer.busy or self._parts.gate.active or self.pending

    def _is_mostly_dead(self) -> bool:
        """Then maintenance cannot wait for an idle moment, which a steady editor never leaves."""
        return self._store.rows().dead > max(_FEW_ROWS, self._store.counts.chunks)

    def _rescan_is_due(self) -> bool:
        """Also during a hold, or deletions that no watcher hears would wait for its end."""
        quiet = not (self._indexer.moving or self._parts.gate.active or self.pending)
        return quiet and time.monotonic() - self._last_rescan > self._rescan_seconds()

    def _rescan_seconds(self) -> float:
        if self.error:
            return _RETRY_SECONDS
        return _UNWATCHED_RESCAN_SECONDS if self.watcher.problem else _RESCAN_SECONDS

    async def _check_drives(self) -> None:
        """No watcher hears a drive come back, or a root being replaced."""
        availability = self._indexer.availability
        active = [root.path for root in self._roots if not root.paused]
        if differing := await in_daemon_thread(lambda: list(filter(availability.differs, active))):
            self.rescan_folders(differing)

    async def _check_rules(self) -> None:
        """Markers, git's own files, and rules above a root."""
        if folders := await in_daemon_thread(self._indexer.scope.outdated):
            self._changes.add_new_rules(folders)
            self._wake.set()

    async def _maintain(self) -> bool:
        """False when it stood aside before it was done."""
        while await self._store.maintain(self._busy):
            if self._busy():
                return False
        await in_daemon_thread(usage.return_freed_memory)
        return True

    async def _upgrade_pictures(self) -> None:
        """Apart from the polling, since it may have to wait for a download."""
        while True:
            await asyncio.sleep(_POLL_SECONDS)
            if self.working or self._busy() or self._indexer.error or not self._roots:
                continue
            try:
                await self.check_power()
                if not self._indexer.power_hold.reason:
                    await self._indexer.upgrade_pictures()
            except Exception as error:
                log.warning("Upgrading pictures stopped", exc_info=error)
            await asyncio.sleep(_UPGRADE_SECONDS)

    async def _refine_tags(self) -> None:
        while self.tag_refiner.pending and not (self.error or self._busy()):
            await self.check_power()
            if self._indexer.power_hold.reason:
                return
            await self.tag_refiner.refine_next()
