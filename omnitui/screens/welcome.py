"""The first run: which folders to search, with which model, and in which languages."""

import asyncio
import os
from collections.abc import Sequence
from typing import ClassVar

from rich.style import Style
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Vertical
from textual.widgets import Input

from omnitui import locales
from omnitui.errors import BadInput
from omnitui.printable import short_path
from omnitui.screens.base import Page
from omnitui.screens.dialogs import Choice, PathField
from omnitui.screens.drawing import path_within, spread, wrapped
from omnitui.screens.folders import MODELS, change_settings, typed_path
from omnitui.screens.keys import fixed
from omnitui.screens.widgets.footer import Hint
from omnitui.screens.widgets.lines import Drawn
from omnitui.screens.widgets.listing import Listing

_USUAL = ("Documents", "Downloads", "Desktop", "Pictures", "Movies", "Videos", "Music")
_TICKED = _USUAL[:3]

_MANY = Choice("many", "Also languages other than English", "lite is then 480 MB")
_ROOMY_ROWS = 26
"""With fewer, blank lines between the groups would push the last one out of sight."""

_Item = str | Choice | Text
"""A folder, a model or `_MANY`, or a heading."""


class _Options(Listing[_Item]):
    heading = "Or choose"

    def __init__(self) -> None:
        super().__init__()
        self.ticked: set[str] = set()
        self.model = ""
        self.many = False

    def selectable(self, item: _Item) -> bool:
        return not isinstance(item, Text)

    def draw_item(self, item: _Item, width: int) -> list[Text]:
        palette = self.palette
        if isinstance(item, Text):
            return [Text.styled(item.plain, palette.muted + palette.strong)]
        if isinstance(item, str):
            return [Text.assemble(self._box(item in self.ticked), path_within(item, width - 4))]
        mark = ("(•) ", palette.good) if item.value == self.model else ("( ) ", palette.muted)
        mark = self._box(self.many) if item is _MANY else mark
        about = item.about
        running = self.shell.status.model
        if item.value == self.shell.settings.model == "auto" and running:
            about = f"here, that is {running}"
        return [spread(Text.assemble(mark, item.label), Text.styled(about, palette.muted), width)]

    def _box(self, ticked: bool) -> tuple[str, Style]:
        return ("[✓] ", self.palette.good) if ticked else ("[ ] ", self.palette.muted)


class WelcomeScreen(Page[None]):
    AUTO_FOCUS = "PathField"
    BINDINGS: ClassVar[list[BindingType]] = [
        fixed("space", "tick"),
        fixed("enter", "start"),
        fixed("down", "to_options"),
        fixed("up", "to_field"),
        fixed("escape", "dismiss"),
    ]

    def __init__(self, *, is_new_index: bool = True) -> None:
        """An index that has only lost its roots keeps its languages, whatever the locale."""
        super().__init__()
        self._is_new_index = is_new_index
        self.field = PathField(placeholder="Type a folder's path, or drop one here")
        self.field.paths = "folders"
        self.options = _Options()
        self._has_ticked = False
        self._completions = Drawn(self._draw_completions, id="completions")

    def compose(self) -> ComposeResult:
        with Vertical(id="welcome"):
            yield Drawn(self._draw_greeting, id="greeting")
            with Vertical(classes="prompt") as frame:
                frame.border_title = "Which folder should be searched?"
                yield self.field
            yield self._completions
            yield self.options
        yield self.footer

    def on_mount(self) -> None:
        usual = [os.path.expanduser(f"~/{name}") for name in _USUAL]
        folders = [path for path in usual if os.path.isdir(path)]
        self.options.ticked = {path for path in folders if os.path.basename(path) in _TICKED}
        settings = self.shell.settings
        self.options.model = settings.model
        suggested = self._is_new_index and locales.suggests_many(settings)
        self.options.many = suggested or settings.languages == "many"
        gap = [Text()] * (self.app.size.height >= _ROOMY_ROWS)
        lines: list[_Item] = [Text("Folders"), *folders, *gap] if folders else []
        lines += [Text("Model"), *MODELS, *gap, Text("Languages"), _MANY]
        self.options.styles.max_height = len(lines) + 2
        self.options.show(lines)
        self.shell.status_changed.subscribe(self, lambda _: self.options.redraw())

    def hints(self) -> Sequence[Hint]:
        move = ("↓", "more choices") if self.focused is self.field else ("space", "choose")
        return [("enter", "start"), move, ("esc", "later"), "quit"]

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action == "to_options":
            return self.focused is self.field
        return action != "to_field" or self.options.at_start

    def on_completions_changed(self) -> None:
        self._completions.redraw()

    def on_input_changed(self, event: Input.Changed) -> None:
        # Whoever names a folder has not asked for the usual ones as well.
        if event.value and not self._has_ticked:
            self.options.ticked.clear()
            self.options.redraw()

    def on_activated(self) -> None:
        self.action_tick()

    def action_to_options(self) -> None:
        self.set_focus(self.options)

    def action_to_field(self) -> None:
        self.set_focus(self.field)

    def action_tick(self) -> None:
        match self.options.current:
            case str(folder):
                self.options.ticked ^= {folder}
                self._has_ticked = True
            case Choice() as choice if choice is _MANY:
                self.options.many = not self.options.many
            case Choice(model):
                self.options.model = model
        self.options.redraw()

    def action_start(self) -> None:
        self.spawn(self._start, replacing="start")

    async def _start(self) -> None:
        folders = sorted(self.options.ticked)
        if typed := self.field.value.strip():
            folders.insert(0, typed_path(typed))
            if not await asyncio.to_thread(os.path.isdir, folders[0]):
                raise BadInput(
                    f"{short_path(folders[0])} is not a folder.", "Tab completes a path."
                )
        if not folders:
            raise BadInput("No folder is chosen.", "Type a path, or tick one with Space.")
        languages = "many" if self.options.many else "english"
        chosen = {"model": self.options.model, "languages": languages}
        if changes := {k: v for k, v in chosen.items() if v != getattr(self.shell.settings, k)}:
            await change_settings(self.shell, changes)
        for folder in folders:
            await self.engine.add_root(folder)
        self.shell.close(self)

    def _draw_greeting(self, width: int) -> list[Text]:
        palette = self.shell.palette
        text = "Finds your files by meaning, with nothing leaving this machine."
        return wrapped(Text.assemble(("omnitui\n", palette.title), (text, palette.muted)), width)

    def _draw_completions(self, width: int) -> list[Text]:
        completions = self.field.completions_line(self.shell.palette, width - 2)
        return [Text("  ") + completions] if self.field.completions else []
