"""Things that happen in the middle of a pass."""

import pytest

from omnitui.errors import StorageFailed
from tests.engine.helpers import NOTES, listed, write


def during_the_crawl(engine, monkeypatch, action):
    """Run `action` once, after the first folders are read and before they are compared."""
    listing, actions = engine._runtime.store.listing, [action]

    async def interrupted(folders):
        if actions:
            await actions.pop()()
        return await listing(folders)

    monkeypatch.setattr(engine._runtime.store, "listing", interrupted)


async def test_a_drive_that_goes_during_the_crawl_keeps_its_rows(engine, folder, monkeypatch):
    async def unplug():
        folder.rename(folder.with_name("away"))

    write(folder, {f"shelf {n}/note.txt": "the same note" for n in range(12)})
    await engine.index()
    during_the_crawl(engine, monkeypatch, unplug)
    assert (await engine.index()).removed == 0
    assert [(root.offline, root.files) for root in await engine.roots()] == [(True, 15)]


async def test_a_root_that_is_paused_during_the_crawl_takes_no_more(engine, folder, monkeypatch):
    during_the_crawl(engine, monkeypatch, lambda: engine.pause_root(str(folder)))
    assert (await engine.index()).indexed == 0
    await engine.pause_root(str(folder), paused=False)
    assert (await engine.index()).indexed == 3


async def test_settings_that_a_failed_pass_did_not_apply_are_applied_later(
    engine, folder, monkeypatch
):
    async def fail():
        engine._runtime.components.scheduler.fail(StorageFailed("The disk is full."))

    await engine.change_settings({"kinds": "image"})
    await engine.index()
    await engine.change_settings({"kinds": "text"})
    during_the_crawl(engine, monkeypatch, fail)
    with pytest.raises(StorageFailed):
        await engine.index()
    assert (await engine.index()).indexed == 3


async def test_settings_that_go_back_after_half_a_pass_undo_it(engine, folder, monkeypatch):
    edit = engine._runtime.store.edit

    async def the_last_that_fits(files):
        await edit(files)
        raise StorageFailed("The disk is full.")

    kinds = (await engine.current_settings()).kinds
    await engine.index()
    await engine.change_settings({"kinds": "image"})
    with monkeypatch.context() as patch:
        patch.setattr(engine._runtime.store, "edit", the_last_that_fits)
        with pytest.raises(StorageFailed):
            await engine.index()
    assert (await engine.status()).files < 3
    await engine.change_settings({"kinds": kinds})
    await engine.index()
    assert (await engine.status()).files == 3
    assert await listed(engine, folder) == set(NOTES)
