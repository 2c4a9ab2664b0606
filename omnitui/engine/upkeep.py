"""What a watching engine does by itself: follows the disk, retries, and tidies up when idle."""

import asyncio
import dataclasses
import logging
import time
from collections.abc import Callable, Iterable

from omnitui.engine import footprint
from omnitui.engine.background import Tasks, abandonable
from omnitui.engine.core import Core
from omnitui.engine.index.changes import Changes
from omnitui.engine.index.sweep import Target
from omnitui.engine.index.watch import Watcher
from omnitui.engine.tag_refiner import TagRefiner

log = logging.getLogger(__name__)

_LOOK_SECONDS = 3.0
_FEW_ROWS = 1000
_FEW_SAVES = 20
_RETRY_SECONDS = 20.0
_UNWATCHED_RESCAN_SECONDS = 60.0
_RESCAN_SECONDS = 3600.0
"""Network drives report nothing, and any watcher may drop events."""


class Upkeep:
    def __init__(self, core: Core, changed: Callable[[], None]) -> None:
        self.working = True
        self._changed = changed
        self.watcher = Watcher(self.look_at_paths, self.look_at_folders)
        self.tag_refiner = TagRefiner(core)
        self._core = core
        self._roots = core.indexer.scope.roots
        self._changes = Changes(self._roots)
        self._wake = asyncio.Event()
        self._tasks = Tasks()
        self._error: Exception | None = None
        self._whole_pass = time.monotonic()
        self._warmed = False
        core.indexer.presence.on_root_replaced = self._watch_afresh
        if not self.watcher.recursive:
            core.indexer.on_folders = self.watcher.follow
        self._tasks.start(self._follow())
        self._tasks.start(self._tend())

    @property
    def error(self) -> Exception | None:
        return self._error or self._core.indexer.failure

    @property
    def pending(self) -> bool:
        return bool(self._changes)

    def look_at_paths(self, paths: Iterable[str]) -> None:
        if self.error and not self.working:
            # The retry is a whole pass. And our own log of the error may be what was heard.
            return
        self._changes.add_paths(paths)
        self._wake.set()

    def look_at_folders(self, folders: Iterable[str]) -> None:
        self._changes.add_folders(folders)
        self._wake.set()

    def look_at_everything(self) -> None:
        self._whole_pass = time.monotonic()
        self.look_at_folders(root.path for root in self._roots)

    async def heed_power(self) -> None:
        indexer = self._core.indexer
        before = indexer.power_hold.reason, indexer.power_hold.overridden
        await indexer.power_hold.refresh(indexer.ingest.settings.hold_for)
        if (indexer.power_hold.reason, indexer.power_hold.overridden) != before:
            indexer.admit()
            self._changed()

    async def close(self) -> None:
        await self._tasks.cancel()
        await abandonable(self.watcher.close)

    async def _follow(self) -> None:
        await self._sweep(first=True)
        while True:
            await self._wake.wait()
            self._wake.clear()
            while self._changes.new_rules:
                folder = self._changes.new_rules.pop()
                if not self._core.indexer.scope.why_excluded(folder):
                    await self._core.indexer.withdraw(folder)
            await self._sweep(first=False)

    async def _sweep(self, *, first: bool) -> None:
        core = self._core
        self.working = True
        try:
            targets = None if first else _marking_saves(self._changes.take())
            if self._roots and not self._warmed:
                await core.encoder()
                self._warmed = True
                self._tasks.start(self._warm())
            if self.error:
                targets = None  # what was queued when it failed is lost
            await self.heed_power()
            await core.sweep(targets)
            self._error = None
        except Exception as error:
            log.error("Indexing stopped", exc_info=error)
            self._error = error
        self.working = False
        self._changed()
        if self.watcher.recursive:
            offline = core.indexer.presence.offline
            self.watcher.follow(root.path for root in self._roots if root.path not in offline)

    async def _warm(self) -> None:
        """So that the first query does not pay for loading weights and kernels."""
        encoder = await self._core.encoder()
        inputs = self._core.model.tokenize(["ready"], "query")
        await self._core.model.gate.run("index", "loading", lambda: encoder.embed_tokens(inputs))
        await self._core.store.warm()
        await self._core.searcher.warm()

    async def _tend(self) -> None:
        tidied = -1
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            try:
                if self._core.indexer.busy:
                    await self.heed_power()
                await self._notice_drives()
                await self._notice_rules()
                overdue = time.monotonic() - self._whole_pass > self._rescan_seconds()
                if await self._core.adopt_edited_rules() or (overdue and not self._busy()):
                    self.look_at_everything()
                elif due := self._core.indexer.retries.take_due():
                    self.look_at_paths(due)
                await self._refine_tags()
                if self.error or tidied == self._core.store.mutations:
                    continue
                if self._is_mostly_dead():
                    await self._core.store.maintain(lambda: False)
                elif not self._busy() and await self._tidy():
                    tidied = self._core.store.mutations
            except Exception as error:
                log.warning("Tidying up stopped", exc_info=error)
                tidied = self._core.store.mutations

    def _busy(self) -> bool:
        return self._core.indexer.busy or self._core.model.gate.active or self.pending

    def _is_mostly_dead(self) -> bool:
        """Then tidying cannot wait for an idle moment, which a steady editor never leaves."""
        return self._core.store.rows().dead > max(_FEW_ROWS, self._core.store.counts[1])

    def _rescan_seconds(self) -> float:
        if self.error:
            return _RETRY_SECONDS
        return _UNWATCHED_RESCAN_SECONDS if self.watcher.trouble else _RESCAN_SECONDS

    async def _notice_drives(self) -> None:
        """No watcher hears a drive come back, or a root being replaced."""
        presence = self._core.indexer.presence
        active = [root.path for root in self._roots if not root.paused]
        if differing := await abandonable(lambda: list(filter(presence.differs, active))):
            self.look_at_folders(differing)

    async def _notice_rules(self) -> None:
        """Markers, git's own files, and rules above a root."""
        if folders := await abandonable(self._core.indexer.scope.outdated):
            self._changes.add_new_rules(folders)
            self._wake.set()

    def _watch_afresh(self, root: str) -> None:
        self.watcher.forget(root)
        self.look_at_folders([root])

    async def _tidy(self) -> bool:
        """False when it stood aside before it was done."""
        store = self._core.store
        while await store.maintain(self._busy):
            if self._busy():
                return False
        await abandonable(footprint.return_freed_memory)
        return True

    async def _refine_tags(self) -> None:
        while self.tag_refiner.pending and not (self.error or self._busy()):
            await self.heed_power()
            if self._core.indexer.power_hold.reason:
                return
            await self.tag_refiner.refine_next()


def _marking_saves(targets: list[Target]) -> list[Target]:
    if sum(len(target.names or ()) for target in targets) > _FEW_SAVES:
        return targets
    return [dataclasses.replace(each, saved=True) if each.names else each for each in targets]
