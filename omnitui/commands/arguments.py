"""Reads the command line. On getopt, because argparse would double an attached search's time."""

from __future__ import annotations

import getopt
import os

from omnitui.commands.table import APP, COMMANDS, Command
from omnitui.errors import BadInput

TYPE_CHECKING = False
if TYPE_CHECKING:
    from omnitui.settings import Settings

_SETTING_OPTIONS = ("home", "model", "model-dir", "backend", "memory", "port", "lan")
_MAX_DIGITS = 12
_WORD_MARK = "\0"  # no real argument can contain it


class CommandLine:
    def __init__(self, command: Command, words: list[str], options: dict[str, str]) -> None:
        self.command = command
        self.words = words
        self._options = options

    def flag(self, name: str) -> bool:
        return name in self._options

    def text(self, name: str) -> str | None:
        return self._options.get(name)

    def path(self, name: str) -> str | None:
        return None if (value := self.text(name)) is None else absolute(value)

    def count(self, name: str) -> int | None:
        if (value := self.text(name)) is None:
            return None
        if not value.isdecimal() or len(value) > _MAX_DIGITS or int(value) < 1:
            raise self.usage_error(f"The {name} must be a whole number from 1 up, not {value!r}.")
        return int(value)

    def setting_flags(self) -> dict[str, str]:
        """The options that are settings too, under the settings' names."""
        given = (name for name in _SETTING_OPTIONS if self.flag(name))
        return {name.replace("-", "_"): self._options[name] for name in given}

    def settings(self) -> Settings:
        from omnitui.settings import Settings

        return Settings.load(**self.setting_flags())

    def usage_error(self, message: str) -> BadInput:
        command = f"omnitui {self.command.name}".strip()
        return BadInput(message, f"See `{command} --help`.")


def parse(argv: list[str]) -> CommandLine:
    if argv[:1] == ["help"] and not os.path.isdir("help"):
        argv = [*argv[1:2], "--help"]
    command = COMMANDS.get(argv[0], APP) if argv else APP
    known = command.all_options
    spellings = {spelling: each for each in known for spelling in each.spellings}
    options: dict[str, str] = {}
    arguments = CommandLine(command, [], options)
    try:
        pairs, words = getopt.gnu_getopt(
            [_marked(each) for each in (argv if command is APP else argv[1:])],
            "".join(each.short + ":" * bool(each.value) for each in known if each.short),
            [each.name + "=" * bool(each.value) for each in known],
        )
    except getopt.GetoptError as error:
        if command is APP and (named := next((w for w in argv if w in COMMANDS), None)):
            raise options_go_last(named) from None
        raise arguments.usage_error(f"{error.msg.capitalize()[0]}{error.msg[1:]}.") from None
    for spelling, value in pairs:
        option = spellings[spelling]
        if option.choices and value not in option.choices:
            choices = ", ".join(option.choices)
            raise BadInput(
                f"There is no {option.name} called {value!r}.", f"Choose from {choices}."
            )
        if option.value and not value:
            raise arguments.usage_error(
                f"{spelling} needs a {option.value}, and was given nothing."
            )
        options[option.name] = value.removeprefix(_WORD_MARK) if option.value else "true"
    arguments.words = [word.removeprefix(_WORD_MARK) for word in words]
    if command.max_words is not None and (extra := arguments.words[command.max_words :]):
        raise arguments.usage_error(f"Did not expect {extra[0]!r}.")
    return arguments


def options_go_last(command: str) -> BadInput:
    return BadInput("Options go after the command.", f"Write `omnitui {command} [OPTIONS]`.")


def absolute(path: str) -> str:
    if not path:
        # An unset shell variable must not stand for the current folder.
        raise BadInput("A path is empty.", "Name a file or folder.")
    return os.path.abspath(path if os.path.lexists(path) else os.path.expanduser(path))


def folder(path: str) -> str:
    """The absolute path of a folder that exists."""
    if not os.path.isdir(full := absolute(path)):
        cause = "is not a folder" if os.path.exists(full) else "does not exist"
        raise BadInput(f"{full} {cause}.", "Name a folder to index.")
    return full


def _marked(argument: str) -> str:
    """Hide a negated qualifier, such as `-type:image`, from getopt."""
    key, colon, _ = argument[1:].partition(":")
    negated = argument.startswith("-") and colon and key.isalpha()
    return _WORD_MARK + argument if negated else argument
