"""The ignore rules, and what a change to them would drop, before it is applied."""

import asyncio
from collections.abc import Sequence
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Horizontal
from textual.widgets import TextArea

from omnitui.engine.status import IgnoreEffect
from omnitui.errors import OmniError
from omnitui.printable import counted
from omnitui.screens.base import Page
from omnitui.screens.dialogs import confirmed
from omnitui.screens.drawing import path_within, sanitize, wrapped
from omnitui.screens.keys import fixed
from omnitui.screens.widgets.footer import Hint
from omnitui.screens.widgets.lines import Pane

_PAUSE_SECONDS = 0.3
_SYNTAX = (
    ("drafts/", "any folder of that name"),
    ("*.log", "files by pattern"),
    ("!keep.log", "an exception"),
    ("out/ if beside Makefile", ""),
    ("env/ if holding pyvenv.cfg", ""),
    ("# text", "a comment"),
)


class _Effect(Pane):
    heading = "Effect"
    effect: IgnoreEffect | OmniError | None = None

    def body(self, width: int, height: int) -> list[Text]:
        palette, effect = self.palette, self.effect
        if effect is None:
            lines = [Text.styled("Counting…", palette.muted)]
        elif isinstance(effect, OmniError):
            lines = wrapped(Text.styled(sanitize(str(effect)), palette.error), width)
        else:
            style = palette.warning if effect.dropped else palette.good
            drops = (f"Drops {counted(effect.dropped, 'file')}", style + palette.strong)
            lines = [Text.assemble(drops, f", keeps {effect.kept:,}"), Text()]
            lines += [Text(path_within(path, width)) for path in effect.samples]
            if more := effect.dropped - len(effect.samples):
                lines.append(Text.styled(f"and {more:,} more", palette.muted))
        lines += [Text()] * (height - len(lines) - len(_SYNTAX))
        return lines + [
            Text.assemble((f"{rule:11}", palette.secondary), (about, palette.muted))
            for rule, about in _SYNTAX
        ]


class IgnoreScreen(Page[None]):
    BINDINGS: ClassVar[list[BindingType]] = [fixed("ctrl+s", "apply"), fixed("escape", "leave")]

    def __init__(self, rules: str) -> None:
        super().__init__()
        self.editor = TextArea(rules, soft_wrap=False)
        self.editor.cursor_blink = False
        self.editor.border_title = "Ignore rules"
        self._saved = self.editor.text
        self._effect = _Effect()

    def compose(self) -> ComposeResult:
        yield Horizontal(self.editor, self._effect, classes="main")
        yield self.footer

    def on_mount(self) -> None:
        self.call_after_refresh(self.editor.move_cursor, self.editor.document.end)
        self.on_text_area_changed()

    def hints(self) -> Sequence[Hint]:
        return [("ctrl+s", "apply"), ("esc", "back")]

    def on_text_area_changed(self) -> None:
        self.spawn(self._count, replacing="count")

    def action_apply(self) -> None:
        async def apply() -> None:
            rules = self.editor.text
            effect = await self.engine.try_ignore_rules(rules)
            await self.engine.set_ignore_rules(rules)
            self.shell.toast(f"The rules are saved, and dropped {counted(effect.dropped, 'file')}.")
            self.shell.close(self)

        self.spawn(apply, replacing="apply")

    def action_leave(self) -> None:
        async def leave() -> None:
            unchanged = self.editor.text == self._saved
            if unchanged or await confirmed(self.shell, "Discard your changes?", "Discard them"):
                self.shell.close(self)

        self.spawn(leave, replacing="apply")

    async def _count(self) -> None:
        await asyncio.sleep(_PAUSE_SECONDS)
        try:
            self._effect.effect = await self.engine.try_ignore_rules(self.editor.text)
        except Exception as error:  # noqa: BLE001 (shown in place of the count)
            self._effect.effect = self.shell.user_error(error)
        self._effect.redraw()
