"""A whole text query over a million chunks of real text, against its encode and scan alone.

Encoding a million chunks takes a CPU an hour, so a pool of real passages is encoded, and each
chunk joins two of them: its text is theirs, and its vector the mean of theirs. The chunks go
through the store's own write path, ten to a file.

Each query is timed both ways, in alternating order: as `Engine.search` with 60 hits, words, names
and snippets; and as one encode and one scan for 60 files. `ratio_to_dense` is the ratio of the
95th percentiles. `common_ratio` is the same for queries made of the corpus's commonest words.
"""

import asyncio
import random
import re
from collections import Counter

import numpy as np

from omnitui import Engine
from omnitui.bench import corpus, inside
from omnitui.bench.harness import Bench, Figures, awaited_milliseconds, percentile
from omnitui.engine.search.similar import unit
from omnitui.engine.store.records import ChunkRecord, FileRecord, StoredFile

_HITS = 60
_CHUNKS_PER_FILE = 10
_CHUNKS_PER_WRITE = 20_000
_WARM_UP = 10


def run(bench: Bench) -> Figures:
    return asyncio.run(_measure(bench))


async def _measure(bench: Bench) -> Figures:
    rows = bench.rows or (3000 if bench.quick else 1_000_000)
    pool = corpus.passages(100 if bench.quick else min(rows, 12_000))
    async with Engine(bench.settings) as engine:
        await fill(engine, bench, pool, rows)
        bench.note(
            f"{len(pool):,} real passages were encoded. Each of the {rows:,} chunks joins two of "
            "them, and has the mean of their vectors."
        )
        return {"chunks": rows, **await compare(engine, pool, 10 if bench.quick else 500)}


async def fill(engine: Engine, bench: Bench, pool: list[str], rows: int) -> None:
    folder = bench.scratch / "first"
    corpus.write_documents(folder, 1, 500)
    await engine.add_root(str(folder))
    await engine.index()  # which makes the index the encoder's own
    vectors = await inside.vectors(engine, pool)
    store = inside.store_of(engine)
    generator = np.random.default_rng(0)
    for start in range(0, rows, _CHUNKS_PER_WRITE):
        pairs = generator.integers(len(pool), size=(min(_CHUNKS_PER_WRITE, rows - start), 2))
        means = unit(vectors[pairs].sum(axis=1))
        chunks = [
            ChunkRecord(start + at, f"{pool[one]}\n{pool[two]}\n", "Line 1", "text", means[at])
            for at, (one, two) in enumerate(pairs.tolist())
        ]
        files = []
        for at in range(0, len(chunks), _CHUNKS_PER_FILE):
            name = "-".join(re.findall(r"[A-Za-z]{3,12}", chunks[at].text)[:2])
            path = f"{bench.scratch}/many/{(start + at) // 1000}/{name}-{start + at}.txt"
            record = FileRecord(path, 7000, start + at, "text")
            files.append(StoredFile(record, tuple(chunks[at : at + _CHUNKS_PER_FILE])))
        await store.put(files)
    while await store.maintain():
        pass


async def compare(engine: Engine, pool: list[str], count: int) -> Figures:
    store = inside.store_of(engine)

    async def dense(text: str) -> None:
        vector = await inside.query_vector(engine, text)
        await store.read(lambda snapshot: snapshot.nearest(vector, _HITS))

    async def timed(queries: list[str]) -> tuple[list[float], list[float]]:
        whole: list[float] = []
        alone: list[float] = []
        for number, text in enumerate(queries):
            turns = [(whole, engine.search(text, limit=_HITS)), (alone, dense(text))]
            for times, work in turns[:: 1 if number % 2 else -1]:
                times.append(await awaited_milliseconds(work))
        return whole[_WARM_UP:], alone[_WARM_UP:]

    whole, alone = await timed(corpus.queries(count + _WARM_UP))
    counted = Counter(re.findall(r"[a-z]{3,}", " ".join(pool).lower()))
    commonest = [word for word, _ in counted.most_common(40)]
    draw = random.Random(0).sample
    common = [" ".join(draw(commonest, 5)) for _ in range(count // 2 + _WARM_UP)]
    common_whole, common_alone = await timed(common)
    return {
        "query_p50_ms": percentile(whole, 50),
        "query_p95_ms": percentile(whole, 95),
        "dense_p50_ms": percentile(alone, 50),
        "dense_p95_ms": percentile(alone, 95),
        "ratio_to_dense": percentile(whole, 95) / percentile(alone, 95),
        "common_ratio": percentile(common_whole, 95) / percentile(common_alone, 95),
    }
