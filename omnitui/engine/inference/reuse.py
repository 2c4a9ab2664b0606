"""Finds a vector for each chunk, and sends only the unknown ones to the encoder."""

import asyncio
from collections import Counter, OrderedDict
from collections.abc import Mapping, Sequence

import xxhash

from omnitui.engine.encoder.base import EncoderInfo, Vectors
from omnitui.engine.governor import Governor
from omnitui.engine.inference import chunker
from omnitui.engine.inference.runner import EncodingStats, ModelRunner
from omnitui.engine.store.store import Store

_ENTRY_OVERHEAD = 250


def chunk_key(content: bytes, info: EncoderInfo) -> int:
    """No reader's version is in it, so a passage that a better reader leaves alone is reused."""
    seed = chunker.VERSION << 48 | info.window << 24 | info.dim
    return int.from_bytes(xxhash.xxh3_64_digest(content, seed), signed=True)


def text_chunk_key(text: str, info: EncoderInfo) -> int:
    return chunk_key(text.strip().encode(errors="replace"), info)


class VectorCache:
    """Asks in turn: the file's last version, a cache of this run, then the whole store.

    The cache also covers what the store cannot know yet, the chunks of files in flight.
    """

    def __init__(self, store: Store, runner: ModelRunner, governor: Governor) -> None:
        self.size = 0
        self._store = store
        self._runner = runner
        self._governor = governor
        self._cache: OrderedDict[int, Vectors] = OrderedDict()
        self._encoding: dict[int, asyncio.Future[Vectors]] = {}
        self._wanted: Counter[int] = Counter()

    async def vectors(
        self,
        keys: Sequence[int],
        texts: Sequence[str],
        previous: Mapping[int, Vectors],
        stats: EncodingStats,
        first: bool = False,
    ) -> list[Vectors]:
        found = {key: previous[key] for key in keys if key in previous}
        edited = sum(key in found for key in keys)
        unknown = dict(zip(keys, texts, strict=True))
        unknown = self._not_cached(unknown, found)
        if unknown:
            found |= await self._store.vectors_for(list(unknown))
            unknown = self._not_cached(unknown, found)
        encoded = await self._encode(unknown, found, stats, first) if unknown else 0
        stats.chunks_encoded += encoded
        stats.reused.update(edit=edited, shared=len(keys) - edited - encoded)
        return [found[key] for key in keys]

    def clear(self) -> None:
        self._cache.clear()
        self.size = 0

    def trim(self) -> None:
        while self.size > self._governor.cache_limit:
            self.size -= self._cache.popitem(last=False)[1].nbytes + _ENTRY_OVERHEAD

    def _not_cached(self, texts: dict[int, str], found: dict[int, Vectors]) -> dict[int, str]:
        for key in texts.keys() & self._cache.keys():
            self._cache.move_to_end(key)
            found.setdefault(key, self._cache[key])
        return {key: text for key, text in texts.items() if key not in found}

    async def _encode(
        self, texts: dict[int, str], found: dict[int, Vectors], stats: EncodingStats, first: bool
    ) -> int:
        inputs = await self._runner.tokenize(list(texts.values()), "document")
        tokens = dict(zip(texts, inputs, strict=True))
        keys = list(self._not_cached(texts, found))
        mine = [key for key in keys if key not in self._encoding]
        futures = self._runner.embed_batched([tokens[key] for key in mine], first=first)
        self._encoding |= zip(mine, futures, strict=True)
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
        stats.tokens += sum(len(tokens[key]) for key in mine)
        return len(mine)

    def _remember(self, key: int, vector: Vectors) -> Vectors:
        if key not in self._cache:
            self._cache[key] = vector
            self.size += vector.nbytes + _ENTRY_OVERHEAD
            self.trim()
        return vector
