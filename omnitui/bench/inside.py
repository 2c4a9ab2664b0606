"""The parts of an engine that benchmarks must reach, and that the library does not promise."""

from omnitui import Engine
from omnitui.engine.store.store import Store


def store_of(engine: Engine) -> Store:
    return engine._store


async def tokens_encoded(engine: Engine) -> int:
    """Counted as each hold of the gate ends, where a report waits for the end of each file."""
    return (await engine._core()).model.tokens


async def is_indexing(engine: Engine) -> bool:
    return (await engine._core()).indexer.busy
