"""Sharing work among the cores.

A core to each batch beats all cores on each product, since nobody waits at the end of a step.
So `each` hands out whole items, and an operation is split only while other cores have none.
"""

import contextvars
import functools
import math
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

import psutil

from omnitui import cores

T = TypeVar("T")
R = TypeVar("R")

_MOST_LANES = 16

_working: contextvars.ContextVar[Sequence[object]] = contextvars.ContextVar("lanes", default=(0,))
"""An entry for each lane that is still busy with the innermost call of `each`."""


@functools.cache
def count() -> int:
    """Physical cores that this process may use."""
    return min(_MOST_LANES, psutil.cpu_count(logical=False) or _MOST_LANES, cores.usable())


def available() -> int:
    """The caller's own lane, and its part of the idle ones."""
    return max(1, count() // len(_working.get()))


def each(work: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """The caller works too, and so never depends on a helper being free."""
    lanes = min(available(), len(items))
    if lanes <= 1:
        return [work(item) for item in items]
    waiting = deque(enumerate(items))
    results: dict[int, R] = {}
    working = [*_working.get()] * lanes
    share = len(working) // lanes

    def drain() -> None:
        _working.set(working)
        try:
            while True:
                try:
                    index, item = waiting.popleft()
                except IndexError:
                    return
                results[index] = work(item)
        finally:
            waiting.clear()  # after a failure, the others stop too
            del working[:share]

    # A copy of the context tells the gate whose job a helper is part of.
    helpers = [_pool().submit(contextvars.copy_context().run, drain) for _ in range(lanes - 1)]
    try:
        contextvars.copy_context().run(drain)
    finally:
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()
    return [results[index] for index in range(len(items))]


def split(work: Callable[[int, int], None], size: int, parts: int, multiple: int = 1) -> None:
    """Call `work(start, stop)` over range(size), in at most `parts` pieces if lanes are idle."""
    lanes = available() if parts > 1 else 1
    if lanes == 1:
        work(0, size)
        return
    # More pieces than lanes, so that a lane that starts late or is interrupted holds up little.
    step = math.ceil(size / min(parts, 4 * lanes) / multiple) * multiple
    each(lambda start: work(start, min(size, start + step)), range(0, size, step))


@functools.cache
def _pool() -> ThreadPoolExecutor:
    # Twice the cores: an index job's helpers may be held at the gate while a query needs its own.
    return ThreadPoolExecutor(2 * count(), thread_name_prefix="lane")
