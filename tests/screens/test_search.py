import asyncio

from rich.cells import cell_len
from textual import events

from omnitui.screens.rows import Collapsed
from tests.screens.driving import running, write


async def test_typing_finds_a_file_and_previews_its_passage(user):
    assert user.app.focused is user.main.box
    await user.type("wait longer after a failed request")
    await user.until(lambda: user.names[:1] == ["retry.py"])
    await user.sees("482 ▎", "Wait longer after each failed", " ms")
    marked = [s.text for strip in user.strips for s in strip if s.style and s.style.bold]
    assert "longer" in marked

    top = user.main.preview.top
    await user.press("down", "K", "K")
    assert user.main.preview.top < top
    await user.press("J", "J", "z")
    await user.until(lambda: user.main.preview.size.width == 120)
    await user.press("escape")
    await user.sees("Results")


async def test_the_cursor_moves_by_keys_and_mouse_and_returns_to_the_box(user):
    await user.press("down")
    first, second, third = user.names[:3]
    assert user.name == first
    await user.press("down")
    assert user.name == second
    await user.press("end")
    assert user.name == user.names[-1]
    await user.press("pageup", "home", "pagedown")
    assert user.name not in (first, second)
    await user.press("home", "up")
    assert user.app.focused is user.main.box
    await user.pilot.click("#results", offset=(10, 6))
    assert (user.name, user.app.focused) == (third, user.main.results)
    await user.press("slash")
    assert user.app.focused is user.main.box


async def test_each_key_arms_shaping_and_only_the_last_query_is_answered(user, monkeypatch):
    thread, asked, strokes = user.app.engine_thread, [], []
    search, keystroke = thread.search, thread.keystroke

    async def slow_at_first(query="", **options):
        asked.append(query)
        if query == "soup":
            await asyncio.Event().wait()
        return await search(query, **options)

    async def counted():
        strokes.append(await keystroke())

    monkeypatch.setattr(thread, "search", slow_at_first, raising=False)
    monkeypatch.setattr(thread, "keystroke", counted, raising=False)
    await user.type("soup")
    await user.until(lambda: "soup" in asked)
    await user.press("ctrl+u")
    await user.type("zeppelin")
    await user.answered()
    assert "odd" in user.names[0]
    assert len(asked) < len("soup" + "zeppelin")
    await user.until(lambda: user.app.status.latencies and len(strokes) >= 3)


async def test_keys_that_arrive_at_once_keep_their_order(user):
    for key in ("b", "r", "x", "backspace", "e", "a", "d", "down", "f"):
        user.app.post_message(events.Key(key, key if len(key) == 1 else None))
    await user.until(lambda: user.main.trail.at == 1)
    assert user.main.box.value.startswith("bread in:")


async def test_names_and_snippets_stay_text_and_stay_aligned(user):
    await user.search("zeppelin harbour")
    await user.sees("[b]odd�[31m [i].txt", "drifts [/b] over [red]the", "1 ▎")
    assert "\x1b" not in user.screen
    await user.search("会議")
    await user.sees("会議 🎉.md", "1 ▎来週")
    assert {cell_len(strip.text) for strip in user.strips} == {120}


async def test_qualifiers_complete_and_a_bad_one_is_explained(user):
    await user.type("dough ty")
    await user.sees("tab  type:")
    await user.press("tab")
    await user.sees("text  scan  image")
    await user.press("tab", "tab", "tab", "shift+tab")
    assert user.main.box.value == "dough type:scan"
    await user.sees("No file passes these filters")

    await user.press("ctrl+u")
    await user.type("ext:p")
    await user.until(
        lambda: {each.text for each in user.main.box.completions} == {"pdf", "png", "py"}
    )
    await user.press("ctrl+u")
    await user.type("dough after:never")
    await user.sees("after:never: ", user.main.box.problem().mend[-8:])
    await user.press("ctrl+l")
    await user.sees("literal")
    await user.until(lambda: {"bread.md", "pizza.md"} == set(user.names[:2]))


async def test_copies_stack_and_weak_matches_fold(user):
    await user.search("clients knocked the database over")
    await user.sees("outage.md +1")
    await user.press("x")
    assert user.names[:2] == ["outage.md", "outage.md"]
    await user.press("x", "end")
    assert user.names.count("outage.md") == 1
    assert isinstance(user.main.results.current, Collapsed)
    strong = len(user.names)
    await user.press("enter")
    assert len(user.names) > strong
    assert user.name == user.names[strong]


async def test_history_and_bookmarks_fill_the_empty_box(user):
    await user.search("tomato soup")
    await user.press("b")
    await user.sees("★")
    await user.search("bake a loaf")
    await user.press("escape", "escape")
    await user.sees("Bookmarks", "★ tomato soup", "History", "↺ bake a loaf", "Recent files")
    await user.press("down", "down", "delete")
    await user.until(lambda: "bake a loaf" not in user.screen)
    await user.pivot("home", "enter")
    assert (user.main.box.value, user.name) == ("tomato soup", "soup.txt")
    await user.press("b")
    await user.until(lambda: "★" not in user.screen)
    assert [each.bookmarked for each in await user.app.engine.history()] == [False]


async def test_a_dropped_file_or_folder_is_the_query_at_once(user, library, tmp_path):
    outside = write(tmp_path, {"my loaf.txt": "Dough must rise before the loaf is baked."})
    user.app.post_message(events.Paste(f"{outside}/my\\ loaf.txt "))
    await user.sees("similar to my loaf.txt")
    await user.answered()
    assert user.names[0] == "bread.md"

    await user.press("escape")
    user.app.post_message(events.Paste(str(library / "code")))
    await user.until(lambda: sorted(user.names) == ["limiter.go", "retry.py"])

    await user.press("escape")
    user.app.post_message(events.Paste("tomato\nsoup"))
    await user.until(lambda: user.main.box.value == "tomato soup")

    await user.press("ctrl+o")
    await user.fill(str(tmp_path / "absent.txt"))
    await user.until(lambda: user.main.finder.answer.error)
    assert user.main.trail.here.like == str(tmp_path / "absent.txt")


async def test_pictures_pages_and_the_gallery_are_drawn(user):
    await user.search("when is the deposit returned")
    await user.sees("Page 2", "▀▀▀▀", "▎The deposit is returned")
    await user.search("type:image")
    await user.press("g")
    await user.until(lambda: len(user.main.results.pictures) == 2)
    first = user.name
    await user.press("right")
    assert user.name != first
    await user.press("left", "g")
    assert (user.name, user.main.results.pictures) == (first, {})


async def test_the_cursor_stays_put_as_indexing_changes_the_list(settings, tmp_path):
    notes = {f"{n:02}.txt": f"Note {n} is about topic {n * 7919}." for n in range(70)}
    folder = write(tmp_path / "notes", notes)
    async with running(settings, [folder]) as user:
        await user.indexed(70)
        await user.until(lambda: len(user.names) == 60)
        await user.press("down", "down", "down")
        name = user.name
        write(folder, {"newest.txt": "A heron stands in the river."})
        await user.until(lambda: user.names[0] == "newest.txt")
        assert user.name == name
        await user.press("end")
        await user.until(lambda: len(user.names) > 60)


async def test_a_second_app_takes_over_and_keeps_its_place(user, indexed):
    async with running(indexed) as second:
        await second.search("bake the dough")
        await second.press("down")
        names, name = second.names, second.name
        await user.press("ctrl+q")
        await asyncio.to_thread(user.app.engine_thread.stop)
        await second.app.engine.status()
        assert (second.names, second.name) == (names, name)
        await second.search("tomato soup")
        assert second.name == "soup.txt"
