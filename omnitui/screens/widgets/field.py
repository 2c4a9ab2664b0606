"""A line of input that keeps still when idle, and completes with Tab."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

from rich.highlighter import Highlighter
from rich.text import Text
from textual import getters
from textual.binding import Binding, BindingType
from textual.message import Message
from textual.widgets import Input

from omnitui.printable import printable
from omnitui.screens.drawing import sanitize
from omnitui.screens.keys import fixed
from omnitui.screens.palette import Palette
from omnitui.screens.shell import Shell

_MAX_COMPLETIONS = 40


@dataclass(frozen=True)
class Completion:
    """Text that may replace the word being typed."""

    label: str
    start: int
    text: str


class CompletionsChanged(Message):
    """The completions have changed."""


class _FieldHighlighter(Highlighter):
    def __init__(self, field: "Field") -> None:
        self._field = field

    def highlight(self, text: Text) -> None:
        text.plain = printable(self._field.value)
        self._field.paint(text)


class Field(Input):
    shell = getters.app(Shell)
    BINDINGS: ClassVar[list[BindingType]] = [
        # With priority, so that Backspace keeps its place among letters that arrive at once.
        *(replace(each, priority=True) for each in Binding.make_bindings(Input.BINDINGS)),
        fixed("tab", "complete(1)"),
        fixed("shift+tab", "complete(-1)"),
    ]

    def __init__(self, value: str = "", placeholder: str = "") -> None:
        super().__init__(
            value, placeholder, _FieldHighlighter(self), select_on_focus=False, compact=True
        )
        self.cursor_blink = False
        self.completions: Sequence[Completion] = ()
        self._taken: int | None = None
        self._completed = ""

    def paint(self, text: Text) -> None:
        """Add styles to the text."""

    async def find_completions(self, typed: str) -> Sequence[Completion]:
        """Completions of the text before the cursor."""
        return ()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return action != "complete" or bool(self.completions)

    def on_input_changed(self) -> None:
        if self._taken is None or self.value != self._completed:
            self._set_completions(())
            if self.has_focus:
                self.shell.spawn(self, self._look_up, replacing="completions")

    def action_complete(self, direction: int) -> None:
        """Take the first completion, or the next one."""
        first = 0 if direction > 0 else -1
        at = (first if self._taken is None else self._taken + direction) % len(self.completions)
        completion = self.completions[at]
        self.replace(completion.text, completion.start, self.cursor_position)
        # After the only match, the next Tab goes further: to a key's values, or a level down.
        self._taken = at if len(self.completions) > 1 else None
        self._completed = self.value
        self.post_message(CompletionsChanged())

    def completions_line(self, palette: Palette, width: int) -> Text:
        labels = [
            Text.styled(f" {each.label} ", palette.chosen if at == self._taken else palette.primary)
            for at, each in enumerate(self.completions)
        ]
        last = self._taken or 0
        while last and sum(label.cell_len for label in labels[: last + 1]) > width - 4:
            labels, last = labels[1:], last - 1
        return Text.assemble(("tab ", palette.muted), *labels)

    async def _look_up(self) -> None:
        self._set_completions(
            (await self.find_completions(self.value[: self.cursor_position]))[:_MAX_COMPLETIONS]
        )

    def _set_completions(self, completions: Sequence[Completion]) -> None:
        self._taken = None
        if completions or self.completions:
            self.completions = completions
            self.post_message(CompletionsChanged())


def path_completions(typed: str, *, files: bool) -> list[Completion]:
    """Folders, and perhaps files, whose path starts with `typed`. Reads the disk."""
    prefix = os.path.basename(typed)
    try:
        with os.scandir(os.path.expanduser(typed.removesuffix(prefix)) or ".") as entries:
            names = [
                entry.name + "/" * entry.is_dir()
                for entry in entries
                if entry.name.casefold().startswith(prefix.casefold())
                and (prefix or not entry.name.startswith("."))
                and (files or entry.is_dir())
            ]
    except (OSError, ValueError):
        return []
    return [Completion(sanitize(name), len(typed) - len(prefix), name) for name in sorted(names)]
