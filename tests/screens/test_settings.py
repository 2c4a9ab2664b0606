import os

import pytest

from omnitui.errors import BadInput
from omnitui.screens import keys
from omnitui.screens.settings import Entry
from omnitui.settings import Settings
from tests.screens.driving import running, write


async def change(user, name):
    if type(user.app.screen).__name__ != "SettingsScreen":
        await user.press("f4")
    entries = user.app.screen.entries
    names = [isinstance(each, Entry) and each.name for each in entries.items]
    entries.move_to(names.index(name))
    await user.press("enter")


async def test_settings_apply_at_once_and_are_saved(user, indexed):
    await change(user, "theme")
    await user.choose("omnitui-light")
    await user.until(lambda: not user.app.current_theme.dark)
    await change(user, "shaping")
    await user.until(lambda: not user.app.settings.shaping)
    await change(user, "kinds")
    await user.choose("video")
    await user.until(lambda: "video" not in user.app.settings.kinds)
    await change(user, "memory")
    await user.fill("lots")
    await user.told("'lots' is not a size")
    saved = Settings.load(home=indexed.home)
    assert (saved.theme, saved.shaping, saved.memory) == ("omnitui-light", False, "auto")


async def test_a_rebound_key_replaces_the_old_one_and_never_fires_in_the_box(user):
    for action, key in (("similar", "X"), ("dashboard", "D")):
        await change(user, action)
        await user.fill(key)
        await user.until(lambda action=action: action in user.app.settings.keys)
    await change(user, "folder")
    await user.fill("X")
    await user.told("both similar and folder")
    await user.press("escape")
    await user.search("Dough")
    await user.sees("X similar")
    await user.press("s")
    await user.pivot("X")
    assert [visit.crumb[:7] for visit in user.main.trail.visits] == ["Dough", "similar"]


async def test_switching_the_model_tells_size_and_licence_and_asks_first(user):
    files = user.app.status.files
    await change(user, "model")
    await user.sees("1.9 GB", "non-commercial")
    await user.choose("omni-nano")
    await user.sees("Rebuild the index?", "CC-BY-NC-4.0")
    await user.choose("Cancel")
    status = await user.app.engine.status()
    assert (status.model, status.files) == ("lite", files)


async def test_the_ignore_editor_counts_before_it_drops(user):
    files = user.app.status.files
    await change(user, "ignore")
    await user.sees("Drops 0 files")
    await user.type("kitchen/")
    await user.sees("Drops 3 files, keeps", "soup.txt")
    await user.press("escape")
    await user.choose("Cancel")
    assert user.app.status.files == files
    await user.press("ctrl+s")
    await user.indexed(files - 3)


async def test_help_and_the_palette_offer_the_keys(user):
    await user.type("?")
    await user.sees("Find files like this one")
    await user.press(*["pagedown"] * 9)
    await user.sees("type:image,pdf")
    await user.press("escape")
    await user.type("why?")
    assert user.main.box.value == "why?"
    await user.press("ctrl+p")
    await user.sees("Run a command", "Change the theme")
    await user.type("memory")
    await user.press("down")
    await user.press("enter")
    await user.sees("Activity")


async def test_the_first_run_asks_for_a_folder_and_a_rebuild_reads_it_again(settings, tmp_path):
    write(tmp_path / "notes", {"heron.txt": "A heron stands in the river."})
    async with running(settings, size=(80, 24)) as user:
        await user.sees("Which folder should be searched?", "non-commercial")
        await user.type(str(tmp_path / "no"))
        await user.press("enter")
        await user.told("is not a folder")
        await user.sees("notes/")
        await user.press("tab", "enter")
        await user.until(lambda: user.names == ["heron.txt"])
        await user.indexed(1)
        await user.press("ctrl+r")
        await user.choose("Rebuild")
        await user.until(lambda: user.app.status.work.indexed == 2)


async def test_the_first_run_offers_the_usual_folders(settings, tmp_path, monkeypatch):
    monkeypatch.setenv(
        "XDG_CACHE_HOME", os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    )
    monkeypatch.setenv("HOME", str(tmp_path))
    write(tmp_path, {f"{name}/a.txt": name for name in ("Documents", "Downloads", "Music")})
    async with running(settings) as user:
        await user.sees("[✓] ~/Documents", "[✓] ~/Downloads", "[ ] ~/Music")
        await user.press("down", "space", "down", "down", "space", "enter")
        await user.until(lambda: len(user.app.status.roots) == 2)
        assert {os.path.basename(r.path) for r in user.app.status.roots} == {"Downloads", "Music"}


async def _no_root(self, path):
    """Nothing is indexed, so no model is needed."""


@pytest.mark.parametrize("untick", [False, True])
async def test_the_first_run_takes_its_languages_from_the_locale(
    settings, tmp_path, monkeypatch, untick
):
    monkeypatch.setenv("LANG", "de_DE.UTF-8")
    monkeypatch.setattr("omnitui.engine.engine.Engine.add_root", _no_root)
    async with running(settings, size=(80, 24)) as user:
        await user.sees("[✓] Also languages other than English")
        await user.type(str(tmp_path))
        await user.press(*["down", "end", "space"] * untick, "enter")
        await user.until(lambda: user.app.screen is user.main)
    assert Settings.load().languages == ("english" if untick else "many")


async def test_a_first_run_that_names_its_folder_asks_too(settings, tmp_path, monkeypatch):
    monkeypatch.setenv("LANG", "de_DE.UTF-8")
    monkeypatch.setattr("omnitui.engine.engine.Engine.add_root", _no_root)
    async with running(settings, [tmp_path]) as user:
        await user.sees("Which languages are your files in?")
        await user.press("enter")
        await user.until(lambda: user.app.settings.languages == "many")


def test_no_two_actions_share_a_key():
    keys.check({})
    with pytest.raises(BadInput, match="No action is called 'simliar'"):
        keys.check({"simliar": "x"})


@pytest.mark.parametrize(
    ("rebound", "owners"),
    [({"open": "/"}, "open and search"), ({"back": "u"}, "parent_map and back")],
)
def test_a_key_that_is_taken_is_refused(rebound, owners):
    with pytest.raises(BadInput, match=owners):
        keys.check(rebound)


def test_a_symbol_is_shown_as_it_is_typed():
    named = {"open": "slash,backslash,at,underscore,plus,minus,question_mark,space"}
    assert keys.keys_of("open", named) == ["/", "\\", "@", "_", "+", "-", "?", "space"]


async def test_a_key_given_by_name_acts_when_its_symbol_is_typed(settings, tmp_path):
    async with running(settings.changed({"keys": {"help": "at"}}), [tmp_path]) as user:
        await user.indexed(0)
        await user.press("f2")
        await user.type("@")
        await user.sees("Help", "Navigation")
