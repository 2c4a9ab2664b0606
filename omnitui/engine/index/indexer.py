"""The pipeline: sweeps fill the backlog, and files leave it as the byte gate allows."""

import asyncio
import contextlib
import dataclasses
import functools
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass

from omnitui.engine.encoder.base import Encoder
from omnitui.engine.extract.routes import AUDIO
from omnitui.engine.governor import Governor
from omnitui.engine.index import crawl, keys
from omnitui.engine.index.availability import RootAvailability, within_reach
from omnitui.engine.index.backlog import Backlog, IndexJob
from omnitui.engine.index.ingest import Ingest
from omnitui.engine.index.power_hold import PowerHold
from omnitui.engine.index.progress import ProgressTracker
from omnitui.engine.index.retries import Retries
from omnitui.engine.index.scope import Scope, read_rules
from omnitui.engine.index.sweep import Sweep, SweepResult, Target
from omnitui.engine.inference.guard import ModelGuard
from omnitui.engine.inference.runner import EncodingStats, ModelRunner
from omnitui.engine.paths import lineage, within
from omnitui.engine.status import IndexReport
from omnitui.engine.store.store import Store
from omnitui.engine.system.revision import Revision
from omnitui.engine.system.tasks import Tasks, cancel_all, unless_closed
from omnitui.engine.userdata.roots import SavedRoot
from omnitui.engine.userdata.settings import LiveSettings
from omnitui.errors import EngineGone, StorageFailed

_MAX_SAVED_FILES = 20
"""More that change at once are a copy or a checkout, and not a person's own edits."""
_MAX_ATTEMPTS = 2
"""A log that never stops growing must not keep a pass from ending."""


@dataclass(eq=False)
class Indexer:
    _settings: LiveSettings
    scope: Scope
    _store: Store
    _ingest: Ingest
    _runner: ModelRunner
    _guard: ModelGuard
    _governor: Governor
    _revision: Revision

    def __post_init__(self) -> None:
        self.backlog = Backlog()
        self.progress = ProgressTracker()
        self.sweeping = 0
        self.failure: Exception | None = None
        """What stopped the pipeline. The next sweep starts it again."""
        self.retries = Retries()
        self.power_hold = PowerHold()
        self.sweep_lock = asyncio.Lock()
        self._walkers: Executor = ThreadPoolExecutor(crawl.WALKERS, "crawl")
        self.availability = RootAvailability(self.scope.roots, self._store, self._walkers)
        self._tasks = Tasks()
        self._running: dict[str, asyncio.Task[None]] = {}
        self._missing: dict[int, set[str]] = {}
        """Missing files by size, kept while a waiting file of that size could be one, moved."""
        self._removals = 0
        self._passed: dict[str, Counter[str]] = {}
        self._pending_keys: dict[str, tuple[str, str]] = {}
        """By root, the two keys to save once the work of its whole pass is done."""
        self._idle = asyncio.Event()
        self._idle.set()

    @property
    def busy(self) -> bool:
        return bool(self.sweeping or self._removals or len(self.backlog))

    @property
    def held(self) -> bool:
        """Whether files wait for the power hold. Those in flight move on beside an urgent one."""
        return bool(self.power_hold.reason and len(self.backlog) and not self.backlog.has_urgent)

    @property
    def moving(self) -> bool:
        return self.busy and not self.held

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
        """Queue what differs, named files first, and remove what is gone. None is every root.

        Gives what `progress.report` needs to report on this pass alone, once it has drained.
        """
        if targets is None:
            targets = [Target(root.path) for root in self.scope.roots]
        if targets:
            await self._guard.encoder()
        if self._ingest.stop.is_set():
            raise EngineGone("The engine has closed.")
        self._begin()
        since = self.progress.at_start
        self.sweeping += 1
        self.failure = None
        try:
            passed = await unless_closed(self._tasks.start(self._sweep_each(targets)))
        finally:
            self.sweeping -= 1
            self._progressed()
        passed.subtract(since)
        return passed

    def queue(self, job: IndexJob, *, first: bool = False) -> None:
        if not self._takes_work(job.root):
            return
        self._begin()
        if job.path in self._running or (job.why == "new" and self.progress.has_counted(job.path)):
            job = dataclasses.replace(job, attempt=max(1, job.attempt))
        if replaced := self.backlog.add(job, first=first):
            self.progress.queue(replaced, -1)
        self.progress.queue(job)
        self.admit()

    async def drained(self) -> None:
        """Wait until nothing is left to do. Raises what stopped the pipeline."""
        while self.busy and not self._ingest.stop.is_set():
            await self._idle.wait()
        if self.failure:
            raise self.failure

    async def withdraw(self, folder: str = "/") -> None:
        """Forget the work below a folder. Nothing of it is committed once this returns."""
        self._drop(folder)
        await cancel_all(task for path, task in self._running.items() if within(path, folder))
        await self._ingest.commits.flush()
        self._progressed()

    async def remove(self, paths: Sequence[str]) -> None:
        self.progress.count_removed(await self._store.remove(paths))

    async def reload_rules(self, folder: str = "/") -> None:
        """Apply the rules as they now stand, and drop the work that was queued under the old."""
        async with self.sweep_lock:
            self.scope = Scope(self._settings.current, self.scope.roots)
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
        if self.held:
            self._ingest.unpaused.clear()
            return
        self._ingest.unpaused.set()
        if encoder := self._runner.encoder:
            only_urgent = bool(self.power_hold.reason)
            room = self._governor.staging_limit
            for job in self.backlog.admit(room, encoder.info.recipe, only_urgent=only_urgent):
                self._running[job.path] = task = asyncio.create_task(self._run(job, encoder))
                task.add_done_callback(functools.partial(self._ended, job))

    async def close(self) -> None:
        self._ingest.stop.set()
        self.failure = EngineGone("The engine has closed.")
        await self.withdraw()
        await self._tasks.cancel()
        self._idle.set()
        self._walkers.shutdown(wait=False, cancel_futures=True)

    def _begin(self) -> None:
        if self._idle.is_set():
            self._idle.clear()
            self.progress.begin()
            self._revision.bump()

    def _takes_work(self, root: str) -> bool:
        return not self.failure and self.scope.roots.active(root)

    async def _sweep_each(self, targets: Sequence[Target]) -> Counter[str]:
        passed: Counter[str] = Counter()
        gone: dict[str, int] = {}
        saved: list[IndexJob] = []
        async with self.sweep_lock:
            self._recheck_missing(targets)
            for target in targets:
                root, heard = self.scope.roots.owner(target.folder), target.names is not None
                if root is None or root.paused:
                    continue
                if await self.availability.is_online(root.path, heard=heard):
                    swept = await self._sweep(target, root)
                    # A drive that went during the crawl made every folder look empty.
                    if swept.gone and await self.availability.is_online(root.path, heard=heard):
                        gone |= swept.gone
                    passed += swept.passed
                    saved += swept.saved
            for path, size in gone.items():
                self._missing.setdefault(size, set()).add(path)
            await self._remove_missing(list(self._missing))
            if gone and self.power_hold.reason:
                # A move encodes nothing, and until it is done, hits name a file that is gone.
                self.backlog.hurry(job for job in self.backlog.waiting if job.size in self._missing)
            if len(saved) <= _MAX_SAVED_FILES:
                self.backlog.hurry(job for job in saved if job.route.cost < AUDIO)
            self.admit()
        return passed

    async def _sweep(self, target: Target, root: SavedRoot) -> SweepResult:
        settled = keys.settled_key(self._settings.current)
        if root.settled != settled:
            # From here on its rows are of mixed settings, even if the old ones come back.
            self.scope.roots.change(root.path, settled="")
        whole = target == Target(root.path)
        retried = await asyncio.get_running_loop().run_in_executor(
            self._walkers, keys.retry_key, self._settings.current
        )
        problems = await self._store.problem_files() if whole and root.retried != retried else []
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
                self.queue(job, first=target.names is not None)
        swept = sweep.result
        if whole and swept.folders and self._takes_work(root.path):
            self._pending_keys[root.path] = settled, retried
            self._passed[root.path] = swept.passed
        await self.availability.note_mounts(self.scope, root, swept.mounts)
        self.availability.watch(swept.folders)
        return swept

    async def _run(self, job: IndexJob, encoder: Encoder) -> None:
        stats = EncodingStats()
        try:
            ingested = await self._ingest.file(job, encoder, stats)
        finally:
            self.progress.count_encoding(stats)
        if ingested.outcome:
            self.progress.count(job.path, ingested.outcome)
        if ingested.outcome == "waiting":
            after_fault = not ingested.lacks_model
            self.retries.postpone(job.path, after_fault=after_fault, stamp=ingested.stamp)
        else:
            self.retries.forget(job.path)
        if not ingested.changed_since:
            return
        if not os.path.lexists(job.path):
            if not self.availability.is_away(job.root):
                self._missing.setdefault(job.size, set()).add(job.path)
        elif job.attempt < _MAX_ATTEMPTS:
            self.queue(dataclasses.replace(job, why="changed", attempt=job.attempt + 1))

    def _ended(self, job: IndexJob, task: asyncio.Task[None]) -> None:
        del self._running[job.path]
        self.backlog.finish(job)
        if task.cancelled():
            self.progress.queue(job, -1)
        else:
            self.progress.finish(job)
            if isinstance(error := task.exception(), Exception):
                self._fail(error)
        if job.size in self._missing and not self.backlog.has_size(job.size):
            self._removals += 1
            self._tasks.start(self._remove_after_move(job.size))
        self.admit()
        self._progressed()

    def _fail(self, error: Exception) -> None:
        self.failure = self.failure or error
        self._drop()
        for task in self._running.values():
            task.cancel()

    def _drop(self, folder: str = "/") -> None:
        self._pending_keys.clear()
        for job in self.backlog.drop(lambda job: within(job.path, folder)):
            self.progress.queue(job, -1)

    def _recheck_missing(self, targets: Sequence[Target]) -> None:
        """A file may have come back. If it has not, the sweep will miss it again."""
        if self._missing:
            tops = {top for target in targets for top in target.tops()}
            for paths in self._missing.values():
                paths -= {path for path in paths if not tops.isdisjoint(lineage(path))}

    async def _remove_after_move(self, size: int) -> None:
        try:
            async with self.sweep_lock:
                await self._remove_missing([size])
        except Exception as error:  # noqa: BLE001 - reported by `drained`
            self._fail(error)
        finally:
            self._removals -= 1
            self._progressed()

    async def _remove_missing(self, sizes: list[int]) -> None:
        due = [size for size in sizes if not self.backlog.has_size(size)]
        paths = [path for size in due for path in self._missing.pop(size, ())]
        await self.remove(await within_reach(self.scope, paths))

    def _progressed(self) -> None:
        self._revision.bump()
        if self.busy or self._idle.is_set():
            return
        try:
            while self._pending_keys:
                root, (settled, retried) = self._pending_keys.popitem()
                self.scope.roots.change(root, settled=settled, retried=retried)
        except StorageFailed as error:
            self.failure = error
        self.progress.end()
        self._idle.set()
