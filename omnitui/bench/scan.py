"""From a query vector to 60 ranked files, over 1,000,000 seeded vectors of 768 dimensions.

Every figure is a median over queries that were not seen before, one at a time. Ours is timed
around `Store.read`, so it includes the hop to a reader's thread. It uses the CPU kernel.
What is compared takes short turns, since a shared machine's memory varies in speed.

- `speedup_vs_exact`: NumPy's fp32 product, the best chunk of each file, and a partial sort. That
  also gives the true ten best files, against which `recall_at_10` is counted.
- `speedup_vs_faiss`: RaBitQ FastScan under a random rotation, refined with fp32 vectors, and then
  grouped by file. It gets the widest refinement whose recall is no higher than ours. One index
  answers one query on one core, so `speedup_vs_sharded_faiss` gives it a shard for each of our
  threads.
- `filtered_ratio`: the slowest of a kind, an extension, a date and a folder filter, over no filter.
  A filter stays while someone types, so its mask is cached. `new_filter_ratio` is for the first
  query under each.
- `ratio_to_read`: the whole query, over only reading the replica's bytes with the same threads.
  It can be under 1, since a scan reads half of them.
- `crossover_N`: the exact scan over the funnel, on the first N rows. Above 1 the funnel is faster.
- `reopen_seconds` runs from opening the index in a new process to its first answer.
  `resident_ratio` is what that process then grows by, with the whole replica counted, over replica
  plus row table. Pages of the vector file, which the system may drop at will, are left out.
- `from_disk_ms`: a query when the system has dropped them, on Linux. All other times are with the
  vector file in memory.

Above 2,000,000 rows the comparisons with NumPy and faiss, which hold fp32 vectors, are left out.
"""

import asyncio
import multiprocessing
import os
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
from numpy.typing import NDArray

from omnitui.bench import scan_peers
from omnitui.bench.harness import Bench, Figures, milliseconds, percentile
from omnitui.bench.scan_peers import FILES, timed_query
from omnitui.bench.seeded_store import DAY, EXTENSIONS, seeded_store, unit_vectors
from omnitui.engine.results import KINDS, Filters
from omnitui.engine.store.filters import Mask
from omnitui.engine.store.funnel import warm_up
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.store import Store
from omnitui.engine.store.table import RowTable
from omnitui.engine.system import usage
from omnitui.kernels.compiler import scan_kernel
from omnitui.kernels.intrinsics import claim, prefetch
from omnitui.kernels.ops import Floats, Ints
from omnitui.kernels.scan import WORD
from omnitui.kernels.threads import SCAN_THREADS, spread

_MAX_ROWS_FOR_PEERS = 2_000_000
_LANES = 64
_CROSSOVER_ROWS = (31_250, 62_500, 125_000, 250_000, 500_000, 1_000_000)
_FILTERS: tuple[Callable[[int], Filters], ...] = (
    lambda n: Filters(kinds=tuple(kind for kind in KINDS if kind != KINDS[n % len(KINDS)])),
    lambda n: Filters(extensions=(EXTENSIONS[n % len(EXTENSIONS)],)),
    lambda n: Filters(modified_after=(500 + n) * DAY),
    lambda n: Filters(exclude_folders=(f"/seeded/{n % 10}",)),
)


def run(bench: Bench) -> Figures:
    rows = bench.rows or (32_000 if bench.quick else 1_000_000)
    folder = bench.scratch / "index"
    figures = asyncio.run(_measure(bench, folder, rows))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        return figures | fresh.submit(_reopen, folder).result()


async def _measure(bench: Bench, folder: Path, rows: int) -> Figures:
    store = await seeded_store(folder, rows)
    try:
        bench.note(f"The scan is {store.rows().scan}, on {SCAN_THREADS} threads.")
        _page_in(folder)
        count = 3 if bench.quick else 100
        figures = {"rows": float(rows)} | await _own_times(store, count)
        if store.rows().scan == "replica":
            figures |= await store.read(partial(_crossovers, count=max(3, count // 5)))
        if rows <= _MAX_ROWS_FOR_PEERS:
            figures |= await scan_peers.compare(bench, store, count)
        return figures
    finally:
        await store.close()


async def _own_times(store: Store, count: int) -> Figures:
    """The kinds of query take turns, so that a change in the machine's load meets them all."""
    random = np.random.default_rng(1)
    for query in unit_vectors(random, count):
        await timed_query(store, query, _FILTERS[0](0))
    funnel = await store.read(lambda snapshot: snapshot.funnel)
    plain, reads = [], []
    first: list[list[float]] = [[] for _ in _FILTERS]
    kept: list[list[float]] = [[] for _ in _FILTERS]
    for turn in range(count):
        for which, make in enumerate(_FILTERS):
            queries = unit_vectors(random, 3)
            plain.append(await timed_query(store, queries[0]))
            first[which].append(await timed_query(store, queries[1], make(turn)))
            kept[which].append(await timed_query(store, queries[2], make(turn)))
        if funnel.codes is not None:
            reads.append(milliseconds(partial(_read, funnel.codes, funnel.base)))
    figures = {
        "p50_ms": median(plain),
        "p95_ms": percentile(plain, 95),
        "filtered_ratio": max(map(median, kept)) / median(plain),
        "new_filter_ratio": max(map(median, first)) / median(plain),
    }
    if reads:
        figures |= {"read_ms": median(reads), "ratio_to_read": median(plain) / median(reads)}
    return figures


def _page_in(folder: Path) -> None:
    """Writing a large store pushes its own first part out of memory."""
    for path in (*folder.glob("*.bf16"), *folder.glob("*.bits")):
        with path.open("rb", buffering=0) as file:
            while file.read(1 << 23):
                pass


def _read(codes: NDArray[np.uint64], rows: int) -> None:
    """A bit for each coordinate of each row, and so not the empty part of the last block."""
    words = codes.reshape(-1)[: rows // WORD * codes.shape[1]].view(np.uint32)
    spread(partial(_add_up, words), words.nbytes)


@scan_kernel
def _add_up(words: NDArray[np.uint32], cursor: Ints) -> np.uint32:
    """With the prefetching that the scan has: without it, reading is slower than scanning."""
    totals = np.zeros(_LANES, np.uint32)
    while True:
        start = claim(cursor, 1 << 18)
        if start >= len(words):
            return np.uint32(totals.max())
        for first in range(start, min(start + (1 << 18), len(words)), _LANES):
            for line in range(0, _LANES, 16):
                prefetch(words, first + 16 * _LANES + line)
            for lane in range(_LANES):
                totals[lane] ^= words[np.uint64(first + lane)]


def _crossovers(snapshot: Snapshot, count: int) -> Figures:
    random, figures, table = np.random.default_rng(2), {}, snapshot.table

    def typical(search: Callable[..., object], mask: Mask) -> float:
        queries: Sequence[Floats] = list(unit_vectors(random, count))
        return median(milliseconds(partial(search, query[None], FILES, mask)) for query in queries)

    for rows in (rows for rows in _CROSSOVER_ROWS if rows <= snapshot.state.chunks):
        files = int(np.searchsorted(table.slots, rows))
        starts, live = table.slots[:files], table.live[:files]
        mask = Mask(RowTable("", 0, table.ids[:files], starts, table.counts[:files], live), live)
        funnel = replace(snapshot.funnel, starts=starts, base=min(rows, snapshot.funnel.base))
        exact = typical(replace(funnel, codes=None).nearest, mask)
        figures[f"crossover_{rows}"] = exact / typical(funnel.nearest, mask)
    return figures


def _reopen(folder: Path) -> Figures:
    async def measure() -> Figures:
        queries = unit_vectors(np.random.default_rng(3), 20)
        started = time.perf_counter()
        warm_up(with_replica=True)
        before = usage.measure([os.getpid()])
        store = await Store.open(folder)
        await timed_query(store, queries[0])
        seconds = time.perf_counter() - started
        for query in queries[1:]:
            await timed_query(store, query)
        grown, sizes = usage.measure([os.getpid()]) - before, store.memory()
        await store.close()
        return {
            "reopen_seconds": seconds,
            "resident_mb": (grown + sizes.scan) / 1e6,
            "resident_ratio": (grown + sizes.scan) / (sizes.scan + sizes.rows),
        }

    return asyncio.run(measure()) | asyncio.run(_from_disk(folder))


async def _from_disk(folder: Path) -> Figures:
    if sys.platform != "linux":
        return {}
    with next(folder.glob("*.bf16")).open("rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    store = await Store.open(folder)
    times = [await timed_query(store, query) for query in unit_vectors(np.random.default_rng(5), 9)]
    await store.close()
    return {"from_disk_ms": median(times)}
