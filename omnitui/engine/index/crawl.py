"""A small pool walks folders. It follows no link and opens no file but the rule files."""

import asyncio
import errno
import os
import sys
from collections.abc import AsyncGenerator, Set
from concurrent.futures import Executor
from dataclasses import dataclass, field

from omnitui.engine.index.ignore import RuleFile
from omnitui.engine.index.scope import RULE_FILES, Position, Scope
from omnitui.engine.paths import is_bundle
from omnitui.engine.system import disk

WALKERS = 3
_SLOW_STRIDE_SECONDS = 0.25
"""More walkers hide a slow disk. On a warm one they only fight over the interpreter's lock."""
_FIRST_STRIDE = 64
"""Few entries, so that indexing starts at once."""
_STRIDE = 4096
_CAN_BE_EVICTED = sys.platform == "darwin"


@dataclass
class FolderListing:
    folder: str
    files: dict[str, tuple[int, int]] = field(default_factory=dict)
    """Size and time, by name."""
    folders: list[str] = field(default_factory=list)
    """Those that are walked in turn."""
    evicted: list[str] = field(default_factory=list)
    unreadable: dict[str, str] = field(default_factory=dict)
    """Reasons, by name. The folder itself has an empty name."""
    switched_off: int = 0
    is_mount: bool = False
    omniignores: tuple[RuleFile, ...] = ()


async def crawl(
    scope: Scope, start: Position, names: Set[str] | None, pool: Executor
) -> AsyncGenerator[list[FolderListing], None]:
    """Every folder from `start` down. In `start` itself, only `names` when they are given."""
    loop = asyncio.get_running_loop()
    first, waiting = await loop.run_in_executor(pool, _walk, scope, [start], _FIRST_STRIDE, names)
    walkers: set[asyncio.Future[tuple[list[FolderListing], list[Position]]]] = set()
    width = 1
    try:
        yield first
        while waiting or walkers:
            started = loop.time()
            while waiting and len(walkers) < width:
                half = len(waiting) // 2 if width > 1 else 0
                share, waiting = waiting[half:], waiting[:half]
                walkers.add(loop.run_in_executor(pool, _walk, scope, share, _STRIDE, None))
            done, walkers = await asyncio.wait(walkers, return_when=asyncio.FIRST_COMPLETED)
            if loop.time() - started > _SLOW_STRIDE_SECONDS:
                width = WALKERS
            for walker in done:
                listings, left = walker.result()
                waiting += left
                yield listings
    finally:
        for walker in walkers:
            walker.cancel()


def _walk(
    scope: Scope, stack: list[Position], stride: int, names: Set[str] | None
) -> tuple[list[FolderListing], list[Position]]:
    listings = []
    while stack and stride > 0:
        position, listing = _list(scope, stack.pop(), names)
        names = None
        stack += [scope.child(position, name) for name in listing.folders]
        listings.append(listing)
        stride -= len(listing.files) + 8
    return listings, stack


def _list(
    scope: Scope, position: Position, names: Set[str] | None
) -> tuple[Position, FolderListing]:
    listing = FolderListing(position.folder)
    try:
        # Entries are looked up from the open folder, which spares the kernel the whole path.
        descriptor = os.open(position.folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
        try:
            with os.scandir(descriptor) as scan:
                entries = {entry.name: entry for entry in scan}
            above = os.stat(os.path.dirname(position.folder))
            listing.is_mount = os.fstat(descriptor).st_dev != above.st_dev
            if position.folder in scope.roots or not entries.keys().isdisjoint(RULE_FILES):
                position = scope.enter(position, entries)
            listing.omniignores = position.omniignores
            for name in entries if names is None else entries.keys() & names:
                try:
                    _note(scope, position, entries[name], listing)
                except OSError as error:
                    _note_error(listing, name, error)
        finally:
            os.close(descriptor)
    except OSError as error:
        _note_error(listing, "", error)
    return position, listing


def _note(
    scope: Scope, position: Position, entry: os.DirEntry[str], listing: FolderListing
) -> None:
    name = entry.name
    is_file = entry.is_file(follow_symlinks=False)
    if not (is_file or entry.is_dir(follow_symlinks=False)):
        return
    if scope.excludes(position, name, not is_file):
        return
    if is_file and scope.switched_off(name):
        listing.switched_off += 1
    elif _CAN_BE_EVICTED and disk.is_evicted(entry.stat(follow_symlinks=False)):
        listing.evicted.append(name)
    elif is_file:
        status = entry.stat(follow_symlinks=False)
        listing.files[name] = (status.st_size, status.st_mtime_ns)
    elif (path := os.path.join(position.folder, name)) in scope.roots:
        return  # a root of its own, with its own pass
    elif is_bundle(name):
        listing.files[name] = disk.stamp_of(path)
    else:
        listing.folders.append(name)


def _note_error(listing: FolderListing, name: str, error: OSError) -> None:
    if error.errno == errno.EDEADLK:
        listing.evicted.append(name)
    elif error.errno not in (errno.ENOENT, errno.ENOTDIR, errno.ELOOP):
        listing.unreadable[name] = disk.explain(error)
