import sys

from tests.screens.driving import running


async def test_open_reveal_and_copy_use_the_desktop(programs, user, library):
    soup = str(library / "kitchen/soup.txt")
    await user.search("tomato soup")
    await user.press("o")
    await user.until(lambda: programs("xdg-open") == [soup])
    await user.press("r")
    revealed = ["-R", soup] if sys.platform == "darwin" else [str(library / "kitchen")]
    await user.until(lambda: programs("xdg-open") == revealed)
    await user.press("y")
    await user.until(lambda: programs("xclip")[-1:] == [soup])
    assert user.app.clipboard == soup


async def test_edit_and_the_pager_start_at_the_hit(programs, user, library, monkeypatch):
    await user.search("wait longer after a failed request")
    line = user.main.hit.locator.removeprefix("Line ")
    await user.press("e")
    await user.until(lambda: programs("editor"))
    assert programs("editor") == [f"+{line}", str(library / "code/retry.py")]
    assert int(line) > 1

    monkeypatch.setenv("EDITOR", "no-such-editor")
    await user.press("e")
    await user.told("Cannot run no-such-editor")

    await user.search("when is the deposit returned")
    await user.press("e")
    await user.told("lease.pdf is not plain text")
    await user.press("v")
    await user.until(lambda: programs("less"))
    _, start, *text = programs("less")
    assert text[int(start) - 1].startswith("The deposit")


async def test_over_ssh_nothing_opens_on_the_far_screen(programs, user, library, monkeypatch):
    monkeypatch.setenv("SSH_CONNECTION", "192.0.2.9 50000 192.0.2.1 2222")
    await user.search("tomato soup")
    await user.press("enter")
    await user.sees("scp -P 2222")
    await user.choose("Read it in the pager")
    await user.until(lambda: "Simmer" in "".join(programs("less")))
    await user.press("o")
    await user.sees("Copy the scp line")
    await user.type("Y")
    await user.told("Copied scp")
    assert user.app.clipboard.endswith(f"@192.0.2.1:{library}/kitchen/soup.txt .")
    assert programs("xdg-open") == programs("xclip") == []


async def test_ignoring_a_folder_asks_and_then_drops_its_files(user, library):
    await user.search("tomato soup")
    await user.press("i")
    await user.choose("Cancel")
    assert "kitchen" not in await user.app.engine.ignore_rules()
    await user.press("i")
    await user.choose("Ignore it")
    await user.until(lambda: "soup.txt" not in user.names)
    assert (library / "kitchen/soup.txt").exists()


async def test_pick_returns_the_selected_paths(indexed, library):
    async with running(indexed, pick=True) as user:
        await user.search("bake the dough")
        await user.press("space", "escape")
        assert not user.main.results.selected
        await user.press("home", "space", "space")
        await user.sees("2 selected")
        await user.press("enter")
    assert set(user.app.return_value) == {f"{library}/kitchen/{n}.md" for n in ("bread", "pizza")}


async def test_pick_from_the_box_waits_for_the_answer(indexed, library):
    async with running(indexed, pick=True) as user:
        await user.type("tomato soup")
        await user.press("enter")
        await user.until(lambda: user.app.return_value)
    assert user.app.return_value == [str(library / "kitchen/soup.txt")]
