"""The two systems that `bench scan` compares with: a NumPy fp32 scan, and faiss."""

import time
from statistics import median

import numpy as np
from numpy.typing import NDArray

from omnitui.bench.harness import Bench, Figures, PeerMissing
from omnitui.bench.seeded_store import unit_vectors
from omnitui.engine.store.snapshot import Snapshot
from omnitui.kernels.scan.jit import THREADS

FILES = 60


def compare(bench: Bench, our_milliseconds: float, count: int, snapshot: Snapshot) -> Figures:
    queries = unit_vectors(np.random.default_rng(4), count)
    exact_milliseconds, truth = _exact(snapshot, queries)
    ours = [snapshot.table.positions(snapshot.nearest(query, FILES).files) for query in queries]
    figures = {
        "recall_at_10": _recall([found.tolist() for found in ours], truth),
        "exact_ms": exact_milliseconds,
        "speedup_vs_exact": exact_milliseconds / our_milliseconds,
    }
    np.save(bench.scratch / "rows.npy", snapshot.funnel.in_order)
    np.save(bench.scratch / "starts.npy", snapshot.table.slots)
    np.save(bench.scratch / "queries.npy", queries)
    request = {"folder": str(bench.scratch), "files": FILES, "threads": THREADS, "truth": truth}
    try:
        answer = bench.peer("faiss_rabitq", request | {"recall": figures["recall_at_10"]})
    except PeerMissing as missing:
        bench.note(str(missing))
        return figures
    bench.note(f"faiss refined {answer['refined']:,} rows.")
    return figures | {
        "faiss_ms": answer["milliseconds"],
        "faiss_recall_at_10": answer["recall"],
        "speedup_vs_faiss": answer["milliseconds"] / our_milliseconds,
        "speedup_vs_sharded_faiss": answer["sharded_milliseconds"] / our_milliseconds,
    }


def _exact(snapshot: Snapshot, queries: NDArray[np.float32]) -> tuple[float, list[list[int]]]:
    matrix = np.left_shift(snapshot.funnel.in_order, 16, dtype=np.uint32).view(np.float32)
    times, truth = [], []
    for query in queries:
        started = time.perf_counter()
        best = np.maximum.reduceat(matrix @ query, snapshot.table.slots)
        top = np.argpartition(-best, min(FILES, len(best) - 1))[:FILES]
        top = top[np.argsort(-best[top])]
        times.append((time.perf_counter() - started) * 1000)
        truth.append(top[:10].tolist())
    return median(times), truth


def _recall(found: list[list[int]], truth: list[list[int]]) -> float:
    hits = sum(len(set(ours[:10]) & set(true)) for ours, true in zip(found, truth, strict=True))
    return hits / sum(map(len, truth))
