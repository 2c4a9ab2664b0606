"""Pictures that only the ViT has seen gain SigLIP's vectors and tags, and lose nothing."""

import asyncio
import shutil

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont

from omnitui import Engine, Settings
from omnitui.engine.encoder import hub
from omnitui.engine.encoder.lite.images import SIGLIP, VIT
from omnitui.engine.extract.extractor import Extractor
from omnitui.engine.extract.pieces import Sound, Text
from omnitui.errors import Unreadable
from tests.engine.helpers import best, raising, reason, until
from tests.media import made
from tests.releases.programs import run
from tests.releases.stored import Stored

pytestmark = pytest.mark.usefixtures("siglip")


@pytest.fixture
def download(monkeypatch, tmp_path):
    """An empty cache of models and no network. Calling this puts models into that cache."""
    (cache := tmp_path / "models").mkdir()
    names = "sentence-transformers/all-MiniLM-L6-v2", VIT.name, SIGLIP.name
    folders = {name: hub.RepoCache(name).folder for name in names}
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(cache))
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)

    def link(name):
        (cache / folders[name].name).symlink_to(folders[name])

    link(names[0])
    return link


@pytest.fixture
def stored(tmp_path):
    return Stored("4f5a427", tmp_path).as_it_was_left()


def parts_of(engine):
    return engine._runtime.components


async def load(engine, path):
    return await parts_of(engine).store.load(str(path))


def split(file):
    """The vectors of its pictures, and everything about its other chunks."""
    others = [(c.key, c.text, c.locator, c.vector.tobytes()) for c in file.chunks if c.text]
    return np.stack([c.vector for c in file.chunks if c.origin == "picture"]), others


async def test_without_siglip_the_vit_indexes_and_siglip_follows(settings, tmp_path, download):
    (root := tmp_path.resolve() / "files").mkdir()
    Image.fromarray(made.clock()).save(root / "a.png")
    shutil.copyfile(root / "a.png", root / "copy.png")
    page = Image.new("RGB", (700, 300), "white")
    words = "Notes on walking the dog and feeding the giraffe\n" * 4
    ImageDraw.Draw(page).text((30, 60), words, "black", ImageFont.load_default(22))
    page.save(root / "b.png")
    async with Engine(settings) as engine:
        await engine.add_root(str(root))
        await engine.index()
        assert SIGLIP.name in await reason(engine, root / "a.png")

        download(VIT.name)
        await engine.retry()
        await engine.index()
        await engine.upgrade_pictures()
        clock, notes = await load(engine, root / "a.png"), await load(engine, root / "b.png")
        assert "wall clock" in clock.file.tags and not clock.file.tags_refined

        download(SIGLIP.name)
        await engine.upgrade_pictures()
        for name in ("a.png", "copy.png"):
            assert (await load(engine, root / name)).file.tags[0] == "clock"
        upgraded = await load(engine, root / "b.png")
        assert upgraded.file.tags_refined and not {"dog", "giraffe"} & set(upgraded.file.tags)
        assert split(upgraded)[1] == split(notes)[1] != []
        assert await best(engine, "feeding the giraffe") == "b.png"


async def test_format_1_is_upgraded_once_with_no_words_read_and_stays_findable(stored, monkeypatch):
    pieces, extract = [], Extractor.extract
    reached, searched = asyncio.Event(), asyncio.Event()

    async def noting(self, path, recipe, **options):
        async for piece in extract(self, path, recipe, **options):
            pieces.append(piece)
            reached.set()
            await searched.wait()
            yield piece

    async with Engine(Settings.load(home=stored.home)) as engine:
        await engine.index()
        await parts_of(engine).warmup.finished()  # During a pass, a search does not wait for it.
        queries = "an analog clock type:image", "tag:clock type:image"
        assert [await best(engine, query) for query in queries] == ["picture.png"] * 2
        hits = (await engine.search("type:image,video")).hits
        before = {hit.path: await load(engine, hit.path) for hit in hits}
        assert {hit.kind for hit in hits} == {"image", "video"}
        monkeypatch.setattr(Extractor, "extract", noting)

        await parts_of(engine).indexer.upgrade_pictures()
        await reached.wait()
        assert [await best(engine, query) for query in queries] == ["picture.png"] * 2
        searched.set()
        await parts_of(engine).indexer.drained()

        for path, old in before.items():
            new = await load(engine, path)
            assert (new.file.state, new.file.tags_refined) == ("indexed", True)
            assert [c.locator for c in new.chunks] == [c.locator for c in old.chunks]
            assert split(new)[1] == split(old)[1]
            assert (np.sum(split(new)[0] * split(old)[0], axis=1) < 0.99).all()
        assert not any(isinstance(each, Sound) for each in pieces)
        assert not any(isinstance(p, Text) and p.origin == "ocr" and p.text for p in pieces)
        pieces.clear()
        await engine.upgrade_pictures()
        assert (await engine.index()).chunks_encoded == 0 and not pieces


async def test_a_picture_that_cannot_be_read_now_keeps_what_it_has(stored, monkeypatch):
    path = stored.files / "media/picture.png"
    async with Engine(Settings.load(home=stored.home)) as engine:
        await engine.index()
        before = await load(engine, path)
        monkeypatch.setattr(Extractor, "extract", raising(Unreadable("It is too large.")))
        await engine.upgrade_pictures()
        after = await load(engine, path)
    assert (after.file.state, after.file.reason, after.file.pending) == ("indexed", "", "")
    assert after.file.tags == before.file.tags and not after.file.tags_refined
    np.testing.assert_array_equal(split(after)[0], split(before)[0])


async def test_a_paused_root_is_left_alone(stored):
    async with Engine(Settings.load(home=stored.home)) as engine:
        await engine.pause_root(str(stored.files / "media"))
        await engine.index()
        await engine.upgrade_pictures()
        record = (await load(engine, stored.files / "media/picture.png")).file
    assert not (record.tags_refined or record.pending)


async def has_new_tags(engine, stored):
    (status,) = await engine.path_status([str(stored.files / "media/picture.png")])
    return "clock" in status.tags


async def test_a_watching_engine_upgrades_by_itself(stored, monkeypatch):
    monkeypatch.setattr("omnitui.engine.runtime.supervisor._POLL_SECONDS", 0.05)
    assert "clock" not in stored.answers["files"]["media/picture.png"]["tags"]
    async with Engine(Settings.load(home=stored.home), watch=True) as engine:
        await until(lambda: has_new_tags(engine, stored))


async def test_the_index_command_upgrades(stored):
    run(stored.home, "index")
    async with Engine(Settings.load(home=stored.home), read_only=True) as engine:
        assert await has_new_tags(engine, stored)
