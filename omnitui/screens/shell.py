"""What every screen shares: the engine and its status, the settings, the look, the terminal."""

import asyncio
import contextlib
import logging
import os
import signal
import subprocess
from collections.abc import Awaitable, Callable, Mapping, Sequence
from functools import partial
from typing import Any

from textual import events
from textual.app import App, SuspendNotSupported
from textual.dom import DOMNode
from textual.notifications import SeverityLevel
from textual.screen import Screen
from textual.signal import Signal
from textual.theme import Theme
from textual.widgets import Input
from textual.worker import Worker

from omnitui.engine.api import EngineApi
from omnitui.engine.status import Status
from omnitui.errors import BadInput, OmniError
from omnitui.printable import short_path
from omnitui.screens import keys
from omnitui.screens.drawing import sanitize
from omnitui.screens.palette import DARK, LIGHT, Palette, theme_name
from omnitui.screens.picture_memory import PictureMemory
from omnitui.screens.terminal.driver import CapabilitiesChanged, TerminalDriver
from omnitui.screens.terminal.graphics import Drawing, Graphics, choose_graphics
from omnitui.screens.terminal.replies import Capabilities
from omnitui.settings import Settings

log = logging.getLogger(__name__)

_MAX_UPLOADED_BYTES = 12_000_000
"""Bytes of pictures that are remembered as already sent to the terminal."""


class Shell(App[list[str]]):
    """The app without its screens. Its result is the paths that were picked."""

    ALLOW_SELECT = False

    def __init__(self, settings: Settings, engine: EngineApi, *, pick: bool) -> None:
        # Only with native colours does Textual take NO_COLOR to mean none, rather than greys.
        super().__init__(TerminalDriver, ansi_color="NO_COLOR" in os.environ or None)
        self.settings, self.engine, self.pick = settings, engine, pick
        self.status = Status(model="", backend="")
        self.status_changed: Signal[Status] = Signal(self, "status")
        self.look_changed: Signal[None] = Signal(self, "look")
        self.commanded: Signal[None] = Signal(self, "command")
        """A key outside any box, or a mouse button, is about to act."""
        self.graphics = Graphics()
        self.picture_memory = PictureMemory()
        self._capabilities = Capabilities()
        self._uploaded: dict[int, Drawing] = {}
        self._overlays: dict[tuple[int, int], str] = {}
        self.animation_level = "none"
        self.register_theme(DARK)
        self.register_theme(LIGHT)
        self.theme = self._wanted_theme()
        self.palette = Palette(self.current_theme)

    def on_mount(self) -> None:
        self.theme_changed_signal.subscribe(self, self._restyle)
        self.app_resume_signal.subscribe(self, lambda _: self._uploaded.clear(), immediate=True)
        self.apply_settings(self.settings)

    def spawn(
        self, owner: DOMNode, work: Callable[[], Awaitable[object]], *, replacing: str = ""
    ) -> Worker[None]:
        """Do `work` in the background while `owner` lives, and tell the user if it fails.

        Earlier work under the name `replacing` is cancelled, so its answer is never shown.
        """

        async def guarded() -> None:
            try:
                await work()
            except Exception as error:  # noqa: BLE001 (one failed task must not end the app)
                self.toast(str(self.user_error(error)), "error")

        job: Any = guarded
        return owner.run_worker(job, group=replacing or "default", exclusive=bool(replacing))

    def user_error(self, error: Exception) -> OmniError:
        """`error` in words fit to show. An unexpected one is logged."""
        if isinstance(error, OmniError):
            return error
        if isinstance(error, OSError):
            return OmniError(f"{error.strerror or error}.")
        log.error("Background work failed", exc_info=error)
        details = f"The details are in {short_path(self.settings.locations.log_file)}."
        return OmniError("omnitui hit an internal error.", details)

    def toast(self, text: str, severity: SeverityLevel = "information") -> None:
        seconds = 3 if severity == "information" else 10
        self.clear_notifications()
        self.notify(sanitize(text), severity=severity, timeout=seconds, markup=False)

    def close(self, screen: Screen[Any], result: object = None) -> None:
        """Dismiss `screen` from background work, which may find it covered, or already gone."""
        while screen in self.screen_stack:
            top = self.screen
            top.dismiss(result if top is screen else None)

    def key_for(self, action: str) -> str:
        """The key to name in a hint: while a box has the focus, one that it would not take."""
        spellings = keys.keys_of(action, self.settings.keys)
        if isinstance(self.focused, Input):
            return next((key for key in spellings if len(key) > 1), spellings[0])
        return spellings[0]

    async def change_settings(self, changes: Mapping[str, Any], *, rebuild: bool = False) -> None:
        saved = await self.engine.change_settings(changes, rebuild=rebuild)
        # Only what changed: an engine in another process has not seen this one's flags.
        self.apply_settings(self.settings.changed({name: getattr(saved, name) for name in changes}))

    def apply_settings(self, settings: Settings) -> None:
        """Follow the settings that concern the screen."""
        self.settings = settings
        self.set_keymap(keys.keymap(settings.keys))
        self.theme = self._wanted_theme()
        self.spawn(self, self._choose_graphics, replacing="graphics")

    def on_capabilities_changed(self, message: CapabilitiesChanged) -> None:
        self._capabilities = message.capabilities
        self.apply_settings(self.settings)

    async def on_event(self, event: events.Event) -> None:
        if isinstance(event, events.Key) and not event.is_forwarded:
            if not self.screen_stack:
                return  # typed ahead, and the app is closing
            if isinstance(box := self.focused, Input):
                if event.is_printable and event.character != "?":
                    # In a box a letter is never a command, however the keys are bound.
                    box.post_message(event)
                    return
                await _drain_input(box)
            else:
                self.commanded.publish(None)
        elif isinstance(event, events.MouseDown):
            self.commanded.publish(None)
        await super().on_event(event)

    def run_external(self, command: Sequence[str], text: str | None = None) -> None:
        """Give the terminal to another program until it ends, with `text` as its input."""
        data = None if text is None else text.encode(errors="replace")
        run = partial(subprocess.run, command, input=data, check=False)
        # Ctrl+C is now that program's to answer.
        ours = signal.signal(signal.SIGINT, lambda *_: None)
        try:
            with contextlib.ExitStack() as stack:
                with contextlib.suppress(SuspendNotSupported):
                    stack.enter_context(self.suspend())
                try:
                    run(stderr=subprocess.STDOUT)
                    return
                except OSError as error:
                    cause = error.strerror
        finally:
            signal.signal(signal.SIGINT, ours)
        raise BadInput(f"Cannot run {command[0]}: {cause}.", "Check $EDITOR and $PAGER.")

    def place(self, drawing: Drawing, x: int, y: int) -> None:
        """Send what a picture needs besides its characters, which are about to be written."""
        if drawing.overlay:
            self._overlays[x, y] = drawing.overlay
        elif drawing.upload and self._uploaded.get(drawing.kitty_id) is not drawing:
            self._uploaded.pop(drawing.kitty_id, None)
            self._uploaded[drawing.kitty_id] = drawing
            self._write(drawing.upload)
            while sum(len(each.upload) for each in self._uploaded.values()) > _MAX_UPLOADED_BYTES:
                del self._uploaded[next(iter(self._uploaded))]

    def post_display_hook(self) -> None:
        overlays, self._overlays = self._overlays, {}
        for (x, y), sixels in overlays.items():
            self._write(f"\x1b7\x1b[{y + 1};{x + 1}H{sixels}\x1b8")

    def _write(self, sequence: str) -> None:
        if self._driver is not None:
            self._driver.write(sequence)

    def _wanted_theme(self) -> str:
        choose = partial(theme_name, dark=self._capabilities.dark, colour=not self.no_color)
        name = choose(self.settings.theme)
        return name if name in self.available_themes else choose("auto")

    def _restyle(self, theme: Theme) -> None:
        self.palette = Palette(theme)
        self.look_changed.publish(None)

    async def _choose_graphics(self) -> None:
        graphics = await asyncio.to_thread(
            choose_graphics,
            self.settings.graphics,
            self._capabilities,
            colours="" if self.no_color else self.console.color_system or "truecolor",
            dark=self.current_theme.dark,
        )
        if graphics != self.graphics:
            self.graphics = graphics
            self.look_changed.publish(None)


async def wait_at_most(event: asyncio.Event, seconds: float | None) -> None:
    with contextlib.suppress(TimeoutError):
        await asyncio.wait_for(event.wait(), seconds)


async def _drain_input(box: Input) -> None:
    """A box has a queue of its own, and a command must see all that was typed before it."""
    done = asyncio.Event()
    if box.call_later(done.set):
        await wait_at_most(done, 1)
