"""Ten minutes of edits and queries against a watching engine, with no pause in either.

Each `*_growth` is the peak of the last third of the run over that of the middle third; the first
third warms caches up. `stale_files` counts files that differ from the index, or are not
understood, once edits stop.
"""

import asyncio
import itertools
import os
import time

import psutil

from omnitui import Engine
from omnitui.bench import corpus
from omnitui.bench.editing import Workspace
from omnitui.bench.harness import Bench, Figures
from omnitui.engine.system import usage

_FILES = 100
_STEP_SECONDS = 0.1
_CATCH_UP_SECONDS = 30


def run(bench: Bench) -> Figures:
    return asyncio.run(_measure(bench, 3 if bench.quick else 600))


async def _measure(bench: Bench, seconds: float) -> Figures:
    workspace = Workspace(bench.scratch / "files", 10 if bench.quick else _FILES, seed=0)
    workspace.fill()
    queries = itertools.cycle(corpus.queries(500))
    readings: list[dict[str, int]] = []
    async with Engine(bench.settings.changed({"hold_for": ()}), watch=True) as engine:
        await engine.add_root(str(workspace.folder))
        await engine.index()
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline or len(readings) < 3:
            for _ in range(5):
                workspace.edit()
                await engine.search(next(queries))
                await asyncio.sleep(_STEP_SECONDS)
            readings.append(await _reading(engine))
        deadline = time.monotonic() + _CATCH_UP_SECONDS
        while (stale := await _stale(engine, workspace)) and time.monotonic() < deadline:
            await asyncio.sleep(0.2)
    third = len(readings) // 3
    figures: Figures = {"edits": len(readings) * 5, "stale_files": stale}
    for name in readings[0]:
        middle, last = (
            max(r[name] for r in part) for part in (readings[third:-third], readings[-third:])
        )
        figures |= {f"{name}_growth": last / max(1, middle), f"{name}_peak": max(middle, last)}
    return figures


async def _reading(engine: Engine) -> dict[str, int]:
    own = psutil.Process()
    tree = [os.getpid(), *(child.pid for child in own.children(recursive=True))]
    return {
        "memory": usage.measure(tree),
        "open_files": own.num_fds(),
        "threads": own.num_threads(),
        "dead_rows": (await engine.status()).rows.dead,
    }


async def _stale(engine: Engine, workspace: Workspace) -> int:
    paths = [str(path) for path in workspace.folder.glob("*/*.txt")]
    statuses = await engine.path_status(paths)
    behind = sum(not each.up_to_date or each.stage in ("named", "read") for each in statuses)
    return max(behind, abs((await engine.status()).files - len(paths)))
