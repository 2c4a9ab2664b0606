"""The engine's way in to extraction: requests go to worker processes, and pieces stream back."""

import asyncio
import os
from collections import defaultdict
from collections.abc import AsyncGenerator
from contextlib import AsyncExitStack, aclosing
from dataclasses import replace
from typing import Any, cast

from omnitui.engine.budget import MB, WORKER, Shares
from omnitui.engine.extract import limits, wire
from omnitui.engine.extract.job import out_of_memory
from omnitui.engine.extract.pieces import Address, Picture, Piece, Recipe
from omnitui.engine.extract.pool import WorkerPool
from omnitui.engine.extract.process import Worker, WorkerGone, WorkerRole
from omnitui.engine.extract.routes import AUDIO, DOCUMENT, PICTURE, PLAIN, VIDEO, route
from omnitui.engine.extract.semaphore import ResizableSemaphore
from omnitui.engine.results import Member, Preview
from omnitui.errors import EngineGone, TransientFault, Unreadable

_OCR_PEAK = 260 * MB
_OCR_DETECT_PEAK = 130 * MB
_GRACE_SECONDS = 2.0
_MOST_REFUSED = 10
"""Each has the whole file read again."""

Queue = int | str
"""Requests wait only for others in their queue: a cost of `routes`, or a name."""
_HEAVY = (DOCUMENT, PICTURE, AUDIO, VIDEO)
"""These also share the "heavy" queue, so that their workers leave room for OCR."""


class Extractor:
    """Use it from one event loop. Workers start when first needed."""

    def __init__(self, shares: Shares) -> None:
        self._pool = WorkerPool(0)
        self._queues: dict[Queue, ResizableSemaphore] = defaultdict(ResizableSemaphore)
        self._previews: set[asyncio.Task[Any]] = set()
        self.set_shares(shares)

    def set_shares(self, shares: Shares) -> None:
        allowance = shares.decode + shares.workers * WORKER
        self._pool.resize(allowance)
        heavy = max(3, (allowance - _OCR_PEAK) // (2 * WORKER))
        concurrency: dict[Queue, int] = {
            PLAIN: min(2, shares.workers),
            # Apart from media, which keep a worker for hours; and two, as one file may be long.
            "text": max(2, shares.workers),
            # Two at least, so that a long scan does not delay every other document.
            DOCUMENT: max(2, shares.workers),
            PICTURE: shares.workers,
            AUDIO: max(1, shares.workers // 2),
            VIDEO: max(1, shares.workers // 2),
            "ocr": max(1, min(shares.workers, shares.decode // (2 * _OCR_PEAK))),
            "heavy": heavy,
            # They last for hours, and must leave a turn for a document and a picture.
            "recordings": heavy - 2,
            "viewer": 2,
            "urgent": 2,
        }
        for queue, limit in concurrency.items():
            self._queues[queue].resize(limit)

    async def extract(
        self, path: str, recipe: Recipe, *, urgent: bool = False
    ) -> AsyncGenerator[Piece, None]:
        """Stream a file's pieces, ending with its `Facts`. Closing the stream stops the work.

        Raises `Unreadable` with the reason, `Unsupported` for a file that is empty or of no known
        kind, and `OSError` for one that cannot be opened. An `urgent` file, such as one that is a
        query, does not queue behind indexing.
        """
        path = os.path.abspath(path)
        cost: int | None = VIDEO if urgent or not recipe.media else _first_cost(path, recipe)
        while cost is not None:
            request, cost = wire.Read(path, recipe, cost), None
            queue: Queue = "urgent" if urgent else request.cost if recipe.media else "text"
            async with aclosing(self._run(queue, "viewer" if urgent else "reader", request)) as run:
                async for item in run:
                    if isinstance(item, wire.Rerouted):
                        cost = item.cost
                    else:
                        yield item

    async def extract_small(self, paths: list[str], recipe: Recipe) -> list[wire.SmallFile | None]:
        """Many plain files in one request. Those that get None are for `extract`, one by one."""
        try:
            answer = await self._one(PLAIN, "reader", wire.ReadSmall(paths, recipe))
        except Unreadable:  # one of them took the worker down
            return [None] * len(paths)
        return cast(list[wire.SmallFile | None], answer)

    async def preview(
        self,
        path: str,
        locator: str,
        max_edge: int,
        passage: str = "",
        member: Member | None = None,
    ) -> Preview:
        """What a file or member holds at `locator`. The text is centred on `passage`, if found.

        A file that cannot be shown gives a preview whose note says why.
        """
        request = wire.Show(os.path.abspath(path), locator, max_edge, passage, member)
        # A cursor on the move cancels many previews, and a worker is slow to restart: a preview
        # that has begun gets a moment to finish.
        queue = self._queues["viewer"]
        await queue.acquire()
        task = asyncio.ensure_future(self._show(request))
        self._previews.add(task)
        task.add_done_callback(self._previews.discard)
        task.add_done_callback(lambda _: queue.release())
        try:
            return await asyncio.shield(task)
        except asyncio.CancelledError:
            asyncio.get_running_loop().call_later(_GRACE_SECONDS, task.cancel)
            raise

    async def unpack(self, path: str, member: Member, target: str) -> None:
        """Write a member to a new file. Raises as `extract` does."""
        await self._one("urgent", "viewer", wire.Unpack(os.path.abspath(path), member, target))

    async def picture(self, path: str, recipe: Recipe) -> Picture:
        """A still, a document's first page, or the most detailed frame of a video."""
        request = wire.Still(os.path.abspath(path), recipe)
        return cast(Picture, await self._one(PICTURE, "reader", request))

    async def release_idle(self, seconds: float) -> None:
        """End the workers that have had nothing to do for this long."""
        await self._pool.release_idle(seconds)

    def pids(self) -> list[int]:
        return self._pool.pids()

    async def close(self) -> None:
        await self._pool.close()
        await asyncio.gather(*self._previews, return_exceptions=True)

    async def _show(self, request: wire.Show) -> Preview:
        try:
            return cast(Preview, await self._one(None, "viewer", request))
        except (Unreadable, EngineGone) as error:
            note = str(error)
        except OSError as error:
            note = f"The file cannot be opened: {error.strerror}."
        return Preview(request.path, route(request.path).kind, note=note)

    async def _one(self, queue: Queue | None, role: WorkerRole, request: wire.Request) -> object:
        (answer,) = [item async for item in self._run(queue, role, request)]
        return answer

    async def _run(
        self, queue: Queue | None, role: WorkerRole, request: wire.Request
    ) -> AsyncGenerator[Any, None]:
        """A worker's death may be no fault of the file, so a request is tried twice.

        Readers are deterministic: the second try passes over what the first has already given.
        If it was a member that took the worker down both times, the rest is read without it.
        """
        progress, second_try = _Progress(), False
        async with AsyncExitStack() as slots:
            if queue is not None:
                await slots.enter_async_context(self._queues[queue])
            if queue in (AUDIO, VIDEO):
                await slots.enter_async_context(self._queues["recordings"])
            if queue in _HEAVY:
                await slots.enter_async_context(self._queues["heavy"])
            while True:
                try:
                    with self._pool.acquire(role) as worker:
                        worker.retrying = second_try
                        batch = await self._begin(worker, request)
                        while not batch.last:
                            while batch.items:
                                if progress.is_new(batch.items[0]):
                                    yield batch.items.pop(0)
                                else:
                                    del batch.items[0]
                            batch = await self._next_batch(worker)
                    break
                except WorkerGone:
                    if error := await _failure(worker, second_try, closed=self._pool.closed):
                        request = progress.without_member(request, error)
                    second_try = error is None
                    progress.restart()
        # The worker and the queue are free by now, however slowly these are taken.
        for item in filter(progress.is_new, batch.items):
            yield item
        if batch.error:
            raise batch.error

    async def _begin(self, worker: Worker, request: wire.Request) -> wire.Batch:
        if isinstance(request, wire.Ocr):
            peak = _OCR_DETECT_PEAK if request.detect_only else _OCR_PEAK
            await self._pool.reserve(worker, max(0, peak - worker.memory()))
        return await self._next_batch(worker, request)

    async def _next_batch(self, worker: Worker, *outgoing: object) -> wire.Batch:
        """Answer the worker's questions until it has results."""
        message = await worker.exchange(*outgoing)
        while not isinstance(message, wire.Batch):
            answer: object = None
            try:
                if isinstance(message, wire.Reserve):
                    await self._pool.reserve(worker, message.size)
                else:
                    answer = await self._one("ocr", "ocr", message)
            except Unreadable as error:
                answer = error
            message = await worker.exchange(answer)
        return message


class _Progress:
    """How far the tries at one request have come."""

    def __init__(self) -> None:
        self._given = self._position = 0
        self._member: Address = ()
        self._starts: dict[Address, int] = {}
        """The position of each member that is being parsed."""

    def is_new(self, item: object) -> bool:
        if isinstance(item, wire.Parsing):
            self._member = member = item.member
            around = {at: start for at, start in self._starts.items() if member[: len(at)] == at}
            self._starts = {member: self._position} | around
            return False
        self._position += 1
        is_new, self._given = self._position > self._given, max(self._given, self._position)
        return is_new

    def restart(self) -> None:
        self._position, self._member, self._starts = 0, (), {}

    def without_member(self, request: wire.Request, error: Exception) -> wire.Read:
        """Raises `error` unless it is the fault of a member."""
        is_its_fault = isinstance(error, Unreadable) and not isinstance(error, TransientFault)
        if not (isinstance(request, wire.Read) and self._member and is_its_fault):
            raise error from None
        if len(refused := {**request.recipe.refused, self._member: str(error)}) > _MOST_REFUSED:
            raise error from None
        self._given = self._starts[self._member]
        return replace(request, recipe=replace(request.recipe, refused=refused))


def _first_cost(path: str, recipe: Recipe) -> int:
    """The pictures and sound of members may take hours, and small files must not wait for them."""
    found = route(path)
    if recipe.only is None:
        return found.cost
    return VIDEO if found.name in ("archive", "mailbox") else max(DOCUMENT, found.cost)


async def _failure(worker: Worker, second_try: bool, *, closed: bool) -> Exception | None:
    """What to raise for a worker that ended, or None to try again."""
    if closed:
        return EngineGone("The engine has closed.")
    if worker.killed_for in ("spinning", "blocked"):
        # A parser spins on a bad file, but it is the disk or the system that blocks one.
        by_file = worker.killed_for == "spinning" and worker.role != "ocr"
        message = f"Reading timed out: no progress in {limits.STALL_SECONDS:.0f} seconds."
        return Unreadable(message) if by_file else TransientFault(message)
    if not second_try:
        return None
    if worker.killed_for == "too big":
        return out_of_memory()
    if worker.role != "ocr" and await worker.has_crashed():  # OCR is given only pixels
        return Unreadable("The file crashed its reader, and is probably damaged.")
    return TransientFault(
        "A process that reads it was stopped, or could not start.",
        "If that lasts, reinstall omnitui.",
    )
