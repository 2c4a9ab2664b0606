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

import numpy as np
import psutil

from omnitui import cores
from omnitui.kernels.ops import Ints

T = TypeVar("T")
R = TypeVar("R")

SCAN_THREADS = min(8, cores.usable())
"""A scan is bound by memory bandwidth, which a few cores fill."""
_MAX_THREADS = 16
_BYTES_PER_THREAD = 1 << 20
"""Less is read in the time that a thread takes to wake."""

# A plain pool: numba's own threading layer aborts the process when two threads call it at once.
_scan_pool = ThreadPoolExecutor(max(1, SCAN_THREADS - 1), thread_name_prefix="scan")
_working: contextvars.ContextVar[Sequence[object]] = contextvars.ContextVar("threads", default=(0,))
"""An entry for each thread that is still busy with the innermost call of `each`."""


@functools.cache
def count() -> int:
    """Physical cores that this process may use."""
    return min(_MAX_THREADS, psutil.cpu_count(logical=False) or _MAX_THREADS, cores.usable())


def available() -> int:
    """The caller's own thread, and its part of the idle ones."""
    return max(1, count() // len(_working.get()))


def each(work: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """The caller works too, and so never depends on a helper being free."""
    threads = min(available(), len(items))
    if threads <= 1:
        return [work(item) for item in items]
    waiting = deque(enumerate(items))
    results: dict[int, R] = {}
    working = [*_working.get()] * threads
    share = len(working) // threads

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
    helpers = [_pool().submit(contextvars.copy_context().run, drain) for _ in range(threads - 1)]
    try:
        contextvars.copy_context().run(drain)
    finally:
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()
    return [results[index] for index in range(len(items))]


def split(work: Callable[[int, int], None], size: int, parts: int, multiple: int = 1) -> None:
    """Call `work(start, stop)` over range(size), in at most `parts` pieces if threads are idle."""
    threads = available() if parts > 1 else 1
    if threads == 1:
        work(0, size)
        return
    # More pieces than threads, so that a thread that starts late or is interrupted holds up little.
    step = math.ceil(size / min(parts, 4 * threads) / multiple) * multiple
    each(lambda start: work(start, min(size, start + step)), range(0, size, step))


def spread(work: Callable[[Ints], object], size: int) -> None:
    """Run `work(cursor)` on as many threads as `size` bytes of reading deserve.

    The threads `claim` pieces from the shared cursor inside the kernel, so none takes the GIL
    between pieces, and a helper that gets no core holds nothing up.
    """
    cursor = np.zeros(1, np.int64)
    helpers = [
        _scan_pool.submit(work, cursor)
        for _ in range(min(SCAN_THREADS, size // _BYTES_PER_THREAD) - 1)
    ]
    work(cursor)
    for helper in helpers:
        if not helper.cancel():
            helper.result()


@functools.cache
def _pool() -> ThreadPoolExecutor:
    # Twice the cores: an index job's helpers may wait at the gate while a query needs its own.
    return ThreadPoolExecutor(2 * count(), thread_name_prefix="kernel")
