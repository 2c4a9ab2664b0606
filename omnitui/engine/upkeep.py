"""What a watching engine does by itself: follows the disk, retries, and tidies up when idle."""

import asyncio
import contextlib
import dataclasses
import logging
import time
from collections.abc import Callable, Iterable

from omnitui.engine import footprint
from omnitui.engine.background import Tasks, abandonable
from omnitui.engine.core import Core
from omnitui.engine.index import disk
from omnitui.engine.index.changes import Changes
from omnitui.engine.index.watch import Watcher
from omnitui.engine.store.records import FileRecord
from omnitui.errors import Unreadable

log = logging.getLogger(__name__)

_LOOK_SECONDS = 3.0
_FEW_ROWS = 1000
_RETRY_SECONDS = 20.0
_UNWATCHED_RESCAN_SECONDS = 60.0
_WAITING_RESCAN_SECONDS = 300.0
_RESCAN_SECONDS = 3600.0
"""Network drives report nothing, and any watcher may drop events."""


class Upkeep:
    def __init__(self, core: Core, changed: Callable[[], None]) -> None:
        self.working = True
        self._changed = changed
        self.watcher = Watcher(self.look_at_paths, self.look_at_folders)
        self._core = core
        self._roots = core.indexer.scope.roots
        self._changes = Changes(self._roots)
        self._wake = asyncio.Event()
        self._tasks = Tasks()
        self._error: Exception | None = None
        self._whole_pass = time.monotonic()
        self._warmed = False
        core.indexer.on_root_replaced = self._watch_afresh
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
            targets = None if first else self._changes.take()
            if self._roots and not self._warmed:
                await core.encoder()
                self._warmed = True
                self._tasks.start(self._warm())
            if self.error:
                targets = None  # what was queued when it failed is lost
            await core.sweep(targets)
            self._error = None
        except Exception as error:
            log.error("Indexing stopped", exc_info=error)
            self._error = error
        self.working = False
        self._changed()
        if self.watcher.recursive:
            online = (r.path for r in self._roots if r.path not in core.indexer.offline)
            self.watcher.follow(online)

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
                await self._notice_drives()
                overdue = time.monotonic() - self._whole_pass > self._rescan_seconds()
                if await self._core.adopt_edited_rules() or (overdue and not self._busy()):
                    self.look_at_everything()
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
        if self.watcher.trouble:
            return _UNWATCHED_RESCAN_SECONDS
        return _WAITING_RESCAN_SECONDS if self._core.indexer.waiting else _RESCAN_SECONDS

    async def _notice_drives(self) -> None:
        """No watcher hears a drive come back, or a root being replaced."""
        indexer = self._core.indexer
        active = [root.path for root in self._roots if not root.paused]
        if differing := await abandonable(lambda: list(filter(indexer.differs, active))):
            self.look_at_folders(differing)

    def _watch_afresh(self, root: str) -> None:
        self.watcher.forget(root)
        self.look_at_folders([root])

    async def _tidy(self) -> bool:
        """False when it stood aside before it was done."""
        store = self._core.store
        while await store.maintain(self._busy):
            if self._busy():
                return False
        while self._refines_tags() and (records := await store.unrefined(16)):
            for record in records:
                if self._busy() or not await self._refine(record):
                    return False
        await abandonable(footprint.return_freed_memory)
        return True

    def _refines_tags(self) -> bool:
        model = self._core.model
        wanted = self._core.indexer.ingest.settings.tags
        return wanted and model.encoder is not None and model.name != "lite"

    async def _refine(self, record: FileRecord) -> bool:
        core = self._core
        encoder = await core.encoder()
        tags: tuple[str, ...] | None = record.tags
        # A film's tags come from all its frames, and crops of one frame would not better them.
        if record.kind == "image" and self._roots.owner(record.path):
            with contextlib.suppress(OSError, Unreadable):
                await core.model.prepare_tags()
                disk.stamp_of(record.path)  # refuses a file that is in the cloud only
                picture = await core.extractors.picture(record.path, encoder.info.recipe)
                tags = await core.model.gate.run(
                    "index", "tags", lambda: encoder.refine_tags(picture)
                )
        current = (await core.store.files([record.path])).get(record.path)
        if tags is None or current != record or core.indexer.busy:
            return False
        await core.store.update([dataclasses.replace(record, tags=tags, tags_refined=True)])
        return True
