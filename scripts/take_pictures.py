"""Retakes the pictures in docs/images: the real app and engine, on files that it makes itself.

Run it with the project's Python. It needs `rsvg-convert` (librsvg).
"""

import asyncio
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

from PIL import Image
from sample_library import write_library
from terminal_picture import save_png
from textual.pilot import Pilot

from omnitui.app import OmniApp
from omnitui.screens.map import MapScreen
from omnitui.screens.search import SearchScreen
from omnitui.settings import Settings

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
SIZE = (132, 36)


async def take_pictures(app: OmniApp, pilot: Pilot[list[str]]) -> None:
    async def until(condition: Callable[[], object]) -> None:
        while not condition():
            await asyncio.sleep(0.2)

    async def snap(name: str) -> None:
        await until(lambda: sum(not worker.is_finished for worker in app.workers) == 1)
        await pilot.pause(1)
        path, theme = IMAGES / f"{name}.png", app.current_theme
        lines = app.screen._compositor.render_strips()
        save_png(lines, str(path), ink=theme.foreground, ground=theme.background, zoom=1.5)
        Image.open(path).save(path, optimize=True)

    async def search(query: str) -> None:
        main.action_search()
        main.box.value = query
        await pilot.press("down")
        await main.finder.settle(None)

    main = app.screen
    assert isinstance(main, SearchScreen)
    await until(lambda: app.status.files and app.status.phase == "idle")
    for query in ("when is the rent due", "planets through a telescope", "bread"):
        await search(query)
    await search("wait longer each time a request fails")
    await snap("search")

    await search("mountains by a lake type:image")
    await pilot.press("g")
    await snap("gallery")

    await pilot.press("g", "m")
    await until(lambda: isinstance(app.screen, MapScreen) and app.screen.chart.map)
    await pilot.press("u")
    await snap("map")

    await pilot.press("escape", "f2")
    await snap("dashboard")


async def main(home: Path) -> None:
    write_library(home)
    settings = Settings(home=str(home / ".omnitui"), model="lite", theme="dark", memory="2GB")
    app = OmniApp(settings, [str(home / name) for name in ("Documents", "Pictures", "code")])
    try:
        async with app.run_test(size=SIZE) as pilot:
            await take_pictures(app, pilot)
    finally:
        app.engine_thread.stop()


if __name__ == "__main__":
    IMAGES.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        # The library becomes the home folder, so that paths show as ~. The models stay put.
        os.environ.setdefault("XDG_CACHE_HOME", os.path.expanduser("~/.cache"))
        os.environ["HOME"] = os.path.realpath(folder)
        os.environ.pop("NO_COLOR", None)
        os.environ["COLORTERM"] = "truecolor"
        asyncio.run(main(Path(os.environ["HOME"])))
