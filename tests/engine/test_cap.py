"""The cap reaches every allocator, and the engine gives way near it."""

import asyncio
import mmap
import threading
from types import SimpleNamespace

import pytest

from omnitui import Engine, Settings
from omnitui.bench import corpus
from omnitui.engine import governor
from omnitui.engine.encoder.towers import Towers
from omnitui.engine.extract.semaphore import ResizableSemaphore
from omnitui.errors import CapTooSmall
from tests.engine.helpers import best, until, write


async def test_the_cap_moves_while_running_but_not_below_the_least(engine, settings):
    parts = engine._runtime.components

    def limits():
        allowance, towers = parts.extractor._pool.allowance, parts.runner.encoder.towers
        store, governor = parts.store, parts.governor
        return [allowance, governor.staging_limit, governor.cache_limit, store._page_cache], towers

    await engine.index()
    before, roomy = (await engine.status()).memory, limits()[0]
    await engine.change_settings({"memory": "1.2GB"})
    after, (tight, towers) = (await engine.status()).memory, limits()
    assert after.cap == 1_200_000_000 < before.cap
    assert all(now < then for now, then in zip(tight, roomy, strict=True))
    assert towers._limit == parts.governor.shares.weights < parts.runner.encoder.info.all_weights
    assert after.measured > 20_000_000
    assert {each.name: each.share for each in after.allocators}["reuse cache"] == after.cap // 100
    with pytest.raises(CapTooSmall, match=f"--memory {after.least // 10**6}MB"):
        await engine.change_settings({"memory": "500MB"})
    assert Settings.load(home=settings.home).memory == "1.2GB"


@pytest.mark.parametrize("also", [{}, {"tags": False}])
async def test_a_cap_too_small_for_a_model_not_yet_open_is_not_saved(engine, settings, also):
    with pytest.raises(CapTooSmall):
        await engine.change_settings({"memory": "1GB", **also})
    assert Settings.load(home=settings.home).memory != "1GB"
    await engine.index()
    assert await best(engine, "baking") == "bread.md"


async def test_a_cap_that_was_too_small_can_be_raised(settings):
    async with Engine(settings.changed({"memory": "1GB"})) as engine:
        with pytest.raises(CapTooSmall):
            await engine.embed(["text"])
        await engine.change_settings({"memory": "2GB"})
        assert (await engine.embed(["text"])).vectors


async def test_near_the_cap_it_sheds_and_slows_and_still_finishes(engine, folder, monkeypatch):
    await engine.index()
    parts = engine._runtime.components
    parts.runner.encoder.towers.get("spare", 1, object)
    assert parts.cache.size and parts.extractor.pids()
    monkeypatch.setattr("omnitui.engine.system.usage.measure", lambda pids: 10**12)
    monkeypatch.setattr(governor, "_CROWDED_TOWER_SECONDS", 0)
    await until(lambda: "spare" not in parts.runner.encoder.towers.sizes(), 15)
    await until(lambda: not parts.extractor.pids(), 15)
    assert "near the cap" in " ".join((await engine.status()).notices)
    assert parts.cache.size == parts.governor.staging_limit == 0
    write(folder, {f"{n}.txt": f"Note number {n}" for n in range(3)})
    assert (await engine.index()).indexed == 3


async def test_memory_is_checked_while_a_long_job_holds_the_gate(engine, monkeypatch):
    await engine.index()
    parts, release = engine._runtime.components, threading.Event()
    monkeypatch.setattr(governor, "_INDEX_STEP", -1)
    parts.gate.submit("index", "video", release.wait)
    try:
        await asyncio.wait_for(parts.governor.check(parts.runner.encoder, 0), 20)
    finally:
        release.set()


async def test_mlx_gives_up_its_cache_while_memory_is_short(settings, monkeypatch):
    mx = pytest.importorskip("mlx.core")

    def cache_limit():
        limit = mx.set_cache_limit(0)
        mx.set_cache_limit(limit)
        return limit

    async def limit_is(wanted):
        return await engine._runtime.components.gate.run("index", "test", cache_limit) == wanted

    monkeypatch.setattr("omnitui.engine.runtime.monitor._IDLE_TICK_SECONDS", 0.01)
    measured = [0]
    monkeypatch.setattr("omnitui.engine.system.usage.measure", lambda pids: measured[0])
    async with Engine(settings.changed({"backend": "mlx", "memory": "3.4GB"})) as engine:
        await engine._runtime.components.runner.ready()
        assert await limit_is(2**29)
        measured[0] = 10**12
        await until(lambda: limit_is(0), 15)
        measured[0] = 0
        await until(lambda: limit_is(2**29), 15)


def test_an_idle_model_empties_the_cache_once_and_keeps_its_text_tower():
    emptied = []
    towers = Towers(lambda: emptied.append(1))
    towers.get("text", 1, object)
    assert towers.has_idle(0) and not towers.has_idle(60)
    towers.release_idle(0)
    assert (emptied, set(towers.sizes()), towers.has_idle(0)) == ([1], {"text"}, False)


def test_a_tower_is_idle_from_the_end_of_its_job(monkeypatch):
    towers, clock = Towers(), [0.0]
    monkeypatch.setattr(
        "omnitui.engine.encoder.towers.time", SimpleNamespace(monotonic=lambda: clock[0])
    )
    towers.get("vision", 1, object)
    clock[0] = 1
    with towers.at_work():
        towers.get("audio", 1, object)
        clock[0] = 60
    towers.release_idle(5)
    assert set(towers.sizes()) == {"audio"}


async def test_a_narrowed_turnstile_waits_for_those_inside():
    semaphore = ResizableSemaphore()
    semaphore.resize(2)
    waiting = [asyncio.create_task(semaphore.acquire()) for _ in range(5)]

    async def let_in():
        await asyncio.sleep(0.01)
        return [at for at, each in enumerate(waiting) if each.done() and not each.cancelled()]

    assert await let_in() == [0, 1]
    semaphore.resize(1)
    semaphore.release()
    assert await let_in() == [0, 1]
    waiting[2].cancel()
    semaphore.release()
    assert await let_in() == [0, 1, 3]
    semaphore.resize(2)
    assert await let_in() == [0, 1, 3, 4]


@pytest.mark.parametrize("cap", ["1.5GB", "6GB"])
async def test_the_cpu_keeps_its_buffers_from_one_layer_to_the_next(settings, cap, monkeypatch):
    monkeypatch.setattr("omnitui.kernels.threads.count", lambda: 2)
    made, real = [], mmap.mmap
    texts = corpus.passages(40, 900)
    async with Engine(settings.changed({"memory": cap, "backend": "cpu"})) as engine:
        await engine.embed(texts)
        counting = SimpleNamespace(
            MAP_PRIVATE=mmap.MAP_PRIVATE, mmap=lambda *a: made.append(a) or real(*a)
        )
        monkeypatch.setattr("omnitui.kernels.cpu.arrays.mmap", counting)
        await engine.embed(texts)
    assert len(made) < len(texts)
