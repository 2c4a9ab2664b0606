"""Hands every allocator its share of the cap, measures the result, and sheds when it is near."""

import asyncio
import dataclasses
import os
from concurrent.futures import Future
from functools import partial

from omnitui.engine import budget
from omnitui.engine.encoder.base import Encoder
from omnitui.engine.encoder.towers import Towers
from omnitui.engine.extract.extractor import Extractor
from omnitui.engine.gate import Gate
from omnitui.engine.store.store import Store
from omnitui.engine.system import usage
from omnitui.engine.system.tasks import in_daemon_thread

_SHED_ABOVE = 0.92
_RESUME_BELOW = 0.82
_IDLE_TOWER_SECONDS = 60.0
_IDLE_WORKER_SECONDS = 20.0
_CROWDED_TOWER_SECONDS = 5.0
_IDLE_RERANKER_SECONDS = 600.0
"""It is small, and a search waits while it loads."""
_INDEX_STEP = 32 * budget.MB
"""The cap is divided again each time the resident index grows or shrinks by this much."""


class Governor:
    """It resizes the store, the workers and the encoder. The indexer reads its limits from here."""

    def __init__(self, cap: int, store: Store, extractor: Extractor, gate: Gate) -> None:
        self.shares = budget.provisional(cap)
        self.shedding = False
        self.own_bytes = self.worker_bytes = 0
        """As last measured."""
        self.search_towers = Towers(usage.return_freed_memory)
        """The reranker. Among the encoder's towers, it would wait while one of those loads."""
        self._store = store
        self._extractor = extractor
        self._gate = gate
        self._index_bytes = self._backlog_bytes = 0
        self._release: Future[None] | None = None

    @property
    def staging_limit(self) -> int:
        return 0 if self.shedding else self.shares.staged

    @property
    def cache_limit(self) -> int:
        return 0 if self.shedding else self.shares.reuse_cache

    @property
    def search_bytes(self) -> int:
        return sum(self.search_towers.sizes().values())

    async def apply(self, cap: int, encoder: Encoder | None) -> None:
        """Raises `CapTooSmall`, and then changes nothing."""
        if resized := await self._divide(cap, encoder):
            await asyncio.wrap_future(resized)

    async def check(self, encoder: Encoder | None, backlog_bytes: int) -> None:
        self._backlog_bytes = backlog_bytes
        await self.measure()
        threshold = _RESUME_BELOW if self.shedding else _SHED_ABOVE
        shedding = self.own_bytes + self.worker_bytes > self.shares.cap * threshold
        if shedding != self.shedding:
            self.shedding = shedding
            if self.shares.mlx_cache and encoder:
                # As a query, it runs between two layers and not after a whole clip.
                self._gate.submit("query", "memory", partial(self._limit_encoder, encoder))
        await self._extractor.release_idle(1.0 if self.shedding else _IDLE_WORKER_SECONDS)
        if self.shedding:
            await in_daemon_thread(usage.return_freed_memory)
        seconds = 0.0 if self.shedding else _IDLE_RERANKER_SECONDS
        if self.search_towers.has_idle(seconds):
            self._gate.submit("query", "memory", partial(self.search_towers.release_idle, seconds))
        if encoder:
            seconds = _CROWDED_TOWER_SECONDS if self.shedding else _IDLE_TOWER_SECONDS
            if encoder.towers.has_idle(seconds) and (not self._release or self._release.done()):
                release = partial(_release, encoder, seconds)
                self._release = self._gate.submit("index", "memory", release)
            if abs(self._resident_index() - self._index_bytes) > _INDEX_STEP:
                await self._divide(self.shares.cap, encoder)

    async def measure(self) -> None:
        workers = self._extractor.pids()
        self.own_bytes, self.worker_bytes = await in_daemon_thread(
            lambda: (usage.measure([os.getpid()]), usage.measure(workers))
        )

    async def _divide(self, cap: int, encoder: Encoder | None) -> Future[None] | None:
        """The encoder hears of it only after the running job, which `check` cannot wait for."""
        self._index_bytes = self._resident_index()
        shares = budget.provisional(cap)
        if encoder:
            info = encoder.info
            needs = info.min_weights, info.all_weights, self._index_bytes
            shares = budget.divide(cap, *needs, mlx=info.backend == "mlx")
        self.shares = shares
        self._extractor.set_shares(shares)
        await self._store.set_shares(shares)
        if encoder is None:
            return None
        return self._gate.submit("index", "memory", partial(self._limit_encoder, encoder))

    def _limit_encoder(self, encoder: Encoder) -> None:
        cache = 0 if self.shedding else self.shares.mlx_cache
        encoder.set_shares(dataclasses.replace(self.shares, mlx_cache=cache))

    def _resident_index(self) -> int:
        """With the reranker, which like the index is there for searches."""
        stored = self._store.memory()
        return stored.rows + stored.scan + self._backlog_bytes + self.search_bytes


def _release(encoder: Encoder, seconds: float) -> None:
    encoder.towers.release_idle(seconds)
    usage.return_freed_memory()
