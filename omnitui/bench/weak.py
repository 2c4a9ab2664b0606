"""Whether a search says so when nothing matches, and only then.

One index holds the chats of the set `locomo` and the photos of `coco`, under names that say
nothing. Each search asks for 60 hits, as the app does.

- `no_strong_hit`: the share of `xquad`'s English questions, which that index cannot answer, whose
  hits are all weak. They are those of `queries-cross.jsonl`, and the English of `queries.jsonl`.
- `text_stays_strong`: of `locomo`'s questions whose first hit is right, the share in which that hit
  is not weak. `photo_stays_strong` is the same for `coco`'s captions.

`fast_` and `held_out_` come before each name as they do in `retrieval`.
"""

import asyncio
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from omnitui import Engine
from omnitui.bench.beir import Collection
from omnitui.bench.harness import Bench, Figures
from omnitui.bench.retrieval import ARMS, QUICK_QUERIES, index_root, means
from omnitui.engine.results import Results

_HITS = 60


def run(bench: Bench) -> Figures:
    data = bench.need_data("a folder with the sets locomo, coco and xquad")
    answerable = {"text": Collection.load(data / "locomo"), "photo": Collection.load(data / "coco")}
    unanswerable = _english_questions(data / "xquad")
    if bench.quick:
        answerable = {kind: each.reduced(QUICK_QUERIES) for kind, each in answerable.items()}
        unanswerable = unanswerable.reduced(QUICK_QUERIES)
    return asyncio.run(_measure(bench, answerable, unanswerable))


def strong_if_right(
    collection: Collection, answers: Sequence[Results], written: Mapping[str, str]
) -> dict[str, bool]:
    """For each query whose first hit is relevant, whether that hit is strong."""
    return {
        query: not answer.hits[0].weak
        for query, answer in zip(collection.queries, answers, strict=True)
        if answer.hits and written.get(answer.hits[0].path) in collection.judgements[query]
    }


def _english_questions(folder: Path) -> Collection:
    cross, own = Collection.load(folder, "queries-cross.jsonl"), Collection.load(folder)
    english = {
        query: text for query, text in own.queries.items() if own.languages.get(query) == "en"
    }
    held_out = cross.held_out | own.held_out.intersection(english)
    return replace(cross, queries=cross.queries | english, held_out=held_out)


async def _measure(
    bench: Bench, answerable: dict[str, Collection], unanswerable: Collection
) -> Figures:
    root = bench.scratch / "0"
    written = {
        kind: each.write(root / str(at)) for at, (kind, each) in enumerate(answerable.items())
    }
    figures: Figures = {}
    async with Engine(bench.settings) as engine:
        await index_root(bench, engine, root, sum(map(len, written.values())))
        for arm, fast in ARMS.items():
            answers = await unanswerable.answers(engine, fast=fast, limit=_HITS)
            all_weak = {
                query: all(hit.weak for hit in answer.hits)
                for query, answer in zip(unanswerable.queries, answers, strict=True)
            }
            figures |= means(arm, "no_strong_hit", all_weak, unanswerable.held_out)
            for kind, collection in answerable.items():
                answers = await collection.answers(engine, fast=fast, limit=_HITS)
                strong = strong_if_right(collection, answers, written[kind])
                figures |= means(arm, f"{kind}_stays_strong", strong, collection.held_out)
                figures[f"{arm}{kind}_right_first_hits"] = len(strong)
    return figures | {"unanswerable_queries": len(unanswerable.queries)}
