"""The cross-encoder as a search sees it: logits when it can give them, and never an error."""

import asyncio
import logging
import time
from collections import OrderedDict
from collections.abc import Sequence

import numpy as np
import xxhash

from omnitui.engine.encoder.layers import on_disk
from omnitui.engine.encoder.lite.cross_encoder import (
    MS_MARCO,
    CrossEncoder,
    resident_bytes,
    shipped_ops,
)
from omnitui.engine.gate import Gate
from omnitui.engine.governor import Governor
from omnitui.engine.inference.loader import ModelLoader
from omnitui.engine.inference.reranker_files import RerankerFiles
from omnitui.engine.system.tasks import Tasks, in_daemon_thread, unless_closed
from omnitui.kernels.ops import Floats

log = logging.getLogger(__name__)

_CACHED_LOGITS = 2048
_REST_SECONDS = 60.0
"""After a fault, so that each search does not load the weights only to fail again."""


class Reranker:
    def __init__(
        self, files: RerankerFiles, loader: ModelLoader, gate: Gate, governor: Governor
    ) -> None:
        self.files = files
        self._loader = loader
        self._gate = gate
        self._governor = governor
        self._towers = governor.search_towers
        self._tasks = Tasks()
        self._loading: asyncio.Task[None] | None = None
        self._cache: OrderedDict[tuple[int, int], float] = OrderedDict()
        self._rests_until = 0.0

    def is_ready(self) -> bool:
        """Whether reranking is on, the model is `lite`, and the weights are on disk."""
        rested = time.monotonic() >= self._rests_until
        return rested and self.files.are_wanted() and self.files.are_present()

    async def logits(self, query: str, passages: Sequence[str]) -> Floats | None:
        """One for each passage, or None if there are none to be had now. It never downloads.

        Cancelling it frees the gate within a layer, and other queries go in between the layers.
        """
        if not self.is_ready():
            return None
        keys = [(_digest(query), _digest(passage)) for passage in passages]
        known = {key: self._cache[key] for key in keys if key in self._cache}
        if new := {key: each for key, each in zip(keys, passages, strict=True) if key not in known}:
            if (computed := await self._compute(query, list(new.values()))) is None:
                return None
            known.update(zip(new, computed.tolist(), strict=True))
        self._remember(known)
        return np.array([known[key] for key in keys], np.float32)

    async def close(self) -> None:
        await self.files.close()
        await self._tasks.cancel()
        self._towers.clear()

    async def _compute(self, query: str, passages: list[str]) -> Floats | None:
        if self._governor.shedding:
            return None
        try:
            if self._loading is None and not self._towers.sizes():
                self._loading = self._tasks.start(self._load())
            if self._loading:  # it outlives a cancelled search, as the next one needs it too
                await unless_closed(asyncio.shield(self._loading))
            return await self._gate.run(
                "reranking", "reranking", lambda: self._resident().logits(query, passages)
            )
        except Exception as error:
            log.warning("Reranking failed", exc_info=error)
            self._rests_until = time.monotonic() + _REST_SECONDS
            self._towers.clear()
            self.files.look_again()
            return None

    async def _load(self) -> None:
        try:
            await in_daemon_thread(lambda: on_disk(MS_MARCO))  # it may hash the weights
            await self._gate.run("reranking", "loading", self._resident)
        finally:
            self._loading = None

    def _resident(self) -> CrossEncoder:
        """Gated."""
        ops = shipped_ops(self._loader.backend, self._gate.offer)
        return self._towers.get(
            "reranker", resident_bytes(ops), lambda: CrossEncoder(ops, on_disk(MS_MARCO))
        )

    def _remember(self, logits: dict[tuple[int, int], float]) -> None:
        for key, logit in logits.items():
            self._cache[key] = logit
            self._cache.move_to_end(key)
        while len(self._cache) > _CACHED_LOGITS:
            self._cache.popitem(last=False)


def _digest(text: str) -> int:
    return xxhash.xxh3_64_intdigest(text.encode(errors="replace"))
