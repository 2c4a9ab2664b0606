"""Drives the app as a person would, and reads the screen."""

import asyncio
import contextlib
import time

from textual.events import Key
from textual.keys import _character_to_key

from omnitui.app import OmniApp
from omnitui.screens.rows import Found

PATIENCE = 180


class User:
    def __init__(self, app, pilot):
        self.app, self.pilot = app, pilot
        self.main = app.screen_stack[0]

    @property
    def strips(self):
        return self.app.screen._compositor.render_strips()

    @property
    def screen(self):
        return "\n".join(strip.text.rstrip() for strip in self.strips)

    @property
    def names(self):
        rows = self.main.results.items
        return [row.hit.path.rpartition("/")[2] for row in rows if isinstance(row, Found)]

    @property
    def name(self):
        return self.main.hit and self.main.hit.path.rpartition("/")[2]

    async def press(self, *keys):
        """All at once, as over a slow link. Then until the screen has taken them in."""
        for key in keys:
            self.app.simulate_key(key)
        taken = asyncio.Event()
        self.app.call_later(taken.set)
        await self.until(lambda: taken.is_set() or self.app.return_code is not None)
        await self.pilot.pause(0.01)

    async def type(self, text):
        for character in text:
            self.app.post_message(Key(_character_to_key(character), character))
        await self.press()

    async def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, self.screen
            await asyncio.sleep(0.03)

    async def sees(self, *texts):
        await self.until(lambda: all(text in self.screen for text in texts))

    async def told(self, text):
        await self.until(lambda: any(text in note.message for note in self.app._notifications))

    async def answered(self):
        await self.until(self.main.finder.settled.is_set)

    async def search(self, query):
        """Type a query afresh, and go down into its results."""
        self.main.action_search()
        await self.press("ctrl+u")
        await self.type(query)
        await self.press("down")
        await self.answered()

    async def pivot(self, *keys):
        before = self.main.trail.at
        await self.press(*keys)
        await self.until(lambda: self.main.trail.at != before)
        await self.answered()

    async def choose(self, label):
        """Take an entry of the menu that is open, or about to be."""
        await self.until(lambda: type(self.app.screen).__name__ == "Menu" and label in self.screen)
        menu = self.app.screen
        await self.press("home")
        for _ in menu.focused.items:
            if menu.focused.current.label == label:
                break
            await self.press("down")
        assert menu.focused.current.label == label
        await self.press("enter")

    async def fill(self, text):
        """Answer the prompt that is open, or about to be."""
        await self.until(lambda: type(self.app.screen).__name__ == "Prompt" and self.app.focused)
        await self.press("end", "ctrl+u")
        await self.type(text)
        await self.press("enter")

    async def indexed(self, files):
        await self.until(lambda: (self.app.status.phase, self.app.status.files) == ("idle", files))


@contextlib.asynccontextmanager
async def running(settings, folders=(), *, size=(120, 36), pick=False):
    app = OmniApp(settings, [str(folder) for folder in folders], pick=pick)
    try:
        async with app.run_test(size=size) as pilot:
            yield User(app, pilot)
    finally:
        await asyncio.to_thread(app.engine_thread.stop)


def write(folder, texts):
    for name, text in texts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return folder
