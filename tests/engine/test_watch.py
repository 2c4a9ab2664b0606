import os
import shutil
import sys

import pytest
from watchfiles._rust_notify import RustNotify, WatchfilesRustInternalError

from omnitui import Engine
from omnitui.engine.index import watch
from tests.engine.helpers import NOTES, best, listed, until, write


@pytest.fixture(params=[False, True], ids=["by folder", "recursive"])
async def live(request, settings, folder, monkeypatch):
    """Each system has its own way to watch, and both run on either."""
    monkeypatch.setattr(watch.Watcher.__init__, "__kwdefaults__", {"recursive": request.param})
    async with Engine(settings, watch=True) as engine:
        await engine.add_root(str(folder))
        await holds(engine, folder, NOTES)
        yield engine


async def holds(engine, folder, names):
    async def settled():
        idle = (await engine.status()).phase == "idle"
        return idle and await listed(engine, folder) == set(names)

    await until(settled)


async def finds(engine, query, name):
    async def found():
        hits = (await engine.search(query)).hits
        return hits and hits[0].path.endswith(name) and query in hits[0].snippet

    await until(found)


async def test_edits_atomic_saves_renames_and_deletions_are_followed(live, folder):
    write(folder, {"car.txt": "violins and cellos"})
    await finds(live, "violins", "car.txt")
    write(folder, {".bread.md.swp": "glaciers carve valleys"})
    os.replace(folder / ".bread.md.swp", folder / "bread.md")
    await finds(live, "glaciers", "bread.md")
    encoded = (await live.status()).work.chunks_encoded
    os.rename(folder / "trips", folder / "travel")
    (folder / "car.txt").unlink()
    await holds(live, folder, ["bread.md", "travel/japan.txt"])
    assert (await live.status()).work.chunks_encoded == encoded
    write(folder, {"travel/japan.txt": "volcanoes", "travel/a/b/c.txt": "deep"})
    await finds(live, "volcanoes", "travel/japan.txt")
    shutil.rmtree(folder / "travel")
    write(folder, {"travel/a/again.txt": "again"})
    await holds(live, folder, ["bread.md", "travel/a/again.txt"])
    write(folder, {"travel/a/again.txt": "still watched"})
    await finds(live, "watched", "again.txt")
    write(folder, {"travel/.gitignore": "a/"})
    await holds(live, folder, ["bread.md"])
    (folder / "travel/.gitignore").unlink()
    await holds(live, folder, ["bread.md", "travel/a/again.txt"])


@pytest.mark.skipif(sys.platform == "darwin", reason="APFS refuses names that are not UTF-8")
async def test_a_name_that_is_not_utf8_does_not_end_the_watch(live, folder):
    odd = os.fsdecode(b"caf\xe9.txt")
    write(folder, {odd: "espresso"})
    await holds(live, folder, [*NOTES, odd])
    write(folder, {"later.txt": "afterwards"})
    await holds(live, folder, [*NOTES, odd, "later.txt"])


async def test_a_drive_that_comes_back_is_caught_up_and_watched(live, folder):
    async def offline():
        return (await live.roots())[0].offline

    away = folder.rename(folder.with_name("away"))
    await until(offline)
    assert await best(live, "baking a loaf") == "bread.md"
    write(away, {"new.txt": "written elsewhere"})
    shutil.copytree(away, folder)
    await holds(live, folder, [*NOTES, "new.txt"])
    write(folder, {"trips/more.txt": "penguins"})
    await finds(live, "penguins", "more.txt")


async def test_a_pass_beside_the_watchers_own_counts_each_file_once(settings, folder):
    write(folder, {f"many/{n}.txt": f"note number {n}" for n in range(200)})
    async with Engine(settings, watch=True) as engine:
        await engine.add_root(str(folder))
        report = await engine.index()
        assert (report.seen, report.indexed) == (203, 203)
        assert (await engine.status()).work.indexed == 203


async def test_a_folder_that_becomes_readable_is_watched(folder, monkeypatch):
    heard, watched, locked = [], [], {str(folder / "trips")}
    monkeypatch.setattr(os, "access", lambda path, mode: path not in locked)
    watcher = watch.Watcher(heard.extend, watched.append, recursive=False)
    try:
        watcher.follow([str(folder), *locked])
        await until(lambda: len(watched) == 1)
        watcher.follow([locked.pop()])
        await until(lambda: len(watched) == 2)
        write(folder, {"trips/new.txt": "penguins"})
        await until(lambda: str(folder / "trips/new.txt") in heard)
    finally:
        watcher.close()


@pytest.mark.parametrize("limit", ["watches", "instances"])
async def test_too_many_folders_bring_a_notice_and_rescans(settings, folder, monkeypatch, limit):
    def exhausted(folders, debug, poll, delay, recursive, hide_errors):
        if limit == "instances":
            raise WatchfilesRustInternalError("Error creating recommended watcher")
        if hide_errors:  # as watchfiles does, with any error in adding a folder
            return RustNotify([], debug, poll, delay, recursive, hide_errors)
        raise OSError("OS file watch limit reached")

    monkeypatch.setattr("watchfiles._rust_notify.RustNotify", exhausted)
    monkeypatch.setattr("omnitui.engine.upkeep._UNWATCHED_RESCAN_SECONDS", 0)
    async with Engine(settings, watch=True) as engine:
        await engine.add_root(str(folder))
        await holds(engine, folder, NOTES)
        write(folder, {"new.txt": "found by a rescan"})
        await holds(engine, folder, [*NOTES, "new.txt"])
        assert "will not watch this many" in " ".join((await engine.status()).notices)
