"""The text of `--help`."""

import textwrap
from collections.abc import Iterable

from omnitui.commands.table import APP, COMMANDS, COMMON, Command, Option

_WIDTH = 80
_SETTINGS = (
    "Options go after the command. Each setting is also a variable, such as OMNITUI_MODEL_DIR, "
    "and a line in config.toml. A flag beats a variable, which beats the file."
)
_EXIT_STATUS = "Exit status: 0 done, 1 nothing found or a check failed, 2 error, 130 interrupted"


def help_text(command: Command) -> str:
    usage = " ".join(filter(None, ("Usage: omnitui", command.name, command.usage)))
    if command is APP:
        usage += "\n       omnitui COMMAND [OPTIONS]"
    parts = [usage, f"{command.about}."]
    if command is APP:
        parts.append(_section("Commands", ((c.name, c.about) for c in COMMANDS.values())))
    if command.name == "bench":
        parts.append(textwrap.fill(f"Benchmarks: {', '.join(command.first)}.", _WIDTH))
    if command.options:
        parts.append(_section("Options", map(_describe, command.options)))
    parts.append(_section("Options of every command", map(_describe, COMMON)))
    examples = (f"  # {about}\n  {line}" for line, about in command.examples.items())
    parts.append("Examples:\n" + "\n".join(examples))
    if command is APP:
        parts += [textwrap.fill(_SETTINGS, _WIDTH), _EXIT_STATUS]
    return "\n\n".join(parts)


def _describe(option: Option) -> tuple[str, str]:
    spelling = f"-{option.short}, " * bool(option.short) + f"--{option.name} {option.value}"
    choices = f": {', '.join(option.choices)}" if option.choices else ""
    return spelling.strip(), option.about + choices


def _section(title: str, rows: Iterable[tuple[str, str]]) -> str:
    lines = (
        textwrap.fill(about, _WIDTH, initial_indent=f"  {name:<17}", subsequent_indent=" " * 19)
        for name, about in rows
    )
    return f"{title}:\n" + "\n".join(lines)
