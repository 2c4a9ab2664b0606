"""Every kind of file through the engine, a command and the app, with a two-layer checkpoint."""

import asyncio
import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image, ImageDraw

from omnitui import Engine
from omnitui.bench import omni as omni_bench
from omnitui.bench import samples
from omnitui.bench.harness import Bench
from omnitui.engine.encoder.omni import family
from omnitui.engine.index import keys
from omnitui.errors import ModelMismatch
from tests.engine.helpers import raising, set_power, until
from tests.omni.helpers import BACKENDS, least_cosine, recorded
from tests.screens.driving import running

KINDS = {
    "note.txt": "text",
    "photo.jpg": "image",
    "scan.pdf": "scan",
    "talk.wav": "audio",
    "film.mp4": "video",
}


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    folder = tmp_path_factory.mktemp("library").resolve()
    (folder / "note.txt").write_text("The mechanic replaced the brake pads.")
    samples.picture(1, (400, 300)).save(folder / "photo.jpg")
    pages = [samples.picture(seed, (240, 300)) for seed in (2, 3)]
    pages[0].save(folder / "scan.pdf", save_all=True, append_images=pages[1:], resolution=144)
    samples.write_sound(folder / "talk.wav", 3)
    samples.write_video(folder / "film.mp4", 7, (320, 240))
    return folder


@pytest.fixture
def omni(settings, nano):
    return replace(settings, model="omni-nano", model_dir=str(nano), backend="cpu")


@pytest.mark.parametrize("backend", BACKENDS)
async def test_every_kind_is_indexed_and_is_a_query(omni, library, tmp_path, backend):
    # MLX with no GPU takes long over tags, which have their own test.
    async with Engine(replace(omni, backend=backend, tags=backend == "cpu")) as engine:
        await engine.add_root(str(library))
        assert (await engine.index()).indexed == len(KINDS)
        hits = {os.path.basename(hit.path): hit for hit in (await engine.search("brakes")).hits}
        assert {name: hit.kind for name, hit in hits.items()} == KINDS
        assert hits["scan.pdf"].locator.startswith("Page ")
        assert hits["talk.wav"].locator == hits["film.mp4"].locator == "0:00"
        for name in KINDS if backend == "cpu" else ["talk.wav"]:
            outside = tmp_path / f"copy of {name}"
            outside.write_bytes((library / name).read_bytes())
            best = (await engine.search("", like=str(outside))).hits[0]
            assert best.path == str(library / name) and best.score > 0.99
        if backend == "cpu":
            assert hits["film.mp4"].tags and not hits["scan.pdf"].tags
            tagged = await engine.search(f"tag:{hits['photo.jpg'].tags[0]}")
            assert {hit.kind for hit in tagged.hits} - {"video"} == {"image"}


async def test_the_app_lists_every_kind(omni, library):
    async with running(replace(omni, tags=False), [library]) as user:
        await user.indexed(len(KINDS))
        await user.search("brakes")
        assert user.names[0] == "note.txt" and set(user.names) == set(KINDS)


async def test_a_long_recording_has_a_vector_a_minute(omni, tmp_path):
    samples.write_sound(tmp_path / "long.wav", 130)
    async with Engine(omni, read_only=True) as engine:
        assert len((await engine.embed_file(str(tmp_path / "long.wav"))).vectors) == 3


async def test_an_index_keeps_its_model_and_refuses_another(omni, folders, tmp_path):
    (tmp_path / "notes").mkdir()
    (tmp_path / "notes" / "a.txt").write_text("Flour, water and salt.")
    async with Engine(omni) as engine:
        await engine.add_root(str(tmp_path / "notes"))
        await engine.index()
    async with Engine(replace(omni, model="auto")) as engine:
        assert (await engine.index()).unchanged == 1
    small = replace(omni, model="omni-small", model_dir=str(folders["omni-small"]))
    async with Engine(small) as engine:
        with pytest.raises(ModelMismatch):
            await engine.index()
        assert (await engine.index(rebuild=True)).indexed == 1


async def test_an_index_from_before_ocr_gains_words_and_encodes_no_picture(
    omni, library, tmp_path, monkeypatch
):
    shutil.copytree(library, folder := tmp_path.resolve() / "files")
    page = Image.new("RGB", (700, 160), "white")
    ImageDraw.Draw(page).text((30, 50), "Invoice for the roof", "black", font_size=48)
    page.save(folder / "Screenshot.png")
    page.save(folder / "invoice.pdf", title=None)
    with monkeypatch.context() as patch:
        patch.setattr(family, "_RECIPE", replace(family._RECIPE, ocr=False))
        patch.setattr(keys, "settled_key", lambda settings: "that of the release")
        async with Engine(omni) as engine:
            await engine.add_root(str(folder))
            await engine.index()
            before = {hit.path: hit for hit in (await engine.search("roof")).hits}
    assert not any("roof" in hit.snippet for hit in before.values())
    monkeypatch.setattr(
        family.OmniEncoder, "embed_media", raising(AssertionError("Encoded again."))
    )
    async with Engine(omni) as engine:
        report = await engine.index()
        assert (report.failed, report.indexed, report.unchanged) == (0, 4, 3)
        hits = (await engine.search("roof")).hits
        assert [(hit.chunk_count, "roof" in hit.snippet) for hit in hits[:2]] == [(2, True)] * 2
        assert {hit.path: hit.tags for hit in hits} == {p: hit.tags for p, hit in before.items()}
        assert (await engine.index()).unchanged == len(before)


def test_the_embed_command_tells_queries_from_documents(nano):
    def embed(*words):
        command = [sys.executable, "-m", "omnitui", "embed", *words, "--json"]
        command += ["--model", "omni-nano", "--model-dir", nano, "--backend", "cpu"]
        answer = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        assert answer["model"] == "omni-nano"
        return np.array(answer["vectors"])

    expected = recorded("omni-nano")["text"][:1]
    assert least_cosine(embed("a", "--query"), expected) >= 0.999
    assert least_cosine(embed("a"), expected) < 0.99


def test_the_benchmark_runs(settings, tmp_path, monkeypatch):
    monkeypatch.setenv("OMNITUI_PEER_PYTHON", sys.executable)
    bench = Bench(replace(settings, backend="cpu"), tmp_path, quick=True)
    figures = omni_bench.run(bench)
    assert figures["text_tokens_per_second"] > 0 and figures["image_ms"] > 0
    assert {"narrowing_gain", "tagging_overhead", "load_peak_over_weights"} < set(figures)
    assert any("Random weights" in note for note in bench.notes)


async def test_tags_are_refined_only_for_pictures_that_a_search_has_shown(
    omni, tmp_path, power_state, monkeypatch
):
    async def refined():
        records = await engine._runtime.store.files([str(path) for path in folder.iterdir()])
        return {os.path.basename(path) for path, each in records.items() if each.tags_refined}

    (folder := tmp_path.resolve() / "photos").mkdir()
    for seed, name in enumerate(["shown.png", "unseen.jpg"]):
        samples.picture(seed, (64, 48)).save(folder / name)
    monkeypatch.setattr("omnitui.engine.runtime.supervisor._POLL_SECONDS", 0.05)
    monkeypatch.setattr("omnitui.engine.gate.ACTIVITY_SECONDS", 0)
    monkeypatch.setattr("omnitui.engine.index.power_hold._READING_SECONDS", 0)
    async with Engine(omni, watch=True) as engine:
        await engine.add_root(str(folder))
        await engine.index()
        await engine.search("")  # the recent files, with which the app opens
        set_power(power_state, "low_power")
        await engine.search("harbour ext:png")
        await asyncio.sleep(0.5)
        assert engine._runtime.supervisor.tag_refiner.pending and not await refined()
        set_power(power_state)
        await until(refined)
        assert (
            await refined() == {"shown.png"} and not engine._runtime.supervisor.tag_refiner.pending
        )
