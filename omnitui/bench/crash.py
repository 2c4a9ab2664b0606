"""Kills an engine 100 times, at random moments of indexing, editing and compaction.

After each kill the index is reopened and caught up, then compared with a fresh index of the same
folder. `mismatches` counts those in which any chunk's text, locator or vector differs, or the
files that answer any of ten queries. `largest_score_difference` is between those answers.
`repairs` counts reopenings that found damage, and `orphans` workers that outlived a kill by two
seconds.
"""

import asyncio
import random
import shutil
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
import psutil

from omnitui import Engine, Settings
from omnitui.bench import corpus, inside
from omnitui.bench.editing import Workspace
from omnitui.bench.harness import Bench, Figures, engine_process
from omnitui.engine.store.records import StoredFile
from omnitui.errors import OmniError

_FILES = 16
_PHASES = ("indexing", "editing", "compaction")


def run(bench: Bench) -> Figures:
    folder = bench.scratch / "files"
    Workspace(folder, _FILES, seed=0).fill()
    queries = corpus.queries(10)
    generator = random.Random(0)
    counts = Counter(dict.fromkeys(("kills", "mismatches", "repairs", "orphans"), 0))
    largest = 0.0
    for number in range(bench.rows or (3 if bench.quick else 100)):
        phase, orphans = _kill(bench.settings, folder, number, generator)
        same, repaired, difference = asyncio.run(_check(bench, folder, queries))
        largest = max(largest, difference)
        counts.update(kills=1, mismatches=not same, repairs=repaired, orphans=orphans)
        counts[f"kills_during_{phase}"] += 1
    return {**counts, "largest_score_difference": largest}


def _kill(settings: Settings, folder: Path, seed: int, generator: random.Random) -> tuple[str, int]:
    """Waits for one phase to start, then for a random part of the time that it last took."""
    wanted = _PHASES[seed % len(_PHASES)]
    with engine_process(__name__, settings, folder, seed + 1) as victim:
        assert victim.stdout is not None
        phases: list[str] = []
        starts: list[float] = []
        while phases.count(wanted) < 2:
            if not (line := victim.stdout.readline()):
                raise OmniError("The engine ended before it could be killed.")
            phases.append(line.strip())
            starts.append(time.perf_counter())
            if len(phases) == len(_PHASES):
                workers = psutil.Process(victim.pid).children(recursive=True)
        first = phases.index(wanted)
        time.sleep(generator.random() * min(0.5, starts[first + 1] - starts[first]))
        victim.kill()
        phase = [wanted, *victim.stdout.read().split()][-1]
    deadline = time.monotonic() + 2
    while (alive := sum(map(_is_alive, workers))) and time.monotonic() < deadline:
        time.sleep(0.02)
    return phase, alive


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


async def _check(bench: Bench, folder: Path, queries: list[str]) -> tuple[bool, bool, float]:
    fresh_home = bench.scratch / "fresh"
    shutil.rmtree(fresh_home, ignore_errors=True)
    fresh_settings = bench.settings.changed({"home": fresh_home})
    async with Engine(bench.settings) as reopened, Engine(fresh_settings) as fresh:
        repaired = bool((await reopened.status()).notices)
        await fresh.add_root(str(folder))
        await asyncio.gather(reopened.index(), fresh.index())
        ours, theirs = inside.store_of(reopened), inside.store_of(fresh)
        same = ours.counts == theirs.counts
        for path in map(str, folder.glob("*/*.txt")):
            same &= _same_file(await ours.load(path), await theirs.load(path))
        differences = [0.0]
        for query in queries:
            a, b = [await _scores(engine, query) for engine in (reopened, fresh)]
            same &= a.keys() == b.keys()
            differences += [abs(a[path] - b[path]) for path in a.keys() & b.keys()]
    return same, repaired, max(differences)


async def _scores(engine: Engine, query: str) -> dict[str, float]:
    return {hit.path: hit.score for hit in (await engine.search(query)).hits}


def _same_file(ours: StoredFile | None, theirs: StoredFile | None) -> bool:
    if ours is None or theirs is None or len(ours.chunks) != len(theirs.chunks):
        return False
    return all(
        (a.text, a.locator) == (b.text, b.locator) and np.dot(a.vector, b.vector) > 0.99
        for a, b in zip(ours.chunks, theirs.chunks, strict=True)
    )


async def _work_until_killed(folder: Path, seed: int) -> None:
    workspace = Workspace(folder, _FILES, seed)
    async with Engine() as engine:
        await engine.add_root(str(folder))
        while True:
            print("indexing", flush=True)
            for _ in range(8):
                workspace.edit()
            await engine.index()
            print("editing", flush=True)
            indexing = asyncio.create_task(engine.index())
            for _ in range(8):
                workspace.edit()
                await asyncio.sleep(0.01)
            await indexing
            print("compaction", flush=True)
            await inside.store_of(engine).compact()


if __name__ == "__main__":
    asyncio.run(_work_until_killed(Path(sys.argv[1]), int(sys.argv[2])))
