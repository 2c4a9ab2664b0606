"""The pipeline's front: sweeps name files and fill the queues, and the scheduler empties them."""

import asyncio
import contextlib
import dataclasses
import logging
import os
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

from omnitui.engine.index import crawl, keys, picture_upgrade
from omnitui.engine.index.availability import RootAvailability, within_reach
from omnitui.engine.index.missing import MissingFiles
from omnitui.engine.index.priority import BULK_ENDINGS
from omnitui.engine.index.read_queue import IndexJob
from omnitui.engine.index.scheduler import Scheduler
from omnitui.engine.index.scope import Scope, read_rules
from omnitui.engine.index.sweep import Sweep, SweepResult, Target
from omnitui.engine.inference.guard import ModelGuard
from omnitui.engine.paths import within
from omnitui.engine.status import IndexReport
from omnitui.engine.store.store import Store
from omnitui.engine.system.revision import Revision
from omnitui.engine.system.tasks import Tasks, in_daemon_thread, unless_closed
from omnitui.engine.userdata.roots import SavedRoot
from omnitui.engine.userdata.settings import LiveSettings
from omnitui.errors import EngineGone, ModelUnavailable, StorageFailed

log = logging.getLogger(__name__)

_MAX_SAVED_FILES = 20
"""More that change at once are a copy or a checkout, and not a person's own edits."""
_REMOVAL_SECONDS = 0.5
"""Between two looks, while files are being read, for moves that are done."""


@dataclass(eq=False)
class Indexer:
    _settings: LiveSettings
    _store: Store
    scheduler: Scheduler
    _guard: ModelGuard
    _revision: Revision
    _all_read: asyncio.Event
    """Set while nothing cheap waits to be named or read."""

    def __post_init__(self) -> None:
        self.progress = self.scheduler.progress
        self.retries = self.scheduler.retries
        self.power_hold = self.scheduler.power_hold
        self.sweeping = 0
        self._all_read.set()
        self.sweep_lock = asyncio.Lock()
        self._walkers: Executor = ThreadPoolExecutor(crawl.WALKERS, "crawl")
        self.availability = RootAvailability(self.scope.roots, self._store, self._walkers)
        self._missing = MissingFiles(self._store, self.scheduler.unread)
        self._removing = False
        self._removed_at = 0.0
        self._passed: dict[str, Counter[str]] = {}
        self._pending_keys: dict[str, tuple[str, str, str]] = {}
        """By root, the keys to save once all that its pass queued has been read."""
        self._idle = asyncio.Event()
        self._idle.set()
        self._tasks = Tasks()
        self._tasks.start(self._work())

    @property
    def scope(self) -> Scope:
        return self.scheduler.ingest.scope

    @property
    def busy(self) -> bool:
        return not self._idle.is_set()

    @property
    def held(self) -> bool:
        return self.scheduler.held

    @property
    def moving(self) -> bool:
        return self.busy and not self.held

    @property
    def error(self) -> Exception | None:
        return self.scheduler.failure or self.scheduler.model_error

    @contextlib.contextmanager
    def in_foreground(self) -> Iterator[None]:
        """For as long as someone waits for the pipeline or its workers, nothing is held."""
        self.power_hold.waiting_callers += 1
        self.admit()
        try:
            yield
        finally:
            self.power_hold.waiting_callers -= 1
            self.admit()

    async def sweep(self, targets: Sequence[Target] | None = None) -> Counter[str]:
        """Name what is new, queue what differs, and remove what is gone. None is every root.

        Gives what `progress.report` needs to report on this pass alone, once it has drained.
        """
        if self.scheduler.ingest.stop.is_set():
            raise EngineGone("The engine has closed.")
        whole = targets is None
        if targets is None:
            targets = [Target(root.path) for root in self.scope.roots]
        if targets:
            self._guard.require_same_model()
        self._begin()
        since = self.progress.at_start
        self.sweeping += 1
        self.scheduler.failure = None
        self._all_read.clear()
        opens = bool(targets) and (whole or not self.scheduler.model_error)
        try:
            # A download starts at once. A model that is here would only slow the naming.
            if opens and not await self._guard.is_at_hand():
                self.open_model()
                opens = False
            passed = await unless_closed(self._tasks.start(self._sweep_each(targets)))
            if opens:
                self.open_model()
        except StorageFailed as error:
            self.scheduler.fail(error)
            raise
        finally:
            self.sweeping -= 1
            self.admit()
        passed.subtract(since)
        return passed

    def open_model(self) -> None:
        """It downloads beside the reading. After a failure, this is another try."""
        self._begin()
        self.scheduler.open_model()
        self.admit()

    async def upgrade_pictures(self) -> None:
        """Start a pass over the pictures that SigLIP has not seen, if it can be had."""
        try:
            if not await self.scheduler.prepare_upgrade():
                return
        except ModelUnavailable as error:
            log.warning("Older pictures are not upgraded yet. %s", error.message)
            return
        while True:
            await self.drained()
            async with self.sweep_lock:
                if not self.busy:  # so no stage holds a record that this would overwrite
                    await picture_upgrade.enqueue(self.scheduler.ingest, self.scheduler.areas)
                    self.scheduler.rewind()
                    self.open_model()
                    return

    async def drained(self) -> None:
        """Wait until nothing is left to do. Raises what stopped the pipeline, or the encoder."""
        while self.busy:
            await self._idle.wait()
        if self.error:
            raise self.error

    async def withdraw(self, folder: str = "/") -> None:
        """Stop the work below a folder, until it is swept again."""
        for root in list(self._pending_keys):
            if within(root, folder) or within(folder, root):
                del self._pending_keys[root]
        await self.scheduler.withdraw(folder)

    async def remove(self, paths: Sequence[str]) -> None:
        if paths:
            await self.scheduler.cancel(set(paths).__contains__)
            self.progress.count_removed(await self._store.remove(paths))

    async def reload_rules(self, folder: str = "/") -> None:
        """Apply the rules as they now stand, and drop the work that was queued under the old."""
        async with self.sweep_lock:
            self.scheduler.ingest.scope = Scope(self._settings.current, self.scope.roots)
            await self.withdraw(folder)

    async def reload_edited_rules(self) -> bool:
        """Whether the central ignore file was edited by hand since it was last read."""
        if edited := read_rules(self._settings.current.locations.ignore_file) != self.scope.text:
            await self.reload_rules()
        return edited

    def work(self) -> IndexReport:
        """All that was done since the start, and what the last pass over each root left alone."""
        passed = (each for root, each in self._passed.items() if root in self.scope.roots)
        return self.progress.report(sum(passed, Counter()))

    def admit(self) -> None:
        """Have the scheduler look again at what may start."""
        self.scheduler.changed.set()

    async def close(self) -> None:
        self.scheduler.failure = EngineGone("The engine has closed.")
        await self.scheduler.close()
        await self._tasks.cancel()
        self._idle.set()
        self._walkers.shutdown(wait=False, cancel_futures=True)

    def _begin(self) -> None:
        if self._idle.is_set():
            self._idle.clear()
            self.progress.begin()
            self._revision.bump()

    def _takes_work(self, root: str) -> bool:
        return not self.scheduler.failure and self.scope.roots.active(root)

    async def _sweep_each(self, targets: Sequence[Target]) -> Counter[str]:
        passed: Counter[str] = Counter()
        heard: list[IndexJob] = []
        async with self.sweep_lock:
            self._missing.forget_within(targets)
            for target in targets:
                root, named = self.scope.roots.owner(target.folder), target.names is not None
                if root is None or root.paused:
                    continue
                if not await self.availability.is_online(root.path, heard=named):
                    await self.withdraw(root.path)
                    continue
                swept = await self._sweep(target, root)
                # A drive that went during the crawl made every folder look empty.
                if swept.gone and await self.availability.is_online(root.path, heard=named):
                    self._missing.add(swept.gone)
                    queued = [path for path, size in swept.gone.items() if size < 0]
                    await self.remove(await within_reach(self.scope, queued))
                if not named and self._takes_work(root.path):
                    self._open_area(target.folder, root.path)
                passed += swept.passed
                heard += swept.heard
            for job in heard:
                saved = len(heard) <= _MAX_SAVED_FILES and not job.path.endswith(BULK_ENDINGS)
                self._queue(dataclasses.replace(job, saved=saved), first=True)
            self.scheduler.rewind()
            await self._remove_missing()
        return passed

    async def _sweep(self, target: Target, root: SavedRoot) -> SweepResult:
        settled = keys.settled_key(self._settings.current)
        if root.settled != settled:
            # From here on its rows are of mixed settings, even if the old ones come back.
            self.scope.roots.change(root.path, settled="")
        whole = target == Target(root.path)
        retried = root.retried
        if whole:  # It may run Tesseract, which a saved file should not wait for.
            retried = await asyncio.get_running_loop().run_in_executor(
                self._walkers, keys.retry_key, self._settings.current
            )
        problems = await self._store.problem_files() if root.retried != retried else []
        sweep = Sweep(
            target,
            root.path,
            self.scope,
            self._store,
            self.progress,
            self.retries,
            recheck=whole and root.settled != settled,
            retry={record.path for record in problems},
        )
        async with contextlib.aclosing(sweep.jobs(self._walkers)) as jobs:
            async for job in jobs:
                self._queue(job, first=target.names is not None)
        swept = sweep.result
        rules = keys.digest_of(sorted(swept.archive_rules))
        if swept.archives and not (whole and root.archive_rules == rules):
            self.scope.roots.change(root.path, archive_rules="")
            for job in swept.archives:
                self._queue(job, first=False)
        if whole and swept.folders and self._takes_work(root.path):
            self._pending_keys[root.path] = settled, retried, rules
            self._passed[root.path] = swept.passed
        await self.availability.note_mounts(self.scope, root, swept.mounts)
        self.availability.watch(swept.folders)
        return swept

    def _queue(self, job: IndexJob, *, first: bool) -> None:
        if self._takes_work(job.root):
            self.scheduler.unread.add(job, first=first)
            self.admit()

    def _open_area(self, folder: str, root: str) -> None:
        """The sweep has dropped what is gone or ignored there, so the rest may be worked on."""
        roots, areas = self.scope.roots, self.scheduler.areas
        kept = {at: r for at, r in areas.items() if not within(at, folder) or at in roots}
        # A root within this one has its own sweep, and may be paused.
        nested = {each.path: "" for each in roots if within(each.path, folder)}
        self.scheduler.areas = nested | kept | ({root: root} if folder == root else {})
        self.scheduler.rewind()

    async def _work(self) -> None:
        scheduler = self.scheduler
        while True:
            await scheduler.changed.wait()
            scheduler.changed.clear()
            try:
                if self.busy:
                    await scheduler.step()
                    await self._note_vanished()
                    self._settle()
            except Exception as error:  # noqa: BLE001 - reported by `drained`
                scheduler.fail(error)

    async def _note_vanished(self) -> None:
        jobs, self.scheduler.vanished = self.scheduler.vanished, []
        for root in {job.root for job in jobs}:
            paths = [job.path for job in jobs if job.root == root]
            if (gone := await in_daemon_thread(partial(self._gone, root, paths))) is None:
                self.availability.offline.add(root)  # so that its return is noticed
                await self.withdraw(root)
            else:
                self._missing.add(dict.fromkeys(gone, -1))

    def _gone(self, root: str, paths: list[str]) -> list[str] | None:
        """It reads the disk. None if the whole root is away."""
        if self.availability.is_away(root):
            return None
        return [path for path in paths if not os.path.lexists(path)]

    def _settle(self) -> None:
        """Do what waits for the reading, or for everything, to end."""
        scheduler = self.scheduler
        reading = bool(self.sweeping or scheduler.unread)
        due = not reading or time.monotonic() - self._removed_at > _REMOVAL_SECONDS
        if scheduler.failure or not (self.sweeping or scheduler.unread.holds_up_encoder):
            self._all_read.set()
        if scheduler.failure:
            self._pending_keys.clear()
        elif self._missing and due and not (self._removing or self.sweeping):
            self._removing = True
            self._tasks.start(self._remove_after_moves())
        while self._pending_keys and not reading:
            root, (settled, retried, rules) = self._pending_keys.popitem()
            if root not in scheduler.unchecked:
                self.scope.roots.change(root, settled=settled, retried=retried, archive_rules=rules)
        if scheduler.unchecked and scheduler.has_encoder and not reading:
            targets, scheduler.unchecked = list(map(Target, scheduler.unchecked)), set()
            self.sweeping += 1
            self._tasks.start(self._sweep_again(targets))
        if not (self.sweeping or self._removing or scheduler.busy):
            scheduler.end_pass()
            self._idle.set()
        self._revision.bump()

    async def _sweep_again(self, targets: list[Target]) -> None:
        try:
            await self._sweep_each(targets)
        except Exception as error:  # noqa: BLE001 - reported by `drained`
            self.scheduler.fail(error)
        finally:
            self.sweeping -= 1
            self.admit()

    async def _remove_after_moves(self) -> None:
        try:
            async with self.sweep_lock:
                await self._remove_missing()
        except Exception as error:  # noqa: BLE001 - reported by `drained`
            self.scheduler.fail(error)
        finally:
            self._removing, self._removed_at = False, time.monotonic()
            self.admit()

    async def _remove_missing(self) -> None:
        await self.remove(await within_reach(self.scope, await self._missing.take_due()))
