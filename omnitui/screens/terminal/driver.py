"""Textual's driver, extended to read the terminal's replies and to survive a lost connection.

Textual has no public way to filter input before it is parsed, hence its ceiling in pyproject.toml.
"""

import codecs
import contextlib
import io
import os
import select
import sys
import time
from collections.abc import Iterator
from typing import Any

from textual._xterm_parser import XTermParser
from textual.drivers.linux_driver import LinuxDriver
from textual.message import Message

from omnitui.errors import BadInput
from omnitui.screens.terminal.replies import Capabilities, ReplyFilter, capability_requests

_TICK_SECONDS = 0.1
_ESCAPE_KEY = "\x1b[27u"


class CapabilitiesChanged(Message):
    """The terminal reported more of its capabilities."""

    def __init__(self, capabilities: Capabilities) -> None:
        super().__init__()
        self.capabilities = capabilities


class HungUp(Message):
    """The terminal has gone."""


class _Output(io.TextIOWrapper):
    """Standard output that drops what it cannot write: an error would block Textual's queue."""

    def __init__(self) -> None:
        stream = io.BufferedWriter(io.FileIO(1, "w", closefd=False), 1 << 16)
        super().__init__(stream, encoding="utf-8", errors="replace")

    def write(self, text: str) -> int:
        with contextlib.suppress(OSError):
            super().write(text)
        return len(text)

    def flush(self) -> None:
        with contextlib.suppress(OSError):
            super().flush()


class TerminalDriver(LinuxDriver):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._file = _Output()
        self._replies = ReplyFilter()
        self._asked = False

    def start_application_mode(self) -> None:
        super().start_application_mode()  # type: ignore[no-untyped-call]
        if not self._asked:
            self._asked = True
            self.write(capability_requests())

    def run_input_thread(self) -> None:
        parser, replies = XTermParser(), self._replies
        decode = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode
        last_input = time.monotonic()
        while not self.exit_event.is_set():
            known, typed = replies.capabilities, ""
            wait = min(_TICK_SECONDS, replies.timeout or _TICK_SECONDS)
            if select.select([self.fileno], [], [], wait)[0]:
                if not (data := self._read()):
                    self.send_message(HungUp())
                    return
                typed, last_input = replies.feed(decode(data)), time.monotonic()
            elif replies.timeout and time.monotonic() - last_input >= replies.timeout:
                typed = replies.flush()
            if replies.capabilities != known:
                self.send_message(CapabilitiesChanged(replies.capabilities))
            # The parser would wait for the rest of a lone Esc all over again.
            keys = parser.feed(_ESCAPE_KEY if typed == "\x1b" else typed) if typed else ()
            for event in (*keys, *parser.tick()):
                self.process_message(event)

    def _get_terminal_size(self) -> tuple[int, int]:
        """As the terminal reports it. An exported $COLUMNS would be wrong after a resize."""
        with contextlib.suppress(OSError):
            columns, rows = os.get_terminal_size(1)
            if columns and rows:
                return columns, rows
        return super()._get_terminal_size()

    def _read(self) -> bytes:
        try:
            return os.read(self.fileno, 4096)
        except OSError:
            return b""


@contextlib.contextmanager
def on_the_terminal(log_file: str) -> Iterator[None]:
    """Point standard input and output at the terminal, and standard error at the log.

    So the app draws inside `$(...)`, and a native library's warning cannot land on the screen.
    """
    sys.stdout.flush()
    with contextlib.ExitStack() as undo:

        def redirect(stream: int, target: int) -> None:
            saved = os.dup(stream)
            undo.callback(os.close, saved)
            undo.callback(os.dup2, saved, stream)
            os.dup2(target, stream)

        if not (os.isatty(0) and os.isatty(1)):
            terminal = _open_terminal()
            undo.callback(os.close, terminal)
            redirect(0, terminal)
            redirect(1, terminal)
        log = os.open(log_file, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)
        undo.callback(os.close, log)
        redirect(2, log)
        undo.callback(sys.stderr.flush)
        yield


def _open_terminal() -> int:
    # Its own name first: on macOS an editor cannot poll /dev/tty.
    for name in [*(os.ttyname(fd) for fd in (0, 1, 2) if os.isatty(fd)), "/dev/tty"]:
        with contextlib.suppress(OSError):
            return os.open(name, os.O_RDWR | os.O_NOCTTY)
    raise BadInput("The app needs a terminal.", "Use `ssh -t`, or `omnitui search` in a script.")
