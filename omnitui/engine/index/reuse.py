"""Finds a vector for each chunk, and sends only the unknown ones to the encoder."""

import asyncio
from collections import Counter, OrderedDict
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field

from omnitui.engine.encoder.base import Vectors
from omnitui.engine.model import Model
from omnitui.engine.store.store import Store

_ENTRY_OVERHEAD = 250


@dataclass
class Cost:
    """What one file took."""

    chunks_encoded: int = 0
    tokens: int = 0
    reused: Counter[str] = field(default_factory=Counter)


class Reuse:
    """Asks in turn: the file's last version, a cache of this run, then the whole store.

    The cache also covers what the store cannot know yet, the chunks of files in flight.
    """

    def __init__(self, store: Store, model: Model, pool: Executor) -> None:
        self.limit = 0
        self.size = 0
        self._store = store
        self._model = model
        self._pool = pool
        self._cache: OrderedDict[int, Vectors] = OrderedDict()
        self._encoding: dict[int, asyncio.Future[Vectors]] = {}
        self._wanted: Counter[int] = Counter()

    async def vectors(
        self, keys: Sequence[int], texts: Sequence[str], previous: Mapping[int, Vectors], cost: Cost
    ) -> list[Vectors]:
        found = {key: previous[key] for key in keys if key in previous}
        edited = sum(key in found for key in keys)
        unknown = dict(zip(keys, texts, strict=True))
        unknown = self._not_cached(unknown, found)
        if unknown:
            found |= await self._store.vectors_for(list(unknown))
            unknown = self._not_cached(unknown, found)
        encoded = await self._encode(unknown, found, cost) if unknown else 0
        cost.chunks_encoded += encoded
        cost.reused.update(edit=edited, shared=len(keys) - edited - encoded)
        return [found[key] for key in keys]

    def trim(self, limit: int) -> None:
        while self.size > limit:
            self.size -= self._cache.popitem(last=False)[1].nbytes + _ENTRY_OVERHEAD

    def _not_cached(self, texts: dict[int, str], found: dict[int, Vectors]) -> dict[int, str]:
        for key in texts.keys() & self._cache.keys():
            self._cache.move_to_end(key)
            found.setdefault(key, self._cache[key])
        return {key: text for key, text in texts.items() if key not in found}

    async def _encode(self, texts: dict[int, str], found: dict[int, Vectors], cost: Cost) -> int:
        inputs = await asyncio.get_running_loop().run_in_executor(
            self._pool, self._model.tokenize, list(texts.values()), "document"
        )
        tokens = dict(zip(texts, inputs, strict=True))
        keys = list(self._not_cached(texts, found))
        mine = [key for key in keys if key not in self._encoding]
        self._encoding |= zip(mine, self._model.embed([tokens[key] for key in mine]), strict=True)
        self._wanted.update(keys)
        try:
            if keys:
                # Unlike `gather`, `wait` does not cancel the futures, which other files may share.
                await asyncio.wait([self._encoding[key] for key in keys])
            for key in keys:
                found[key] = self._remember(key, self._encoding[key].result())
        finally:
            for key in keys:
                self._wanted[key] -= 1
                if not self._wanted[key]:
                    del self._wanted[key]
                    self._encoding.pop(key).cancel()
        cost.tokens += sum(len(tokens[key]) for key in mine)
        return len(mine)

    def _remember(self, key: int, vector: Vectors) -> Vectors:
        if key not in self._cache:
            self._cache[key] = vector
            self.size += vector.nbytes + _ENTRY_OVERHEAD
            self.trim(self.limit)
        return vector
