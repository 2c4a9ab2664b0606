"""Search quality on a BEIR folder, by the product's own path.

Each document becomes a text file, title first. The folder is crawled and indexed, and each query
goes to `Engine.search` as it stands. `ndcg_at_10` is the mean over the judged queries.
"""

import asyncio
import time

from omnitui import Engine
from omnitui.bench.beir import Collection
from omnitui.bench.harness import Bench, Figures


def run(bench: Bench) -> Figures:
    collection = Collection.load(bench.need_data("a BEIR folder"))
    return asyncio.run(_measure(bench, collection.reduced(5) if bench.quick else collection))


async def _measure(bench: Bench, collection: Collection) -> Figures:
    folder = bench.scratch / "documents"
    written = collection.write(folder)
    async with Engine(bench.settings) as engine:
        await engine.add_root(str(folder))
        report = await engine.index()
        started = time.perf_counter()
        ndcg = await collection.ndcg_at_10(engine, written)
        seconds = time.perf_counter() - started
    return {
        "ndcg_at_10": ndcg,
        "documents": len(written),
        "queries": len(collection.queries),
        "index_seconds": report.seconds,
        "query_ms": 1000 * seconds / len(collection.queries),
    }
