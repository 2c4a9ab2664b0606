"""The terminal: what the app will be able to draw on it."""

import locale
import os
import select
import sys
import termios
import time
import tty
from collections.abc import Iterator

from omnitui.commands.diagnosis import Finding
from omnitui.commands.terminal import is_interactive
from omnitui.screens.terminal.graphics import choose_graphics
from omnitui.screens.terminal.replies import Capabilities, ReplyFilter, capability_requests
from omnitui.screens.terminal.tmux import ask_tmux, inside_tmux
from omnitui.settings import Settings

_MIN_COLUMNS, _MIN_LINES = 60, 16
_PATIENCE_SECONDS = 2.0
_STATUS_REQUEST, _STATUS_REPLY = "\x1b[5n", "\x1b[0n"
"""Every terminal answers it, and in order, so no other answer is still to come after this one."""


def examine(settings: Settings) -> Iterator[Finding]:
    term = os.environ.get("TERM", "")
    if not is_interactive():
        detail = "This is not a terminal. Commands work here, but the app does not."
        yield Finding("terminal", "terminal", "note", detail, "Over SSH, use `ssh -t`.")
        return
    if term in ("", "dumb"):
        detail = f"TERM is {term or 'not set'}, so the app cannot draw."
        yield Finding("terminal", "terminal", "fault", detail, "Set TERM=xterm-256color.")
        return
    capabilities = _probe()
    columns, lines = os.get_terminal_size(sys.stderr.fileno())
    detail = f"{capabilities.name or os.environ.get('TERM_PROGRAM') or term}, {columns} x {lines}"
    if columns < _MIN_COLUMNS or lines < _MIN_LINES:
        yield Finding("terminal", "terminal", "note", detail, "Enlarge the window.")
    else:
        yield Finding("terminal", "terminal", "ok", detail)
    if (encoding := locale.getencoding()).lower().replace("-", "") != "utf8":
        detail = f"The locale's encoding is {encoding}, so borders and names may look wrong."
        yield Finding("terminal", "encoding", "note", detail, "Set LANG=en_US.UTF-8.")
    yield _colour(term)
    yield _pictures(settings, capabilities)


def _colour(term: str) -> Finding:
    if os.environ.get("NO_COLOR"):
        return Finding("terminal", "colour", "ok", "none, since NO_COLOR is set")
    if os.environ.get("COLORTERM", "").lower() in ("truecolor", "24bit"):
        return Finding("terminal", "colour", "ok", "24-bit")
    detail = f"{256 if '256' in term else 16} colours, so pictures look coarse."
    fix = "If the terminal has more, set COLORTERM=truecolor. SSH does not pass it on."
    return Finding("terminal", "colour", "note", detail, fix)


def _pictures(settings: Settings, capabilities: Capabilities) -> Finding:
    colours = "" if os.environ.get("NO_COLOR") else "256"
    graphics = choose_graphics(settings.graphics, capabilities, colours=colours, dark=True)
    if graphics.sharp or settings.graphics == "cells":
        return Finding("terminal", "pictures", "ok", f"drawn with {graphics.method}")
    fix = "kitty, Ghostty, iTerm2 and WezTerm can show them sharp."
    if inside_tmux() and ask_tmux("show", "-gv", "allow-passthrough") == "off":
        fix += " tmux also needs `set -g allow-passthrough on`."
    return Finding("terminal", "pictures", "note", "They are drawn with characters.", fix)


def _probe() -> Capabilities:
    keyboard = sys.stdin.fileno()
    if os.tcgetpgrp(keyboard) != os.getpgrp():
        return Capabilities()  # a background job that touched the terminal would be stopped
    replies, rest = ReplyFilter(), ""
    before = termios.tcgetattr(keyboard)
    deadline = time.monotonic() + _PATIENCE_SECONDS
    try:
        tty.setcbreak(keyboard)
        print(capability_requests() + _STATUS_REQUEST, end="", file=sys.stderr, flush=True)
        while _STATUS_REPLY not in rest and (left := deadline - time.monotonic()) > 0:
            if select.select([keyboard], [], [], left)[0]:
                rest += replies.feed(os.read(keyboard, 4096).decode(errors="replace"))
    finally:
        termios.tcsetattr(keyboard, termios.TCSAFLUSH, before)
    return replies.capabilities
