"""The pipeline: sweeps fill the backlog, and files leave it as the byte gate allows."""

import asyncio
import contextlib
import dataclasses
import functools
import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor

from omnitui.engine.background import Tasks, cancel_all, unless_closed
from omnitui.engine.encoder.base import Encoder
from omnitui.engine.index import crawl, keys, mounts
from omnitui.engine.index.backlog import Backlog, Job
from omnitui.engine.index.ingest import Ingest
from omnitui.engine.index.power_hold import PowerHold
from omnitui.engine.index.presence import Presence
from omnitui.engine.index.retries import Retries
from omnitui.engine.index.reuse import Cost
from omnitui.engine.index.scope import Scope
from omnitui.engine.index.sweep import Sweep, Swept, Target
from omnitui.engine.index.tally import Tally
from omnitui.engine.paths import lineage, within
from omnitui.engine.roots import SavedRoot
from omnitui.engine.status import IndexReport
from omnitui.engine.store.store import Store
from omnitui.errors import EngineGone, StorageFailed

_MOST_ATTEMPTS = 2
"""A log that never stops growing must not keep a pass from ending."""
_REMOVALS_A_TRANSACTION = 2000


class Indexer:
    def __init__(
        self,
        store: Store,
        scope: Scope,
        ingest: Ingest,
        encoder: Callable[[], Encoder | None],
        changed: Callable[[], None],
    ) -> None:
        self.scope = scope
        self.ingest = ingest
        self.backlog = Backlog()
        self.tally = Tally()
        self.room = 0
        """Bytes that files in flight may stage."""
        self.sweeping = 0
        self.failure: Exception | None = None
        """What stopped the pipeline. The next sweep starts it again."""
        self.retries = Retries()
        self.power_hold = PowerHold()
        self.on_folders: Callable[[list[str]], None] = lambda folders: None
        self._store = store
        self._encoder = encoder
        self._changed = changed
        self._walkers: Executor = ThreadPoolExecutor(crawl.WALKERS, "crawl")
        self.presence = Presence(scope.roots, store, self._walkers)
        self._one_sweep = asyncio.Lock()
        self._tasks = Tasks()
        self._running: dict[str, asyncio.Task[None]] = {}
        self._departed: dict[int, set[str]] = {}
        """Missing files by size, kept while a waiting file of that size could be one, moved."""
        self._removals = 0
        self._passed: dict[str, Counter[str]] = {}
        self._settling: dict[str, tuple[str, str]] = {}
        """By root, the two keys to save once the work of its whole pass is done."""
        self._quiet = asyncio.Event()
        self._quiet.set()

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

    async def sweep(self, targets: Sequence[Target]) -> Callable[[], IndexReport]:
        """Queue what differs, named files first, and remove what is gone.

        Returns what reports on the pass, once it has drained.
        """
        if self.ingest.stop.is_set():
            raise EngineGone("The engine has closed.")
        self._begin()
        since = self.tally.at_start
        self.sweeping += 1
        self.failure = None
        try:
            passed = await unless_closed(self._tasks.start(self._sweep_each(targets)))
        finally:
            self.sweeping -= 1
            self._progressed()
        return lambda: self.tally.report(passed, since)

    def queue(self, job: Job, *, first: bool = False) -> None:
        if not self._takes_work(job.root):
            return
        self._begin()
        if job.path in self._running or (job.why == "new" and self.tally.has_counted(job.path)):
            job = dataclasses.replace(job, attempt=max(1, job.attempt))
        if replaced := self.backlog.add(job, first=first):
            self.tally.queue(replaced, -1)
        self.tally.queue(job)
        self.admit()

    async def drained(self) -> None:
        """Wait until nothing is left to do. Raises what stopped the pipeline."""
        while self.busy and not self.ingest.stop.is_set():
            await self._quiet.wait()
        if self.failure:
            raise self.failure

    async def withdraw(self, folder: str = "/") -> None:
        """Forget the work below a folder. Nothing of it is committed once this returns."""
        self._settling.clear()
        self._drop(lambda job: within(job.path, folder))
        await cancel_all(task for path, task in self._running.items() if within(path, folder))
        await self.ingest.writer.flush()
        self._progressed()

    async def remove(self, paths: Sequence[str]) -> None:
        for start in range(0, len(paths), _REMOVALS_A_TRANSACTION):
            batch = paths[start : start + _REMOVALS_A_TRANSACTION]
            self.tally.count_removed(await self._store.remove(batch))

    def between_sweeps(self) -> asyncio.Lock:
        return self._one_sweep

    def work(self) -> IndexReport:
        """All that was done since the start, and what the last pass over each root left alone."""
        passed = (each for root, each in self._passed.items() if root in self.scope.roots)
        return self.tally.report(sum(passed, Counter()))

    def admit(self) -> None:
        if self.held:
            self.ingest.unpaused.clear()
            return
        self.ingest.unpaused.set()
        if encoder := self._encoder():
            only_urgent = bool(self.power_hold.reason)
            for job in self.backlog.admit(self.room, encoder.info.recipe, only_urgent=only_urgent):
                self._running[job.path] = task = asyncio.create_task(self._run(job, encoder))
                task.add_done_callback(functools.partial(self._ended, job))

    async def close(self) -> None:
        self.ingest.stop.set()
        self.failure = EngineGone("The engine has closed.")
        await self.withdraw()
        await self._tasks.cancel()
        self._quiet.set()
        self._walkers.shutdown(wait=False, cancel_futures=True)

    def _begin(self) -> None:
        if self._quiet.is_set():
            self._quiet.clear()
            self.tally.begin()
            self._changed()

    def _takes_work(self, root: str) -> bool:
        return not self.failure and self.scope.roots.active(root)

    async def _sweep_each(self, targets: Sequence[Target]) -> Counter[str]:
        passed: Counter[str] = Counter()
        gone: dict[str, int] = {}
        async with self._one_sweep:
            self._reconsider_departed(targets)
            for target in targets:
                root, heard = self.scope.roots.owner(target.folder), target.names is not None
                if (
                    root
                    and not root.paused
                    and await self.presence.is_online(root.path, heard=heard)
                ):
                    swept = await self._sweep(target, root)
                    # A drive that went during the crawl made every folder look empty.
                    if swept.gone and await self.presence.is_online(root.path, heard=heard):
                        gone |= swept.gone
                    passed += swept.passed
            for path, size in gone.items():
                self._departed.setdefault(size, set()).add(path)
            await self._remove_departed(list(self._departed))
            if gone and self.power_hold.reason:
                # A move encodes nothing, and until it is done, hits name a file that is gone.
                self.backlog.hurry(self._departed)
                self.admit()
        return passed

    async def _sweep(self, target: Target, root: SavedRoot) -> Swept:
        settled = keys.settled_key(self.ingest.settings)
        if root.settled != settled:
            # From here on its rows are of mixed settings, even if the old ones come back.
            self.scope.roots.change(root.path, settled="")
        whole = target == Target(root.path)
        retried = await asyncio.get_running_loop().run_in_executor(
            self._walkers, keys.retry_key, self.ingest.settings
        )
        troubled = await self._store.troubled() if whole and root.retried != retried else []
        sweep = Sweep(
            target,
            root.path,
            self.scope,
            self._store,
            self.tally,
            lambda job: self.queue(job, first=target.names is not None),
            self.retries,
            recheck=whole and root.settled != settled,
            retry={record.path for record in troubled},
        )
        swept = await sweep.run(self._walkers)
        if whole and swept.folders and self._takes_work(root.path):
            self._settling[root.path] = settled, retried
            self._passed[root.path] = swept.passed
        await self.presence.note_mounts(self.scope, root, swept.mounts)
        self.on_folders(swept.folders)
        return swept

    async def _run(self, job: Job, encoder: Encoder) -> None:
        cost = Cost()
        try:
            ingested = await self.ingest.file(job, encoder, cost)
        finally:
            self.tally.charge(cost)
        if ingested.outcome:
            self.tally.count(job.path, ingested.outcome)
        if ingested.outcome == "waiting":
            self.retries.postpone(job.path, after_fault=not ingested.lacks_model)
        else:
            self.retries.forget(job.path)
        if not ingested.moved_on:
            return
        if not os.path.lexists(job.path):
            if not self.presence.is_away(job.root):
                self._departed.setdefault(job.size, set()).add(job.path)
        elif job.attempt < _MOST_ATTEMPTS:
            self.queue(dataclasses.replace(job, why="changed", attempt=job.attempt + 1))

    def _ended(self, job: Job, task: asyncio.Task[None]) -> None:
        del self._running[job.path]
        self.backlog.finish(job)
        if task.cancelled():
            self.tally.queue(job, -1)
        else:
            self.tally.finish(job)
            if isinstance(error := task.exception(), Exception):
                self._fail(error)
        if job.size in self._departed and not self.backlog.holds_size(job.size):
            self._removals += 1
            self._tasks.start(self._remove_after_move(job.size))
        self.admit()
        self._progressed()

    def _fail(self, error: Exception) -> None:
        self.failure = self.failure or error
        self._settling.clear()
        self._drop(lambda job: True)
        for task in self._running.values():
            task.cancel()

    def _drop(self, unwanted: Callable[[Job], bool]) -> None:
        for job in self.backlog.drop(unwanted):
            self.tally.queue(job, -1)

    def _reconsider_departed(self, targets: Sequence[Target]) -> None:
        """A file may have come back. If it has not, the sweep will miss it again."""
        if self._departed:
            tops = {top for target in targets for top in target.tops()}
            for paths in self._departed.values():
                paths -= {path for path in paths if not tops.isdisjoint(lineage(path))}

    async def _remove_after_move(self, size: int) -> None:
        try:
            async with self._one_sweep:
                await self._remove_departed([size])
        except Exception as error:  # noqa: BLE001 - reported by `drained`
            self._fail(error)
        finally:
            self._removals -= 1
            self._progressed()

    async def _remove_departed(self, sizes: list[int]) -> None:
        due = [size for size in sizes if not self.backlog.holds_size(size)]
        paths = [path for size in due for path in self._departed.pop(size, ())]
        await self.remove(await mounts.within_reach(self.scope, paths))

    def _progressed(self) -> None:
        self._changed()
        if self.busy or self._quiet.is_set():
            return
        try:
            while self._settling:
                root, (settled, retried) = self._settling.popitem()
                self.scope.roots.change(root, settled=settled, retried=retried)
        except StorageFailed as error:
            self.failure = error
        self.tally.end()
        self._quiet.set()
