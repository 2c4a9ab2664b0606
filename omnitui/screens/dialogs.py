"""Small questions: a menu of choices, and a line of text."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, TypeVar, cast

from rich.text import Text
from textual import events
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Vertical
from textual.screen import ModalScreen
from textual.widgets import Input

from omnitui.screens.drawing import sanitize, spread, wrapped
from omnitui.screens.keys import fixed
from omnitui.screens.shell import Shell
from omnitui.screens.widgets.field import Completion, Field, path_completions
from omnitui.screens.widgets.lines import Drawn
from omnitui.screens.widgets.listing import Listing

T = TypeVar("T")
_WIDTH = 68


@dataclass(frozen=True)
class Choice:
    value: str
    label: str
    about: str = ""
    """Shown beside it. In a menu, a single character here is a key that chooses it."""


class Dialog(ModalScreen[T | None]):
    """Esc, or a click beside it, closes it with None."""

    BINDINGS: ClassVar[list[BindingType]] = [fixed("escape", "dismiss")]

    def answer(self, result: T | None) -> None:
        cast(Shell, self.app).close(self, result)

    def on_click(self, event: events.Click) -> None:
        if event.widget is self:
            self.answer(None)


class Choices(Listing[Choice | Text]):
    """Lines of explanation, then the choices."""

    def selectable(self, item: Choice | Text) -> bool:
        return isinstance(item, Choice)

    def draw_item(self, item: Choice | Text, width: int) -> list[Text]:
        if isinstance(item, Text):
            return [item]
        label = Text.styled(sanitize(item.label), self.palette.strong)
        return [spread(label, Text.styled(sanitize(item.about), self.palette.primary), width)]

    def draw_empty(self, width: int, height: int) -> list[Text]:
        return [Text.styled(" Nothing matches.", self.palette.muted)]

    def footnote(self) -> Text:
        return Text("enter choose · esc cancel")


class Menu(Dialog[str]):
    BINDINGS: ClassVar[list[BindingType]] = [fixed("enter", "choose")]

    def __init__(
        self, title: str, choices: Sequence[Choice], text: Sequence[str] = (), current: str = ""
    ) -> None:
        super().__init__()
        self._list = Choices()
        self._list.heading = sanitize(title)
        self._choices, self._text, self._current = choices, text, current

    def compose(self) -> ComposeResult:
        yield self._list

    def on_mount(self) -> None:
        width = min(_WIDTH, self.app.size.width)
        lines = [
            line
            for each in self._text
            for line in [*wrapped(Text(sanitize(each)), width - 4), Text()]
        ]
        self._list.styles.width = width
        self._list.styles.height = len(lines) + len(self._choices) + 2
        self._list.show([*lines, *self._choices])
        values = [choice.value for choice in self._choices]
        if self._current in values:
            self._list.move_to(len(lines) + values.index(self._current))

    def on_key(self, event: events.Key) -> None:
        for choice in self._choices:
            if choice.about == event.character:
                self.answer(choice.value)

    def on_activated(self) -> None:
        self.action_choose()

    def action_choose(self) -> None:
        choice = self._list.current
        self.answer(choice.value if isinstance(choice, Choice) else None)


PathKind = Literal["", "folders", "files"]


class PathField(Field):
    paths: PathKind = ""

    async def find_completions(self, typed: str) -> Sequence[Completion]:
        if not self.paths:
            return ()
        return await asyncio.to_thread(path_completions, typed, files=self.paths == "files")


class Prompt(Dialog[str]):
    def __init__(self, title: str, about: str, value: str = "", *, paths: PathKind = "") -> None:
        super().__init__()
        self._title, self._about = title, about
        self._field = PathField(value)
        self._field.paths = paths
        self._hint = Drawn(self._draw_hint)

    def compose(self) -> ComposeResult:
        with Vertical(classes="prompt") as frame:
            frame.border_title = Text(sanitize(self._title))
            frame.border_subtitle = "enter accept · esc cancel"
            yield self._field
            yield self._hint

    def on_completions_changed(self) -> None:
        self._hint.redraw()

    def on_input_submitted(self, event: Input.Submitted) -> None:
        self.answer(event.value.strip())

    def _draw_hint(self, width: int) -> list[Text]:
        palette = self._hint.palette
        completions = (
            self._field.completions_line(palette, width) if self._field.completions else Text()
        )
        return [completions, *wrapped(Text.styled(self._about, palette.muted), width)]


async def confirmed(shell: Shell, title: str, verb: str, *text: str) -> bool:
    """Ask before something that takes long to undo. Call it from background work."""
    choices = [Choice("yes", verb), Choice("no", "Cancel")]
    return await shell.push_screen_wait(Menu(title, choices, text)) == "yes"
