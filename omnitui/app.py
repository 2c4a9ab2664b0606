"""The terminal app: ties the screens to an engine, and to the process around them."""

import asyncio
import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Sequence
from functools import partial
from typing import Any, ClassVar, cast

from textual.actions import SkipAction
from textual.binding import Binding, BindingType
from textual.screen import Screen

from omnitui.engine.api import EngineApi
from omnitui.errors import ModelMismatch, OmniError
from omnitui.screens import keys
from omnitui.screens.engine_thread import EngineThread
from omnitui.screens.finder import is_busy
from omnitui.screens.folders import agrees_to_rebuild, ask_languages, carry_on, offer_rebuild
from omnitui.screens.search import SearchScreen
from omnitui.screens.search_text import model_terms
from omnitui.screens.shell import Shell
from omnitui.screens.terminal.driver import on_the_terminal
from omnitui.settings import Settings

_BUSY_STATUS_SECONDS = 1.0
"""Progress is redrawn no more often than this, for the sake of slow links."""
_CLOSING_SECONDS = 1.2
_EXIT_SECONDS = 1.4
_FAILED, _HANG_UP, _INTERRUPTED = 2, 129, 130


class OmniApp(Shell):
    """Screens other than the first are imported when asked for, to keep the first frame early."""

    TITLE = "omnitui"
    ENABLE_COMMAND_PALETTE = False  # ours matches the other dialogs, and its cursor keeps still
    CSS_PATH = "screens/styles.tcss"
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (72, "-medium"), (114, "-wide")]  # noqa: RUF012
    VERTICAL_BREAKPOINTS = [(0, "-short"), (20, "-middling"), (34, "-tall")]  # noqa: RUF012
    BINDINGS: ClassVar[list[BindingType]] = [
        *keys.APP,
        keys.fixed("ctrl+c", "interrupt"),
        Binding("ctrl+z", "suspend_process"),
    ]

    def __init__(self, settings: Settings, folders: Sequence[str] = (), *, pick: bool = False):
        self.engine_thread = EngineThread(self._connect)
        super().__init__(settings, cast(EngineApi, self.engine_thread), pick=pick)
        self.failure: OmniError | None = None
        """Why the app could not go on."""
        self._folders = folders

    def get_default_screen(self) -> SearchScreen:
        return SearchScreen()

    def on_ready(self) -> None:
        self.engine_thread.start()
        self.run_worker(self._watch_status())
        try:
            keys.check(self.settings.keys)
        except OmniError as error:
            self.toast(str(error), "warning")

    def on_hung_up(self) -> None:
        self.exit(return_code=_HANG_UP)

    def action_interrupt(self) -> None:
        self.exit(return_code=_INTERRUPTED)

    def action_help(self) -> None:
        from omnitui.screens.help import HelpScreen

        self.push_screen(HelpScreen(self.screen.TITLE))

    def action_dashboard(self) -> None:
        from omnitui.screens.dashboard import DashboardScreen

        self._toggle(DashboardScreen)

    def action_settings(self) -> None:
        from omnitui.screens.settings import SettingsScreen

        self._toggle(SettingsScreen)

    def action_rebuild(self) -> None:
        self.spawn(self, partial(offer_rebuild, self))

    def action_carry_on(self) -> None:
        self.spawn(self, partial(carry_on, self), replacing="carry on")

    def action_commands(self) -> None:
        from omnitui.screens.commands import choose_command

        if self.screen.is_modal:
            raise SkipAction
        self.spawn(self, partial(choose_command, self, self.screen))

    def _toggle(self, page: type[Screen[None]]) -> None:
        if isinstance(self.screen, page):
            self.pop_screen()
        else:
            self.push_screen(page())

    async def _connect(self) -> EngineApi:
        """Runs on the engine's thread."""
        from omnitui.service.attach import connect

        try:
            return await connect(self.settings, fall_back=False)
        except ModelMismatch as error:
            reason = f"{error.message} {model_terms(self.settings.model)}"
            if not self.call_from_thread(self._ask_to_rebuild, reason):
                raise
        return await connect(self.settings, rebuild=True, fall_back=False)

    async def _ask_to_rebuild(self, reason: str) -> Any:
        return await self.run_worker(agrees_to_rebuild(self, reason)).wait()

    async def _watch_status(self) -> None:
        try:
            await self._begin()
            while True:
                notices = self.status.notices
                asked = time.monotonic()
                self.status = await self.engine.status(after=self.status.revision or None)
                self.status_changed.publish(self.status)
                if new_notices := [each for each in self.status.notices if each not in notices]:
                    self.toast(" ".join(new_notices), "warning")
                if is_busy(self.status):
                    await asyncio.sleep(_BUSY_STATUS_SECONDS - (time.monotonic() - asked))
        except OmniError as error:
            self.failure = error
            self.exit()

    async def _begin(self) -> None:
        # The owner's settings are the ones in force, except for how this terminal looks.
        own = {name: getattr(self.settings, name) for name in ("home", "theme", "graphics", "keys")}
        self.apply_settings((await self.engine.current_settings()).changed(own))
        if self._folders:
            await ask_languages(self)
        for folder in self._folders:
            await self.engine.add_root(folder)
        if not await self.engine.roots():
            from omnitui.screens.welcome import WelcomeScreen

            self.push_screen(WelcomeScreen(is_new_index=not (await self.engine.status()).files))


def run_app(settings: Settings, folders: Sequence[str], *, pick: bool) -> int:
    """Run until the user quits, and return the exit status. With `pick`, print their choice."""
    # A full collection stops every thread for longer than a keystroke takes. Make it rare.
    gc.set_threshold(5000, 10, 100)
    settings.locations.create()
    with on_the_terminal(settings.locations.log_file):
        app = OmniApp(settings, folders, pick=pick)
        # Not `asyncio.run`, which would wait for a thread that is still drawing a picture.
        paths = asyncio.new_event_loop().run_until_complete(_run(app))
    if paths:
        sys.stdout.buffer.write(b"".join(os.fsencode(path) + b"\n" for path in paths))
        sys.stdout.flush()
    status = app.return_code or int(pick and not paths)
    if app.return_code == 1:
        log = settings.locations.log_file
        app.failure = OmniError("The app hit an internal error.", f"The details are in {log}.")
    # A download or a forward pass cannot be interrupted, and the index is consistent without them.
    deadline = threading.Timer(_EXIT_SECONDS, os._exit, [_FAILED if app.failure else status])
    deadline.daemon = True
    deadline.start()
    app.engine_thread.stop(_CLOSING_SECONDS)
    if app.failure:
        raise app.failure
    return status


async def _run(app: OmniApp) -> list[str] | None:
    loop = asyncio.get_running_loop()
    for number in (signal.SIGHUP, signal.SIGTERM):
        loop.add_signal_handler(number, partial(app.exit, return_code=128 + number))
    # Not through the loop, which would also catch a Ctrl+C that was meant for the pager.
    signal.signal(signal.SIGINT, lambda *_: loop.call_soon_threadsafe(app.action_interrupt))
    return await app.run_async()
