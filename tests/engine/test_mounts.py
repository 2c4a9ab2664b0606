"""Drives that come and go below a root, or during a read."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from omnitui import Engine
from omnitui.errors import Unreadable
from tests.engine.helpers import NOTES, listed, reason, until, write


class Drive:
    """A folder of another file system, bound below the root."""

    def __init__(self, source, point):
        self.source, self.point = source, point

    def plug(self):
        self.point.mkdir(exist_ok=True)
        bound = subprocess.run(["mount", "--bind", self.source, self.point], capture_output=True)
        if bound.returncode or not os.path.ismount(self.point):
            pytest.skip("this user cannot mount")

    def unplug(self):
        subprocess.run(["umount", "-l", self.point], capture_output=True)


@pytest.fixture
def drive(folder):
    if not os.path.isdir("/dev/shm") or not shutil.which("mount"):
        pytest.skip("there is no second file system to mount")
    with tempfile.TemporaryDirectory(dir="/dev/shm") as source:
        write(Path(source), {"top.txt": "A tax return", "deep/er.txt": "A lease for the flat"})
        drive = Drive(source, folder / "usb")
        try:
            drive.plug()
            yield drive
        finally:
            drive.unplug()


ALL = {*NOTES, "usb/top.txt", "usb/deep/er.txt"}


@pytest.mark.parametrize("point_goes_too", [False, True], ids=["linux", "macos"])
async def test_a_drive_below_a_root_keeps_its_files_while_away(
    settings, folder, drive, point_goes_too
):
    async with Engine(settings) as engine:
        await engine.add_root(str(folder))
        await engine.index()
    drive.unplug()
    if point_goes_too:
        drive.point.rmdir()
    (folder / "car.txt").unlink()
    async with Engine(settings) as engine:
        assert (await engine.index()).removed == 1
        assert await listed(engine, folder) == ALL - {"car.txt"}
        assert "usb is missing or empty" in " ".join((await engine.status()).notices)
        drive.plug()
        (drive.point / "top.txt").unlink()
        report = await engine.index()
        assert (report.removed, report.tokens_encoded) == (1, 0)
        assert not (await engine.status()).notices


async def test_ignoring_an_absent_drive_drops_its_files(drive, engine, folder):
    await engine.index()
    drive.unplug()
    write(folder, {".omniignore": "usb/\n"})
    await engine.index()
    assert await listed(engine, folder) == set(NOTES)
    assert not (await engine.status()).notices


async def test_a_drive_that_comes_back_is_watched_again(settings, folder, drive, monkeypatch):
    async def holds(names):
        return await listed(engine, folder) == names

    async def noticed():
        return (await engine.status()).notices

    monkeypatch.setattr("omnitui.engine.runtime.supervisor._POLL_SECONDS", 0.05)
    async with Engine(settings, watch=True) as engine:
        await engine.add_root(str(folder))
        await until(lambda: holds(ALL))
        drive.unplug()
        await until(noticed)
        assert await holds(ALL)
        write(Path(drive.source), {"meanwhile.txt": "Written on another machine"})
        drive.plug()
        await until(lambda: holds(ALL | {"usb/meanwhile.txt"}))
        write(drive.point, {"deep/later.txt": "Written here"})
        await until(lambda: holds(ALL | {"usb/meanwhile.txt", "usb/deep/later.txt"}), 20)


@pytest.mark.parametrize("left", [{}, {".DS_Store": "Finder's"}], ids=["bare", "hidden file"])
async def test_a_root_that_was_emptied_while_nothing_ran_is_not_offline(settings, folder, left):
    async with Engine(settings) as engine:
        await engine.add_root(str(folder))
        await engine.index()
    for each in folder.iterdir():
        shutil.rmtree(each) if each.is_dir() else each.unlink()
    write(folder, left)
    async with Engine(settings) as engine:
        assert await reason(engine, folder / "car.txt") == "There is no such file."
        assert (await engine.index()).removed == len(NOTES)
        assert [(root.offline, root.files) for root in await engine.roots()] == [(False, 0)]


async def test_a_root_that_is_a_drive_is_offline_only_when_unplugged(settings, drive):
    async def after_a_restart():
        async with Engine(settings) as engine:
            await engine.add_root(str(drive.point))
            await engine.index()
            return [(root.offline, root.files) for root in await engine.roots()]

    assert await after_a_restart() == [(False, 2)]
    drive.unplug()
    assert await after_a_restart() == await after_a_restart() == [(True, 2)]
    drive.plug()
    (drive.point / "top.txt").unlink()
    shutil.rmtree(drive.point / "deep")
    assert await after_a_restart() == [(False, 0)]


@pytest.mark.usefixtures("_one_by_one")
async def test_a_root_that_hangs_and_then_goes_fails_no_file(engine, folder, monkeypatch):
    await engine.index()
    write(folder, {"car.txt": "The mechanic changed the tyres."})

    async def hang_and_go(path, recipe):
        folder.rename(folder.with_name("away"))
        raise Unreadable("Reading timed out.")
        yield

    with monkeypatch.context() as patch:
        patch.setattr(engine._runtime.components.extractor, "extract", hang_and_go)
        assert (await engine.index()).failed == 0
    assert (await engine.status()).files == len(NOTES)
    folder.with_name("away").rename(folder)
    assert (await engine.index()).indexed == 1
