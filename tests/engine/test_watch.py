import asyncio
import errno
import os
import shutil
import signal
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

from omnitui import Engine
from omnitui.engine.index import inotify, watch
from tests.engine.helpers import NOTES, best, listed, until, write

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="inotify is Linux's")
WAYS = [pytest.param(False, id="by folder", marks=on_linux), pytest.param(True, id="recursive")]


@pytest.fixture(params=WAYS)
async def live(request, settings, folder, monkeypatch):
    """Each system has its own way to watch, and Linux can run both."""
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
    await holds(live, folder, NOTES)  # Words are found before the encoder has seen them.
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


async def test_markers_and_gits_own_files_are_followed(settings, folder, monkeypatch):
    monkeypatch.setattr("omnitui.engine.runtime.supervisor._POLL_SECONDS", 0.05)
    write(folder.parent, {".git/HEAD": "ref: refs/heads/main", "files/env/a.txt": "a note"})
    async with Engine(settings, watch=True) as engine:
        await engine.add_root(str(folder))
        await holds(engine, folder, [*NOTES, "env/a.txt"])
        write(folder, {"env/pyvenv.cfg": "home = /usr/bin"})
        await holds(engine, folder, NOTES)
        write(folder.parent, {".git/info/exclude": "*.txt"})
        await holds(engine, folder, ["bread.md"])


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


async def listening(folders, *, recursive):
    """A watcher that has begun, the paths that it heard, and the folders that it asked for."""
    heard, again = [], []
    watcher = watch.Watcher(heard.extend, again.extend, recursive=recursive)
    watcher.follow(map(str, folders))
    await until(lambda: again, 10)
    again.clear()
    return closing(watcher), heard, again


def refuse(monkeypatch, method, code, only=None):
    """Permissions do not bind root, and the kernel's limits are not a test's to lower."""
    real = getattr(inotify.Inotify, method)

    def guarded(self, *folder):
        if only is None or folder == (str(only),):
            raise OSError(code, os.strerror(code))
        real(self, *folder)

    monkeypatch.setattr(inotify.Inotify, method, guarded)


@on_linux
@pytest.mark.parametrize("code", [errno.EACCES, errno.ENOSPC])
async def test_a_folder_that_was_refused_is_watched_once_it_can_be(folder, monkeypatch, code):
    with monkeypatch.context() as patch:
        refuse(patch, "add", code, folder / "trips")
        opened, heard, again = await listening([folder, folder / "trips"], recursive=False)
    with opened as watcher:
        assert bool(watcher.problem) == (code == errno.ENOSPC)
        watcher.follow([str(folder), str(folder / "trips")])
        assert await until(lambda: again) == [str(folder / "trips")]
        assert not watcher.problem
        write(folder, {"trips/new.txt": "penguins"})
        await until(lambda: str(folder / "trips/new.txt") in heard)


@on_linux
@pytest.mark.parametrize(("call", "code"), [("add", errno.ENOSPC), ("__init__", errno.EMFILE)])
async def test_too_many_folders_bring_a_notice_and_rescans(
    settings, folder, monkeypatch, call, code
):
    refuse(monkeypatch, call, code)
    monkeypatch.setattr("omnitui.engine.runtime.supervisor._UNWATCHED_RESCAN_SECONDS", 0)
    async with Engine(settings, watch=True) as engine:
        await engine.add_root(str(folder))
        await holds(engine, folder, NOTES)
        write(folder, {"new.txt": "found by a rescan"})
        await holds(engine, folder, [*NOTES, "new.txt"])
        assert "will not watch this many" in " ".join((await engine.status()).notices)


async def test_a_tree_that_cannot_be_watched_is_told_and_tried_again(folder, monkeypatch):
    def refusing(*paths, **options):
        raise OSError("unable to start FSEvent stream")

    again = []
    with closing(watch.Watcher(list, again.extend, recursive=True)) as watcher:
        with monkeypatch.context() as patch:
            patch.setattr("watchfiles.watch", refusing)
            watcher.follow([str(folder)])
            await until(lambda: watcher.problem, 10)
        await until(lambda: watcher.follow([str(folder)]) or again, 10)
        assert not watcher.problem


LISTENER = """
import asyncio, sys
from omnitui.engine.index.watch import Watcher

async def main():
    def say(word):
        return lambda paths: print(*(f"{word} {path}" for path in paths), sep="\\n", flush=True)

    Watcher(say("changed"), say("again")).follow(sys.argv[1:])
    await asyncio.sleep(60)

asyncio.run(main())
"""


@on_linux
@pytest.mark.parametrize("load", ["reads", "writes"])
async def test_nothing_is_missed_while_suspended_under_more_events_than_fit(folder, load):
    room = int(Path("/proc/sys/fs/inotify/max_queued_events").read_text())
    if room > 100_000:
        pytest.skip("the kernel's queue would take too long to fill")
    trips = folder / "trips"
    child = await asyncio.create_subprocess_exec(
        sys.executable, "-c", LISTENER, folder, trips, stdout=asyncio.subprocess.PIPE
    )

    async def says(line):
        await asyncio.wait_for(child.stdout.readuntil(f"{line}\n".encode()), 30)

    try:
        await says(f"again {trips}")
        child.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, child.pid, os.WSTOPPED)
        for count in range(room + 2000):
            # In turn, as the kernel merges an event with the same one just before it.
            path = folder / ("car.txt", "bread.md")[count % 2]
            path.read_bytes() if load == "reads" else os.utime(path)
        shutil.rmtree(trips)
        trips.mkdir()
        child.send_signal(signal.SIGCONT)
        if load == "reads":
            await says(f"changed {trips}")
        else:
            await says(f"again {folder}")
            write(trips, {"new.txt": "in a folder that was replaced unheard"})
            await says(f"changed {trips}/new.txt")
    finally:
        child.kill()
        await child.wait()


@pytest.mark.parametrize("recursive", WAYS)
async def test_waking_from_sleep_brings_a_rescan(folder, monkeypatch, recursive):
    monkeypatch.setattr(watch, "_HEARTBEAT_SECONDS", 0.01)
    opened, heard, again = await listening([folder], recursive=recursive)
    with opened:
        await asyncio.sleep(0.1)
        assert not again
        wall_clock = time.time
        monkeypatch.setattr(time, "time", lambda: wall_clock() + 60)
        assert await until(lambda: again, 10) == [str(folder)]
        write(folder, {"new.txt": "penguins"})
        await until(lambda: str(folder / "new.txt") in heard, 10)
        assert again == [str(folder)]


async def test_a_flood_in_a_tree_brings_one_rescan_when_it_ends(folder, monkeypatch):
    monkeypatch.setattr("omnitui.engine.index.watch_trees._BURST_EVENTS", 500)
    opened, heard, again = await listening([folder], recursive=True)
    with opened:
        for batch in "ab":
            assert not again
            write(folder, {f"{batch}{number}": "" for number in range(400)})
            await until(lambda last=f"{folder}/{batch}399": last in heard, 10)
        assert await until(lambda: again, 10) == [str(folder)]


@on_linux
async def test_a_folder_whose_name_is_not_utf8_is_watched(folder):
    odd = write(folder / os.fsdecode(b"caf\xe9"), {"menu.txt": "espresso"})
    opened, heard, _ = await listening([odd], recursive=False)
    with opened:
        (odd / "menu.txt").unlink()
        assert await until(lambda: heard, 10) == [str(odd / "menu.txt")]
