"""Keeps the device fed: gathers items from many files into holds of the gate."""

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
class _Order(Generic[Item, Answer]):
    item: Item
    weight: int
    answer: asyncio.Future[Answer]


class Feeder(Generic[Item, Answer]):
    """A hold takes its items as it starts, so its size follows the latest keystroke.

    It queues the next hold itself, so the device never waits for the event loop.
    """

    def __init__(
        self,
        gate: Gate,
        label: str,
        capacity: Callable[[], int],
        work: Callable[[list[Item]], Sequence[Answer]],
    ) -> None:
        self._gate = gate
        self._label = label
        self._capacity = capacity
        self._work = work
        self._loop = asyncio.get_running_loop()
        self._orders: deque[_Order[Item, Answer]] = deque()
        self._lock = threading.Lock()
        self._queued = False

    def order(
        self, items: Sequence[Item], weigh: Callable[[Item], int]
    ) -> list[asyncio.Future[Answer]]:
        """One future an item. Cancelling it withdraws an item that no hold has taken."""
        orders = [_Order(item, weigh(item), self._loop.create_future()) for item in items]
        with self._lock:
            self._orders += orders
            self._queue_hold()
        return [order.answer for order in orders]

    def _queue_hold(self) -> None:
        if self._orders and not self._queued:
            self._gate.submit("index", self._label, self._hold)
            self._queued = True

    def _hold(self) -> None:
        room = self._capacity()
        batch: list[_Order[Item, Answer]] = []
        with self._lock:
            while self._orders and (not batch or self._orders[0].weight <= room):
                if not (order := self._orders.popleft()).answer.cancelled():
                    batch.append(order)
                    room -= order.weight
        outcomes = self._attempt([order.item for order in batch]) if batch else []
        with contextlib.suppress(RuntimeError):  # the loop closed during the hold
            self._loop.call_soon_threadsafe(_deliver, [each.answer for each in batch], outcomes)
        with self._lock, contextlib.suppress(EngineGone):
            self._queued = False
            self._queue_hold()

    def _attempt(self, items: list[Item]) -> Sequence[Answer | Exception]:
        try:
            return self._work(items)
        except Exception as error:  # noqa: BLE001 - handed to those who ordered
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
