"""The command lines by which a file is opened, revealed, edited, paged or copied.

Paths are absolute and go in argument lists, so no name is ever read as an option or by a shell.
"""

import codecs
import getpass
import os
import re
import shlex
import shutil
import socket
import sys
from collections.abc import Sequence

from omnitui.errors import BadInput
from omnitui.screens.terminal.tmux import ask_tmux

_GOTO_EDITORS = ("code", "code-insiders", "codium", "cursor")
_COLON_EDITORS = ("hx", "helix", "subl", "zed")


def ssh_connection() -> str:
    """`client port server port` if the user is at another machine, else nothing."""
    # A tmux session begun at the desk may be attached from afar, which only tmux knows.
    attached = ask_tmux("show-environment", "SSH_CONNECTION").partition("=")[2]
    return attached or os.environ.get("SSH_CONNECTION", "")


def at_the_desktop() -> bool:
    """Whether a window that opens on this machine would be seen."""
    if ssh_connection():
        return False
    display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    return sys.platform == "darwin" or bool(display and shutil.which("xdg-open"))


def opener(path: str, *, reveal: bool = False) -> list[str]:
    if sys.platform == "darwin":
        return ["open", "-R", path] if reveal else ["open", path]
    return ["xdg-open", os.path.dirname(path) if reveal else path]


def clipboard() -> list[str] | None:
    """A command that copies its input on this machine's desktop, if the user is there."""
    if not at_the_desktop():
        return None
    if sys.platform == "darwin":
        return ["pbcopy"]
    wayland = os.environ.get("WAYLAND_DISPLAY")
    command = ["wl-copy"] if wayland else ["xclip", "-selection", "clipboard"]
    return command if shutil.which(command[0]) else None


def editor(paths: Sequence[str], line: int) -> list[str]:
    """Edit `paths`, the first of them at `line`."""
    command = _configured("VISUAL", "EDITOR") or ["vi"]
    name = os.path.basename(command[0])
    if name in _GOTO_EDITORS:
        return [*command, "--goto", f"{paths[0]}:{line}", *paths[1:]]
    if name in _COLON_EDITORS:
        return [*command, f"{paths[0]}:{line}", *paths[1:]]
    return [*command, f"+{line}", *paths]


def pager(line: int) -> list[str]:
    """Page standard input, from `line` where the pager can."""
    command = _configured("PAGER") or ["less" if shutil.which("less") else "more"]
    name = os.path.basename(command[0])
    if name == "less":
        # Undo a -F in $LESS, with which a short text would flash past.
        return [*command, "-+F", f"+{line}"]
    return [*command, f"+{line}"] if name == "more" else command


def scp_line(paths: Sequence[str], connection: str) -> str:
    """A command that fetches `paths`, to be run on the user's own machine."""
    fields = connection.split()
    host, port = fields[2:] if len(fields) == 4 else (socket.gethostname(), "22")
    login = f"{getpass.getuser()}@{f'[{host}]' if ':' in host else host}"
    # Quoted twice: scp reads the far path as a pattern, or hands it to the far shell.
    sources = [f"{login}:" + re.sub(r"([^\w/.,+@%=:-])", r"\\\1", path) for path in paths]
    return shlex.join(["scp", *(["-P", port] if port != "22" else []), "-r", *sources, "."])


def is_plain_text(path: str) -> bool:
    """Whether an editor can make sense of the file."""
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        head = file.read(4096)
    wide = head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return wide or not (b"\0" in head or head.startswith(b"%PDF"))


def dropped_path(pasted: str) -> str | None:
    """The file or folder that pasted text names, however the terminal quoted it."""
    text = pasted.strip()
    if text.startswith("file://"):
        from urllib.parse import unquote, urlsplit

        text = unquote(urlsplit(text.split()[0]).path, errors="surrogateescape")
    try:
        words = shlex.split(text)
    except ValueError:
        words = []
    # Of several dropped files, the first.
    only_paths = all(word.startswith(("/", "~")) for word in words)
    for spelling in (text, *(words[:1] if only_paths else ())):
        path = os.path.expanduser(spelling)
        if os.path.isabs(path) and os.path.exists(path):
            return os.path.normpath(path)
    return None


def _configured(*variables: str) -> list[str]:
    for variable in variables:
        value = os.environ.get(variable, "").strip()
        try:
            if value:
                return [value] if os.path.isfile(value) else shlex.split(value)
        except ValueError as error:
            raise BadInput(f"${variable} cannot be read: {error}.") from None
    return []
