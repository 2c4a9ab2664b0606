"""What the disk says of one file, or of a bundle that counts as one."""

import errno
import os
import stat
import sys
import threading
from collections.abc import Iterator
from typing import NamedTuple

import xxhash

from omnitui.errors import EngineGone, Unreadable

EVICTED = "It is in the cloud only. Download it to have it indexed."
_SF_DATALESS = 0x40000000
_BLOCK = 1 << 20


class Stamp(NamedTuple):
    size: int
    mtime_ns: int


def is_evicted(status: os.stat_result) -> bool:
    return bool(getattr(status, "st_flags", 0) & _SF_DATALESS)


def stamp_of(path: str) -> Stamp:
    """Raises OSError, with EDEADLK where reading would download the file."""
    status = os.lstat(path)
    parts = [status]
    if stat.S_ISDIR(status.st_mode) and not is_evicted(status):
        parts = [os.lstat(member) for member in _members(path)]
    if any(map(is_evicted, parts)):
        raise OSError(errno.EDEADLK, EVICTED)
    newest = max(each.st_mtime_ns for each in (status, *parts))
    return Stamp(sum(each.st_size for each in parts), storable_time(newest))


def stamp_or_none(path: str) -> Stamp | None:
    try:
        return stamp_of(path)
    except OSError:
        return None


def storable_time(nanoseconds: int) -> int:
    """Some file systems hold dates that do not fit SQLite's 64 bits."""
    return nanoseconds if abs(nanoseconds) < 2**63 else max(-(2**63), min(nanoseconds, 2**63 - 1))


def digest(path: str, stop: threading.Event, length: int | None = None) -> bytes:
    """Of the whole file or bundle, or of its first `length` bytes."""
    hasher, left = xxhash.xxh3_128(), sys.maxsize if length is None else length
    for member in _members(path) if os.path.isdir(path) else [path]:
        hasher.update(os.fsencode(member[len(path) :]))
        # The file may have become a link or a FIFO since it was listed.
        flags = os.O_RDONLY | os.O_NONBLOCK | os.O_NOFOLLOW
        with open(os.open(member, flags), "rb", buffering=0) as file:
            if not stat.S_ISREG(os.fstat(file.fileno()).st_mode):
                raise Unreadable("It is not a regular file.")
            while block := file.read(min(_BLOCK, left)):
                if stop.is_set():
                    raise EngineGone("The engine has closed.")
                hasher.update(block)
                left -= len(block)
    return hasher.digest()


def explain(error: OSError) -> str:
    """The cause and the fix."""
    if error.errno == errno.EDEADLK:
        return EVICTED
    if error.errno == errno.EPERM and sys.platform == "darwin":
        return (
            "macOS refused access. In System Settings, give your terminal Full Disk Access; "
            "for SSH, allow it for remote users under Sharing, Remote Login."
        )
    if isinstance(error, PermissionError):
        return "Permission denied. Give your user read access, or ignore it."
    return f"It cannot be read: {error.strerror or error}. Check the drive that holds it."


def _members(bundle: str) -> Iterator[str]:
    for folder, folders, names in os.walk(bundle):
        folders.sort()
        for name in sorted(names):
            if stat.S_ISREG(os.lstat(path := os.path.join(folder, name)).st_mode):
                yield path
