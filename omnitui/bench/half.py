"""Search quality on a BEIR folder with words alone, and with vectors for a random half of it.

The documents are dealt into two roots, and an engine with no model reads both: that gives
`words_ndcg_at_10`. Then one root is paused and the other is understood: `half_ndcg_at_10`.
`half_gain` is the difference. `words_only_share` is the share of the first ten hits that have no
vectors, which is about a half if they are neither buried nor favoured. Each further set of queries
in the folder, `queries-NAME.jsonl`, gives the same figures with `NAME_` before them. No search is
reranked.
"""

import asyncio
import random
from pathlib import Path
from statistics import fmean

from omnitui import Engine
from omnitui.bench import no_model
from omnitui.bench.beir import Collection, query_sets, rankings
from omnitui.bench.harness import Bench, Figures
from omnitui.engine.status import Stage
from omnitui.errors import BadInput, OmniError


def run(bench: Bench) -> Figures:
    sets = query_sets(bench.need_data("a BEIR folder"), 10 if bench.quick else None)
    if any(isinstance(each, Path) for each in sets[""].documents.values()):
        raise BadInput("This benchmark needs a set whose documents are in corpus.jsonl.")
    return asyncio.run(_measure(bench, sets))


async def _measure(bench: Bench, sets: dict[str, Collection]) -> Figures:
    understood, only_read = bench.scratch / "one", bench.scratch / "two"
    written = _deal(sets[""], understood, only_read)
    figures: Figures = {"documents": len(written), "queries": len(sets[""].queries)}
    async with Engine(no_model.without_model(bench.settings, bench.scratch)) as engine:
        await no_model.read_all(engine, understood, only_read)
        for name, collection in sets.items():
            figures[f"{name}words_ndcg_at_10"] = await collection.ndcg_at_10(engine, written)
        await engine.pause_root(str(only_read))
    async with Engine(bench.settings) as engine:
        await engine.index()
        await _require_stage(engine, understood, "understood")
        await _require_stage(engine, only_read, "read")
        for name, collection in sets.items():
            answers = await collection.answers(engine, fast=True)
            ndcg = collection.mean_ndcg(rankings(answers, written))
            figures[f"{name}half_ndcg_at_10"] = ndcg
            figures[f"{name}half_gain"] = ndcg - figures[f"{name}words_ndcg_at_10"]
            figures[f"{name}words_only_share"] = fmean(
                Path(hit.path).parent == only_read for answer in answers for hit in answer.hits
            )
    return figures


def _deal(collection: Collection, one: Path, two: Path) -> dict[str, str]:
    """Returns each path's document."""
    written = collection.write(one)
    two.mkdir()
    for path in random.Random(0).sample(list(written), len(written) // 2):
        written[str(Path(path).rename(two / Path(path).name))] = written.pop(path)
    return written


async def _require_stage(engine: Engine, root: Path, stage: Stage) -> None:
    statuses = await engine.path_status([str(path) for path in root.iterdir()])
    # An empty document has nothing to read.
    stages = {each.stage for each in statuses if each.chunk_count}
    if stages != {stage}:
        raise OmniError(f"Half of the files should all be {stage}, and are {stages}.")
