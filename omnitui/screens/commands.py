"""What the command palette offers: every key of the screen, and a few things that have none."""

from collections.abc import Awaitable, Callable, Iterator
from functools import partial
from typing import Any

from textual.app import SystemCommand
from textual.binding import Binding
from textual.screen import Screen

from omnitui.screens import keys
from omnitui.screens.folders import ask_for_folder
from omnitui.screens.ignore import IgnoreScreen
from omnitui.screens.settings import edit_setting
from omnitui.screens.shell import Shell


def commands(shell: Shell, screen: Screen[Any]) -> Iterator[SystemCommand]:
    async def add_folder() -> None:
        if folder := await ask_for_folder(shell):
            await shell.engine.add_root(folder)

    async def edit_rules() -> None:
        shell.push_screen(IgnoreScreen(await shell.engine.ignore_rules()))

    declared = (each for kind in type(screen).__mro__ for each in vars(kind).get("BINDINGS", ()))
    here = {each.id for each in declared if isinstance(each, Binding)}
    for name, binding in keys.BY_ACTION.items():
        if name in here or name == "quit":
            run = partial(shell.run_action, binding.action, screen if name in here else shell)
            yield SystemCommand(
                binding.tooltip, "  ".join(keys.keys_of(name, shell.settings.keys)), run
            )
    others: dict[str, Callable[[], Awaitable[None]]] = {
        "Edit the ignore rules": edit_rules,
        "Change the theme": partial(edit_setting, shell, "theme"),
        "Change the model": partial(edit_setting, shell, "model"),
        "Change the memory cap": partial(edit_setting, shell, "memory"),
        **({} if "add_root" in here else {"Add a folder": add_folder}),
    }
    for title, work in others.items():
        yield SystemCommand(title, "", partial(shell.attempt, shell, work))
