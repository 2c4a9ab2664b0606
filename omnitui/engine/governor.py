"""Hands every allocator its share of the cap, measures the result, and sheds when it is near."""

import asyncio
import dataclasses
import os
from concurrent.futures import Future
from functools import partial

from omnitui.engine import budget, footprint
from omnitui.engine.background import abandonable
from omnitui.engine.encoder.base import Encoder
from omnitui.engine.extract.pool import Extractors
from omnitui.engine.index.indexer import Indexer
from omnitui.engine.model import Model
from omnitui.engine.search.searcher import Searcher
from omnitui.engine.status import Allocator, Memory
from omnitui.engine.store.store import Store

_SHED_ABOVE = 0.92
_RESUME_BELOW = 0.82
_IDLE_TOWER_SECONDS = 60.0
_IDLE_WORKER_SECONDS = 20.0
_CROWDED_TOWER_SECONDS = 5.0
_INDEX_STEP = 32 * budget.MB
"""The cap is divided again each time the resident index grows or shrinks by this much."""


class Governor:
    def __init__(
        self,
        cap: int,
        store: Store,
        model: Model,
        extractors: Extractors,
        indexer: Indexer,
        searcher: Searcher,
    ) -> None:
        self.shares = budget.provisional(cap)
        self.shedding = False
        self._store = store
        self._model = model
        self._extractors = extractors
        self._indexer = indexer
        self._searcher = searcher
        self._index_bytes = 0
        self._own = self._workers = 0
        self._release: Future[None] | None = None

    async def apply(self, cap: int, encoder: Encoder | None) -> None:
        """Raises `CapTooSmall`, and then changes nothing."""
        if told := await self._divide(cap, encoder):
            await asyncio.wrap_future(told)

    async def check(self) -> None:
        await self.measure()
        threshold = _RESUME_BELOW if self.shedding else _SHED_ABOVE
        shedding = self._own + self._workers > self.shares.cap * threshold
        if shedding != self.shedding:
            self.shedding = shedding
            if self.shares.mlx_cache and (encoder := self._model.encoder):
                # As a query, it runs between two layers and not after a whole clip.
                self._model.gate.submit("query", "memory", partial(self._limit_encoder, encoder))
        self._limit_pipeline()
        await self._extractors.release_idle(1.0 if self.shedding else _IDLE_WORKER_SECONDS)
        if self.shedding:
            await abandonable(footprint.return_freed_memory)
        if encoder := self._model.encoder:
            seconds = _CROWDED_TOWER_SECONDS if self.shedding else _IDLE_TOWER_SECONDS
            if encoder.towers.has_idle(seconds) and (not self._release or self._release.done()):
                release = partial(_release, encoder, seconds)
                self._release = self._model.gate.submit("index", "memory", release)
            if abs(self._resident_index() - self._index_bytes) > _INDEX_STEP:
                await self._divide(self.shares.cap, encoder)

    async def measure(self) -> None:
        workers = self._extractors.pids()
        self._own, self._workers = await abandonable(
            lambda: (footprint.measure([os.getpid()]), footprint.measure(workers))
        )

    def memory(self) -> Memory:
        shares, encoder, stored = self.shares, self._model.encoder, self._store.memory()
        backlog = self._indexer.backlog
        allocators = [
            Allocator(
                "weights", sum(encoder.towers.sizes().values()) if encoder else 0, shares.weights
            ),
            Allocator("workers", self._workers, shares.decode + shares.workers * budget.WORKER),
            Allocator("staged", backlog.staged + backlog.size, shares.staged),
            Allocator("scan", stored["scan"] + stored["rows"], shares.scan),
            Allocator("page cache", stored["page cache"], shares.page_cache),
            Allocator("reuse cache", self._indexer.ingest.reuse.size, shares.reuse_cache),
        ]
        if encoder:
            working = encoder.working_bytes()
            allocators.insert(
                1, Allocator("activations", working, shares.activations + shares.mlx_cache)
            )
        least = budget.least_cap(encoder.info.least_weights if encoder else 0)
        return Memory(shares.cap, self._own + self._workers, least, tuple(allocators))

    async def _divide(self, cap: int, encoder: Encoder | None) -> Future[None] | None:
        """The encoder hears of it only after the running hold, which `check` cannot wait for."""
        self._index_bytes = self._resident_index()
        shares = budget.provisional(cap)
        if encoder:
            info = encoder.info
            needs = info.least_weights, info.all_weights, self._index_bytes
            shares = budget.divide(cap, *needs, mlx=self._model.backend == "mlx")
        self.shares = shares
        self._extractors.set_shares(shares)
        self._searcher.set_shares(shares)
        self._limit_pipeline()
        await self._store.set_shares(shares)
        if encoder is None:
            return None
        return self._model.gate.submit("index", "memory", partial(self._limit_encoder, encoder))

    def _limit_encoder(self, encoder: Encoder) -> None:
        cache = 0 if self.shedding else self.shares.mlx_cache
        encoder.set_shares(dataclasses.replace(self.shares, mlx_cache=cache))

    def _resident_index(self) -> int:
        stored = self._store.memory()
        return stored["rows"] + stored["scan"] + self._indexer.backlog.size

    def _limit_pipeline(self) -> None:
        reuse = self._indexer.ingest.reuse
        reuse.limit = 0 if self.shedding else self.shares.reuse_cache
        reuse.trim(reuse.limit)
        self._indexer.room = 0 if self.shedding else self.shares.staged
        self._indexer.admit()


def _release(encoder: Encoder, seconds: float) -> None:
    encoder.towers.release_idle(seconds)
    footprint.return_freed_memory()
