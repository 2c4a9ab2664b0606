import pytest
from PIL import Image

from omnitui.errors import BadInput, NotAllowed
from tests.engine.helpers import NOTES, listed, reason, write


async def test_rule_files_nest_and_a_repository_cannot_undo_the_users_rules(engine, folder):
    write(
        folder,
        {
            ".gitignore": "*.log\n!.secret\n!node_modules/",
            ".secret": "hidden",
            "node_modules/a.js": "theirs",
            "run.log": "noise",
            "Tool.app/Contents/Info.txt": "a bundle",
            "trips/.omniignore": "!diary.log\n/draft.txt",
            "trips/diary.log": "kept",
            "trips/draft.txt": "dropped",
            "trips/more/draft.txt": "kept too",
        },
    )
    await engine.index()
    assert await listed(engine, folder) == {*NOTES, "trips/diary.log", "trips/more/draft.txt"}
    assert "`*.log` in" in await reason(engine, folder / "run.log")
    await engine.change_settings({"gitignore": False})
    await engine.index()
    assert "run.log" in await listed(engine, folder)


async def test_a_change_of_rules_says_what_it_drops_and_then_drops_it(engine, folder):
    await engine.index()
    rules = await engine.ignore_rules() + "\n*.TXT\n"
    effect = await engine.try_ignore_rules(rules)
    assert (effect.kept, effect.dropped) == (1, 2)
    assert await listed(engine, folder) == set(NOTES)
    await engine.set_ignore_rules(rules)
    assert await listed(engine, folder) == {"bread.md"}


async def test_rules_edited_by_hand_apply_without_a_restart(engine, settings, folder, tmp_path):
    await engine.index()
    write(tmp_path, {settings.locations.ignore_file: "*.txt"})
    assert (await engine.index()).removed == 2
    assert await listed(engine, folder) == {"bread.md"}


async def test_ignoring_a_folder_drops_it_alone(engine, folder):
    write(folder, {"old [1]/a.txt": "stale", "old 1/a.txt": "fresh"})
    await engine.index()
    await engine.ignore_folder(str(folder / "old [1]"))
    await engine.index()
    assert await listed(engine, folder) == {*NOTES, "old 1/a.txt"}
    with pytest.raises(BadInput, match="is a root"):
        await engine.ignore_folder(str(folder))


async def test_kinds_switch_off_and_on_without_touching_the_rest(engine, folder):
    Image.radial_gradient("L").save(folder / "photo.png")
    Image.linear_gradient("L").save(folder / "misnamed.txt", "PNG")
    await engine.change_settings({"kinds": "text"})
    assert (await engine.index()).skipped == 2
    for name in ("photo.png", "misnamed.txt"):
        assert "switched off" in await reason(engine, folder / name)
    await engine.change_settings({"kinds": "text image"})
    report = await engine.index()
    assert (report.indexed, report.unchanged) == (2, 3)
    await engine.change_settings({"kinds": "image"})
    await engine.index()
    assert {hit.kind for hit in (await engine.search("baking bread")).hits} <= {"image"}


@pytest.mark.parametrize("name", ["../outside.txt", "link.txt", "door/outside.txt", ".env"])
async def test_nothing_outside_the_roots_or_ignored_is_read(engine, folder, name):
    write(folder.parent, {"outside.txt": "private", "files/.env": "private"})
    (folder / "link.txt").symlink_to(folder.parent / "outside.txt")
    (folder / "door").symlink_to(folder.parent)
    await engine.index()
    for method in (engine.read, engine.preview, engine.tag_image):
        with pytest.raises(NotAllowed):
            await method(f"{folder}/{name}")
