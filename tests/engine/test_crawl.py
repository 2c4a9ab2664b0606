import errno
import os
import shutil
import socket
import sys

import pytest

from omnitui import Engine
from omnitui.engine.system import disk
from omnitui.errors import BadInput
from tests.engine.helpers import NOTES, best, listed, reason, write


async def test_a_pass_counts_every_file_once(engine, folder):
    write(folder, {"empty.txt": "", "broken.pdf": "%PDF-1.7 and nothing more"})
    first, second = await engine.index(), await engine.index()
    assert (first.seen, first.indexed, first.skipped, first.failed) == (5, 3, 1, 1)
    assert (second.seen, second.unchanged, second.skipped, second.failed) == (5, 3, 1, 1)
    assert await best(engine, "baking a loaf") == "bread.md"
    assert [os.path.basename(each.path) for each in await engine.failures()] == ["broken.pdf"]


async def test_the_walkers_that_a_slow_disk_brings_in_miss_no_folder(engine, folder, monkeypatch):
    monkeypatch.setattr("omnitui.engine.index.crawl._SLOW_STRIDE_SECONDS", -1)
    monkeypatch.setattr("omnitui.engine.index.crawl._STRIDE", 20)
    files = {f"{n % 7}/{n % 5}/{n}.txt": "a note" for n in range(70)}
    write(folder, files)
    assert (await engine.index()).seen == 73
    assert await listed(engine, folder) == {*NOTES, *files}


async def test_a_failed_file_is_left_until_it_changes_or_is_retried(engine, folder):
    path = write(folder, {"broken.pdf": "%PDF-1.7 and nothing more"}) / "broken.pdf"

    async def tried_at():
        await engine.index()
        return (await engine.path_status([str(path)]))[0].indexed_at

    first = await tried_at()
    assert await tried_at() == first
    await engine.retry()
    assert await tried_at() > first
    assert await best(engine, "broken.pdf") == "broken.pdf"


async def test_links_and_special_files_cause_no_loop_hang_or_double_row(
    engine, folder, monkeypatch
):
    (folder / "up").symlink_to("..")
    (folder / "everything").symlink_to("/")
    (folder / "alias.txt").symlink_to("car.txt")
    os.mkfifo(folder / "pipe.txt")
    monkeypatch.chdir(folder)
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind("socket.txt")
        await engine.index()
    assert await listed(engine, folder) == set(NOTES)
    assert "not a regular file" in await reason(engine, folder / "pipe.txt")


async def test_nested_roots_and_a_home_inside_a_root_give_no_extra_rows(settings, folder):
    write(folder, {"node_modules/wanted/readme.txt": "a root is never itself ignored"})
    (folder.parent / "link").symlink_to(folder)
    async with Engine(settings.changed({"home": folder / "home"})) as engine:
        for root in (
            folder,
            folder / "trips",
            folder / "node_modules/wanted",
            folder.parent / "link",
        ):
            await engine.add_root(str(root))
        assert (await engine.index()).seen == 4
        assert (await engine.index()).unchanged == 4
        await engine.remove_root(str(folder / "trips"))
        await engine.remove_root(str(folder / "node_modules/wanted"))
        assert await listed(engine, folder) == set(NOTES)
        await engine.add_root(str(folder / "trips"))
        await engine.remove_root(str(folder))
        assert await listed(engine, folder) == {"trips/japan.txt"}


@pytest.mark.parametrize("leaves_mount_point", [False, True])
async def test_an_unmounted_root_keeps_its_rows(engine, folder, leaves_mount_point):
    await engine.index()
    away = folder.rename(folder.with_name("away"))
    if leaves_mount_point:
        write(folder, {".DS_Store": ""})
    assert (await engine.index()).removed == 0
    assert [(root.offline, root.files) for root in await engine.roots()] == [(True, 3)]
    assert "offline" in await reason(engine, folder / "car.txt")
    shutil.rmtree(folder, ignore_errors=True)
    away.rename(folder)
    assert (await engine.index()).unchanged == 3
    assert not (await engine.roots())[0].offline


async def test_a_root_that_became_a_link_keeps_its_rows(engine, folder):
    await engine.index()
    folder.symlink_to(folder.rename(folder.with_name("moved")))
    assert (await engine.index()).removed == 0
    assert [(root.offline, root.files) for root in await engine.roots()] == [(True, 3)]


def refusing(monkeypatch, path, code):
    """Permissions do not bind root, so the refusal is put into the system call."""
    real_open = os.open

    def guarded(name, *rest, **more):
        if name == str(path):
            raise OSError(code, os.strerror(code))
        return real_open(name, *rest, **more)

    monkeypatch.setattr(os, "open", guarded)


@pytest.mark.parametrize("name", ["trips", "car.txt", ""])
@pytest.mark.usefixtures("_one_by_one")
async def test_what_cannot_be_read_is_listed_and_keeps_its_rows(engine, folder, monkeypatch, name):
    await engine.index()
    os.utime(folder / "car.txt", (9, 9))
    with monkeypatch.context() as patch:
        refusing(patch, folder / name, errno.EACCES)
        for _ in range(2):
            report = await engine.index()
            assert (report.failed, report.removed) == (1, 0)
        [failure] = await engine.failures()
        assert failure.path == str(folder / name)
        assert "Give your user read access" in failure.reason
        assert await best(engine, "railway journey") == "japan.txt"
        assert await best(engine, "garage repairs") == "car.txt"
    assert (await engine.index()).chunks_encoded == 0
    assert await engine.failures() == []
    assert await listed(engine, folder) == set(NOTES)


@pytest.mark.usefixtures("_one_by_one")
async def test_a_file_that_went_to_the_cloud_keeps_its_entry(engine, folder, monkeypatch):
    await engine.index()
    os.utime(folder / "car.txt", (9, 9))
    refusing(monkeypatch, folder / "car.txt", errno.EDEADLK)
    report = await engine.index()
    assert (report.skipped, report.failed) == (1, 0)
    assert await best(engine, "garage repairs") == "car.txt"


async def test_a_file_flagged_as_dataless_is_never_opened(engine, folder, monkeypatch):
    await engine.index()
    write(folder, {"car.txt": "changed elsewhere, then evicted"})
    evicted = (folder / "car.txt").stat().st_ino
    monkeypatch.setattr("omnitui.engine.index.crawl._CAN_BE_EVICTED", True)
    monkeypatch.setattr(disk, "is_evicted", lambda status: status.st_ino == evicted)
    report = await engine.index()
    assert (report.skipped, report.indexed, report.removed) == (1, 0, 0)
    assert "cloud" in await reason(engine, folder / "car.txt")


@pytest.mark.skipif(sys.platform == "darwin", reason="APFS refuses names that are not UTF-8")
async def test_odd_names_are_indexed_found_and_read(engine, folder):
    names = [os.fsdecode(b"caf\xe9/r\xe9sum\xe9.txt"), "e\u0301te\u0301.txt", "a\nb\x1b[/b].txt"]
    write(folder, {name: f"odd number {n}" for n, name in enumerate(names)})
    await engine.index()
    assert await listed(engine, folder) == {*NOTES, *names}
    assert (await engine.index()).unchanged == 6
    assert (await engine.read(str(folder / names[0]))).text == "odd number 0"
    assert (await engine.path_status([str(folder / "été.txt")]))[0].indexed


@pytest.mark.usefixtures("_one_by_one")
async def test_a_file_that_changes_while_it_is_read_ends_as_on_disk(engine, folder, monkeypatch):
    real_digest, edits = disk.digest, ["Violins and cellos tune before the concert."]

    def digest(path, *rest):
        value = real_digest(path, *rest)
        if path.endswith("car.txt") and edits:
            write(folder, {"car.txt": edits.pop()})
        return value

    monkeypatch.setattr(disk, "digest", digest)
    assert (await engine.index()).seen == 3
    assert (await engine.path_status([str(folder / "car.txt")]))[0].up_to_date
    write(folder, {"old.txt": NOTES["car.txt"]})
    await engine.index()
    assert await best(engine, "orchestra") == "car.txt"
    assert await best(engine, "garage repairs") == "old.txt"


async def test_a_paused_root_is_searched_but_not_indexed(engine, folder):
    await engine.index()
    await engine.pause_root(str(folder))
    write(folder, {"new.txt": "added during the pause"})
    assert (await engine.index()).seen == 0
    assert "paused" in await reason(engine, folder / "new.txt")
    await engine.pause_root(str(folder), paused=False)
    assert (await engine.index()).indexed == 1


@pytest.mark.parametrize(
    ("name", "cause"),
    [("absent", "No such file"), ("car.txt", "not a folder"), ("a\0b", "not a path")],
)
async def test_a_bad_root_is_refused_by_name(engine, folder, name, cause):
    with pytest.raises(BadInput, match=cause):
        await engine.add_root(f"{folder}/{name}")
    assert len(await engine.roots()) == 1
