"""The two systems that `bench scan` compares with: a NumPy fp32 scan, and faiss."""

import asyncio
import os
from collections import defaultdict
from functools import partial
from itertools import product
from statistics import median

import numpy as np

from omnitui.bench.harness import Ask, Bench, Figures, awaited_milliseconds, milliseconds
from omnitui.bench.seeded_store import unit_vectors
from omnitui.engine.results import Filters
from omnitui.engine.store.funnel import Funnel
from omnitui.engine.store.store import Store
from omnitui.kernels.ops import Floats, Ints, widen
from omnitui.kernels.threads import SCAN_THREADS

FILES = 60
_QUERIES_PER_TURN = 10
_SETTLE_SECONDS = 0.15
"""The threads of OpenMP and OpenBLAS spin for a while after their work, and would slow the next."""


async def timed_query(store: Store, query: Floats, filters: Filters | None = None) -> float:
    work = store.read(lambda snapshot: snapshot.nearest(query, FILES, snapshot.mask(filters)))
    return await awaited_milliseconds(work)


async def compare(bench: Bench, store: Store, count: int) -> Figures:
    queries = unit_vectors(np.random.default_rng(4), count)
    funnel = await store.read(lambda snapshot: snapshot.funnel)
    ours = await store.read(
        lambda s: [s.table.positions(s.nearest(q, FILES).files) for q in queries]
    )
    matrix = widen(funnel.in_order)
    truth = [_exact(matrix, funnel.starts, query)[:10].tolist() for query in queries]
    hits = sum(len(set(found[:10]) & set(true)) for found, true in zip(ours, truth, strict=True))
    figures = {"recall_at_10": hits / sum(map(len, truth))}
    times: dict[object, list[float]] = defaultdict(list)
    with bench.waiting_peer("faiss_rabitq") as ask:
        figures |= _prepare_faiss(bench, ask, funnel, queries, truth, figures["recall_at_10"])
        setups = (
            set(product((1, SCAN_THREADS), repeat=2)) if "faiss_recall_at_10" in figures else set()
        )
        for first in range(0, count, _QUERIES_PER_TURN):
            turn = list(range(count)[first : first + _QUERIES_PER_TURN])
            times["exact"].append(
                milliseconds(partial(_exact, matrix, funnel.starts, queries[first]))
            )
            await asyncio.sleep(_SETTLE_SECONDS)
            times["ours"] += [await timed_query(store, query) for query in queries[turn]]
            for shards, threads in setups:
                request = {"shards": shards, "threads": threads, "queries": turn}
                times[shards, threads] += ask(request)["milliseconds"]
                await asyncio.sleep(_SETTLE_SECONDS)
    typical = {name: median(each) for name, each in times.items()}
    figures |= {
        "exact_ms": typical["exact"],
        "speedup_vs_exact": typical["exact"] / typical["ours"],
    }
    for name, shards in (("faiss", 1), ("sharded_faiss", SCAN_THREADS)) if setups else ():
        fastest = min(typical[shards, 1], typical[shards, SCAN_THREADS])
        figures |= {f"{name}_ms": fastest, f"speedup_vs_{name}": fastest / typical["ours"]}
    return figures


def _exact(matrix: Floats, starts: Ints, query: Floats) -> Ints:
    best = np.maximum.reduceat(matrix @ query, starts)
    top = np.argpartition(-best, min(FILES, len(best) - 1))[:FILES]
    return top[np.argsort(-best[top])]


def _prepare_faiss(
    bench: Bench, ask: Ask, funnel: Funnel, queries: Floats, truth: list[list[int]], recall: float
) -> Figures:
    np.save(bench.scratch / "rows.npy", funnel.in_order)
    np.save(bench.scratch / "starts.npy", funnel.starts)
    np.save(bench.scratch / "queries.npy", queries)
    request = {"folder": str(bench.scratch), "files": FILES, "threads": SCAN_THREADS}
    figures = {}
    with bench.if_peer_installed():
        answer = ask(request | {"truth": truth, "recall": recall})
        os.sync()  # Or those arrays would be written out during the timing.
        bench.note(f"faiss refined {answer['refined']:,} rows.")
        figures["faiss_recall_at_10"] = answer["recall"]
    return figures
