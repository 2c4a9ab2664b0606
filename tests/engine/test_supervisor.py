"""The work that nobody awaits goes on, whatever fails in it."""

import asyncio

from omnitui import Engine
from omnitui.engine.index.changes import Changes
from omnitui.engine.userdata.roots import Roots
from omnitui.errors import StorageFailed
from tests.engine.helpers import NOTES, listed, until


async def test_the_cap_is_still_checked_after_a_check_fails(settings, monkeypatch):
    checks = []

    async def failing(self, *_):
        checks.append(self)
        raise StorageFailed("The disk is full.")

    monkeypatch.setattr("omnitui.engine.runtime.monitor._IDLE_TICK_SECONDS", 0.01)
    monkeypatch.setattr("omnitui.engine.governor.Governor.check", failing)
    async with Engine(settings):
        await until(lambda: len(checks) > 1)


async def test_rescans_go_on_after_tidying_fails(settings, monkeypatch):
    failed = asyncio.Event()

    async def failing(self, busy):
        failed.set()
        raise RuntimeError("The device is out of memory.")

    monkeypatch.setattr("omnitui.engine.runtime.supervisor._POLL_SECONDS", 0.01)
    monkeypatch.setattr("omnitui.engine.store.store.Store.maintain", failing)
    async with Engine(settings, watch=True) as engine:
        await failed.wait()
        rescanned = asyncio.Event()
        monkeypatch.setattr(engine._runtime.supervisor, "rescan_all", rescanned.set)
        monkeypatch.setattr("omnitui.engine.runtime.supervisor._RESCAN_SECONDS", 0)
        await until(rescanned.is_set)


async def test_events_do_not_hurry_the_retry_of_a_failed_pass(settings, folder, monkeypatch):
    async def full(*_):
        raise StorageFailed("The disk is full.")

    async def caught_up():
        return await listed(engine, folder) == set(NOTES)

    monkeypatch.setattr("omnitui.engine.index.watch.Watcher.follow", lambda self, folders: None)
    async with Engine(settings, watch=True) as engine:
        with monkeypatch.context() as patch:
            patch.setattr(engine._runtime.store, "name", full)
            await engine.add_root(str(folder))
            await until(
                lambda: engine._runtime.supervisor.error and not engine._runtime.supervisor.working
            )
            engine._runtime.supervisor.rescan_paths([str(folder / "omnitui.log")])
            assert not engine._runtime.supervisor.pending
        monkeypatch.setattr("omnitui.engine.runtime.supervisor._RETRY_SECONDS", 0)
        await until(caught_up)


def test_a_rule_file_brings_up_the_roots_below_it(folder, tmp_path):
    roots = Roots(str(tmp_path / "roots.json"), [], repair=True)
    both = {roots.add(str(each)).path for each in (folder, folder / "trips")}
    changes = Changes(roots)
    changes.add_paths([str(folder / ".gitignore")])
    assert {target.folder for target in changes.take()} == both
