"""The worker processes: started on demand, reused, and sharing one memory allowance."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import contextmanager

from omnitui.engine.extract.job import out_of_memory
from omnitui.engine.extract.process import Worker, WorkerRole
from omnitui.errors import EngineGone

_TICK = 0.025
_REAP_TICKS = 40
_TOLERANCE = 1.1
"""A slight overrun passes by itself, and a killed worker loses all that it has done."""


class WorkerPool:
    """Readers announce large needs and wait for room. A watchdog deals with the rest."""

    def __init__(self, allowance: int) -> None:
        self.allowance = allowance
        self._idle: list[Worker] = []
        self._busy: set[Worker] = set()
        self._dying: list[Worker] = []
        self._admission = asyncio.Lock()
        self._watchdog: asyncio.TimerHandle | None = None
        self.closed = False

    def pids(self) -> list[int]:
        return [pid for each in (*self._idle, *self._busy) if each.alive for pid in each.pids]

    @contextmanager
    def acquire(self, role: WorkerRole) -> Iterator[Worker]:
        """A worker for one request. If an exception cuts the request short, it is killed."""
        if self.closed:
            raise EngineGone("The engine has closed.")
        worker = self._take_idle(role) or Worker(role)
        self._busy.add(worker)
        self._arm()
        try:
            yield worker
        except BaseException:
            self._discard(worker)
            raise
        else:
            worker.idle_since, worker.retrying = time.monotonic(), False
            self._idle.append(worker)
            if self.closed:
                self._discard(worker)
        finally:
            self._busy.discard(worker)

    async def reserve(self, worker: Worker, size: int) -> None:
        """Wait until `worker` can grow by `size`, or until waiting can free no more."""
        if size > self.allowance:
            raise out_of_memory()
        async with self._admission:
            while not self._make_room(size) and any(other.reserved for other in self._busy):
                await asyncio.sleep(_TICK)
            worker.reserved = worker.memory() + size

    def resize(self, allowance: int) -> None:
        self.allowance = allowance
        self._make_room(0)

    async def release_idle(self, seconds: float) -> None:
        for worker in [w for w in self._idle if time.monotonic() - w.idle_since >= seconds]:
            self._discard(worker)
        await self._reap()

    async def close(self) -> None:
        self.closed = True
        for worker in self._busy:
            worker.kill("shutdown")
            self._dying.append(worker)
        await self.release_idle(0)
        if self._watchdog:
            self._watchdog.cancel()

    def _take_idle(self, role: WorkerRole) -> Worker | None:
        for worker in self._idle[::-1]:
            if not worker.alive:
                self._discard(worker)
            elif worker.role == role:
                self._idle.remove(worker)
                return worker
        return None

    def _discard(self, worker: Worker) -> None:
        if worker in self._idle:
            self._idle.remove(worker)
        worker.discard()
        self._dying = [each for each in (*self._dying, worker) if each.alive]

    async def _reap(self) -> None:
        for _ in range(_REAP_TICKS):
            self._dying = [worker for worker in self._dying if worker.alive]
            if not self._dying:
                return
            await asyncio.sleep(_TICK)

    def _make_room(self, size: int) -> bool:
        """Let idle workers go, the longest idle first, until `size` more bytes fit."""
        idle = {worker: worker.memory() for worker in self._idle}
        used = sum(idle.values()) + sum(max(w.memory(), w.reserved) for w in self._busy)
        for worker, memory in idle.items():
            if used + size <= self.allowance:
                break
            self._discard(worker)
            used -= memory
        return used + size <= self.allowance

    def _arm(self) -> None:
        if self._watchdog is None:
            self._watchdog = asyncio.get_running_loop().call_later(_TICK, self._watch)

    def _watch(self) -> None:
        self._watchdog = None
        for worker in self._busy:
            worker.kill_if_stalled(_TICK)
        if not self._make_room(0):
            self._kill_largest()
        self._dying = [worker for worker in self._dying if worker.alive]
        if self._busy or self._dying:
            self._arm()

    def _kill_largest(self) -> None:
        used = {worker: worker.memory() for worker in self._busy if worker.killed_for is None}
        if sum(used.values()) <= self.allowance * _TOLERANCE:
            return
        over_share = [
            worker
            for worker, memory in used.items()
            if memory > self.allowance // (1 if worker.retrying else len(used))
        ]
        if over_share:
            max(over_share, key=used.__getitem__).kill("too big")
