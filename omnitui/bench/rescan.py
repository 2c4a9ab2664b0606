"""A pass over an unchanged tree of 100,000 files, against `find` printing their sizes and times.

The tree has 20 files a folder and is indexed by the product. Both are timed with a warm cache, in
turn, and the medians of five runs are compared. `ratio_to_find` times the pass of an open engine;
`command_ratio_to_find` times all of `omnitui index`, from the start of Python to its exit.
"""

import asyncio
import statistics
import subprocess
import sys
from functools import partial
from pathlib import Path

from omnitui import Engine
from omnitui.bench import trees
from omnitui.bench.harness import Bench, Figures, milliseconds
from omnitui.errors import OmniError


def run(bench: Bench) -> Figures:
    files = bench.rows or (200 if bench.quick else 100_000)
    rounds = 1 if bench.quick else 5
    tree = bench.scratch / "tree"
    for number in range(files):
        # Few texts: the first pass is only the set-up.
        trees.note_path(tree, number).write_text(f"This is note number {number % 100}.")
    ours, find = asyncio.run(_passes(bench, tree, files, rounds))
    command = [sys.executable, "-m", "omnitui", "index", "--home", bench.settings.home]
    whole = partial(subprocess.run, command, check=True, capture_output=True)
    command_ms = statistics.median(milliseconds(whole) for _ in range(rounds))
    return {
        "files": files,
        "rescan_ms": ours,
        "find_ms": find,
        "ratio_to_find": ours / find,
        "command_ratio_to_find": command_ms / find,
    }


async def _passes(bench: Bench, tree: Path, files: int, rounds: int) -> tuple[float, float]:
    ours, theirs = [], []
    async with Engine(bench.settings) as engine:
        await engine.add_root(str(tree))
        await engine.index()
        for _ in range(rounds):
            theirs.append(trees.find_ms(tree, stat=True))
            report = await engine.index()
            if report.unchanged != files:
                raise OmniError(f"The rescan found {report.unchanged} of {files} files unchanged.")
            ours.append(report.seconds * 1000)
    return statistics.median(ours), statistics.median(theirs)
