"""How much of an exact fp32 top ten the funnel finds, on 200,000 real vectors of real text.

`recall_at_10` takes each passage as a file and asks for ten. `grouped_recall_at_10` takes runs of
eight passages as files. `similar_recall_at_10` uses passages as the queries, as find-similar does.
A file counts as found if its fp32 score reaches the tenth best, so a tie is no miss. The loss
includes that of rounding to bf16, which `exact_scan_recall_at_10` shows alone.

Encoding takes a few minutes, so the vectors are kept in the user's cache folder for the next run.
"""

import asyncio
import hashlib
import os
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from omnitui import Engine
from omnitui.bench import corpus, inside
from omnitui.bench.harness import Bench, Figures
from omnitui.bench.seeded_store import seeded_file
from omnitui.engine import budget
from omnitui.engine.store.funnel import shortlist_size
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.store import Store
from omnitui.kernels.ops import Floats

_CHARACTERS = 100
_PART = 10_000
_QUERIES_PER_PRODUCT = 50


def run(bench: Bench) -> Figures:
    return asyncio.run(_measure(bench))


async def _measure(bench: Bench) -> Figures:
    rows, count = bench.rows or (200 if bench.quick else 200_000), 10 if bench.quick else 1000
    async with Engine(bench.settings) as engine:
        queries = np.array([await inside.query_vector(engine, q) for q in corpus.queries(count)])
        vectors = await _passage_vectors(bench, engine, rows)
    similar = vectors[np.random.default_rng(0).choice(rows, min(rows, count), replace=False)]
    figures = {"rows": float(rows), "shortlist": float(shortlist_size(rows, 10))}
    for per_file, trials in (
        (1, {"": queries, "similar_": similar, "exact_scan_": queries[: count // 4]}),
        (8, {"grouped_": queries}),
    ):
        store = await _stored(bench.scratch / f"by-{per_file}", vectors, per_file)
        try:
            for name, asked in trials.items():
                work = partial(_recall, vectors, asked, exact=name == "exact_scan_")
                figures[f"{name}recall_at_10"] = await store.read(work)
        finally:
            await store.close()
    return figures


async def _passage_vectors(bench: Bench, engine: Engine, rows: int) -> Floats:
    texts: Callable[[], list[str]] = cache(partial(corpus.passages, rows, _CHARACTERS))
    if bench.quick:
        return await inside.vectors(engine, texts())
    identity = await inside.encoder_identity(engine)
    folder = _cache_folder() / f"recall-{hashlib.sha256(identity.encode()).hexdigest()[:16]}"
    folder.mkdir(parents=True, exist_ok=True)
    parts = []
    for start in range(0, rows, _PART):
        end = min(rows, start + _PART)
        path = folder / f"{start}-{end}.npy"
        if not path.exists():
            print(f"Encoding passages {start:,} to {end:,} of {rows:,}", file=sys.stderr)
            draft = path.with_suffix(f".{os.getpid()}.npy")
            np.save(draft, await inside.vectors(engine, texts()[start:end]))
            draft.replace(path)
        parts.append(np.load(path))
    return np.concatenate(parts)


def _cache_folder() -> Path:
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    return Path(os.environ.get("XDG_CACHE_HOME") or usual).expanduser() / "omnitui"


async def _stored(folder: Path, vectors: Floats, per_file: int) -> Store:
    store = await Store.open(folder)
    # With no share for the exact matrix, the replica is adopted at any size.
    await store.set_shares(replace(budget.divide(4 * budget.GB), scan=0))
    await store.adopt("real", "real", vectors.shape[1])
    for first in range(0, len(vectors), _PART):
        starts = range(first, min(len(vectors), first + _PART), per_file)
        await store.put([seeded_file(at, vectors[at : at + per_file]) for at in starts])
    await store.compact()
    return store


def _recall(vectors: Floats, queries: Floats, snapshot: Snapshot, *, exact: bool) -> float:
    funnel = replace(snapshot.funnel, codes=None) if exact else snapshot.funnel
    found = [funnel.nearest(query[None], 10, snapshot.mask()).files for query in queries]
    hits = 0
    for first in range(0, len(queries), _QUERIES_PER_PRODUCT):
        products = queries[first : first + _QUERIES_PER_PRODUCT] @ vectors.T
        for scores, files in zip(products, found[first:], strict=False):
            best = np.maximum.reduceat(scores, snapshot.table.slots)
            hits += int((best[files] >= np.partition(best, -10)[-10]).sum())
    return hits / (10 * len(queries))
