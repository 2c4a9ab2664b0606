"""A file is named, then read, then understood, and can be found at each stage."""

import asyncio
import os
import threading
import time

import pytest

from omnitui import Engine
from omnitui.bench import corpus, samples
from omnitui.engine.extract.extractor import Extractor
from omnitui.engine.index import understand_queue
from omnitui.engine.index.read_stage import ReadStage
from omnitui.engine.index.understand_stage import UnderstandStage
from omnitui.engine.inference import loader
from omnitui.engine.results import Coverage
from omnitui.engine.search.warmup import Warmup
from omnitui.engine.status import Stages
from omnitui.errors import ModelUnavailable
from tests.engine.helpers import NOTES, best, listed, raising, until, write
from tests.engine.test_closing import stall


async def only_read(engine, monkeypatch):
    """A pass with no network and no model."""
    with monkeypatch.context() as patch:
        patch.setattr(loader, "open_encoder", raising(ModelUnavailable("There is no network.")))
        with pytest.raises(ModelUnavailable):
            await engine.index()


async def stage_of(engine, path):
    return (await engine.path_status([str(path)]))[0].stage


async def stages_are(engine, *counts):
    async def reached():
        return (await engine.status()).stages == Stages(*counts)

    await until(reached)


@pytest.fixture
def order(monkeypatch):
    """The names of the files that the encoder takes, which is one at a time."""
    names, file = [], UnderstandStage.file

    async def noted(self, path, *arguments, **options):
        names.append(os.path.basename(path))
        return await file(self, path, *arguments, **options)

    monkeypatch.setattr(understand_queue, "_MAX_IN_FLIGHT", (1,) * 5)
    monkeypatch.setattr(understand_queue, "_MAX_HURRIED", 0)
    monkeypatch.setattr(UnderstandStage, "file", noted)
    return names


async def test_a_named_file_is_found_listed_and_filtered(engine, folder, monkeypatch):
    reached, proceed = stall(monkeypatch, ReadStage, "batch")
    indexing = asyncio.create_task(engine.index())
    await reached.wait()
    status = await engine.status()
    assert (status.stages, status.files, status.coverage) == (Stages(3, 0, 0), 0, Coverage(0, 0))
    assert status.progress.total == 3
    assert await best(engine, "japan.txt") == await best(engine, "in:trips") == "japan.txt"
    assert await best(engine, "ext:md type:text") == "bread.md"
    assert await listed(engine, folder) == set(NOTES)
    assert await stage_of(engine, folder / "car.txt") == "named"
    proceed.set()
    assert (await indexing).indexed == 3
    status = await engine.status()
    assert (status.stages, status.files, status.coverage) == (Stages(3, 3, 3), 3, Coverage())
    assert (await engine.search("temples")).notices == ()


async def test_words_need_no_model(engine, folder, monkeypatch):
    write(folder, {"empty.txt": ""})
    await only_read(engine, monkeypatch)
    car = str(folder / "car.txt")
    results = await engine.search("brake pads")
    [hit] = results.hits
    assert (hit.path, hit.locator, hit.snippet, hit.weak) == (
        car,
        "Line 1",
        NOTES["car.txt"],
        False,
    )
    assert "words 100% · meaning 0%" in results.notices[0]
    for exact in (False, True):
        assert [each.path for each in await engine.passages("oil", [folder], exact=exact)] == [car]
    assert (await engine.read(car)).text == (await engine.preview(car)).text == NOTES["car.txt"]
    [status] = await engine.path_status([car])
    assert (status.stage, status.indexed, status.up_to_date) == ("read", False, False)
    assert (await engine.status()).stages == Stages(4, 3, 0)


async def test_the_queue_survives_a_restart_and_no_file_is_extracted_twice(
    engine, settings, folder, monkeypatch
):
    await only_read(engine, monkeypatch)
    await engine.close()
    for method in ("extract", "extract_small"):
        monkeypatch.setattr(Extractor, method, raising(AssertionError("It was extracted again.")))
    async with Engine(settings) as again:
        report = await again.index()
        assert (report.seen, report.indexed, report.chunks_encoded) == (3, 3, 3)
        assert await best(again, "railway journey") == "japan.txt"


async def test_reading_and_searching_go_on_during_a_download(settings, folder, monkeypatch):
    downloaded, open_encoder = threading.Event(), loader.open_encoder
    monkeypatch.setattr(loader, "open_encoder", lambda *a: downloaded.wait(90) and open_encoder(*a))
    async with Engine(settings, watch=True) as engine:
        await engine.add_root(str(folder))
        await stages_are(engine, 3, 3, 0)
        write(folder, {"new.txt": "Call the plumber."})
        await stages_are(engine, 4, 4, 0)
        assert await best(engine, "plumber") == "new.txt"
        downloaded.set()
        await engine.index()
        assert await best(engine, "railway journey") == "japan.txt"


async def test_a_watching_engine_takes_up_the_model_when_the_network_is_back(
    settings, folder, monkeypatch
):
    monkeypatch.setattr("omnitui.engine.runtime.supervisor._POLL_SECONDS", 0.05)
    async with Engine(settings, watch=True) as engine:
        with monkeypatch.context() as patch:
            patch.setattr(loader, "open_encoder", raising(ModelUnavailable("There is no network.")))
            await engine.add_root(str(folder))
            await stages_are(engine, 3, 3, 0)
            write(folder, {"new.txt": "Call the plumber."})
            await stages_are(engine, 4, 4, 0)
            assert (await engine.status()).error == "There is no network."
        monkeypatch.setattr("omnitui.engine.runtime.supervisor._RETRY_SECONDS", 0)

        async def by_meaning():
            status = await engine.status()
            return status.phase == "idle" and await best(engine, "railway journey") == "japan.txt"

        await until(by_meaning)


@pytest.mark.parametrize("loading", ["words", "meaning"])
async def test_a_search_waits_for_no_compile_and_no_model(
    engine, settings, folder, monkeypatch, loading
):
    write(folder, {"a japanese garden.md": "Moss."})
    await engine.index()
    await engine.close()
    loaded, search_words, open_encoder = (
        threading.Event(),
        Warmup._search_words,
        loader.open_encoder,
    )
    monkeypatch.setattr(loader, "open_encoder", lambda *a: loaded.wait(90) and open_encoder(*a))
    if loading == "words":
        monkeypatch.setattr("omnitui.kernels.compiling.has_begun", lambda: True)
        monkeypatch.setattr(
            Warmup, "_search_words", lambda *a: loaded.wait(90) and search_words(*a)
        )
        monkeypatch.setattr("omnitui.engine.search.pipeline.retrieve", raising(AssertionError()))
    async with Engine(settings, watch=True) as watching:
        try:

            async def is_loading():
                return (await watching.status()).loading == loading

            await until(is_loading)
            results = await watching.search("Brake pads")
            [hit] = results.hits
            assert [hit.snippet[slice(*mark)] for mark in hit.marks] == ["brake", "pads"]
            assert results.coverage == Coverage(1, 0) and "still loading" in results.notices[0]
            for query in ("japan", "in:trips", "filename:japan ext:txt", "ext:txt the kyoto"):
                assert await best(watching, query) == "japan.txt"
            assert await best(watching, "ext:md kyoto") is None
            assert await listed(watching, folder) > set(NOTES)
        finally:
            loaded.set()


async def test_a_model_that_is_indexing_answers_the_first_search(engine, folder, monkeypatch):
    await engine.index()
    write(folder, {"new.txt": "Call the plumber."})
    monkeypatch.setattr("omnitui.kernels.compiling.has_begun", lambda: False)
    reached, proceed = stall(monkeypatch, UnderstandStage, "file")
    indexing = asyncio.create_task(engine.index())
    await reached.wait()
    assert await best(engine, "railway journey") == "japan.txt"
    proceed.set()
    await indexing


async def test_a_short_command_does_not_download_the_model_for_a_search(
    engine, settings, monkeypatch, tmp_path
):
    await engine.index()
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(tmp_path / "no models"))
    monkeypatch.setattr(loader, "open_encoder", raising(AssertionError("It began a download.")))
    async with Engine(settings, read_only=True) as reader:
        results = await reader.search("temples")
    assert len(results.hits) == 1 and "not downloaded" in results.notices[0]


async def test_screenshots_and_new_files_go_first_and_data_sets_last(engine, folder, order):
    files = {"datasets/a.txt": "one", "run.log": "two", "old.md": "three", "new.md": "four"}
    write(folder, files)
    samples.picture(0, (64, 48)).save(folder / "Screenshot 1.png")
    for name, age in {"Screenshot 1.png": 9, "old.md": 8, "new.md": -1, "run.log": 1}.items():
        os.utime(folder / name, (time.time() - age * 1000,) * 2)
    await engine.index()
    assert order[:2] == ["Screenshot 1.png", "new.md"]
    assert order[-3:] == ["old.md", "a.txt", "run.log"]


async def test_what_is_saved_or_searched_for_jumps_the_queue(settings, folder, order, monkeypatch):
    write(folder, {f"{name}/{name}{n}.txt": f"{name} {n}" for name in "ab" for n in range(3)})
    write(folder, {"datasets/saved.txt": ""})
    for path in folder.glob("[abt]*/*"):
        os.utime(path, (9, 9))
    reached, proceed = stall(monkeypatch, UnderstandStage, "file")
    async with Engine(settings, watch=True) as engine:
        await engine.add_root(str(folder))
        await reached.wait()
        assert await best(engine, "in:b b1.txt") == "b1.txt"
        queue = engine._runtime.components.scheduler.unencoded
        for attempt in range(60):  # The watcher may not be listening yet.
            write(folder, {"datasets/saved.txt": f"Saved {attempt}."})
            await asyncio.sleep(0.7)
            if queue.has_urgent:
                break
        proceed.set()
        await stages_are(engine, 10, 10, 10)
    assert order[1:3] == ["saved.txt", "b1.txt"] and set(order[3:5]) == {"b0.txt", "b2.txt"}


async def test_an_edit_has_its_words_at_once_and_keeps_its_meaning(engine, folder, monkeypatch):
    filler = corpus.documents(1, 9000)[0]
    write(folder, {"car.txt": f"{NOTES['car.txt']} Walrus.\n\n{filler}"})
    await engine.index()
    write(folder, {"car.txt": f"{NOTES['car.txt']} Penguin.\n\n{filler}"})
    reached, proceed = stall(monkeypatch, UnderstandStage, "file")
    indexing = asyncio.create_task(engine.index())
    await reached.wait()
    await engine._runtime.components.warmup.finished()
    await engine._runtime.store.compact()  # No dead row is needed for the reuse.
    assert await best(engine, "penguin") == await best(engine, "garage repairs") == "car.txt"
    assert not any("Walrus" in hit.snippet for hit in (await engine.search("walrus")).hits)
    assert ((await engine.status()).files, await stage_of(engine, folder / "car.txt")) == (
        3,
        "read",
    )
    proceed.set()
    report = await indexing
    assert report.chunks_encoded <= 2 and report.reused_by_layer["edit"] > 5


async def test_a_file_that_moves_or_goes_before_its_turn_leaves_nothing(
    engine, folder, monkeypatch
):
    await only_read(engine, monkeypatch)
    (folder / "car.txt").rename(folder / "auto.txt")
    (folder / "bread.md").unlink()
    report = await engine.index()
    assert (report.indexed, report.removed, report.chunks_encoded) == (2, 2, 2)
    assert await listed(engine, folder) == {"auto.txt", "trips/japan.txt"}


async def test_a_file_that_is_ignored_before_its_turn_is_not_read(engine, folder, monkeypatch):
    with monkeypatch.context() as patch:
        reached, _ = stall(patch, ReadStage, "batch")
        indexing = asyncio.create_task(engine.index())
        await reached.wait()
        await engine.pause_root(str(folder))
        await indexing
    await engine.set_ignore_rules("car.txt\n")
    await engine.pause_root(str(folder), paused=False)
    assert (await engine.index()).chunks_encoded == 2
    assert await listed(engine, folder) == {"bread.md", "trips/japan.txt"}


async def test_a_paused_root_within_another_is_not_worked_on(engine, folder, monkeypatch):
    await engine.add_root(str(folder / "trips"))
    await only_read(engine, monkeypatch)
    await engine.pause_root(str(folder / "trips"))
    assert (await engine.index()).indexed == 2
    assert await stage_of(engine, folder / "trips/japan.txt") == "read"


async def test_a_picture_is_named_and_measured_before_any_model(engine, folder, monkeypatch):
    samples.picture(0, (64, 48)).save(folder / "beach.png")
    await only_read(engine, monkeypatch)
    [hit] = (await engine.search("type:image")).hits
    assert (hit.width, hit.height, await stage_of(engine, hit.path)) == (64, 48, "read")
