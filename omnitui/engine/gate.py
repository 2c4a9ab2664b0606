"""Who gets the device next. Queries go before indexing, and typing makes indexing step small."""

import asyncio
import contextlib
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Literal, TypeVar, get_args

from omnitui.errors import EngineGone

T = TypeVar("T")
Priority = Literal["query", "reranking", "long query", "index"]
"""Most urgent first. Each lets those before it in between its layers. A long query is a picture,
say, or a clip."""

ACTIVITY_SECONDS = 2.0
LONGEST_YIELD_SECONDS = 0.1
"""Queries may follow each other for this long, and then index work has a turn."""
INDEX_TURN_SECONDS = 0.05


@dataclass
class _Job:
    label: str
    work: Callable[[], Any]
    future: Future[Any]
    rank: int
    """The place of its priority."""
    abandoned: bool = False


# A context, not a thread: the helper threads of a query's forward pass inherit it.
_IN_QUERY: ContextVar[_Job | None] = ContextVar("in_query", default=None)


class Gate:
    """Runs all model work, loading included, on the one thread that owns the device.

    A forward pass calls `offer` between layers. A GPU cannot be interrupted, so there a waiting
    query runs inside that call. A CPU can (`preemptible`), so there the query starts at once on a
    thread of its own, and `offer` holds the indexer back until it is done.
    With `shaping` off, a query waits for the whole of the running job.
    """

    def __init__(self, *, preemptible: bool = False, shaping: bool = True) -> None:
        self.shaping = shaping
        self.index_seconds = 0.0
        self._preemptible = False
        self._changed = threading.Condition()
        self._queries: deque[_Job] = deque()
        self._indexing: deque[_Job] = deque()
        self._query: _Job | None = None
        self._index_job: _Job | None = None
        self._searches = 0
        self._active_until = self._turn_until = 0.0
        self._closed = False
        self._threads = [threading.Thread(target=self._serve, name="device", daemon=True)]
        self._threads[0].start()
        if preemptible:
            self.make_preemptible()

    @property
    def active(self) -> bool:
        """Whether someone typed or searched within the activity window."""
        return self.shaping and time.monotonic() < self._active_until

    @property
    def holder(self) -> str:
        job = self._query or self._index_job
        return job.label if job else ""

    def make_preemptible(self) -> None:
        if not self._preemptible:
            self._preemptible = True
            self._threads.append(threading.Thread(target=self._overtake, name="query", daemon=True))
            self._threads[-1].start()

    def note_activity(self) -> None:
        self._active_until = time.monotonic() + ACTIVITY_SECONDS

    @contextlib.contextmanager
    def searching(self) -> Iterator[None]:
        """Spans a whole search. On a CPU its scan needs the cores as much as its encoding does."""
        with self._changed:
            self._searches += 1
        try:
            yield
        finally:
            with self._changed:
                self._searches -= 1
                self._changed.notify_all()

    def require_open(self) -> None:
        if self._closed:
            raise EngineGone("The engine has closed.")

    def submit(self, priority: Priority, label: str, work: Callable[[], T]) -> Future[T]:
        return self._enqueue(priority, label, work).future

    async def run(self, priority: Priority, label: str, work: Callable[[], T]) -> T:
        """Cancelling the caller withdraws work that has not started, and ends a long query."""
        job = self._enqueue(priority, label, work)
        try:
            result: T = await asyncio.wrap_future(job.future)
        finally:
            job.abandoned = True
        return result

    def offer(self) -> None:
        """Let waiting queries through. Any thread of a running job may call it, cheaply."""
        self.require_open()
        if query := _IN_QUERY.get():
            if query.rank:
                self._interrupt(query)
            return
        if not self.shaping or not self._wanted() or time.monotonic() < self._turn_until:
            return
        if not self._preemptible:
            self._run_queries()
            return
        with self._changed:
            self._stand_aside()

    def close(self, timeout: float = 1.0) -> None:
        """Drop waiting work. The running job ends at its next `offer`."""
        with self._changed:
            self._closed = True
            waiting = [*self._queries, *self._indexing]
            self._queries.clear()
            self._indexing.clear()
            self._changed.notify_all()
        for job in waiting:
            if job.future.set_running_or_notify_cancel():
                job.future.set_exception(EngineGone("The engine has closed."))
        for thread in self._threads:
            thread.join(timeout)

    def _enqueue(self, priority: Priority, label: str, work: Callable[[], Any]) -> _Job:
        job = _Job(label, work, Future(), get_args(Priority).index(priority))
        with self._changed:
            self.require_open()
            if priority == "index":
                self._indexing.append(job)
            else:
                self._queries.insert(sum(each.rank <= job.rank for each in self._queries), job)
            self._changed.notify_all()
        return job

    def _interrupt(self, long: _Job) -> None:
        """Only for the queries that wait now, so that a flood of them does not starve it."""
        if long.abandoned:
            raise CancelledError
        for _ in range(len(self._queries) if self.shaping else 0):
            with self._changed:
                if not self._queries or self._queries[0].rank >= long.rank:
                    return
                short = self._queries.popleft()
            _execute_query(short)

    def _wanted(self) -> bool:
        return bool(self._queries or self._query or (self._searches and self._preemptible))

    def _stand_aside(self) -> None:
        def may_go_on() -> bool:
            return self._closed or not self._wanted() or time.monotonic() < self._turn_until

        if not self._changed.wait_for(may_go_on, LONGEST_YIELD_SECONDS):
            self._turn_until = time.monotonic() + INDEX_TURN_SECONDS
            self._changed.notify_all()

    def _overtaking(self) -> bool:
        return self._preemptible and self.shaping

    def _serve(self) -> None:
        def has_work() -> bool:
            mine = self._queries and not self._query and not self._overtaking()
            return bool(self._closed or self._indexing or mine)

        while not self._closed:
            with self._changed:
                self._changed.wait_for(has_work)
                if self._overtaking():
                    self._stand_aside()
            if not self._overtaking():
                self._run_queries()
            with self._changed:
                self._index_job = self._indexing.popleft() if self._indexing else None
            if self._index_job:
                started = time.perf_counter()
                _execute(self._index_job)
                self.index_seconds += time.perf_counter() - started
                self._index_job = None

    def _overtake(self) -> None:
        while not self._closed:
            with self._changed:
                self._changed.wait_for(
                    lambda: self._closed or (self.shaping and self._queries and not self._query)
                )
            self._run_queries()

    def _run_queries(self) -> None:
        deadline = time.monotonic() + LONGEST_YIELD_SECONDS
        while time.monotonic() < deadline:
            with self._changed:
                if self._query or not self._queries:
                    return
                self._query = self._queries.popleft()
            _execute_query(self._query)
            with self._changed:
                self._query = None
                self._changed.notify_all()
        if self._queries and not self._preemptible:
            self._turn_until = time.monotonic() + INDEX_TURN_SECONDS


def _execute_query(job: _Job) -> None:
    outside = _IN_QUERY.set(job)
    _execute(job)
    _IN_QUERY.reset(outside)


def _execute(job: _Job) -> None:
    if not job.future.set_running_or_notify_cancel():
        return
    try:
        job.future.set_result(job.work())
    except BaseException as error:  # noqa: BLE001 - it belongs to whoever waits for the job
        job.future.set_exception(error)
