from textual.events import MouseScrollDown


async def test_pivots_leave_a_trail_that_brackets_retrace(user):
    await user.search("bake the dough")
    await user.press("down")
    start, names = user.name, user.names
    await user.pivot("s")
    await user.sees(f"bake the dough › similar to {start}")
    assert {start, user.names[0]} == {"bread.md", "pizza.md"}

    await user.pivot("f")
    await user.sees("› in kitchen")
    assert set(user.names) <= {"bread.md", "pizza.md", "soup.txt"}
    await user.pivot("k")
    assert user.main.box.value.endswith("kitchen type:text")

    for _ in range(3):
        await user.pivot("left_square_bracket")
    assert (user.main.box.value, user.names, user.name) == ("bake the dough", names, start)
    await user.pivot("right_square_bracket")
    assert user.main.trail.here.like.endswith(start)


async def test_a_tag_narrows_to_the_pictures_that_have_it(user):
    await user.search("soup")
    await user.press("t")
    await user.told("soup.txt has no tags")
    await user.search("type:image filename:hall")
    name, tags = user.name, user.main.hit.tags
    await user.press("t")
    if len(tags) > 1:
        await user.choose(tags[-1])
    await user.sees(f"tagged {tags[-1]}")
    await user.answered()
    assert name in user.names
    assert all(tags[-1] in hit.tags for hit in user.main.finder.answer.hits)


async def test_passages_are_ranked_within_the_file_and_follow_the_box(user):
    await user.search("when is the deposit returned")
    await user.pivot("p")
    await user.sees("Passages", "passages of lease.pdf")
    assert [row.hit.locator for row in user.main.results.items] == ["Page 2", "Page 1"]
    await user.search("tenancy agreement")
    assert user.main.hit.locator == "Page 1"


async def test_the_sort_and_filter_menus_rewrite_the_box(user):
    await user.search("ext:md")
    await user.press("S")
    await user.choose("Name")
    await user.until(lambda: user.main.box.value == "ext:md sort:name")
    await user.answered()
    assert user.names[:3] == ["bread.md", "outage.md", "pizza.md"]
    await user.press("F")
    await user.choose("Extension")
    await user.choose("go")
    await user.until(lambda: user.names == ["limiter.go"])
    assert user.main.box.value == "sort:name ext:go"


async def test_the_map_steps_zooms_pans_and_pivots(user, library):
    await user.search("tomato soup")
    await user.press("m")
    screen = user.app.screen
    chart = screen.chart
    await user.until(lambda: chart.map and chart.map.refined)
    assert (chart.folder, len(chart.map.points)) == (str(library / "kitchen"), 3)
    await user.sees("◉", "1 ▎Simmer tomatoes")

    await user.press("u")
    await user.until(lambda: len(chart.map.points) > 3 and chart.map.refined)
    soup = chart.point
    assert soup.path.endswith("soup.txt")
    await user.press("l")
    assert not chart.map.refined
    await user.press("l", "n")
    assert chart.cursor == soup.neighbours[0]

    before = chart.point
    towards_the_middle, sign = ("right", 1) if before.x < 0.5 else ("left", -1)
    await user.press(towards_the_middle)
    assert (chart.point.x - before.x) * sign > 0
    await user.press("plus", "plus", "minus")
    assert chart.scale > 1
    x, y = chart.centre
    await user.press("shift+right", "shift+up")
    assert chart.centre[0] > x
    assert chart.centre[1] < y
    await user.press("0")
    assert (chart.scale, chart.centre) == (1, (0.5, 0.5))

    path = chart.point.path
    await user.pivot("s")
    assert (user.app.screen, user.main.trail.here.like) == (user.main, path)
    await user.press("m")
    assert user.app.screen is not user.main
    await user.press("escape")
    assert user.app.screen is user.main


async def test_the_mouse_reaches_the_footer_the_wheel_and_the_map(user):
    await user.search("dough")
    first = user.name
    await user.pilot._post_mouse_events([MouseScrollDown], "#results", offset=(9, 3))
    await user.until(lambda: user.name != first)
    await user.pilot.click("Footer", offset=(user.screen.splitlines()[-1].index("m map"), 0))
    await user.sees("◉")
    chart = user.app.screen.chart
    await user.until(lambda: chart.map.refined)
    start = chart.cursor
    row, line = next(each for each in enumerate(user.screen.splitlines()) if "○" in each[1])
    await user.pilot.click("#chart", offset=(line.index("○"), row))
    assert chart.cursor != start


async def test_a_pivot_from_the_map_survives_a_key_typed_ahead_of_it(user):
    await user.press("f3")
    await user.sees("◉")
    await user.pivot("s", "d")
    assert user.app.screen is user.main
