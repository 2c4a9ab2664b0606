"""The command palette: every key of the screen, and a few things that have none."""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any, ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical
from textual.screen import Screen

from omnitui.screens import keys
from omnitui.screens.dialogs import Choice, Choices, Dialog
from omnitui.screens.folders import add_folder
from omnitui.screens.settings import edit_rules, edit_setting
from omnitui.screens.shell import Shell
from omnitui.screens.widgets.field import Field


class CommandMenu(Dialog[str]):
    """Choices that narrow as one types."""

    BINDINGS: ClassVar[list[BindingType]] = [
        keys.fixed("up,ctrl+p", "step(-1)"),
        keys.fixed("down,ctrl+n", "step(1)"),
        keys.fixed("enter", "choose"),
    ]

    def __init__(self, choices: list[Choice]) -> None:
        super().__init__()
        self._choices = choices
        self._field, self._list = Field(placeholder="Type a few letters of it"), Choices()
        self._list.can_focus = False

    def compose(self) -> ComposeResult:
        with Vertical(id="commands"):
            with Vertical(classes="prompt") as frame:
                frame.border_title = "Run a command"
                yield self._field
            yield self._list

    def on_mount(self) -> None:
        self.on_input_changed()

    def on_input_changed(self) -> None:
        words = self._field.value.casefold().split()
        matching = [
            each
            for each in self._choices
            if all(word in f"{each.value} {each.label}".casefold() for word in words)
        ]
        if matching != self._list.items:
            self._list.show(matching)

    def on_activated(self) -> None:
        self.action_choose()

    def action_step(self, by: int) -> None:
        self.on_input_changed()
        self._list.action_step(by)

    def action_choose(self) -> None:
        self.on_input_changed()
        if isinstance(choice := self._list.current, Choice):
            self.answer(choice.value)


async def choose_command(shell: Shell, screen: Screen[Any]) -> None:
    declared = (each for kind in type(screen).__mro__ for each in vars(kind).get("BINDINGS", ()))
    here = {each.id for each in declared if isinstance(each, Binding)}
    bound = {name: each for name, each in keys.BY_ACTION.items() if name in {*here, "quit"}}
    others: dict[str, Callable[[], Awaitable[None]]] = {
        "Add a folder": partial(add_folder, shell),
        "Edit the ignore rules": partial(edit_rules, shell),
        "Change the theme": partial(edit_setting, shell, "theme"),
        "Change the model": partial(edit_setting, shell, "model"),
        "Change the memory cap": partial(edit_setting, shell, "memory"),
    }
    commands = {title: Choice(title, title) for title in others} | {
        each.tooltip: Choice(name, each.tooltip, "  ".join(keys.keys_of(name, shell.settings.keys)))
        for name, each in bound.items()
    }
    name = await shell.push_screen_wait(CommandMenu(list(commands.values())))
    if name in bound:
        await shell.run_action(bound[name].action, screen if name in here else shell)
    elif name:
        await others[name]()
