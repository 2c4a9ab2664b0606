"""Linux's inotify(7): one instance, with a watch on each folder."""

import bisect
import ctypes
import os
import struct
from collections.abc import Iterable, Iterator

_MODIFY, _ATTRIB, _MOVED_FROM, _MOVED_TO = 0x2, 0x4, 0x40, 0x80
_CREATE, _DELETE, _DELETE_SELF, _MOVE_SELF = 0x100, 0x200, 0x400, 0x800
_UNMOUNT, _OVERFLOW, _IGNORED = 0x2000, 0x4000, 0x8000
_ONLY_FOLDER, _NO_FOLLOW, _NOT_UNLINKED = 0x1000000, 0x2000000, 0x4000000
# No opens or reads: a backup, or our own crawl, would fill the kernel's queue with them.
_MASK = (
    (_MODIFY | _ATTRIB | _MOVED_FROM | _MOVED_TO | _CREATE | _DELETE)
    | (_DELETE_SELF | _MOVE_SELF)
    | (_ONLY_FOLDER | _NO_FOLLOW | _NOT_UNLINKED)
)
_EVENT = struct.Struct("iIII")
_READ_BYTES = 1 << 16


class EventsLost(Exception):
    """The kernel's queue overflowed, so even the folders' names may be out of date."""


class Inotify:
    """For one thread. A refusal of the kernel is an OSError."""

    def __init__(self) -> None:
        self._libc = ctypes.CDLL(None, use_errno=True)
        self.descriptor = _checked(self._libc.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC))
        self.watches: dict[str, int] = {}
        # A bind mount gives one folder, and so one watch, two paths.
        self._folders: dict[int, list[str]] = {}

    def add(self, folder: str) -> None:
        path = os.fsencode(folder)
        watch = _checked(self._libc.inotify_add_watch(self.descriptor, path, _MASK))
        self.watches[folder] = watch
        self._folders.setdefault(watch, []).append(folder)

    def remove_trees(self, tops: Iterable[str]) -> None:
        ordered = sorted(self.watches)
        for top in tops:
            stem = top.rstrip("/")
            # "0" follows "/", so the two enclose all that lies below.
            first, last = (bisect.bisect_left(ordered, stem + edge) for edge in "/0")
            for folder in (top, *ordered[first:last]):
                if folder in self.watches:
                    self._remove(folder)

    def read(self) -> set[str]:
        """The paths that changed, once the descriptor is readable."""
        paths, moved = set(), []
        for watch, mask, name in _events(os.read(self.descriptor, _READ_BYTES)):
            if mask & _OVERFLOW:
                raise EventsLost
            for folder in list(self._folders.get(watch, ())):
                if mask & (_IGNORED | _UNMOUNT):
                    self._remove(folder)
                    continue
                paths.add(path := os.path.join(folder, name) if name else folder)
                # A watch stays with a folder that is renamed, or deleted while someone is in it.
                # The sweep of the path will ask again for whatever is there now.
                if mask & _MOVE_SELF:
                    moved.append(path)
                elif mask & (_DELETE | _MOVED_TO) and path in self.watches:
                    self._remove(path)
        if moved:
            self.remove_trees(moved)
        return paths

    def close(self) -> None:
        os.close(self.descriptor)

    def _remove(self, folder: str) -> None:
        watch = self.watches.pop(folder)
        self._folders[watch].remove(folder)
        if not self._folders[watch]:
            del self._folders[watch]
            self._libc.inotify_rm_watch(self.descriptor, watch)  # It may have died already.


def _events(data: bytes) -> Iterator[tuple[int, int, str]]:
    at = 0
    while at < len(data):
        watch, mask, _, length = _EVENT.unpack_from(data, at)
        at += _EVENT.size + length
        yield watch, mask, os.fsdecode(data[at - length : at].rstrip(b"\0"))


def _checked(result: int) -> int:
    if result < 0:
        code = ctypes.get_errno()
        raise OSError(code, os.strerror(code))
    return result
