"""Watches exactly the folders that the crawl walked, on Linux.

It asks inotify itself, because watchfiles discards the signal that events were lost.
"""

import errno
import functools
import logging
import queue
import select
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from omnitui.engine.index.inotify import EventsLost, Inotify
from omnitui.engine.index.watch_trees import SETTLE_MS, Notify
from omnitui.engine.paths import within

log = logging.getLogger(__name__)

_LONGEST_BATCH_SECONDS = 1.0
_TOO_MANY = (
    "The system will not watch this many folders."
    " Raise fs.inotify.max_user_watches and max_user_instances."
)


class FolderWatch:
    """One thread makes every call to the kernel, since a dead mount can block any of them."""

    def __init__(self, changed: Notify, rescan: Notify) -> None:
        self._changed = changed
        self._rescan = rescan
        self._inotify: Inotify | None = None
        self._refused: set[str] = set()
        self._requests: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._wake_writer, self._wake_reader = socket.socketpair()
        self._wake_writer.setblocking(False)
        self._closed = False
        self._thread = threading.Thread(target=self._listen, name="watch", daemon=True)
        self._thread.start()

    @property
    def problem(self) -> str:
        return _TOO_MANY if self._refused else ""

    def follow(self, folders: list[str]) -> None:
        self._request(functools.partial(self._add, folders))

    def forget(self, folder: str) -> None:
        self._request(functools.partial(self._remove, folder))

    def recover(self) -> None:
        self._request(self._start_over)

    def close(self) -> None:
        self._closed = True
        self._wake_writer.close()
        self._thread.join(0.5)

    def _request(self, request: Callable[[], None]) -> None:
        self._requests.put(request)
        with suppress(OSError):  # A wake-up is pending already, or it is closed.
            self._wake_writer.send(b"!")

    def _listen(self) -> None:
        paths: set[str] = set()
        due = 0.0
        while not self._closed:
            poll = select.poll()
            poll.register(self._wake_reader, select.POLLIN)
            if self._inotify:
                poll.register(self._inotify.descriptor, select.POLLIN)
            ready = dict(poll.poll(SETTLE_MS if paths else None))
            if not paths:
                due = time.monotonic() + _LONGEST_BATCH_SECONDS
            if self._inotify and self._inotify.descriptor in ready:
                try:
                    paths |= self._inotify.read()
                except EventsLost:
                    log.info("The system dropped some changes, so everything is rescanned")
                    self._start_over()
            if self._wake_reader.fileno() in ready:
                self._wake_reader.recv(4096)
                while not self._requests.empty():
                    self._requests.get()()
            if paths and (not ready or time.monotonic() > due):
                self._changed(paths)
                paths = set()
        self._wake_reader.close()
        if self._inotify:
            self._inotify.close()

    def _add(self, folders: list[str]) -> None:
        known = self._inotify.watches if self._inotify else {}
        fresh = [folder for folder in folders if folder not in known and self._try(folder)]
        # Those refused before may fit now, or be gone.
        for folder in list(self._refused):
            if self._try(folder):
                fresh.append(folder)
            elif folder in self._refused:
                break
        if fresh:
            self._rescan(fresh)

    def _try(self, folder: str) -> bool:
        """Whether it is now watched. One that is unreadable is tried again at its next sweep."""
        try:
            self._inotify = self._inotify or Inotify()
            self._inotify.add(folder)
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.ENOMEM) or not self._inotify:
                if not self._refused:
                    log.warning("Cannot watch every folder: %s", error)
                self._refused.add(folder)
            else:
                self._refused.discard(folder)
            return False
        self._refused.discard(folder)
        return True

    def _remove(self, top: str) -> None:
        self._refused = {folder for folder in self._refused if not within(folder, top)}
        if self._inotify:
            self._inotify.remove_trees([top])

    def _start_over(self) -> None:
        """Any folder may have been replaced unheard, which leaves its watch on the old one."""
        folders = list(self._refused)
        if self._inotify:
            folders = [*self._inotify.watches, *folders]
            self._inotify.close()
            self._inotify = None
        for folder in folders:
            self._try(folder)
        self._rescan(folders)
