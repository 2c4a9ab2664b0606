"""Holds an index whose engine was killed against a fresh one."""

import asyncio
import os
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from omnitui import Engine, Filters, Settings
from omnitui.bench import inside, seeded_store
from omnitui.bench.crash_victim import CrashFolder, phase_of, require_replica
from omnitui.engine.results import Hit
from omnitui.engine.search.strength import WEAK_SHARE
from omnitui.engine.store.records import ChunkRecord
from omnitui.errors import OmniError

_SAME_VECTOR = 0.99
_SAME_SCORE = 0.02
"""A file that lacks the query's one word loses ten times as much."""


@dataclass
class Verdict:
    phase: str
    repaired: bool
    faults: list[str] = field(default_factory=list)
    score_difference: float = 0.0

    def require(self, held: bool, fault: str) -> None:
        if not held and fault not in self.faults:
            self.faults.append(fault)


async def check(
    killed: Settings, clean: Settings, files: CrashFolder, before: list[str], queries: list[str]
) -> Verdict:
    """`before` are files that could be found before the engine started."""
    async with Engine(killed) as reopened, Engine(clean) as fresh:
        phase = await phase_of(reopened, files.arrivals(), files.notes())
        verdict = Verdict(phase, repaired=bool((await reopened.status()).notices))
        kept = await reopened.path_status(list(filter(os.path.exists, before)))
        verdict.require(all(each.chunk_count for each in kept), "a file was hidden")
        await asyncio.gather(reopened.index(), fresh.index())
        await require_replica(reopened)
        if len(await inside.parts_of(fresh, str(files.long_file()))) < 2:
            raise OmniError("The long file is not stored in parts.")
        await _compare_contents(verdict, reopened, fresh, files)
        await _compare_answers(verdict, reopened, fresh, files, queries)
        await _search_the_replica(verdict, reopened, fresh, files)
    return verdict


async def _compare_contents(
    verdict: Verdict, reopened: Engine, fresh: Engine, files: CrashFolder
) -> None:
    ours, theirs = [
        (s.files, s.chunks, s.failed, s.stages)
        for s in (await reopened.status(), await fresh.status())
    ]
    verdict.require(ours == theirs, "the counts differ")
    for path in map(str, files.folder.rglob("*.txt")):
        a, b = await asyncio.gather(inside.chunks_of(reopened, path), inside.chunks_of(fresh, path))
        verdict.require(len(a) == len(b) and all(map(_same_chunk, a, b)), "a file's chunks differ")


def _same_chunk(a: ChunkRecord, b: ChunkRecord) -> bool:
    if a.vector is None or b.vector is None:
        return False
    same_text = (a.text, a.locator) == (b.text, b.locator)
    return same_text and bool(np.dot(a.vector, b.vector) > _SAME_VECTOR)


async def _compare_answers(
    verdict: Verdict, reopened: Engine, fresh: Engine, files: CrashFolder, queries: list[str]
) -> None:
    # A number is in few files, so its score shows whether their words are in the word index.
    texts = (Path(path).read_text(encoding="utf-8", errors="ignore") for path in files.notes())
    numbers = [number for text in texts for number in re.findall(r"Entry (\d+)", text)[-1:]]
    # The seeded rows are left out: which of them the replica finds depends on when it was folded.
    filters = Filters(folders=(str(files.folder),), exclude_folders=files.arrival_folders())
    for query in (*queries, *numbers):
        # A finished word, since the likeliest completions depend on what the index once held.
        answers = await asyncio.gather(
            *(e.search(f"{query} ", filters=filters, fast=True) for e in (reopened, fresh))
        )
        a, b = ({hit.path: hit for hit in answer.hits} for answer in answers)
        differences = [_difference(a[path], b[path]) for path in a.keys() & b.keys()]
        verdict.score_difference = max([verdict.score_difference, *differences])
        verdict.require(a.keys() == b.keys(), "an answer holds other files")
        if query in numbers:
            verdict.require(max(differences, default=0) < _SAME_SCORE, "a word is not found")


def _difference(a: Hit, b: Hit) -> float:
    """At the threshold of weak hits, the least difference would otherwise halve a score."""
    weak, other = (a, b) if a.weak else (b, a)
    return abs(weak.score - other.score * (WEAK_SHARE if a.weak != b.weak else 1))


async def _search_the_replica(
    verdict: Verdict, reopened: Engine, fresh: Engine, files: CrashFolder
) -> None:
    """With no filter, a stored vector must find itself."""
    vectors = []
    for path in (*files.notes(), seeded_store.filler_path(0), seeded_store.filler_path(101)):
        vectors += [
            c.vector for c in (await inside.chunks_of(fresh, path))[-1:] if c.vector is not None
        ]
    best = await inside.store_of(reopened).read(
        lambda snapshot: [snapshot.nearest(vector, 1).scores.max(initial=0) for vector in vectors]
    )
    verdict.require(min(best) > _SAME_VECTOR, "the replica misses a vector")
