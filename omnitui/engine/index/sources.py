"""Reads what the rules depend on, and remembers it, since no watcher hears all of it change."""

import functools
import os
import stat
import time
from collections.abc import Callable, Hashable
from typing import TypeVar

from omnitui.engine.system import disk

T = TypeVar("T", bound=Hashable)
Version = tuple[int, ...]

_LONGEST_TEXT = 1_000_000
_COARSEST_TICK_NS = 2 * 10**9


class Sources:
    """Used from several threads, through single operations on dictionaries."""

    def __init__(self) -> None:
        self._seen: dict[
            str, dict[tuple[str, Callable[[str], Hashable]], tuple[Version | None, int]]
        ] = {}
        self._outdated: set[str] = set()

    def consult(self, path: str, folder: str, read: Callable[[str], T]) -> T:
        """`read(path)`, on which the decisions in `folder` and below it will rest."""
        before = _settled_version(path)
        value = read(path)
        seen = self._seen.setdefault(folder, {})
        if (path, read) in seen and seen[path, read][1] != hash(value):
            self._outdated.add(folder)
        seen[path, read] = before, hash(value)
        return value

    def outdated(self) -> set[str]:
        """The folders for which a source now reads differently. Each is told once."""
        current = functools.cache(_settled_version)
        for folder, seen in self._seen.copy().items():
            for (path, read), (before, _) in seen.copy().items():
                if before is None or before != current(path):
                    self.consult(path, folder, read)
        folders = self._outdated.copy()
        self._outdated -= folders
        for folder in folders:
            self._seen.pop(folder, None)  # Its sweep consults what still matters.
        return folders


def version(path: str) -> Version:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return ()
    return status.st_ctime_ns, status.st_mtime_ns, status.st_size, status.st_ino


def read_file(
    path: str, limit: int = _LONGEST_TEXT, *, follow_link: bool = True, download: bool = False
) -> bytes:
    """The start of a regular file, or nothing. A repository may name any path, even a device."""
    try:
        status = os.stat(path, follow_symlinks=follow_link)
        if not stat.S_ISREG(status.st_mode) or (disk.is_evicted(status) and not download):
            return b""
        with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as file:
            return file.read(min(limit, status.st_size)) or b""
    except (OSError, ValueError):
        return b""


def _settled_version(path: str) -> Version | None:
    """None while a second change could still fall within the same tick of the disk's clock."""
    found = version(path)
    return None if found and abs(time.time_ns() - found[0]) < _COARSEST_TICK_NS else found
