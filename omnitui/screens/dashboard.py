"""Folders, progress, speed, failures and memory, all live."""

from collections.abc import Sequence
from functools import partial
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Grid

from omnitui.engine.budget import MB
from omnitui.engine.status import Root
from omnitui.errors import OmniError
from omnitui.printable import counted, short_path, size_text
from omnitui.screens import keys
from omnitui.screens.base import Page
from omnitui.screens.dialogs import confirmed
from omnitui.screens.folders import add_folder
from omnitui.screens.widgets.footer import Hint
from omnitui.screens.widgets.gauges import (
    ActivityPane,
    AllocatorPane,
    FailureList,
    ProgressPane,
    RootList,
)

_CAP_STEP = 250 * MB


class DashboardScreen(Page[None]):
    TITLE = "Dashboard"
    BINDINGS: ClassVar[list[BindingType]] = [
        *keys.DASHBOARD,
        *keys.INDEX,
        *keys.EVERYWHERE,
        keys.fixed("escape,q", "dismiss"),
    ]

    def __init__(self) -> None:
        super().__init__()
        self.roots, self.failures = RootList(), FailureList()
        self._failures_seen: object = None
        self._cap = 0
        """The cap last asked for, which the status may not show yet."""

    def compose(self) -> ComposeResult:
        yield Grid(self.roots, ProgressPane(), ActivityPane(), AllocatorPane(), self.failures)
        yield self.footer

    def on_mount(self) -> None:
        self.shell.status_changed.subscribe(self, lambda _: self._follow_status())
        self._follow_status()

    def hints(self) -> Sequence[Hint]:
        back = ("esc", "back")
        if self.focused is self.failures:
            return ["retry", "retry_all", ("tab", "folders"), "help", back]
        roots = ("add_root", "remove_root", "pause_root", "update", ("tab", "failures"))
        return [*roots, "retry_all", "pause_all", "rebuild", "settings", "help", back]

    def action_add_root(self) -> None:
        self.spawn(partial(add_folder, self.shell))

    def action_remove_root(self) -> None:
        async def remove(root: Root) -> None:
            # `files` leaves out those that are only named or read.
            whole = root.files and self.shell.status.coverage.complete
            files = counted(root.files, "file") if whole else "its files"
            text = f"{short_path(root.path)} leaves the index, with {files}. The disk is untouched."
            if await confirmed(self.shell, "Remove this folder?", "Remove it", text):
                await self.engine.remove_root(root.path)

        if root := self.roots.current:
            self.spawn(partial(remove, root))

    def action_pause_root(self) -> None:
        if root := self.roots.current:
            self.spawn(partial(self._toggle_pause, root.path))

    def action_pause_all(self) -> None:
        self.spawn(partial(self._toggle_pause, None))

    def action_update(self) -> None:
        async def update() -> None:
            report = await self.engine.index()
            seen = counted(report.seen, "file")
            self.shell.toast(f"Looked at {seen}: {report.indexed:,} changed.")

        self.shell.spawn(self.shell, update)

    def action_retry(self) -> None:
        if failure := self.failures.current:
            self.spawn(partial(self._retry, [failure.path]))

    def action_retry_all(self) -> None:
        self.spawn(partial(self._retry, None))

    def action_raise_cap(self) -> None:
        self._move_cap(1)

    def action_lower_cap(self) -> None:
        self._move_cap(-1)

    async def _toggle_pause(self, path: str | None) -> None:
        roots = [root for root in await self.engine.roots() if path in (None, root.path)]
        paused = not all(root.paused for root in roots)
        for root in roots:
            await self.engine.pause_root(root.path, paused=paused)

    async def _retry(self, paths: list[str] | None) -> None:
        await self.engine.retry(paths)
        self.shell.toast(f"Trying {short_path(paths[0]) if paths else 'every failed file'} again.")

    def _move_cap(self, steps: int) -> None:
        async def move() -> None:
            try:
                await self.shell.change_settings({"memory": f"{cap // MB}MB"})
            except OmniError:
                self._cap = 0
                raise

        memory = self.shell.status.memory
        if not (now := self._cap or memory.cap):
            return
        cap = self._cap = max(memory.least, (round(now / _CAP_STEP) + steps) * _CAP_STEP)
        if cap == now:
            self.shell.toast(f"This model needs at least {size_text(memory.least)}.")
        else:
            self.spawn(move)

    def _follow_status(self) -> None:
        status = self.shell.status
        self.roots.show(status.roots, keep=self.roots.current_key)
        if self._cap == status.memory.cap:
            self._cap = 0
        seen = (status.failed, status.phase, status.phase == "idle" and status.mutations)
        if seen != self._failures_seen:
            self._failures_seen = seen
            self.spawn(self._load_failures, replacing="failures")

    async def _load_failures(self) -> None:
        self.failures.show(await self.engine.failures(), keep=self.failures.current_key)
