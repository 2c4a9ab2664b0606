"""A program that calls every method of docs/library.md, with every argument."""

import asyncio
import dataclasses
import inspect
import json
import shutil
from collections import defaultdict
from pathlib import Path
from types import UnionType
from typing import Literal, Union, get_args, get_origin, get_type_hints

import pytest

from omnitui import Engine, Filters, Hit, OmniError, Results, Settings, errors
from omnitui.engine.results import Embeddings, HistoryEntry
from omnitui.engine.status import IgnoreEffect, Root
from omnitui.service.attach import connect

NAMES = json.loads(Path(__file__).with_name("names.json").read_bytes())


def is_a(value, hint):
    origin, inner = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        return any(is_a(value, each) for each in inner)
    if origin is Literal:
        return value in inner
    if origin in (tuple, list):
        return type(value) is origin and all(is_a(each, inner[0]) for each in value)
    if origin:
        return isinstance(value, origin) and all(is_a(each, inner[1]) for each in value.values())
    if dataclasses.is_dataclass(hint) and isinstance(value, hint):
        released = next(each for name, each in NAMES.items() if name.endswith(f":{hint.__name__}"))
        hints = get_type_hints(hint)
        return all(is_a(getattr(value, name), hints[name]) for name in released["fields"])
    return isinstance(value, int | float if hint is float else hint)


class Watched:
    """Notes the arguments of each call, and holds each answer to the type that is declared."""

    def __init__(self, engine):
        self.engine = engine
        self.used = defaultdict(set)

    def __getattr__(self, name):
        async def call(*arguments, **keywords):
            declared = getattr(Engine, name)
            given = inspect.signature(declared).bind(None, *arguments, **keywords).arguments
            self.used[name] |= given.keys() - {"self"}
            answer = await getattr(self.engine, name)(*arguments, **keywords)
            assert is_a(answer, get_type_hints(declared)["return"]), answer
            return answer

        return call


@pytest.fixture
def folder(server, tmp_path):
    """Files that this release has to index for itself."""
    folder = tmp_path.resolve() / "files"
    left_out = shutil.ignore_patterns("letter.draft", "plans.txt", "private", "report.docx")
    shutil.copytree(server.files / "notes", folder, ignore=left_out)
    shutil.copy(server.files / "media/picture.png", folder)
    return folder


@pytest.mark.parametrize("way", ["Engine", "connect"])
async def test_every_method_with_every_argument(way, folder, tmp_path):
    settings = Settings(home=str(tmp_path / "home"), model="lite")
    # The first to connect owns the index, so the second's calls cross the socket.
    owner = await (Engine.open(settings) if way == "Engine" else connect(settings, rebuild=False))
    try:
        engine = Watched(owner if way == "Engine" else await connect(settings))
        for step in (index, search, look, embed, keep_history, change_rules, leave):
            await step(engine, lambda name="": str(folder / name))
    finally:
        await owner.close()
    prefix = "omnitui.engine.api:EngineApi."
    released = {n.removeprefix(prefix): set(d["takes"]) for n, d in NAMES.items() if prefix in n}
    assert engine.used == released


async def index(engine, at):
    before = await engine.status()
    root = await engine.add_root(at())
    assert (type(root), root.path, root.paused, root.offline) == (Root, at(), False, False)
    assert (await engine.status(after=before.revision)).revision > before.revision
    report = await engine.index(rebuild=True)
    assert report.seen == report.indexed + report.unchanged + report.skipped + report.failed == 11
    assert (report.skipped, report.failed, report.waiting) == (1, 1, 0)

    status = await engine.status()
    assert (status.model, status.dim, status.files, status.failed) == ("lite", 384, 9, 1)
    assert status.memory.cap > status.memory.unaccounted >= 0
    lease, absent = await engine.path_status([at("lease.txt"), at("absent.txt")])
    assert (lease.indexed, lease.up_to_date, lease.exists, lease.kind) == (True, True, True, "text")
    assert (absent.indexed, absent.exists, bool(absent.reason)) == (False, False, True)
    assert [each.path for each in await engine.failures(limit=5)] == [at("broken.pdf")]
    await engine.retry([at("broken.pdf")])
    await engine.retry()
    assert (await engine.index()).chunks_encoded == 0


async def search(engine, at):
    async def found(query="", **keywords):
        return [hit.path for hit in (await engine.search(query, **keywords)).hits]

    await engine.keystroke()
    results = await engine.search("the tenant's deposit", limit=1, snippet_chars=40)
    (hit,) = results.hits
    assert (type(results), type(hit), results.query) == (Results, Hit, "the tenant's deposit")
    assert (hit.path, hit.kind, hit.locator) == (at("lease.txt"), "text", "Line 1")
    assert 0 < hit.score <= 1 and hit.marks and len(hit.snippet) < 50

    assert await found("ext:txt", sort="name", offset=1, limit=2) == [
        at("chess.txt"),
        at("diary.txt"),
    ]
    assert await found(like=at("bread.md"), limit=1) == [at("bread-copy.md")]
    assert (await found("tenant ext:py", literal=True))[0] == at("lease.txt")
    first = (await engine.search("sourdough", group_duplicates=True)).hits[0]
    assert {first.path, *first.duplicates} == {at("bread.md"), at("bread-copy.md")}
    assert first.duplicate_kind == "exact"
    with pytest.raises(errors.BadQuery):
        await engine.search("type:nonsense")

    for filters, name in [
        (Filters(kinds=("image",)), "picture.png"),
        (Filters(folders=(at("code"),)), "code/retry.py"),
        (Filters(extensions=("py", "png"), exclude_folders=(at("code"),)), "picture.png"),
        (Filters(folders=(at(),), exclude_extensions=("txt", "md", "pdf", "png")), "code/retry.py"),
        (Filters(tags=("clock",)), "picture.png"),
        (Filters(extensions=("py", "png"), exclude_tags=("clock",)), "code/retry.py"),
        (Filters(filename="lease"), "lease.txt"),
        (Filters(extensions=("txt",), modified_after=1_700_000_001), "chess.txt"),
        (Filters(extensions=("py", "png"), modified_before=1_700_000_001), "code/retry.py"),
    ]:
        assert await found(filters=filters) == [at(name)], filters
    assert await found("an unrelated matter", filters=Filters(min_score=0.99)) == []

    passages = await engine.passages("violin", [at()], limit=1, exact=True, snippet_chars=80)
    assert [(each.path, "violin" in each.snippet) for each in passages] == [(at("diary.txt"), True)]
    assert await engine.complete("ext", "tx") == ["txt"]
    for refined in (False, True):
        drawn = await engine.folder_map(at(), refined=refined)
        assert (drawn.folder, drawn.files, len(drawn.points)) == (at(), 9, 9)


async def look(engine, at):
    start = await engine.read(at("diary.txt"), max_chars=100)
    rest = await engine.read(at("diary.txt"), offset=start.next_offset)
    assert (start.offset, rest.offset, rest.next_offset) == (0, start.next_offset, None)
    assert "volcano" in (await engine.read(at("manual.pdf"), locator="Page 2")).text
    assert "tenant" in (await engine.preview(at("lease.txt"), locator="Line 1", chunk_index=0)).text
    picture = await engine.preview(at("picture.png"), max_edge=64)
    assert picture.image.startswith((b"\xff\xd8", b"\x89PNG"))
    assert len(await engine.tag_image(at("picture.png"), limit=1)) == 1
    with pytest.raises(errors.NotAllowed):
        await engine.read(__file__)


async def embed(engine, at):
    two = await engine.embed(["one", "two"], query=True)
    assert (type(two), two.model, list(map(len, two.vectors))) == (Embeddings, "lite", [384, 384])
    assert len((await engine.embed([Path(at("diary.txt")).read_text()], split=True)).vectors) > 1
    assert len((await engine.embed_file(at("lease.txt"), query=True)).vectors) == 1
    with pytest.raises(errors.Unreadable):
        await engine.embed_file(at("broken.pdf"))


async def keep_history(engine, at):
    await engine.remember("rye", like=at("bread.md"), bookmarked=True)
    (entry,) = await engine.history()
    assert type(entry) is HistoryEntry
    assert (entry.query, entry.like, entry.bookmarked) == ("rye", at("bread.md"), True)
    await engine.forget("rye", like=at("bread.md"))
    assert await engine.history() == []


async def change_rules(engine, at):
    effect = await engine.try_ignore_rules("lease.*\n")
    assert (type(effect), effect.dropped, effect.samples) == (IgnoreEffect, 1, (at("lease.txt"),))
    await engine.set_ignore_rules("lease.*\n")
    assert await engine.ignore_rules() == "lease.*\n"
    await engine.ignore_folder(at("code"))
    assert (await engine.status()).files == 7

    changed = await engine.change_settings({"history_days": 30}, rebuild=False)
    assert changed.history_days == 30 and changed == await engine.current_settings()
    with pytest.raises(errors.ModelMismatch):
        await engine.change_settings({"model": "omni-nano"})


async def leave(engine, at):
    await engine.pause_root(at())
    assert [root.paused for root in await engine.roots()] == [True]
    await engine.pause_root(at(), paused=False)
    await engine.remove_root(at())
    assert await engine.roots() == []
    await engine.close()
    with pytest.raises(errors.EngineGone):
        await engine.roots()


async def test_each_way_of_opening(tmp_path):
    (folder := tmp_path.resolve() / "files").mkdir()
    (folder / "note.txt").write_text("The kettle is on.")
    async with Engine(watch=True) as owner:
        await owner.add_root(str(folder))
        async with asyncio.timeout(300):
            status = await owner.status()
            while not status.files or status.phase != "idle":
                status = await owner.status(after=status.revision)
        with pytest.raises(errors.IndexBusy) as refused:
            await Engine.open(Settings.load(), watch=False, read_only=False)
        assert isinstance(refused.value, OmniError)
        assert refused.value.message and isinstance(refused.value.mend, str)
        async with Engine(settings=Settings.load(), read_only=True) as reader:
            assert (await reader.search("kettle")).hits[0].path == str(folder / "note.txt")
