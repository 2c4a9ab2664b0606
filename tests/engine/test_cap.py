"""The cap reaches every allocator, and the engine gives way near it."""

import asyncio
import threading
from types import SimpleNamespace

import pytest
from PIL import Image

from omnitui import Engine, Settings
from omnitui.engine import governor
from omnitui.engine.encoder.towers import Towers
from omnitui.engine.extract.turnstile import Turnstile
from omnitui.errors import CapTooSmall
from tests.engine.helpers import best, reason, until, write


async def test_the_cap_moves_while_running_but_not_below_the_least(engine, settings):
    core = engine._running

    def limits():
        allowance, towers = core.extractors._crew.allowance, core.model.encoder.towers
        store, indexer = core.store, core.indexer
        return [allowance, indexer.room, indexer.ingest.reuse.limit, store._page_cache], towers

    await engine.index()
    before, roomy = (await engine.status()).memory, limits()[0]
    await engine.change_settings({"memory": "1.2GB"})
    after, (tight, towers) = (await engine.status()).memory, limits()
    assert after.cap == 1_200_000_000 < before.cap
    assert all(now < then for now, then in zip(tight, roomy, strict=True))
    assert towers._limit == core.governor.shares.weights < core.model.encoder.info.all_weights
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
    core = engine._running
    core.model.encoder.towers.get("spare", 1, object)
    assert core.indexer.ingest.reuse.size and core.extractors.pids()
    monkeypatch.setattr("omnitui.engine.footprint.measure", lambda pids: 10**12)
    monkeypatch.setattr(governor, "_CROWDED_TOWER_SECONDS", 0)
    await until(lambda: "spare" not in core.model.encoder.towers.sizes(), 15)
    await until(lambda: not core.extractors.pids(), 15)
    assert "near the cap" in " ".join((await engine.status()).notices)
    assert core.indexer.ingest.reuse.size == core.indexer.room == 0
    write(folder, {f"{n}.txt": f"Note number {n}" for n in range(3)})
    assert (await engine.index()).indexed == 3


async def test_memory_is_checked_while_a_long_job_holds_the_gate(engine, monkeypatch):
    await engine.index()
    core, release = engine._running, threading.Event()
    monkeypatch.setattr(governor, "_INDEX_STEP", -1)
    core.model.gate.submit("index", "video", release.wait)
    try:
        await asyncio.wait_for(core.governor.check(), 20)
    finally:
        release.set()


@pytest.mark.parametrize(
    "error", [MemoryError(), RuntimeError("[metal::malloc] Resource limit (499000) exceeded.")]
)
async def test_a_file_that_met_a_full_device_is_tried_again(engine, folder, monkeypatch, error):
    def full(media, role):
        raise error

    await engine.index()
    Image.radial_gradient("L").save(folder / "photo.png")
    with monkeypatch.context() as patch:
        patch.setattr(engine._running.model.encoder, "perceive", full)
        assert (await engine.index()).waiting == 1
    assert "no memory" in await reason(engine, folder / "photo.png")
    assert (await engine.index()).indexed == 1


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
    turnstile = Turnstile()
    turnstile.resize(2)
    waiting = [asyncio.create_task(turnstile.acquire()) for _ in range(5)]

    async def let_in():
        await asyncio.sleep(0.01)
        return [at for at, each in enumerate(waiting) if each.done() and not each.cancelled()]

    assert await let_in() == [0, 1]
    turnstile.resize(1)
    turnstile.release()
    assert await let_in() == [0, 1]
    waiting[2].cancel()
    turnstile.release()
    assert await let_in() == [0, 1, 3]
    turnstile.resize(2)
    assert await let_in() == [0, 1, 3, 4]
