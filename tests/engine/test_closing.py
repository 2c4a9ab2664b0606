"""Closing, rebuilding and changing the model, with other calls under way."""

import asyncio
import threading

import pytest

from omnitui import Engine
from omnitui.engine.index.indexer import Indexer
from omnitui.engine.index.read_stage import ReadStage
from omnitui.engine.index.understand_stage import UnderstandStage
from omnitui.engine.runtime.components import Components
from omnitui.errors import EngineGone, StorageFailed
from tests.engine.helpers import NOTES, listed, until


def stall(monkeypatch, owner, name):
    """Hold calls of a method until the second event is set. The first says that one came."""
    reached, proceed, method = asyncio.Event(), asyncio.Event(), getattr(owner, name)

    async def stalled(*arguments, **options):
        reached.set()
        await proceed.wait()
        return await method(*arguments, **options)

    monkeypatch.setattr(owner, name, stalled)
    return reached, proceed


async def ends_as_closed(task):
    await until(task.done, 20)
    assert not task.cancelled()
    assert isinstance(task.exception(), EngineGone)


@pytest.mark.parametrize("stage", ["crawl", "read", "understand"])
async def test_a_pass_that_is_cut_short_does_not_report_success(engine, monkeypatch, stage):
    owner, name = {
        "crawl": (engine._runtime.store, "listing"),
        "read": (ReadStage, "batch"),
        "understand": (UnderstandStage, "file"),
    }[stage]
    reached, _ = stall(monkeypatch, owner, name)
    indexing = asyncio.create_task(engine.index())
    await reached.wait()
    await until(lambda: stage == "crawl" or not engine._runtime.components.indexer.sweeping)
    await engine.close()
    await ends_as_closed(indexing)


async def test_a_call_that_waits_for_a_download_is_told_of_the_close(engine, monkeypatch):
    started, over = threading.Event(), threading.Event()
    monkeypatch.setattr(
        "omnitui.engine.inference.loader.open_encoder", lambda *_: started.set() or over.wait(60)
    )
    embedding = asyncio.create_task(engine.embed(["anything"]))
    await until(started.is_set)
    await engine.close()
    over.set()
    await ends_as_closed(embedding)


async def test_bulk_work_that_waits_at_the_gate_is_told_of_the_close(engine):
    model, over = engine._runtime.components.runner, threading.Event()
    await model.ready()
    model.gate.submit("index", "long", lambda: over.wait(60))
    embedding = asyncio.create_task(engine.embed(["one", "two"]))
    await until(lambda: model._bulk._requests)
    await engine.close()
    over.set()
    await ends_as_closed(embedding)


async def test_a_cancelled_close_still_frees_the_index(engine, settings, monkeypatch):
    gate = engine._runtime.components.gate
    reached, proceed = stall(monkeypatch, Components, "close")
    closing = asyncio.create_task(engine.close())
    await reached.wait()
    closing.cancel()
    proceed.set()
    await engine.close()
    with pytest.raises(EngineGone):
        gate.require_open()
    await (await Engine.open(settings)).close()


async def test_a_cancelled_change_of_model_leaves_the_old_one(engine, settings, monkeypatch):
    reached, proceed = stall(monkeypatch, Components, "close")
    changing = asyncio.create_task(engine.change_settings({"whisper": "tiny"}))
    await reached.wait()
    changing.cancel()
    proceed.set()
    await asyncio.wait([changing])
    assert await engine.current_settings() == settings
    assert len(await engine.roots()) == 1


async def test_a_change_of_model_does_not_outlive_the_close(engine, monkeypatch):
    reached, proceed = stall(monkeypatch, Components, "close")
    changing = asyncio.create_task(engine.change_settings({"whisper": "tiny"}))
    await reached.wait()
    closing = asyncio.create_task(engine.close())
    proceed.set()
    await closing
    await ends_as_closed(changing)
    with pytest.raises(EngineGone):
        await engine.status()


async def test_changes_made_together_all_reach_the_new_model(engine):
    await engine._runtime._changing.acquire()
    changes = ({"whisper": "tiny"}, {"memory": "1.5GB"})
    both = asyncio.gather(*map(engine.change_settings, changes))
    asyncio.get_running_loop().call_soon(engine._runtime._changing.release)
    await both
    assert (await engine.status()).memory.cap == 1_500_000_000


async def test_settings_that_cannot_be_saved_say_why(engine, monkeypatch):
    def full(*arguments):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("omnitui.settings.write_private", full)
    with pytest.raises(StorageFailed, match="No space left"):
        await engine.change_settings({"shaping": False})


async def test_with_no_roots_no_model_is_opened(settings, monkeypatch):
    opened = []
    monkeypatch.setattr("omnitui.engine.inference.loader.open_encoder", lambda *_: opened.append(1))
    async with Engine(settings, watch=True) as engine:
        await engine.index(rebuild=True)
        await engine.change_settings({"model": "omni-nano"})
        assert not (await engine.search("anything")).hits
        assert (await engine.status()).error == ""
    assert not opened


async def test_a_watching_engine_finishes_a_rebuild_whose_caller_left(
    settings, folder, monkeypatch
):
    async def whole():
        return (await engine.status()).phase == "idle" and await listed(engine, folder) == {*NOTES}

    monkeypatch.setattr("omnitui.engine.index.watch.Watcher.follow", lambda self, folders: None)
    async with Engine(settings, watch=True) as engine:
        await engine.add_root(str(folder))
        await until(whole)
        reached, proceed = stall(monkeypatch, Indexer, "sweep")
        rebuilding = asyncio.create_task(engine.index(rebuild=True))
        await reached.wait()
        rebuilding.cancel()
        proceed.set()
        await until(whole)


async def test_closing_frees_the_weights_at_once(engine):
    await engine.index()
    towers = engine._runtime.components.runner.encoder.towers
    assert towers.sizes()
    await engine.close()
    assert not towers.sizes()
