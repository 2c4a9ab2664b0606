"""The parts of an engine that benchmarks must reach, and that the library does not promise."""

from collections.abc import Sequence

import numpy as np

from omnitui import Engine
from omnitui.engine.encoder.base import Vectors
from omnitui.engine.store.records import ChunkRecord
from omnitui.engine.store.store import Store


def store_of(engine: Engine) -> Store:
    return engine._runtime.store


async def parts_of(engine: Engine, path: str) -> list[int]:
    return list(await store_of(engine).parts(path))


async def chunks_of(engine: Engine, path: str) -> list[ChunkRecord]:
    """Of all its parts, in order."""
    store = store_of(engine)
    parts = [await store.load(path, number) for number in await parts_of(engine, path)]
    return [chunk for part in parts if part for chunk in part.chunks]


async def tokens_encoded(engine: Engine) -> int:
    """Counted as each batch ends, where a report waits for the end of each file."""
    return (await engine._runtime.ready()).runner.tokens


async def query_vector(engine: Engine, text: str) -> Vectors:
    """By the very path that a search takes."""
    return await (await engine._runtime.ready()).embedder.query(text)


async def vectors(engine: Engine, texts: Sequence[str]) -> Vectors:
    """A few at a time, since the library gives them as tuples of floats."""
    parts = []
    for at in range(0, len(texts), 1024):
        parts.append(np.array((await engine.embed(texts[at : at + 1024])).vectors, np.float32))
    return np.concatenate(parts)


async def encoder_identity(engine: Engine) -> str:
    return (await (await engine._runtime.ready()).guard.encoder()).info.identity
