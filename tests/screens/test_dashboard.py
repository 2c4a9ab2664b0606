import pytest

from omnitui.settings import Settings
from tests.engine.helpers import NOTES, set_power
from tests.screens.driving import running, write


async def test_folders_are_added_paused_resumed_and_removed(user, tmp_path):
    app, files = user.app, user.app.status.files
    extra = write(tmp_path / "zoo", {"heron.txt": "A heron stands in the river."})
    await user.press("down", "d", "a")
    await user.fill(str(tmp_path / "absent"))
    await user.told("absent")
    await user.press("a")
    await user.fill(str(extra))
    await user.indexed(files + 1)
    await user.until(lambda: len(app.screen.roots.items) == 2)
    app.screen.roots.move_to([root.path for root in app.status.roots].index(str(extra)))

    await user.press("p")
    await user.sees("1 file paused")
    await user.press("P")
    await user.sees("2 paused")
    await user.press("P")
    await user.until(lambda: not any(root.paused for root in app.status.roots))
    await user.press("u")
    await user.told("Looked at")
    await user.press("x")
    await user.choose("Remove it")
    await user.indexed(files)
    await user.until(lambda: "heron.txt" not in user.names)
    await user.press("d")
    assert app.screen is user.main


async def test_failures_show_their_reason_and_can_be_retried(user):
    await user.sees("1 failed")
    await user.press("f2")
    await user.sees("locked.pdf", "password")
    for key in ("r", "R"):
        failed = user.app.status.work.failed
        await user.press(key)
        await user.until(lambda failed=failed: user.app.status.work.failed > failed)
        await user.until(lambda: user.app.status.phase == "idle")


async def test_the_cap_moves_live_and_stops_at_the_least_that_works(user, indexed):
    await user.app.change_settings({"memory": "1500MB"})
    await user.until(lambda: user.app.status.memory.cap == 1_500_000_000)
    await user.press("f2")
    await user.sees("/ 1.5 GB", "weights", "unaccounted")
    await user.press("plus", "plus")
    await user.until(lambda: user.app.status.memory.cap == 2_000_000_000)
    await user.sees("/ 2.0 GB")
    assert Settings.load(home=indexed.home).memory == "2000MB"
    await user.press(*["minus"] * 6)
    await user.told("needs at least")
    await user.until(lambda: user.app.status.memory.cap == user.app.status.memory.least)


@pytest.mark.parametrize(("rebound", "key"), [({}, "ctrl+t"), ({"gallery": "ctrl+t"}, "f5")])
async def test_a_hold_is_explained_and_one_key_overrides_it(
    settings, tmp_path, power_state, rebound, key
):
    set_power(power_state, "low_power")
    folder = write(tmp_path.resolve() / "notes", NOTES)
    async with running(settings.changed({"keys": rebound}), [folder], size=(80, 24)) as user:
        await user.sees("· on hold", f"Low Power Mode · {key} resumes")
        assert not user.app._notifications
        await user.press(key)
        await user.indexed(3)
        await user.press(key)
        await user.until(lambda: not user.app.status.hold_overridden)
