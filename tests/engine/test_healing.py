"""A fault of the device or of a library is no verdict on a file, and upgrades mend old ones."""

import json
import sys

import numpy as np
import pytest
from PIL import Image, ImageDraw

from omnitui import Engine
from omnitui.bench import samples
from omnitui.engine.encoder.lite.family import LiteEncoder
from omnitui.engine.encoder.lite.siglip import Siglip
from omnitui.engine.encoder.speech.whisper import Whisper
from omnitui.engine.extract import sniff
from omnitui.engine.extract.job import out_of_memory
from omnitui.engine.extract.pieces import Facts
from omnitui.engine.index import keys, retries
from tests.engine.helpers import NOTES, best, raising, reason, until, write
from tests.media.made import RECORDED

METAL = RuntimeError("[METAL] Command buffer execution failed: Caused GPU Timeout Error")
BROKEN_PDF = {"broken.pdf": "%PDF-1.7 and nothing more"}
PARTLY_READ = {"data.txt": "Penguins live in Antarctica.\n\n" * 40 + "aB3x" * 2000}


def not_finite(method):
    return lambda *arguments: np.asarray(list(method(*arguments))) * np.nan


async def tried_at(engine, path):
    return (await engine.path_status([str(path)]))[0].indexed_at


@pytest.fixture
def shadow(tmp_path, monkeypatch):
    """Puts another version of a library in the workers' way. Returns what takes it away."""

    def install(name, source):
        module = write(tmp_path / "libraries", {f"{name}.py": source}) / f"{name}.py"
        monkeypatch.setattr(sys, "path", [str(module.parent), *sys.path])
        return module.unlink

    return install


@pytest.mark.usefixtures("siglip")
@pytest.mark.parametrize("fault", [raising(METAL), not_finite(Siglip.embed)], ids=["metal", "nan"])
async def test_pictures_that_met_a_fault_are_indexed_by_the_next_pass(
    engine, folder, monkeypatch, fault
):
    for seed in range(2):
        samples.picture(seed, (64, 48)).save(folder / f"{seed}.png")
    with monkeypatch.context() as patch:
        patch.setattr(Siglip, "embed", fault)
        report = await engine.index()
    assert (report.indexed, report.waiting) == (len(NOTES), 2)
    assert "damaged" not in await reason(engine, folder / "0.png")
    assert (await engine.index()).indexed == 2 and not await engine.failures()


@pytest.mark.parametrize("error", [METAL, MemoryError(), KeyError("a bug of ours")], ids=repr)
async def test_an_edit_that_met_a_fault_keeps_its_old_rows(engine, folder, monkeypatch, error):
    await engine.index()
    write(folder, {"car.txt": "The tyres were changed."})
    with monkeypatch.context() as patch:
        patch.setattr(engine._runtime.components.runner.encoder, "embed_tokens", raising(error))
        assert (await engine.index()).waiting == 1
    assert type(error).__name__ in await reason(engine, folder / "car.txt")
    assert await best(engine, "brake pads") == "car.txt"
    assert (await engine.index()).indexed == 1


async def test_an_edit_that_met_a_fault_waits_out_its_delay(engine, folder, monkeypatch):
    async def tries_of_a_sweep():
        tries.clear()
        await parts.indexer.sweep()
        await parts.indexer.drained()
        return len(tries)

    await engine.index()
    parts, tries = engine._runtime.components, []
    monkeypatch.setattr(parts.runner.encoder, "embed_tokens", lambda _: tries.append(1) or 1 / 0)
    write(folder, {"car.txt": "The tyres were changed."})
    assert [await tries_of_a_sweep(), await tries_of_a_sweep()] == [1, 0]
    write(folder, {"car.txt": "The tyres were changed again."})
    assert await tries_of_a_sweep() == 1


@pytest.mark.parametrize("worse", ["refused", "cut short", "cut short by a fault"])
@pytest.mark.usefixtures("_one_by_one")
async def test_a_retry_that_reads_less_keeps_the_old_rows(engine, folder, monkeypatch, worse):
    async def extract(*_):
        if worse == "refused":
            raise out_of_memory()
        yield Facts("text", partial="Only the first part.", transient="fault" in worse)

    write(folder, PARTLY_READ)
    await engine.index()
    monkeypatch.setattr(engine._runtime.components.extractor, "extract", extract)
    await engine.retry()
    assert (await engine.index()).waiting == ("fault" in worse)
    assert await best(engine, "penguins on the ice") == "data.txt"
    assert await reason(engine, folder / "data.txt")


async def test_a_retry_while_the_drive_is_away_loses_nothing(settings, tmp_path):
    root = write(tmp_path.resolve() / "drive", PARTLY_READ)
    async with Engine(settings) as engine:
        await engine.add_root(str(root))
        await engine.index()
        root.rename(tmp_path / "unplugged")
        root.mkdir()
        await engine.retry()
        assert (await engine.index()).removed == 0
        assert [each.offline for each in await engine.roots()] == [True]
        assert await best(engine, "penguins on the ice") == "data.txt"


async def test_speech_is_not_taken_for_silence_after_a_fault(settings, folder, monkeypatch):
    write(folder, {"talk.ogg": (RECORDED / "budget.ogg").read_bytes()})
    async with Engine(settings.changed({"whisper": "tiny"})) as engine:
        await engine.add_root(str(folder))
        with monkeypatch.context() as patch:
            patch.setattr(Whisper, "step", not_finite(Whisper.step))
            assert (await engine.index()).waiting == 1
        assert (await engine.index()).indexed == 1


@pytest.mark.usefixtures("siglip")
async def test_a_tower_that_loaded_wrongly_is_loaded_again_within_the_pass(
    engine, folder, monkeypatch
):
    def first_is_corrupt(self, *arguments):
        loaded.setdefault(id(self), self)
        corrupt = self is next(iter(loaded.values()))
        return (not_finite(embed) if corrupt else embed)(self, *arguments)

    loaded, embed = {}, Siglip.embed
    monkeypatch.setattr(Siglip, "embed", first_is_corrupt)
    samples.picture(0, (64, 48)).save(folder / "photo.png")
    assert (await engine.index()).failed == 0 and len(loaded) == 2


async def test_a_watching_engine_tries_again_by_itself(settings, folder, monkeypatch):
    async def indexed():
        return (await engine.status()).files == len(NOTES)

    monkeypatch.setattr(retries, "_FIRST_DELAY", 0.1)
    monkeypatch.setattr("omnitui.engine.runtime.supervisor._POLL_SECONDS", 0.05)
    async with Engine(settings, watch=True) as engine:
        with monkeypatch.context() as patch:
            patch.setattr(LiteEncoder, "embed_tokens", raising(METAL))
            await engine.add_root(str(folder))
            await until(engine.failures)
        await until(indexed)


def test_each_failed_try_doubles_the_wait(monkeypatch):
    clock, schedule, tries = [0], retries.Retries(), {"fault": [], "no model": []}
    monkeypatch.setattr(retries.time, "monotonic", lambda: clock[0])
    due = list(tries)
    while clock[0] < 2000:
        for path in due:
            tries[path].append(clock[0])
            schedule.postpone(path, after_fault=path == "fault")
        clock[0] += 10
        due = schedule.take_due()
    assert tries["fault"] == [0, 30, 90, 210, 450, 930, 1890]
    assert tries["no model"][3:7] == [210, 450, 750, 1050]


@pytest.mark.parametrize(
    "source",
    [
        "raise ImportError('no libav')",
        "raise OSError('cannot load library')",
        "import os; os._exit(1)",
        "import os; os.abort()",
    ],
    ids=["import", "dlopen", "exit", "abort"],
)
async def test_a_library_that_does_not_load_fails_no_file(engine, folder, shadow, source):
    samples.write_video(folder / "film.mp4", 1, (64, 48))
    await engine.change_settings({"whisper": "tiny"})
    mend = shadow("av", source)
    assert (await engine.index()).waiting == 1
    assert "reinstall" in await reason(engine, folder / "film.mp4")
    mend()
    await engine._runtime.components.extractor.release_idle(0)
    await engine.index()
    assert not await engine.failures()


async def test_a_library_of_another_version_fails_no_file(engine, folder, shadow):
    write(folder, {"page.rtf": r"{\rtf1 The boiler was serviced.}"})
    shadow(
        "anydoc", "EncryptedError = ResourceLimitError = UnsupportedError = ConvertError = IOError"
    )
    assert (await engine.index()).waiting == 1
    assert "AttributeError" in await reason(engine, folder / "page.rtf")


async def test_with_no_ocr_a_picture_is_found_and_its_words_follow(engine, folder, shadow):
    page = Image.new("RGB", (600, 200), "white")
    ImageDraw.Draw(page).text((30, 70), "Invoice for the roof", "black", font_size=44)
    page.save(folder / "shot.png")
    page.save(folder / "scan.pdf", resolution=144)
    mend = shadow("rapidocr", "raise ImportError('libGL.so.1')")
    assert (await engine.index()).waiting == 2
    [shot] = await engine.path_status([str(folder / "shot.png")])
    assert shot.indexed and "libGL" in shot.reason
    mend()
    await engine._runtime.components.extractor.release_idle(0)
    assert (await engine.index()).indexed == 2
    hits = (await engine.search("roof")).hits[:2]
    assert ["roof" in hit.snippet for hit in hits] == [True, True]


@pytest.mark.usefixtures("_one_by_one")
async def test_a_better_reader_redoes_only_its_own_files_and_encodes_nothing(
    engine, folder, monkeypatch
):
    html = "<!doctype html><p>The boiler was serviced in March."
    write(folder, {"page.html": html, "saved page": html + " And again.", **BROKEN_PDF})
    await engine.index()
    failed_at = await tried_at(engine, folder / "broken.pdf")
    better = sniff.HTML._replace(version=sniff.HTML.version + 1)
    monkeypatch.setitem(sniff._BY_ROUTE, "html", better)
    markup = [(sign, better if found == sniff.HTML else found) for sign, found in sniff._MARKUP]
    monkeypatch.setattr(sniff, "_MARKUP", markup)
    monkeypatch.setattr(sniff, "HTML", better)
    report = await engine.index()
    assert (report.indexed, report.unchanged, report.failed) == (2, len(NOTES), 1)
    assert (report.chunks_encoded, report.reused_by_layer["edit"]) == (0, 2)
    assert await tried_at(engine, folder / "broken.pdf") > failed_at
    assert (await engine.index()).indexed == 0


async def test_a_new_library_retries_what_failed_or_was_read_in_part_once(
    engine, folder, tmp_path, monkeypatch
):
    async def times():
        await engine.index()
        return [
            await tried_at(engine, folder / name) for name in ("broken.pdf", "a.ipynb", "car.txt")
        ]

    cell = {"source": "print(table)", "outputs": [{"text": "a row\n" * 5000}]}
    write(folder, {"a.ipynb": json.dumps({"cells": [cell]}), **BROKEN_PDF})
    first = await times()
    assert len(await engine.failures()) == 2
    (tmp_path / "site-packages" / "pymupdf-9.0.dist-info").mkdir(parents=True)
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path / "site-packages")])
    monkeypatch.setattr(keys, "_installed", keys._installed.__wrapped__)
    second = await times()
    assert [now > then for now, then in zip(second, first, strict=True)] == [True, True, False]
    assert await times() == second


async def test_settings_follow_what_a_file_is_and_not_its_name(settings, folder):
    write(folder, {"voice memo": (RECORDED / "budget.ogg").read_bytes()})
    samples.picture(0, (64, 48)).save(folder / "picture.txt", "PNG")
    async with Engine(settings.changed({"whisper": "tiny"})) as engine:
        await engine.add_root(str(folder))
        await engine.index()
        for change, redone in (
            ({"whisper": "base"}, "voice memo"),
            ({"tags": False}, "picture.txt"),
        ):
            before = await tried_at(engine, folder / redone)
            await engine.change_settings(change)
            assert (await engine.index()).indexed == 1
            assert await tried_at(engine, folder / redone) > before
