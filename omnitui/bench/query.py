"""A whole text query over a million chunks of real text, against its encode and scan alone.

Encoding a million chunks takes a CPU an hour, so a pool of real passages is encoded, and each
chunk joins two of them: its text is theirs, and its vector the mean of theirs. The pool has few
distinct words, so each chunk also ends in four invented ones, drawn by Zipf's law from half as many
as there are chunks. The chunks go through the store's own write path, ten to a file, in a seeded
tree with a folder for every three files.

Each query is timed both ways, in alternating order: as `Engine.search` with 60 hits, words, names
and snippets, but no reranking; and as one encode and one scan for 60 files. `ratio_to_dense` is the
ratio of the 95th percentiles. `KIND_ratio` is the same for other kinds of query:

- `common`: made of the corpus's commonest words;
- `misspelt`: the longest word has one typo;
- `half_typed`: the last word has lost its second half;
- `quoted`: a phrase, half of the time one from the pool;
- `path`: a file's whole path, its end, words of it, or two of those run together;
- `reranked`: the plain queries, with reranking.
"""

import asyncio
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from omnitui import Engine
from omnitui.bench import corpus, inside, query_kinds, seeded_text
from omnitui.bench.harness import Bench, Figures, awaited_milliseconds, percentile
from omnitui.engine.search.similar import unit
from omnitui.engine.store.records import ChunkRecord, FileRecord, StoredFile

_HITS = 60
_CHUNKS_PER_FILE = 10
_FILES_PER_FOLDER = 3
_INVENTED_PER_CHUNK = 4
_CHUNKS_PER_WRITE = 20_000
_RELEASED_NAMES = {
    "plain_p50_ms": "query_p50_ms",
    "plain_p95_ms": "query_p95_ms",
    "plain_ratio": "ratio_to_dense",
}


@dataclass(frozen=True)
class Contents:
    """What the index is made of."""

    rows: int
    pool: list[str]
    paths: list[str]
    """Relative to the root."""

    @classmethod
    def seeded(cls, rows: int, passages: int) -> "Contents":
        pool = corpus.passages(passages)
        files = math.ceil(rows / _CHUNKS_PER_FILE)
        folders = math.ceil(files / _FILES_PER_FOLDER)
        return cls(rows, pool, seeded_text.paths(seeded_text.words_of(pool), files, folders))


def run(bench: Bench) -> Figures:
    return asyncio.run(_measure(bench))


async def _measure(bench: Bench) -> Figures:
    rows = bench.rows or (3000 if bench.quick else 1_000_000)
    contents = Contents.seeded(rows, 100 if bench.quick else min(rows, 12_000))
    async with Engine(bench.settings) as engine:
        sizes = await fill(engine, bench.scratch / "files", contents)
        bench.note(
            f"{len(contents.pool):,} real passages were encoded. Each of the {rows:,} chunks joins "
            "two of them, and has the mean of their vectors."
        )
        count, warm_up = (4, 1) if bench.quick else (500, 10)
        return sizes | await _compare(engine, contents, count, warm_up)


async def fill(engine: Engine, root: Path, contents: Contents) -> Figures:
    """Returns how many chunks, distinct words and folders it stored."""
    rows, pool, paths = contents.rows, contents.pool, contents.paths
    corpus.write_documents(root, 1, 500)
    await engine.add_root(str(root))
    await engine.index()  # which makes the index the encoder's own
    vectors = await inside.vectors(engine, pool)
    real = seeded_text.words_of(pool)
    invented = np.array(seeded_text.invented_words(real, math.ceil(rows / 2)))
    generator = np.random.default_rng(0)
    shares = seeded_text.zipf_shares(len(invented), len(real))
    drawn = generator.choice(len(invented), (rows, _INVENTED_PER_CHUNK), p=shares)
    store = inside.store_of(engine)
    for start in range(0, rows, _CHUNKS_PER_WRITE):
        endings = invented[drawn[start : start + _CHUNKS_PER_WRITE]].tolist()
        pairs = generator.integers(len(pool), size=(len(endings), 2))
        means = unit(vectors[pairs].sum(axis=1))
        texts = (
            f"{pool[one]}\n{pool[two]}\n{' '.join(ending)}\n"
            for (one, two), ending in zip(pairs.tolist(), endings, strict=True)
        )
        chunks = [
            ChunkRecord(start + at, text, "Line 1", "text", means[at])
            for at, text in enumerate(texts)
        ]
        files = []
        for at in range(0, len(chunks), _CHUNKS_PER_FILE):
            path = f"{root}/{paths[(start + at) // _CHUNKS_PER_FILE]}"
            record = FileRecord(path, 7000, start + at, "text")
            files.append(StoredFile(record, tuple(chunks[at : at + _CHUNKS_PER_FILE])))
        await store.put(files)
    while await store.maintain():
        pass
    return {
        "chunks": rows,
        "distinct_words": len(real) + len(np.unique(drawn)),
        "folders": len({path.rpartition("/")[0] for path in paths}),
    }


async def _compare(engine: Engine, contents: Contents, count: int, warm_up: int) -> Figures:
    store = inside.store_of(engine)

    async def dense(text: str) -> None:
        vector = await inside.query_vector(engine, text)
        await store.read(lambda snapshot: snapshot.nearest(vector, _HITS))

    async def timed(queries: list[str], *, fast: bool) -> tuple[list[float], list[float]]:
        whole: list[float] = []
        alone: list[float] = []
        for number, text in enumerate(queries):
            turns = [(whole, engine.search(text, limit=_HITS, fast=fast)), (alone, dense(text))]
            for times, work in turns[:: 1 if number % 2 else -1]:
                times.append(await awaited_milliseconds(work))
        return whole[warm_up:], alone[warm_up:]

    kinds = query_kinds.queries(contents.pool, contents.paths, count + warm_up)
    figures: Figures = {}
    for kind, queries in (kinds | {"reranked": kinds["plain"]}).items():
        asked = queries if kind == "plain" else queries[: count // 2 + warm_up]
        whole, alone = await timed(asked, fast=kind != "reranked")
        figures[f"{kind}_p50_ms"] = percentile(whole, 50)
        figures[f"{kind}_p95_ms"] = percentile(whole, 95)
        figures[f"{kind}_ratio"] = percentile(whole, 95) / percentile(alone, 95)
        if kind == "plain":
            figures |= {f"dense_p{rank}_ms": percentile(alone, rank) for rank in (50, 95)}
    return {_RELEASED_NAMES.get(name, name): value for name, value in figures.items()}
