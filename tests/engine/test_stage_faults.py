"""Faults that meet a file between two stages."""

import asyncio
import base64
import os
import random
import threading

import pymupdf
import pytest

from omnitui import Engine
from omnitui.bench import samples
from omnitui.engine.encoder.lite.family import LiteEncoder
from omnitui.engine.extract import reading
from omnitui.engine.index import understand_stage
from omnitui.engine.index.read_stage import ReadStage
from omnitui.engine.index.understand_stage import UnderstandStage
from omnitui.engine.inference import loader
from omnitui.engine.inference.loader import ModelLoader
from omnitui.errors import ModelBroken, Unsupported
from tests.engine.helpers import best, raising, reason, until, write
from tests.engine.test_closing import stall
from tests.engine.test_healing import BROKEN_PDF, tried_at
from tests.engine.test_stages import stages_are


@pytest.fixture
def _prompt(monkeypatch):
    monkeypatch.setattr("omnitui.engine.runtime.supervisor._POLL_SECONDS", 0.05)
    monkeypatch.setattr("omnitui.engine.runtime.supervisor._RETRY_SECONDS", 0)


@pytest.fixture
def download(monkeypatch):
    """From when it is called, the model seems absent, and opens only once the event is set."""

    async def absent(self):
        return False

    def begin():
        done, open_encoder = threading.Event(), loader.open_encoder
        monkeypatch.setattr(ModelLoader, "is_on_disk", absent)
        monkeypatch.setattr(loader, "open_encoder", lambda *a: done.wait(90) and open_encoder(*a))
        return done

    return begin


@pytest.mark.usefixtures("_prompt")
async def test_a_drive_that_drops_out_for_a_moment_is_taken_up_again(settings, folder, monkeypatch):
    monkeypatch.setattr("omnitui.engine.index.watch.Watcher.follow", lambda self, folders: None)
    monkeypatch.setattr("omnitui.engine.index.availability._inode", lambda root: (1, 1))
    reached, proceed = stall(monkeypatch, ReadStage, "batch")
    async with Engine(settings, watch=True) as engine:
        await engine.add_root(str(folder))
        await reached.wait()
        away = folder.rename(folder.with_name("away"))
        proceed.set()
        await until(lambda: not engine._runtime.components.scheduler.areas[str(folder)])
        away.rename(folder)
        await stages_are(engine, 3, 3, 3)


async def test_an_offline_root_does_not_have_the_others_checked_again(engine, folder, tmp_path):
    drive = write(tmp_path.resolve() / "usb", {"a.txt": "On the drive."})
    await engine.add_root(str(drive))
    await engine.index()
    drive.rename(tmp_path / "unplugged")
    write(folder, BROKEN_PDF)
    await engine.change_settings({"memory": "2100MB"})
    await engine.index()
    first = await tried_at(engine, folder / "broken.pdf")
    await engine.index()
    assert await tried_at(engine, folder / "broken.pdf") == first


async def test_during_a_download_moves_encode_nothing_and_settings_are_not_lost(
    engine, settings, folder, download
):
    for seed, name in enumerate(("moved.png", "touched.png")):
        samples.picture(seed, (64, 48)).save(folder / name)
    await engine.index()
    await engine.close()
    (folder / "moved.png").rename(folder / "here.png")
    os.utime(folder / "touched.png", (9, 9))
    for changes, encoded in (({}, 0), ({"tags": False}, 2)):
        done = download()
        async with Engine(settings.changed(changes)) as again:
            indexing = asyncio.create_task(again.index())
            parts = again._runtime.components
            await until(lambda: parts.indexer.busy and parts.warmup._all_read.is_set())  # noqa: B023
            done.set()
            assert (await indexing).chunks_encoded == encoded


async def test_new_words_do_not_wait_for_a_model_to_load(engine, settings, folder, monkeypatch):
    await engine.index()
    await engine.close()
    write(folder, {"new.txt": "Call the plumber.", "car.txt": "The tyres were changed."})
    loaded, open_encoder = threading.Event(), loader.open_encoder
    monkeypatch.setattr(loader, "open_encoder", lambda *a: loaded.wait(90) and open_encoder(*a))
    async with Engine(settings, watch=True) as again:
        try:
            await stages_are(again, 4, 4, 2)
            assert await best(again, "plumber") == "new.txt"
        finally:
            loaded.set()


@pytest.mark.usefixtures("_prompt")
async def test_files_in_flight_when_the_model_breaks_are_taken_up_again(
    settings, folder, monkeypatch
):
    faults, file = [ModelBroken("It gives zeros.")], UnderstandStage.file

    async def breaks_once(*arguments, **options):
        if faults:
            raise faults.pop()
        return await file(*arguments, **options)

    monkeypatch.setattr(UnderstandStage, "file", breaks_once)
    async with Engine(settings, watch=True) as engine:
        await engine.add_root(str(folder))
        await stages_are(engine, 3, 3, 3)


async def test_a_fault_of_the_encoder_does_not_lose_the_note(engine, folder, monkeypatch):
    blob = base64.encodebytes(random.Random(0).randbytes(3000)).decode()
    write(folder, {"key.txt": f"The key to the shed:\n{blob}"})
    with monkeypatch.context() as patch:
        patch.setattr(LiteEncoder, "embed_tokens", raising(RuntimeError("The GPU was reset.")))
        assert (await engine.index()).waiting == 4
        assert await best(engine, "shed") == "key.txt"
    assert (await engine.index()).indexed == 4
    assert "base64" in await reason(engine, folder / "key.txt")


async def test_an_edited_scan_keeps_none_of_its_old_text(engine, folder, monkeypatch):
    def save(word):
        with pymupdf.open() as document:
            for page in range(3):
                document.new_page().insert_text((50, 50), f"This page holds {word}{page}.")
            samples.picture(0, (300, 300)).save(picture := folder.parent / "picture.png")
            last = document.new_page()
            last.insert_image(last.rect, filename=str(picture))
            document.save(path)

    path = str(folder / "mixed.pdf")
    monkeypatch.setattr(understand_stage, "_CHUNKS_PER_PART", 0)
    save("old")
    await engine.index()
    assert len(await engine._runtime.store.parts(path)) > 2
    save("new")
    reached, proceed = stall(monkeypatch, UnderstandStage, "file")
    indexing = asyncio.create_task(engine.index())
    await reached.wait()
    text = (await engine.read(path)).text
    assert text.count("new") == 3 and "old" not in text.replace("holds", "")
    proceed.set()
    await indexing
    assert (await engine.read(path)).text == text


async def test_a_file_that_is_filled_just_after_it_was_found_empty_is_read(
    engine, folder, monkeypatch
):
    def format_of(path):
        try:
            return real(path)
        except Unsupported:
            write(folder, {"new.txt": "Call the plumber."})
            raise

    real = reading.format_of
    monkeypatch.setattr(reading, "format_of", format_of)
    write(folder, {"new.txt": ""})
    await engine.index()
    assert await best(engine, "plumber") == "new.txt"


async def test_a_rescan_sees_an_edit_to_a_file_that_is_being_read(engine, folder, monkeypatch):
    reached, proceed = stall(monkeypatch, engine._runtime.store, "edit")
    indexing = asyncio.create_task(engine.index())
    await reached.wait()
    write(folder, {"car.txt": "Call the plumber."})
    await engine._runtime.components.indexer.sweep()
    proceed.set()
    await indexing
    assert (await engine.read(str(folder / "car.txt"))).text == "Call the plumber."
