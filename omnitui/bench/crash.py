"""Kills an engine 100 times: while it names, reads, understands and compacts.

The index holds enough seeded rows to have a replica. Before each pass a folder of 100 new files
arrives, the last one goes, a few files are edited, moved or copied, and a file that is stored in
parts is edited or moved. In half of the passes the edits go on meanwhile. The kills are aimed at
each stage in turn, and counted by what they left in the index (`kills_during_naming`, `_reading`,
`_understanding`, `_compaction`). `kills_during_editing` and `_indexing` divide the first three by
whether edits went on.

After each kill the index is reopened and caught up, then compared with a fresh index of the same
folder and seeded rows. `mismatches` counts those in which any chunk's text, locator or vector
differs, or the files that answer any query; in which the replica misses a vector that is stored; or
in which the kill hid a file that could be found before. `largest_score_difference` is between the
answers. `repairs` counts reopenings that found damage, and `orphans` workers that outlived a kill
by two seconds.
"""

import asyncio
import itertools
import random
import shutil
import signal
import time
from collections import Counter
from pathlib import Path

import numpy as np
import psutil

from omnitui import Engine, Settings
from omnitui.bench import corpus, crash_checks, crash_victim, inside, seeded_store
from omnitui.bench.crash_victim import PHASES, CrashFolder
from omnitui.bench.harness import Bench, Figures, engine_process
from omnitui.errors import OmniError

_COUNTED = ("kills", "mismatches", "repairs", "orphans")


def run(bench: Bench) -> Figures:
    files = CrashFolder(bench.scratch / "files", seed=0)
    files.fill()
    seeded = bench.settings.changed({"home": bench.scratch / "seeded"})
    fresh = bench.settings.changed({"home": bench.scratch / "fresh"})
    asyncio.run(_seed(seeded, bench.scratch / "first", files.folder))
    shutil.copytree(seeded.home, bench.settings.home)
    killer, queries = _Killer(bench.settings, files.folder), corpus.queries(10)
    during = (f"kills_during_{each}" for each in (*PHASES, "indexing", "editing"))
    counts = Counter(dict.fromkeys((*_COUNTED, *during), 0))
    largest = 0.0
    while (number := counts["kills"]) < (bench.rows or (len(PHASES) if bench.quick else 100)):
        editing = bool(number // len(PHASES) % 2)
        # A file that is rewritten during a pass may be read just when it is empty.
        before = [] if editing else files.notes()
        orphans = killer.kill(PHASES[number % len(PHASES)], editing)
        shutil.rmtree(fresh.home, ignore_errors=True)
        shutil.copytree(seeded.home, fresh.home)
        verdict = asyncio.run(crash_checks.check(bench.settings, fresh, files, before, queries))
        if verdict.faults:
            bench.note(f"Kill {number + 1}, during {verdict.phase}: {'; '.join(verdict.faults)}.")
        largest = max(largest, verdict.score_difference)
        counts.update(mismatches=bool(verdict.faults), repairs=verdict.repaired)
        if orphans is not None:
            counts.update({"kills": 1, "orphans": orphans, f"kills_during_{verdict.phase}": 1})
            if verdict.phase != "compaction":
                counts["kills_during_editing" if editing else "kills_during_indexing"] += 1
    return {**counts, "largest_score_difference": largest}


async def _seed(settings: Settings, first: Path, folder: Path) -> None:
    """An index with a replica, and with `folder` as a root that no pass has seen."""
    corpus.write_documents(first, 1, 500)
    async with Engine(settings) as engine:
        await engine.add_root(str(first))
        await engine.index()  # which makes the index the encoder's own
        store, dim = inside.store_of(engine), (await engine.status()).dim
        generator = np.random.default_rng(0)
        for batch in itertools.count():
            await store.put(seeded_store.filler(generator, batch, dim))
            await store.maintain()
            if store.rows().scan == "replica":
                break
        await engine.add_root(str(folder))


class _Killer:
    def __init__(self, settings: Settings, folder: Path) -> None:
        self._settings = settings
        self._folder = folder
        self._random = random.Random(0)
        self._seconds: dict[str, float] = {}
        """What each phase took when it was last seen whole."""
        self.kill("", editing=False)

    def kill(self, phase: str, editing: bool) -> int | None:
        """At a random moment of `phase`. The workers that outlive it, or None if it ended first."""
        arguments = self._folder, self._random.randrange(10**9), int(editing)
        workers = []
        with engine_process(crash_victim.__name__, self._settings, *arguments) as victim:
            assert victim.stdout is not None
            last, started = "", 0.0
            for line in victim.stdout:
                now = time.perf_counter()
                self._seconds[last] = now - started
                last, started = line.strip(), now
                if last == phase:
                    time.sleep(self._random.random() * self._seconds[phase])
                    # It is stopped first, since listing its workers takes as long as a phase may.
                    victim.send_signal(signal.SIGSTOP)
                    if victim.returncode is None:
                        workers = psutil.Process(victim.pid).children(recursive=True)
                    victim.kill()
                    last = [last, *victim.stdout.read().split()][-1]
                    break
        if victim.returncode not in (0, -signal.SIGKILL):
            raise OmniError("The engine failed before it could be killed.")
        if last == crash_victim.DONE:
            return None
        deadline = time.monotonic() + 2
        while (alive := sum(map(_is_alive, workers))) and time.monotonic() < deadline:
            time.sleep(0.02)
        return alive


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
