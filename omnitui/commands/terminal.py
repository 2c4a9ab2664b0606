"""Standard output carries answers. Notes, progress, questions and errors go to standard error."""

from __future__ import annotations

import io
import json
import os
import sys

from omnitui.errors import OmniError
from omnitui.printable import printable, short_path

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

BOLD, DIM, ACCENT = "1", "2", "36"
ERASE_LINE = "\r\x1b[K"


def prepare() -> None:
    """Make printing safe with a closed stream, or with an encoding that lacks a character."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, mode))  # noqa: SIM115 - lasts as long as we do
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")


def print_json(answer: dict[str, Any]) -> None:
    # ASCII escapes keep odd names exact, and harmless on a terminal.
    print(json.dumps(answer), flush=True)


def print_result(fields: dict[str, Any], text: str, *, as_json: bool) -> None:
    if as_json:
        print_json(fields)
    else:
        print(text.removesuffix("\n"))


def note(text: str) -> None:
    draw(ERASE_LINE * is_live(sys.stderr) + printable(text) + "\n")


def draw(text: str) -> None:
    """Write to standard error. Work goes on when nobody reads it any more."""
    try:
        sys.stderr.write(text)
        sys.stderr.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def print_error(error: OmniError) -> None:
    note(f"omnitui: {error.message}")
    if error.mend:
        note(error.mend)


def confirm(question: str, *, default: bool = False) -> bool:
    """Ask, if there is a user to answer. Enter is the `default`; all else but a yes is a no."""
    if not is_interactive():
        return False
    draw(f"{printable(question)} {'[Y/n]' if default else '[y/N]'} ")
    answer = sys.stdin.readline()
    return default if answer.isspace() else answer.strip().lower() in ("y", "yes")


def is_interactive() -> bool:
    return sys.stdin.isatty() and sys.stderr.isatty()


def is_live(stream: Any) -> bool:
    """Whether `stream` is a terminal that understands escape codes."""
    return bool(stream.isatty()) and os.environ.get("TERM") != "dumb"


def styled(text: str, style: str) -> str:
    if not text or os.environ.get("NO_COLOR") or not is_live(sys.stdout):
        return text
    return f"\x1b[{style}m{text}\x1b[0m"


def columns(stream: Any) -> int:
    try:
        return os.get_terminal_size(stream.fileno()).columns or 80
    except OSError:
        return 80


def shown_path(path: str) -> str:
    """With `~` for a user, and in full for a pipe."""
    return short_path(path) if sys.stdout.isatty() else printable(path)
