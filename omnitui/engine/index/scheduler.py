"""Takes files from the queues through their stages: all cheap reading first, then the encoder."""

import asyncio
import contextlib
import dataclasses
import functools
import logging
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from omnitui.engine.encoder.base import Encoder
from omnitui.engine.extract.routes import ARCHIVE, AUDIO, route
from omnitui.engine.governor import Governor
from omnitui.engine.index import picture_upgrade
from omnitui.engine.index.ingest import Ingest, Ingested
from omnitui.engine.index.power_hold import PowerHold
from omnitui.engine.index.progress import Activity, ProgressTracker
from omnitui.engine.index.read_queue import IndexJob, ReadQueue
from omnitui.engine.index.read_stage import ReadStage
from omnitui.engine.index.retries import Retries
from omnitui.engine.index.understand_queue import Admitted, UnderstandQueue
from omnitui.engine.index.understand_stage import UnderstandStage
from omnitui.engine.inference.guard import ModelGuard
from omnitui.engine.inference.runner import EncodingStats, ModelRunner
from omnitui.engine.paths import within
from omnitui.engine.store.queues import Areas, Remaining
from omnitui.engine.system.tasks import cancel_all
from omnitui.errors import ModelBroken

log = logging.getLogger(__name__)

_MAX_REREADS = 2
"""A log that never stops growing must not keep a pass from ending."""


@dataclass(eq=False)
class Scheduler:
    ingest: Ingest
    _read: ReadStage
    _understand: UnderstandStage
    _runner: ModelRunner
    _guard: ModelGuard
    _governor: Governor

    def __post_init__(self) -> None:
        self.unread = ReadQueue(self.ingest.store)
        self.unencoded = UnderstandQueue(self.ingest.store)
        self.progress = ProgressTracker()
        self.retries = Retries()
        self.power_hold = PowerHold()
        self.changed = asyncio.Event()
        """Set whenever `step` may find more to do."""
        self.areas: dict[str, str] = {}
        """Where the catalogue's queues are worked on: only what a sweep has vouched for."""
        self.failure: Exception | None = None
        """What stopped both stages. The next sweep starts them again."""
        self.model_error: Exception | None = None
        """Why nothing can be understood. Reading goes on."""
        self.vanished: list[IndexJob] = []
        """Files that were gone when their turn came, for the indexer to remove."""
        self.unchecked: set[str] = set()
        """Roots with files that may be out of date, to be swept again once there is a model."""
        self._encoder: Encoder | None = None
        self._opening: asyncio.Task[None] | None = None
        self._reading: dict[asyncio.Task[None], list[IndexJob]] = {}
        self._encoding: dict[str, asyncio.Task[None]] = {}
        self._rereads: Counter[str] = Counter()

    @property
    def busy(self) -> bool:
        in_flight = self._opening or self._reading or self._encoding or self.vanished
        queued = self.unread or (self._encoder and self.unencoded)
        return bool(in_flight or (queued and not self.failure))

    @property
    def held(self) -> bool:
        """Whether all that is left waits for the power hold. Reading is too cheap to be held."""
        waits = self._encoder and self.unencoded and not self.unencoded.has_urgent
        return bool(self.power_hold.reason and waits and not self.unread)

    @property
    def has_encoder(self) -> bool:
        return self._encoder is not None

    @property
    def activities(self) -> set[Activity]:
        """What takes time at this moment."""
        read: set[Activity] = {("read", job.route.kind) for job in self.unread.running.values()}
        return read | {("understand", j.queued.file.kind) for j in self.unencoded.running.values()}

    async def remaining(self, areas: Areas) -> list[Remaining]:
        """It reads the whole of both queues."""
        stored = await self.ingest.store.remaining(areas)
        # How much of an edited file is new is not known, and most often little is.
        edited = Counter((job.root, job.route.kind) for job in self.unread.jobs if job.why != "new")
        again = (Remaining(root, kind, "read", n, 0, 0) for (root, kind), n in edited.items())
        return [*stored, *again]

    async def prepare_upgrade(self) -> bool:
        return await picture_upgrade.prepare(self.ingest, self.areas, self._runner, self._guard)

    def open_model(self) -> None:
        if not (self._encoder or self._opening):
            self._opening = asyncio.create_task(self._open_model())

    def rewind(self) -> None:
        """The catalogue's queues may have more to give."""
        self.unread.rewind()
        self.unencoded.rewind()
        self.changed.set()

    async def step(self) -> None:
        """Start whatever may start."""
        if self.failure:
            return
        await self.unread.refill(self.areas)
        # While someone types, the interpreter is needed for their queries.
        for batch in self.unread.admit(gently=self._governor.shedding or self._runner.gate.active):
            task = asyncio.create_task(self._read_batch(batch))
            self._reading[task] = batch
            task.add_done_callback(self._read_ended)
        if self._encoder:
            await self.unencoded.refill(self.areas, only_urgent=self.unread.holds_up_encoder)
            self._start_encoding()

    async def withdraw(self, folder: str) -> None:
        """Stop the work below a folder. Nothing of it is committed once this returns."""
        self.areas = {at: root for at, root in self.areas.items() if not within(at, folder)}
        self.areas[folder] = ""
        self.unread.drop(lambda job: within(job.path, folder))
        self.unencoded.drop(folder)
        await self.cancel(lambda path: within(path, folder))
        self.unread.drop(lambda job: within(job.path, folder))  # what those had queued again

    async def cancel(self, unwanted: Callable[[str], bool]) -> None:
        """A batch that holds other files too is of small ones, and is given its moment to end."""
        tasks = [task for path, task in self._encoding.items() if unwanted(path)]
        shared: list[asyncio.Task[None]] = []
        for task, batch in self._reading.items():
            if any(marks := [unwanted(job.path) for job in batch]):
                (tasks if all(marks) else shared).append(task)
        await cancel_all(tasks)
        if shared:
            await asyncio.wait(shared)
        await self.ingest.commits.flush()
        self.changed.set()

    def fail(self, error: Exception) -> None:
        self.failure = self.failure or error
        self.areas = {}
        self.unread.drop(lambda job: True)
        self.unencoded.drop("/")
        for task in (*self._reading, *self._encoding.values()):
            task.cancel()
        self.changed.set()

    def end_pass(self) -> None:
        self._rereads.clear()
        self.progress.end()

    async def close(self) -> None:
        self.ingest.stop.set()
        await cancel_all([self._opening] if self._opening else [])
        await self.withdraw("/")

    async def _open_model(self) -> None:
        try:
            self._encoder, self.model_error = await self._guard.encoder(), None
        except Exception as error:
            log.error("The model did not open", exc_info=error)
            self.model_error = error
        finally:
            self._opening = None
            self.rewind()

    def _start_encoding(self) -> None:
        if not (encoder := self._encoder) or self.failure:
            return
        if self.power_hold.reason and not self.unencoded.has_urgent:
            self._understand.unpaused.clear()
            return
        self._understand.unpaused.set()
        only_urgent = bool(self.power_hold.reason) or self.unread.holds_up_encoder
        room, recipe = self._governor.staging_limit, encoder.info.recipe
        for job in self.unencoded.admit(room, recipe, self.unread.running, only_urgent=only_urgent):
            task = self._encoding[job.queued.file.path] = asyncio.create_task(
                self._encode(job, encoder)
            )
            task.add_done_callback(functools.partial(self._encoding_ended, job))

    async def _read_batch(self, batch: list[IndexJob]) -> None:
        # What is being understood of these is about to be out of date.
        if outdated := [self._encoding[job.path] for job in batch if job.path in self._encoding]:
            await cancel_all(outdated)
            await self.ingest.commits.flush()
        with self._counting() as stats:
            results = await self._read.batch(batch, stats)
        for job, ingested in zip(batch, results, strict=True):
            self.progress.count_read(job.route.kind, job.size)
            self._note(job, ingested)
            is_quick = job.route.cost < AUDIO and job.route != ARCHIVE
            if job.saved and is_quick and not (ingested.outcome or ingested.gone):
                self.unencoded.hurry(job.path)

    async def _encode(self, job: Admitted, encoder: Encoder) -> None:
        file, root, work, _ = job.queued
        with self._counting() as stats:
            ingested = await self._understand.file(file.path, encoder, stats, first=job.first)
        self.progress.count_understood(file.kind, work)
        self._note(IndexJob(file.path, file.size, route(file.path), root, "changed"), ingested)

    @contextlib.contextmanager
    def _counting(self) -> Iterator[EncodingStats]:
        try:
            yield (stats := EncodingStats())
        finally:
            self.progress.count_encoding(stats)

    def _note(self, job: IndexJob, ingested: Ingested) -> None:
        if ingested.outcome:
            self.progress.count(job, ingested.outcome)
        if ingested.outcome == "waiting":
            after_fault = not ingested.lacks_model
            self.retries.postpone(job.path, after_fault=after_fault, stamp=ingested.stamp)
        elif ingested.outcome or ingested.gone:
            self.retries.forget(job.path)
        if ingested.unchecked:
            self.unchecked.add(job.root)
        if ingested.gone:
            self.vanished.append(job)
        elif ingested.changed and self._rereads[job.path] < _MAX_REREADS:
            self._rereads[job.path] += 1
            self.unread.add(dataclasses.replace(job, why="changed"))

    def _read_ended(self, task: asyncio.Task[None]) -> None:
        self.unread.finish(self._reading.pop(task))
        self.unencoded.rewind()
        self._ended(task)

    def _encoding_ended(self, job: Admitted, task: asyncio.Task[None]) -> None:
        del self._encoding[job.queued.file.path]
        self.unencoded.finish(job, cancelled=task.cancelled())
        self._ended(task)

    def _ended(self, task: asyncio.Task[None]) -> None:
        error = None if task.cancelled() else task.exception()
        if isinstance(error, ModelBroken):
            self._encoder, self.model_error = None, error
            for other in self._encoding.values():
                other.cancel()
        elif isinstance(error, Exception):
            self.fail(error)
        self.changed.set()
