"""A line of input that keeps still when idle, and completes with Tab."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, cast

from rich.highlighter import Highlighter
from rich.text import Text
from textual.binding import Binding, BindingType
from textual.message import Message
from textual.widgets import Input

from omnitui.printable import printable
from omnitui.screens.drawing import shown
from omnitui.screens.keys import fixed
from omnitui.screens.palette import Palette
from omnitui.screens.shell import Shell

_MAX_OFFERS = 40


@dataclass(frozen=True)
class Offer:
    """Text that may replace the word being typed."""

    label: str
    start: int
    text: str


class Offered(Message):
    """The completions on offer have changed."""


class _Painter(Highlighter):
    def __init__(self, field: "Field") -> None:
        self._field = field

    def highlight(self, text: Text) -> None:
        text.plain = printable(self._field.value)
        self._field.paint(text)


class Field(Input):
    BINDINGS: ClassVar[list[BindingType]] = [
        # With priority, so that Backspace keeps its place among letters that arrive at once.
        *(replace(each, priority=True) for each in Binding.make_bindings(Input.BINDINGS)),
        fixed("tab", "complete(1)"),
        fixed("shift+tab", "complete(-1)"),
    ]

    def __init__(self, value: str = "", placeholder: str = "") -> None:
        super().__init__(value, placeholder, _Painter(self), select_on_focus=False, compact=True)
        self.cursor_blink = False
        self.offers: Sequence[Offer] = ()
        self._taken: int | None = None
        self._completed = ""

    @property
    def shell(self) -> Shell:
        return cast(Shell, self.app)

    def paint(self, text: Text) -> None:
        """Add styles to the text."""

    async def find_offers(self, typed: str) -> Sequence[Offer]:
        """Completions of the text before the cursor."""
        return ()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return action != "complete" or bool(self.offers)

    def on_input_changed(self) -> None:
        if self._taken is None or self.value != self._completed:
            self._offer(())
            if self.has_focus:
                self.shell.attempt(self, self._look_up, replacing="offers")

    def action_complete(self, direction: int) -> None:
        """Take the first offer, or the next one."""
        first = 0 if direction > 0 else -1
        at = (first if self._taken is None else self._taken + direction) % len(self.offers)
        offer = self.offers[at]
        self.replace(offer.text, offer.start, self.cursor_position)
        # After a lone offer, the next Tab goes further: from a key to its values, or a level down.
        self._taken = at if len(self.offers) > 1 else None
        self._completed = self.value
        self.post_message(Offered())

    def offers_line(self, palette: Palette, width: int) -> Text:
        labels = [
            Text.styled(f" {each.label} ", palette.chosen if at == self._taken else palette.primary)
            for at, each in enumerate(self.offers)
        ]
        last = self._taken or 0
        while last and sum(label.cell_len for label in labels[: last + 1]) > width - 4:
            labels, last = labels[1:], last - 1
        return Text.assemble(("tab ", palette.muted), *labels)

    async def _look_up(self) -> None:
        self._offer((await self.find_offers(self.value[: self.cursor_position]))[:_MAX_OFFERS])

    def _offer(self, offers: Sequence[Offer]) -> None:
        self._taken = None
        if offers or self.offers:
            self.offers = offers
            self.post_message(Offered())


def path_offers(typed: str, *, files: bool) -> list[Offer]:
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
    return [Offer(shown(name), len(typed) - len(prefix), name) for name in sorted(names)]
