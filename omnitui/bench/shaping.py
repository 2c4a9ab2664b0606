"""Query latency while text, photos and speech are being indexed, with shaping on and off.

A sample is a keystroke, the app's debounce, and a whole search, never the same one twice. Each
load gives a third of the samples of each arm. The arms take turns, in one engine that searches
the index it is writing. `throughput_cost` is the share of indexing lost to someone who searches
without pause, against nobody typing, and `throughput_cost_error` its standard error over the turns.
`throughput_cost_off` is the same with shaping off.
"""

import asyncio
import statistics
import time
from collections.abc import Awaitable, Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from omnitui import Engine
from omnitui.bench import corpus, inside, samples
from omnitui.bench.harness import Bench, Figures, percentile
from omnitui.engine.system.tasks import cancel_all
from omnitui.errors import OmniError

DEBOUNCE_SECONDS = 0.18
_TURNS = 5
_SAMPLES_PER_TURN = 14


def run(bench: Bench) -> Figures:
    if not samples.has_voice():
        bench.note(samples.NO_VOICE)
    return asyncio.run(_measure(bench))


async def typed_search(engine: Engine, query: str) -> float:
    """Milliseconds from the end of the debounce, so that a stalled event loop counts too."""
    await engine.keystroke()
    due = time.perf_counter() + DEBOUNCE_SECONDS
    await asyncio.sleep(DEBOUNCE_SECONDS)
    if not (await engine.search(query, fast=True)).coverage.meaning:
        raise OmniError("A search was answered by words alone, which would flatter its time.")
    return (time.perf_counter() - due) * 1000


async def _measure(bench: Bench) -> Figures:
    count, turns = (2, 1) if bench.quick else (_SAMPLES_PER_TURN, _TURNS)
    queries = iter(corpus.queries(300 if bench.quick else 3000))
    corpus.write_documents(bench.scratch / "base", 10 if bench.quick else 200, 4000)
    latencies: dict[str, list[float]] = {"idle": [], "on": [], "off": []}
    figures: Figures = {}
    costs: dict[str, list[float]] = {"on": [], "off": []}
    async with Engine(bench.settings) as engine:
        await engine.add_root(str(bench.scratch / "base"))
        await engine.index()
        await engine.search(next(queries))
        for load in ("text", "photos", "speech"):
            folder = _write_load(bench.scratch / load, bench.quick)
            latencies["idle"] += [
                await typed_search(engine, next(queries)) for _ in range(count * turns)
            ]
            taken, lost = await _under_load(engine, folder, queries, count, turns)
            for arm in ("on", "off"):
                latencies[arm] += taken[arm]
                figures[f"{load}_p99_{arm}_ms"] = percentile(taken[arm], 99)
                costs[arm] += lost[arm]
    for arm, taken_ms in latencies.items():
        figures |= {f"p{rank}_{arm}_ms": percentile(taken_ms, rank) for rank in (50, 99)}
    return {
        "p99_cut": 1 - figures["p99_on_ms"] / figures["p99_off_ms"],
        "p50_ratio": figures["p50_on_ms"] / figures["p50_off_ms"],
        "p99_over_idle": figures["p99_on_ms"] / figures["p99_idle_ms"],
        "throughput_cost": statistics.mean(costs["on"]),
        "throughput_cost_error": statistics.stdev(costs["on"]) / len(costs["on"]) ** 0.5,
        "throughput_cost_off": statistics.mean(costs["off"]),
        "samples": len(latencies["on"]),
        **figures,
    }


async def _under_load(
    engine: Engine, folder: Path, queries: Iterator[str], count: int, turns: int
) -> tuple[dict[str, list[float]], dict[str, list[float]]]:
    """By arm: the latencies, and each turn's loss of throughput."""
    taken: dict[str, list[float]] = {"on": [], "off": []}
    costs: dict[str, list[float]] = {"on": [], "off": []}

    async def search(arm: str) -> None:
        taken[arm].append(await typed_search(engine, next(queries)))

    await engine.add_root(str(folder))
    indexing = asyncio.create_task(engine.index())
    try:
        await next_count(engine, indexing)  # the files are being read, and the tower is loading
        for _ in range(turns):
            rates = {}
            for arm in ("on", "off"):
                await engine.change_settings({"shaping": arm == "on"})
                rates[arm] = await _rate(engine, indexing, partial(search, arm), count)
                if arm == "on":
                    await engine.change_settings({"shaping": False})  # It ends the window at once.
                    pause = partial(asyncio.sleep, DEBOUNCE_SECONDS)
                    rates["alone"] = await _rate(engine, indexing, pause, count)
            for arm, lost in costs.items():
                lost.append(1 - rates[arm] / rates["alone"])
    finally:
        await cancel_all([indexing])
        await engine.remove_root(str(folder))
    await engine.change_settings({"shaping": True})
    return taken, costs


async def _rate(
    engine: Engine, indexing: asyncio.Task[Any], step: Callable[[], Awaitable[None]], min_steps: int
) -> float:
    """Tokens per second during at least `min_steps` steps.

    Tokens are counted a batch at a time, so the clock starts and stops as a batch ends.
    """
    enough = asyncio.Event()

    async def meter() -> float:
        before, started = await next_count(engine, indexing)
        await enough.wait()
        after, ended = await next_count(engine, indexing)
        return (after - before) / (ended - started)

    metering, steps = asyncio.create_task(meter()), 0
    try:
        while not metering.done():
            await step()
            if (steps := steps + 1) >= min_steps:
                enough.set()
        return metering.result()
    finally:
        await cancel_all([metering])


async def next_count(engine: Engine, indexing: asyncio.Task[Any]) -> tuple[int, float]:
    """The count of tokens when it next rises, and the time."""
    before = await inside.tokens_encoded(engine)
    while (now := await inside.tokens_encoded(engine)) == before:
        if indexing.done():
            await indexing
            raise OmniError("A load was indexed before its last sample was taken.")
        await asyncio.sleep(0.01)
    return now, time.perf_counter()


def _write_load(folder: Path, quick: bool) -> Path:
    """More than a fast machine indexes while the samples are taken."""
    folder.mkdir()
    scale = 1 if quick else 12
    if folder.name == "text":
        for number, text in enumerate(corpus.passages(400 * scale, 6000)):
            (folder / f"{number}.txt").write_text(text, encoding="utf-8")
    elif folder.name == "photos":
        for number in range(250 * scale):
            samples.picture(number, (640, 480)).save(folder / f"{number}.jpg")
    else:
        samples.write_sound(folder / "talk.wav", 1200 * scale)
    return folder
