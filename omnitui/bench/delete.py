"""The cost of deleting one file, and of saving one edit, at 125,000 and at 500,000 rows.

Files spread over the whole store are changed one at a time, with a query after each, and the two
stores take turns. A time covers the commit and the row table's catching up with it. `slope` and
`edit_slope` are the median at the larger size over that at the smaller: 1 means no growth.
"""

import asyncio
import time
from collections.abc import Awaitable
from contextlib import AsyncExitStack
from statistics import median

import numpy as np

from omnitui.bench.harness import Bench, Figures
from omnitui.bench.seeded_store import path_of, seeded_file, seeded_store, unit_vectors
from omnitui.engine.store.store import Store


def run(bench: Bench) -> Figures:
    return asyncio.run(_measure(bench))


async def _measure(bench: Bench) -> Figures:
    rows = bench.rows or (2000 if bench.quick else 500_000)
    sizes, turns = (rows // 4, rows), 5 if bench.quick else 200
    random = np.random.default_rng(1)
    deletes: dict[int, list[float]] = {size: [] for size in sizes}
    edits: dict[int, list[float]] = {size: [] for size in sizes}
    async with AsyncExitStack() as stack:
        stores = {}
        for size in sizes:
            stores[size] = await seeded_store(bench.scratch / str(size), size)
            stack.push_async_callback(stores[size].close)
        files = {size: store.counts.files for size, store in stores.items()}
        for turn in range(turns):
            for size, store in stores.items():
                number, vectors = turn * files[size] // turns, unit_vectors(random, 8)
                edited = seeded_file(number + 1, vectors)
                deletes[size].append(await _timed(store, store.remove([path_of(number)])))
                edits[size].append(await _timed(store, store.put([edited])))
    figures = {f"delete_{size}_ms": median(times) for size, times in deletes.items()}
    figures |= {f"edit_{size}_ms": median(times) for size, times in edits.items()}
    small, large = sizes
    return figures | {
        "slope": median(deletes[large]) / median(deletes[small]),
        "edit_slope": median(edits[large]) / median(edits[small]),
    }


async def _timed(store: Store, change: Awaitable[object]) -> float:
    started = time.perf_counter()
    await change
    await store.read(lambda snapshot: None)
    elapsed = time.perf_counter() - started
    await store.read(lambda snapshot: snapshot.nearest(np.ones(snapshot.dim, np.float32), 60))
    return elapsed * 1000
