"""The program that an extraction process runs. It is given two sockets and a niceness."""

import ctypes
import faulthandler
import fcntl
import gc
import os
import resource
import select
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any, cast

from omnitui.engine.extract import reading, wire
from omnitui.engine.extract.job import OcrText
from omnitui.engine.extract.pieces import Address, Facts, Pixels, Text
from omnitui.engine.system.usage import return_freed_memory
from omnitui.errors import OmniError

_BATCH_CHARACTERS = 1 << 18
_HEARTBEAT_SECONDS = 0.5
_UNRESERVED_BYTES = 24_000_000
"""Bytes that a reader may take without asking."""


class Link:
    """The worker's end of the channel, and the `Host` of its readers."""

    def __init__(self, channel: socket.socket) -> None:
        self._channel = channel
        self._incoming = channel.makefile("rb")
        self._items: list[Any] = []
        self._characters = 0
        self._last_sent = 0.0
        self._grew = False
        self._modules = 0
        self._child: int | None = None

    def serve(self) -> None:
        while True:
            request = wire.receive(self._incoming)
            self._last_sent = time.monotonic()
            try:
                for item in self._answer(request):
                    self._put(item)
                    del item
            except (OmniError, OSError) as error:
                self._flush(last=True, error=error)
            else:
                self._flush(last=True)
            if self._grew:
                self._grew = False
                gc.collect()
                return_freed_memory()

    def reserve(self, size: int) -> None:
        if size > _UNRESERVED_BYTES:
            self._grew = True
            self._ask(wire.Reserve(size))

    def heartbeat(self) -> None:
        if time.monotonic() - self._last_sent > _HEARTBEAT_SECONDS:
            self._flush()

    def announce(self, member: Address) -> None:
        self._items.append(wire.Parsing(member))
        self._flush()

    def has_words(self, pixels: Pixels) -> bool:
        return bool(self._ask(wire.Ocr(pixels, detect_only=True)))

    def read_words(self, pixels: Pixels) -> OcrText:
        return cast(OcrText, self._ask(wire.Ocr(pixels, detect_only=False)))

    def report_child(self, pid: int | None) -> None:
        self._child = pid
        self._flush()

    def _answer(self, request: wire.Request) -> Iterator[object]:
        if isinstance(request, wire.Read):
            yield from reading.read(request.path, request.recipe, self, request.cost)
        elif isinstance(request, wire.ReadSmall):
            yield [reading.read_small(path, request.recipe, self) for path in request.paths]
        elif isinstance(request, wire.Unpack):
            yield reading.unpack(request, self)
        elif isinstance(request, wire.Ocr):
            from omnitui.engine.extract import ocr

            yield ocr.answer(request, self)
        else:
            from omnitui.engine.extract import previews

            if isinstance(request, wire.Show):
                yield previews.show(request, self)
            else:
                yield previews.still(request, self)

    def _put(self, item: object) -> None:
        """Text is buffered a little, so that a small file is answered in one message."""
        self._items.append(item)
        if isinstance(item, Text) and self._characters < _BATCH_CHARACTERS:
            self._characters += len(item.text)
            self.heartbeat()
        elif not isinstance(item, Facts | list):
            self._flush()

    def _flush(self, *, last: bool = False, error: Exception | None = None) -> None:
        items, self._items, self._characters = self._items, [], 0
        self._send(wire.Batch(items, last, error, self._child))

    def _ask(self, question: wire.Ocr | wire.Reserve) -> object:
        if self._items:
            self._flush()
        self._send(question)
        answer = wire.receive(self._incoming)
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _send(self, message: object) -> None:
        if self._modules != len(sys.modules):
            # With no cached bytecode, importing PyMuPDF leaves twice its own size behind.
            self._modules = len(sys.modules)
            return_freed_memory()
        for part in wire.frame(message):
            self._channel.sendall(part)
        self._last_sent = time.monotonic()


def _die_with_parent(lifeline: socket.socket) -> None:
    """Exit when the other end closes, which the kernel sees to however the parent ends.

    A parser that hangs may hold the interpreter's lock, so the handler of the signal is the C
    library's `_exit` itself. The thread covers a parent that went before the signal was armed.
    """
    libc = ctypes.CDLL(None)
    libc.signal(int(signal.SIGIO), libc["_exit"])
    fcntl.fcntl(lifeline, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(lifeline, fcntl.F_SETFL, fcntl.fcntl(lifeline, fcntl.F_GETFL) | os.O_ASYNC)

    def wait() -> None:
        # Not recv: Linux sends no signal for a socket that a thread is reading.
        poller = select.poll()
        poller.register(lifeline, select.POLLIN)
        poller.poll()
        os._exit(0)

    threading.Thread(target=wait, daemon=True).start()


def _never_download() -> None:
    """Make macOS fail a read of an evicted cloud file with EDEADLK, instead of fetching it."""
    if sys.platform == "darwin":
        materialize_dataless_files, whole_process, off = 3, 0, 1
        ctypes.CDLL(None).setiopolicy_np(materialize_dataless_files, whole_process, off)


def main() -> None:
    channel, lifeline, niceness = map(int, sys.argv[1:])
    _die_with_parent(socket.socket(fileno=lifeline))
    faulthandler.enable(lifeline, all_threads=False)  # tells the parent where a crash was
    _never_download()
    os.nice(niceness)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    try:
        Link(socket.socket(fileno=channel)).serve()
    except (EOFError, ConnectionError):
        os._exit(0)


if __name__ == "__main__":
    main()
