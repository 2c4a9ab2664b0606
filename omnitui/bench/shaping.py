"""Query latency while text, photos and speech are being indexed, with shaping on and off.

A sample is a keystroke, the app's debounce, and a whole search, never the same one twice. Each
load gives a third of the samples of each arm. The arms take turns, in one engine that searches
the index it is writing. `throughput_cost` is the share of indexing lost to someone who searches
without pause, against nobody typing; `throughput_cost_off` is the same with shaping off.
"""

import asyncio
import contextlib
import statistics
import time
from collections import Counter
from collections.abc import AsyncIterator, Iterator
from pathlib import Path

from omnitui import Engine
from omnitui.bench import corpus, inside, samples
from omnitui.bench.harness import Bench, Figures, percentile
from omnitui.engine.background import cancel_all
from omnitui.errors import OmniError

DEBOUNCE_SECONDS = 0.18
_TURNS = 2
_SAMPLES_A_TURN = 35


def run(bench: Bench) -> Figures:
    if not samples.has_voice():
        bench.note(samples.NO_VOICE)
    return asyncio.run(_measure(bench))


async def typed_search(engine: Engine, query: str) -> float:
    """Milliseconds from the end of the debounce, so that a stalled event loop counts too."""
    await engine.keystroke()
    due = time.perf_counter() + DEBOUNCE_SECONDS
    await asyncio.sleep(DEBOUNCE_SECONDS)
    await engine.search(query)
    return (time.perf_counter() - due) * 1000


async def _measure(bench: Bench) -> Figures:
    count = 2 if bench.quick else _SAMPLES_A_TURN
    queries = iter(corpus.queries(count * _TURNS * 9 + 1))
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
                await typed_search(engine, next(queries)) for _ in range(count * _TURNS)
            ]
            taken, rates = await _under_load(engine, folder, queries, count)
            for arm in ("on", "off"):
                latencies[arm] += taken[arm]
                figures[f"{load}_p99_{arm}_ms"] = percentile(taken[arm], 99)
                costs[arm].append(1 - rates[arm] / rates["alone"] if rates["alone"] else 0)
    for arm, taken_ms in latencies.items():
        figures |= {f"p{rank}_{arm}_ms": percentile(taken_ms, rank) for rank in (50, 99)}
    return {
        "p99_cut": 1 - figures["p99_on_ms"] / figures["p99_off_ms"],
        "p50_ratio": figures["p50_on_ms"] / figures["p50_off_ms"],
        "p99_over_idle": figures["p99_on_ms"] / figures["p99_idle_ms"],
        "throughput_cost": statistics.mean(costs["on"]),
        "throughput_cost_off": statistics.mean(costs["off"]),
        "samples": len(latencies["on"]),
        **figures,
    }


async def _under_load(
    engine: Engine, folder: Path, queries: Iterator[str], count: int
) -> tuple[dict[str, list[float]], dict[str, float]]:
    """Latencies and tokens a second, by arm."""
    taken: dict[str, list[float]] = {"on": [], "off": []}
    tokens: Counter[str] = Counter()
    seconds = dict.fromkeys(("alone", "on", "off"), 0.0)

    @contextlib.asynccontextmanager
    async def metered(arm: str) -> AsyncIterator[None]:
        before, started = await inside.tokens_encoded(engine), time.perf_counter()
        yield
        tokens[arm] += await inside.tokens_encoded(engine) - before
        seconds[arm] += time.perf_counter() - started

    await engine.add_root(str(folder))
    at_start = await inside.tokens_encoded(engine)
    indexing = asyncio.create_task(engine.index())
    try:
        while await inside.tokens_encoded(engine) == at_start and not indexing.done():
            await asyncio.sleep(0.05)  # the tower is loading
        for _ in range(_TURNS):
            for arm in ("on", "off"):
                await engine.change_settings({"shaping": arm == "on"})
                async with metered(arm):
                    taken[arm] += [await typed_search(engine, next(queries)) for _ in range(count)]
            async with metered("alone"):
                await asyncio.sleep(count * DEBOUNCE_SECONDS)
        if indexing.done():
            await indexing
            raise OmniError(f"The {folder.name} were indexed before the last sample was taken.")
    finally:
        await cancel_all([indexing])
        await engine.remove_root(str(folder))
    await engine.change_settings({"shaping": True})
    return taken, {arm: tokens[arm] / seconds[arm] for arm in seconds}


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
