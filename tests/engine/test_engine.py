import asyncio
import inspect
import json
import os
import stat
import time

import numpy as np
import pytest
from PIL import Image

from omnitui import Engine
from omnitui.bench import corpus
from omnitui.engine.api import EngineApi
from omnitui.errors import (
    BadInput,
    EngineGone,
    IndexBusy,
    IndexTooNew,
    ModelMismatch,
    OmniError,
    StorageFailed,
)
from tests.engine.helpers import NOTES, best, listed, reason, write


def test_the_engine_offers_exactly_the_documented_arguments():
    methods = [name for name in vars(EngineApi) if not name.startswith("_")]
    assert len(methods) > 20
    for name in methods:
        assert inspect.signature(getattr(Engine, name)) == inspect.signature(
            getattr(EngineApi, name)
        )


async def test_one_process_owns_the_index_and_another_can_read_it(engine, settings, folder):
    with pytest.raises(IndexBusy):
        await Engine.open(settings)
    async with Engine(settings, read_only=True) as reader:
        await engine.index()
        assert await best(reader, "baking a loaf") == "bread.md"
        assert (await reader.status()).files == 3
        with pytest.raises(IndexBusy):
            await reader.index()
    assert stat.S_IMODE(os.stat(settings.locations.data).st_mode) == 0o700


async def test_embedding_needs_no_index_and_creates_none(settings, folder):
    text = corpus.documents(1, 4000)[0]
    write(folder, {"long.txt": text})
    async with Engine(settings, read_only=True) as engine:
        split = await engine.embed([text], split=True)
        from_file = await engine.embed_file(str(folder / "long.txt"))
        assert len((await engine.embed([text, ""])).vectors) == 2
        with pytest.raises(BadInput, match="no file"):
            await engine.embed_file(str(folder / "absent.txt"))
    assert len(split.vectors) > 2
    assert np.allclose(split.vectors, from_file.vectors, atol=0.02)
    assert not os.path.exists(settings.home)


async def test_a_closed_engine_says_so(engine):
    await engine.close()
    with pytest.raises(EngineGone):
        await engine.search("anything")


async def test_another_encoder_is_refused_and_the_index_stays_whole(engine, settings, folder):
    await engine.index()
    with pytest.raises(ModelMismatch):
        await engine.change_settings({"model": "omni-nano"})
    with pytest.raises(OmniError):
        await engine.change_settings({"model": "omni-nano", "model_dir": folder}, rebuild=True)
    assert (await engine.current_settings()) == settings
    assert await best(engine, "baking a loaf") == "bread.md"
    await engine.close()
    async with Engine(settings.changed({"model": "omni-nano"})) as other:
        phrase = other.passages("bread", [str(folder)], exact=True)
        for refused in (other.index(), other.search("bread"), phrase):
            with pytest.raises(ModelMismatch, match="--rebuild"):
                await refused
    async with Engine(settings.changed({"model": "auto"})) as same:
        assert (await same.index()).unchanged == 3


async def test_rebuilding_encodes_everything_again(engine):
    await engine.index()
    report = await engine.index(rebuild=True)
    assert (report.indexed, report.chunks_encoded, report.chunks_reused) == (3, 3, 0)


async def test_files_wait_for_a_model_that_cannot_be_had(engine, folder, monkeypatch):
    from omnitui.errors import ModelUnavailable

    def offline(media, on_download):
        raise ModelUnavailable("There is no network.")

    await engine.index()
    Image.radial_gradient("L").save(folder / "photo.png")
    write(folder, {"new.txt": "text goes on"})
    with monkeypatch.context() as patch:
        patch.setattr(engine._runtime.components.runner.encoder, "fetch", offline)
        report = await engine.index()
    assert (report.indexed, report.waiting) == (1, 1)
    assert "no network" in await reason(engine, folder / "photo.png")
    assert (await engine.index()).indexed == 1


@pytest.mark.parametrize("change", ["name", "edit"])
async def test_a_full_disk_stops_the_pass_and_the_next_one_catches_up(
    engine, folder, monkeypatch, change
):
    async def full(files):
        raise StorageFailed("The disk is full.")

    with monkeypatch.context() as patch:
        patch.setattr(engine._runtime.store, change, full)
        with pytest.raises(StorageFailed):
            await engine.index()
        assert (await engine.status()).error == "The disk is full."
    assert (await engine.index()).indexed == 3
    assert await listed(engine, folder) == set(NOTES)


async def test_status_waits_for_a_change(engine):
    await engine.index()
    waiting = asyncio.create_task(engine.status(after=(await engine.status()).revision))
    await engine.search("bread")
    assert len((await waiting).latencies) == 1


async def test_reading_and_previewing_go_to_the_line(engine, folder):
    text = "".join(f"This is line {n} of a long and even file.\n" for n in range(1, 301))
    path = str(write(folder, {"long.txt": text}) / "long.txt")
    await engine.index()
    excerpt = await engine.read(path, locator="Line 120", max_chars=100)
    assert excerpt.text.startswith("This is line 120 ")
    assert excerpt.locator == "Line 120"
    rest = await engine.read(path, offset=excerpt.next_offset, max_chars=10**6)
    assert text[: excerpt.offset] + excerpt.text + rest.text == text
    assert rest.next_offset is None
    with pytest.raises(BadInput, match="ends before"):
        await engine.read(path, locator="Line 999")
    [hit] = await engine.passages("line 250 of", [path], exact=True)
    preview = await engine.preview(path, locator=hit.locator, chunk_index=hit.chunk_index)
    assert "line 250 of" in preview.text[slice(*preview.passage)]


async def test_history_expires_and_bookmarks_stay(engine, settings, monkeypatch):
    await engine.remember("kept", bookmarked=True)
    await engine.remember("passing")
    await engine.remember("kept")
    await engine.close()
    async with Engine(settings) as again:
        assert [(e.query, e.bookmarked) for e in await again.history()] == [
            ("kept", True),
            ("passing", False),
        ]
        later = time.time() + 8 * 86_400
        monkeypatch.setattr(time, "time", lambda: later)
        assert [entry.query for entry in await again.history()] == ["kept"]


async def test_roots_and_bookmarks_survive_a_ruined_index(engine, settings, folder):
    await engine.index()
    await engine.remember("kept", bookmarked=True)
    await engine.close()
    for entry in os.scandir(settings.locations.index):
        with open(entry, "wb") as file:
            file.write(b"ruined" * 1000)
    async with Engine(settings) as again:
        assert (await again.status()).notices
        assert (await again.index()).indexed == 3
        assert len(await again.history()) == 1


async def test_saved_lists_of_format_one_open(settings, folder):
    settings.locations.create()
    root = {"path": str(folder), "paused": True, "settled": ""}
    entry = {"query": "tax", "like": None, "used": 1.0, "bookmarked": True}
    for path, item in (
        (settings.locations.roots_file, root),
        (settings.locations.history_file, entry),
    ):
        with open(path, "w") as file:
            json.dump({"format": 1, "items": [item]}, file)
    async with Engine(settings) as engine:
        assert [(each.path, each.paused) for each in await engine.roots()] == [(str(folder), True)]
        assert [each.query for each in await engine.history()] == ["tax"]


async def test_a_damaged_list_is_kept_aside_and_a_newer_one_is_refused(settings, tmp_path):
    write(tmp_path, {"home/history.json": "{half", "home/roots.json": '{"format": 99}'})
    with pytest.raises(IndexTooNew):
        await Engine.open(settings)
    (tmp_path / "home/roots.json").unlink()
    async with Engine(settings) as engine:
        assert "history.json is damaged" in (await engine.status()).notices[0]
    assert [each.read_text() for each in tmp_path.glob("home/history.json.*")] == ["{half"]
