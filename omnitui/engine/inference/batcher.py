"""Keeps the device fed: gathers items from many files into batches."""

import asyncio
import contextlib
import threading
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from omnitui.engine.gate import Gate
from omnitui.errors import EngineGone

Item = TypeVar("Item")
Answer = TypeVar("Answer")


@dataclass(frozen=True, slots=True)
class _Request(Generic[Item, Answer]):
    item: Item
    weight: int
    answer: asyncio.Future[Answer]


@dataclass(eq=False)
class Batcher(Generic[Item, Answer]):
    """A batch takes its items as it starts, so its size follows the latest keystroke.

    It queues the next batch itself, so the device never waits for the event loop.
    """

    _gate: Gate
    _label: str
    _capacity: Callable[[], int]
    _work: Callable[[list[Item]], Sequence[Answer]]

    def __post_init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._requests: deque[_Request[Item, Answer]] = deque()
        self._lock = threading.Lock()
        self._queued = False

    def submit(
        self, items: Sequence[Item], weigh: Callable[[Item], int], *, first: bool = False
    ) -> list[asyncio.Future[Answer]]:
        """One future an item. Cancelling it withdraws an item that no batch has taken."""
        requests = [_Request(item, weigh(item), self._loop.create_future()) for item in items]
        with self._lock:
            if first:
                self._requests.extendleft(reversed(requests))
            else:
                self._requests += requests
            self._queue_batch()
        return [request.answer for request in requests]

    def _queue_batch(self) -> None:
        if self._requests and not self._queued:
            self._gate.submit("index", self._label, self._run_batch)
            self._queued = True

    def _run_batch(self) -> None:
        room = self._capacity()
        batch: list[_Request[Item, Answer]] = []
        with self._lock:
            while self._requests and (not batch or self._requests[0].weight <= room):
                if not (request := self._requests.popleft()).answer.cancelled():
                    batch.append(request)
                    room -= request.weight
        outcomes = self._attempt([request.item for request in batch]) if batch else []
        with contextlib.suppress(RuntimeError):  # the loop closed meanwhile
            self._loop.call_soon_threadsafe(_deliver, [each.answer for each in batch], outcomes)
        with self._lock, contextlib.suppress(EngineGone):
            self._queued = False
            self._queue_batch()

    def _attempt(self, items: list[Item]) -> Sequence[Answer | Exception]:
        try:
            return self._work(items)
        except Exception as error:  # noqa: BLE001 - handed to those who wait
            if len(items) == 1 or isinstance(error, EngineGone):
                return [error] * len(items)
        # One bad item must not fail the files that happened to share its batch.
        half = len(items) // 2
        return [*self._attempt(items[:half]), *self._attempt(items[half:])]


def _deliver(answers: list[asyncio.Future[Answer]], outcomes: Sequence[Answer | Exception]) -> None:
    for answer, outcome in zip(answers, outcomes, strict=True):
        if answer.done():
            continue
        if isinstance(outcome, Exception):
            answer.set_exception(outcome)
            answer.exception()  # a file fails once, and need not await its other chunks
        else:
            answer.set_result(outcome)
