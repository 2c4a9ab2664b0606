"""Search quality on a BEIR folder, or on each set in a folder, by the product's own path.

Each document becomes a file whose name says nothing: a text, title first, or a copy of a picture.
Source files keep their paths. Each set is crawled into an index of its own, and each query goes to
`Engine.search` as a person would type it. `ndcg_at_10` is the mean over the judged queries of
`queries.jsonl`. These come before that name, in this order:

- `SET.`, in a folder of sets;
- `NAME_` for `queries-NAME.jsonl`, or `half_typed_` for the clean queries with a last word cut;
- `fast_` without reranking;
- `held_out_` over the odd-numbered queries alone, counting from 0. Where each query is limited to
  a folder, over those of the odd-numbered folders.
"""

import asyncio
import time
from collections.abc import Mapping
from pathlib import Path
from statistics import fmean

from omnitui import Engine
from omnitui.bench.beir import Collection, SourcesMissing, query_sets, rankings, sets_in
from omnitui.bench.harness import Bench, Figures
from omnitui.engine.status import IndexReport

ARMS = {"": False, "fast_": True}
"""The prefix of a figure, and the `fast` of its searches."""
QUICK_QUERIES = 5


def run(bench: Bench) -> Figures:
    data = bench.need_data("a BEIR folder, or a folder of them")
    # All are read first, so that a fault in the last is not found after minutes of indexing.
    loaded = {}
    for folder in (folders := sets_in(data)):
        try:
            loaded[folder] = query_sets(folder, QUICK_QUERIES if bench.quick else None)
        except SourcesMissing as missing:
            if len(folders) == 1:
                raise
            bench.note(f"{missing.message} It is left out. {missing.mend}")
    figures: Figures = {}
    for number, (folder, sets) in enumerate(loaded.items()):
        own = asyncio.run(_measure(bench, folder.name, bench.scratch / str(number), sets))
        prefix = "" if folder == data else f"{folder.name}."
        figures |= {prefix + name: value for name, value in own.items()}
    return figures


async def index_root(bench: Bench, engine: Engine, root: Path, files: int) -> IndexReport:
    await engine.add_root(str(root))
    report = await engine.index()
    if report.indexed < files:
        bench.note(
            f"Only {report.indexed:,} of {files:,} files were indexed: {report.failed:,} failed, "
            f"{report.waiting:,} wait for a model, and the rest are empty or ignored."
        )
    return report


def means(prefix: str, name: str, scores: Mapping[str, float], held_out: frozenset[str]) -> Figures:
    """Of all the queries' scores, and of the held-out ones. A mean of none is left out."""
    parts = {"": list(scores.values()), "held_out_": [scores[q] for q in scores if q in held_out]}
    return {f"{prefix}{part}{name}": fmean(values) for part, values in parts.items() if values}


async def _measure(bench: Bench, name: str, scratch: Path, sets: dict[str, Collection]) -> Figures:
    root = scratch / "0"
    written = sets[""].write(root)
    figures: Figures = {}
    times: Figures = {}
    reordered = False
    async with Engine(bench.settings.changed({"home": scratch / "home"})) as engine:
        report = await index_root(bench, engine, root, len(written))
        for prefix, collection in sets.items():
            ranked = {}
            for arm, fast in ARMS.items():
                started = time.perf_counter()
                ranked[fast] = rankings(await collection.answers(engine, root, fast=fast), written)
                milliseconds = 1000 * (time.perf_counter() - started) / len(collection.queries)
                times.setdefault(f"{arm}query_ms", milliseconds)  # that of queries.jsonl
                scores = collection.ndcgs(ranked[fast])
                figures |= means(prefix + arm, "ndcg_at_10", scores, collection.held_out)
            reordered |= ranked[True] != ranked[False]
    if not reordered:
        bench.note(f"Reranking changed no answer in the set {name}.")
    counts = {"documents": len(written), "queries": len(sets[""].queries)}
    return {**figures, **counts, "index_seconds": report.seconds, **times}
