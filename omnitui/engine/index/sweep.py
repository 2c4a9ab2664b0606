"""Compares part of the disk with the index: names what is new, finds what differs or is gone."""

import asyncio
import contextlib
import os
import time
from collections import Counter
from collections.abc import AsyncGenerator, AsyncIterator, Iterator, Mapping, Set
from concurrent.futures import Executor
from dataclasses import dataclass, field

from omnitui.engine.extract.routes import ARCHIVE, EXTENSIONS, route
from omnitui.engine.index.crawl import FolderListing, crawl
from omnitui.engine.index.priority import FolderPriorities, cost_of
from omnitui.engine.index.progress import ProgressTracker
from omnitui.engine.index.read_queue import IndexJob, Why
from omnitui.engine.index.retries import Retries
from omnitui.engine.index.scope import Scope
from omnitui.engine.paths import lineage, within
from omnitui.engine.store.records import FileRecord, NewFile, StoredFile
from omnitui.engine.store.store import Store
from omnitui.engine.system.disk import storable_time
from omnitui.engine.system.tasks import cancel_all

_Known = tuple[int, int, str]
"""Size, time, and the state or the queue, as stored."""
_Stored = Mapping[str, _Known]

_ADVANCE_SECONDS = 1.0
"""Names go to the word index no more often: small segments would only be merged again."""
_ARCHIVE_ENDINGS = tuple(EXTENSIONS[ARCHIVE].split())
"""A quick first look, since a rescan is over millions of names."""
_QUEUES = ("read", "understand")
_REHASH_UP_TO = 8_000_000
"""Two saves within one tick of the clock can leave size and time alike."""


@dataclass(frozen=True)
class Target:
    """A folder and all below it; or, with `names`, those of its entries and all below them."""

    folder: str
    names: Set[str] | None = None

    def tops(self) -> list[str]:
        if self.names is None:
            return [self.folder]
        return [os.path.join(self.folder, name) for name in self.names]


@dataclass
class SweepResult:
    gone: dict[str, int] = field(default_factory=dict)
    """Sizes, by path; -1 for a file that has no rows worth keeping for a move."""
    folders: list[str] = field(default_factory=list)
    mounts: list[str] = field(default_factory=list)
    passed: Counter[str] = field(default_factory=Counter)
    """Files that needed no work, by outcome."""
    heard: list[IndexJob] = field(default_factory=list)
    """The jobs for files that the watcher named, which `jobs` leaves to the caller."""
    archives: list[IndexJob] = field(default_factory=list)
    """For those that did not change, in case the rules for their entries did."""
    archive_rules: set[str] = field(default_factory=set)


@dataclass(eq=False)
class Sweep:
    """One target, within one root.

    `recheck` says that the settings or the readers changed since its last pass. `retry` names
    files that failed or were read in part, and may now fare better.
    """

    _target: Target
    _root: str
    _scope: Scope
    _store: Store
    _progress: ProgressTracker
    _retries: Retries
    recheck: bool
    retry: Set[str]

    def __post_init__(self) -> None:
        self.result = SweepResult()
        self._kept: set[str] = set()
        """Paths that could not be looked at. Their rows, and those below them, stay."""
        self._unreadable: dict[str, str] = {}
        self._new: dict[str, list[NewFile]] = {}
        self._naming: asyncio.Task[None] | None = None
        self._next_advance = time.monotonic() + _ADVANCE_SECONDS

    async def jobs(self, pool: Executor) -> AsyncGenerator[IndexJob, None]:
        """The stored files that need reading again. New ones go to the catalogue's own queue.

        At the end, `result` is whole.
        """
        try:
            async with contextlib.aclosing(self._crawl(pool)) as jobs:
                async for job in jobs:
                    yield job
            if self._naming:
                await self._naming
                await self._store.words.keep_up()
        finally:
            await cancel_all([self._naming] if self._naming else [])

    async def _crawl(self, pool: Executor) -> AsyncGenerator[IndexJob, None]:
        folder, names = self._target.folder, self._target.names
        start = await asyncio.get_running_loop().run_in_executor(pool, self._scope.approach, folder)
        if isinstance(start, str):
            async for job in self._compare([FolderListing(folder)]):
                yield job
        else:
            async with contextlib.aclosing(crawl(self._scope, start, names, pool)) as batches:
                async for listings in batches:
                    if not self._scope.roots.active(self._root):
                        self.result = SweepResult()
                        return
                    async for job in self._compare(listings):
                        yield job
                    self.result.folders += (listing.folder for listing in listings)
                    self.result.mounts += (each.folder for each in listings if each.is_mount)
        await self._find_vanished_folders()
        await self._note_unreadable()

    async def _compare(self, listings: list[FolderListing]) -> AsyncIterator[IndexJob]:
        if self._target.names is not None and listings[0].folder == self._target.folder:
            first, *listings = listings
            records = await self._store.files(self._target.tops())
            named = {os.path.basename(path): _known(each) for path, each in records.items()}
            for job in self._compare_folder(first, named, named=True):
                yield job
        stored = await self._store.listing([listing.folder for listing in listings])
        for listing in listings:
            for job in self._compare_folder(listing, stored.get(listing.folder, {}), named=False):
                yield job
        if self._new:
            if self._naming:
                await self._naming
            # Beside the crawl of the next folders: each spends much of its time outside Python.
            self._naming, self._new = asyncio.create_task(self._store.name(self._new)), {}
        if self._naming and time.monotonic() > self._next_advance:
            self._next_advance = time.monotonic() + _ADVANCE_SECONDS
            self._store.words.advance_soon()

    def _compare_folder(
        self, listing: FolderListing, stored: _Stored, *, named: bool
    ) -> Iterator[IndexJob]:
        prefix = os.path.join(listing.folder, "")
        for name in (*listing.evicted, *listing.unreadable):
            self._kept.add(path := prefix + name if name else listing.folder)
            if name in listing.unreadable:
                self._unreadable[path] = listing.unreadable[name]
        passed = self.result.passed
        passed["skipped"] += len(listing.evicted) + listing.switched_off
        if listing.folder in self._kept:
            return
        look_closer = named or self.recheck or self.retry
        priorities = FolderPriorities(listing.folder, self._root, len(listing.files))
        new: list[NewFile] = []
        for name, (size, mtime_ns) in listing.files.items():
            known = stored.get(name)
            if name[-4:].lower().endswith(_ARCHIVE_ENDINGS) and not named:
                self._note_archive(listing, name, known)
            if known == (size, mtime_ns, "indexed") and not look_closer:
                passed["unchanged"] += not self._progress.has_counted(prefix + name)
                continue
            if known is None:
                way, mtime_ns = route(name), storable_time(mtime_ns)
                order = cost_of(way, size), priorities.of(name, way, size, mtime_ns)
                new.append((name, size, mtime_ns, way.kind, *order))
                if named:
                    self.result.heard.append(IndexJob(prefix + name, size, way, self._root, "new"))
            elif why := self._why(prefix + name, known, size, mtime_ns, named=named):
                job = IndexJob(prefix + name, size, route(name), self._root, why)
                if named and why != "retry":
                    self.result.heard.append(job)
                else:
                    yield job
            elif known[2] not in _QUEUES and not self._progress.has_counted(prefix + name):
                passed[known[2].replace("indexed", "unchanged")] += 1
        if new:
            self._new[listing.folder] = new
        for name in stored.keys() - listing.files.keys():
            if prefix + name not in self._scope.roots:
                self.result.gone[prefix + name] = _size_if_moved(stored[name])

    def _note_archive(self, listing: FolderListing, name: str, known: _Known | None) -> None:
        if route(name) != ARCHIVE:
            return
        self.result.archive_rules.add(self._scope.inside_any(listing.omniignores).fingerprint)
        if known and known[:2] == listing.files[name] and known[2] in ("indexed", "skipped"):
            path = os.path.join(listing.folder, name)
            self.result.archives.append(IndexJob(path, known[0], ARCHIVE, self._root, "settings"))

    def _why(
        self, path: str, known: _Known, size: int, mtime_ns: int, *, named: bool
    ) -> Why | None:
        stored_size, stored_mtime_ns, state = known
        stamp = size, storable_time(mtime_ns)
        if stamp not in ((stored_size, stored_mtime_ns), self._retries.stamps.get(path)):
            return "changed"
        if state == "read":
            return "new" if named else None
        if state == "waiting" and self._retries.is_postponed(path):
            return None
        if state == "waiting" or (path in self.retry and state != "understand"):
            return "retry"
        if self.recheck and state not in ("failed", "understand"):
            return "settings"
        may_differ = named and state in ("indexed", "understand") and size <= _REHASH_UP_TO
        return "named" if may_differ else None

    async def _find_vanished_folders(self) -> None:
        walked = {self._target.folder, *self.result.folders}
        other_roots = [r.path for r in self._scope.roots if not within(self._root, r.path)]
        vanished = [
            each
            for top in self._target.tops()
            for each in await self._store.directories(top)
            if each not in walked
            and self._kept.isdisjoint(lineage(each))
            and not any(within(each, root) for root in other_roots)
        ]
        async for stored in self._store.listings(vanished):
            for each, files in stored.items():
                for name, known in files.items():
                    self.result.gone[os.path.join(each, name)] = _size_if_moved(known)

    async def _note_unreadable(self) -> None:
        """A folder that cannot be read is listed among the failures, as a file would be."""
        for path in self._kept:
            self.result.gone.pop(path, None)
        self.result.passed["failed"] += len(self._unreadable)
        stored = await self._store.files([self._target.folder, *self._unreadable])
        if self._target.folder in stored and self._target.folder not in self._kept:
            self.result.gone[self._target.folder] = -1
        fresh = [
            StoredFile(FileRecord(path, 0, 0, "text", "waiting", reason))
            for path, reason in self._unreadable.items()
            if path not in stored
        ]
        if fresh:
            await self._store.put(fresh)


def _known(record: FileRecord) -> _Known:
    state = record.pending if record.pending and record.state != "waiting" else record.state
    return record.size, record.mtime_ns, state


def _size_if_moved(known: _Known) -> int:
    size, _, state = known
    return -1 if state in _QUEUES else size
