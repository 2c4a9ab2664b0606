"""The reading half of the store, which is all that a second process has."""

import asyncio
import os
import sqlite3
import threading
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from contextlib import closing, suppress
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.status import Rows
from omnitui.engine.store import catalogue, health, queues, reuse, schema
from omnitui.engine.store.connection_pool import ConnectionPool
from omnitui.engine.store.database import CATALOGUE, connect, is_corruption, transaction
from omnitui.engine.store.failures import REPAIR_HINT, explained
from omnitui.engine.store.file_text import FileText, Outlines
from omnitui.engine.store.records import ChunkRecord, FileRecord, Pending, StoredFile
from omnitui.engine.store.rowfile import Damaged, RowFile
from omnitui.engine.store.scanner import Scanner
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.state import IndexState
from omnitui.engine.store.view import View
from omnitui.errors import StorageFailed
from omnitui.kernels.scan import code_width

T = TypeVar("T")

PAGE_CACHE = 16 * 10**6
"""Until the cap's share is known."""
_FOLDERS_PER_QUERY = 500


class EncoderId(NamedTuple):
    name: str
    identity: str
    dim: int


class Counts(NamedTuple):
    files: int
    chunks: int
    failed: int
    """Files that failed or wait. They are not among `files`."""


class StoreMemory(NamedTuple):
    rows: int
    scan: int
    page_cache: int
    """An estimate, since SQLite does not tell how full its caches are."""


class StoreReader:
    def __init__(self, folder: str, read_only: bool) -> None:
        self.folder = folder
        self.read_only = read_only
        self.notices: list[str] = []
        """What was found damaged, and what became of it. It may grow."""
        self.scanner = Scanner(None, self.notices)
        self.roots: Callable[[], Sequence[str]] = tuple
        """Gives the roots. A search by path does not match the folders above them."""
        self._view = View(folder, self.scanner)
        self._page_cache = PAGE_CACHE
        self._connections = ConnectionPool(None if read_only else folder, PAGE_CACHE // 2)
        self._seen = IndexState()
        self._followed: tuple[int, ...] = ()
        self._damage = ""
        self._outlines: Outlines = {}
        self._following = asyncio.Lock()

    @property
    def state(self) -> IndexState:
        """For a read-only store, as of its last read or `refresh`."""
        return self._seen

    @property
    def encoder(self) -> EncoderId | None:
        state = self.state
        return EncoderId(state.encoder, state.identity, state.dim) if state.dim else None

    @property
    def mutations(self) -> int:
        return self.state.mutations

    @property
    def counts(self) -> Counts:
        state = self.state
        return Counts(state.indexed_files, state.chunks, state.troubled_files)

    def rows(self) -> Rows:
        """With no replica all slots are base. Dead slots are among the base and the delta."""
        state = self.state
        base = state.replica_slots or state.slots
        delta = state.slots - base
        return Rows(base, delta, state.dead_slots, "replica" if state.replica_slots else "exact")

    def memory(self) -> StoreMemory:
        state = self.state
        exact = (state.slots - state.replica_slots) * state.dim * 2
        stored = 0
        with suppress(OSError):
            stored = os.path.getsize(os.path.join(self.folder, CATALOGUE))
        scan = state.replica_slots * code_width(state.dim) // 8 + exact
        return StoreMemory(self._view.table_bytes, scan, min(self._page_cache, stored))

    async def refresh(self) -> None:
        """Let a read-only store see what the owner has committed."""
        await self._query(lambda db: None)

    async def read(self, work: Callable[[Snapshot], T]) -> T:
        """Run `work` on a reading connection's thread, against the index as it stands now."""
        cancelled = threading.Event()

        def with_snapshot(db: sqlite3.Connection) -> T:
            snapshot = self._view.snapshot(db, self.roots())
            snapshot.cancelled = cancelled
            return work(snapshot)

        try:
            return await self._with_files(with_snapshot)
        finally:
            cancelled.set()

    async def warm(self) -> None:
        """Load the row table and the kernels, which the first search would else wait for."""

        def search(snapshot: Snapshot) -> None:
            from omnitui.engine.store.funnel import warm_up

            warm_up(with_replica=False)
            warm_up(with_replica=True)  # A growing index adopts one at any moment.
            snapshot.nearest(np.ones(snapshot.dim, np.float32), 1)

        await self.read(search)

    async def files(self, paths: Iterable[str]) -> dict[str, FileRecord]:
        wanted = list(paths)
        return await self._query(lambda db: catalogue.at_paths(db, wanted))

    async def load(self, path: str, part: int = 0) -> StoredFile | None:
        return await self._with_files(
            lambda db: reuse.stored_file(db, self._vectors(db), path, part)
        )

    async def parts(self, path: str) -> dict[int, int]:
        """The chunks in each of a file's parts, by its number, in order."""

        def work(db: sqlite3.Connection) -> dict[int, int]:
            file = catalogue.file_id(db, path)
            extents = {} if file is None else catalogue.extents(db, file)
            return {number: extent.chunks for number, extent in extents.items()}

        return await self._query(work)

    async def with_text(self, path: str, work: Callable[[FileText], T]) -> T | None:
        """Run `work` on a reading connection's thread. None if there is no such file."""

        def with_file(db: sqlite3.Connection) -> T | None:
            for file, record in catalogue.at_path(db, path).items():
                return work(FileText(db, file, record, self._outlines))
            return None

        return await self._query(with_file)

    async def member_media(self, digests: Iterable[bytes]) -> dict[bytes, tuple[ChunkRecord, ...]]:
        """For each, the newest run of chunks whose `Member.media_key` is that digest and more."""
        wanted = set(digests)
        return await self._with_files(lambda db: reuse.member_media(db, self._vectors(db), wanted))

    async def by_digest(self, digest: bytes) -> list[FileRecord]:
        """An understood file with these bytes, for each method that they were indexed by."""
        return await self._query(lambda db: catalogue.with_digest(db, digest))

    async def has_size(self, size: int) -> bool:
        """Whether some understood file is of this size."""
        return await self._query(lambda db: catalogue.has_size(db, size))

    async def queued(
        self, pending: Pending, areas: queues.Areas, after: queues.Cursor, limit: int
    ) -> list[queues.Queued]:
        return await self._query(lambda db: queues.page(db, pending, areas, after, limit))

    async def queued_among(self, areas: queues.Areas, paths: Iterable[str]) -> list[queues.Queued]:
        wanted = list(paths)
        return await self._query(lambda db: queues.among(db, areas, wanted))

    async def remaining(self, areas: queues.Areas) -> list[queues.Remaining]:
        return await self._query(lambda db: queues.remaining(db, areas))

    async def has_edited_file(self, areas: queues.Areas) -> bool:
        return await self._query(lambda db: queues.has_edited_file(db, areas))

    async def unread_sizes(self, sizes: Iterable[int]) -> set[int]:
        wanted = list(sizes)
        return await self._query(lambda db: queues.unread_sizes(db, wanted))

    async def vectors_for(self, keys: Iterable[int]) -> dict[int, NDArray[np.float32]]:
        wanted = list(keys)
        return await self._with_files(lambda db: reuse.vectors_for(db, self._vectors(db), wanted))

    async def directories(self, under: str) -> list[str]:
        """Those that hold files, `under` included."""
        return await self._query(lambda db: catalogue.directories(db, under))

    async def listing(self, directories: Sequence[str]) -> catalogue.Listings:
        return await self._query(lambda db: catalogue.listing(db, directories))

    async def listings(self, directories: Sequence[str]) -> AsyncIterator[catalogue.Listings]:
        """As `listing`, for any number of folders."""
        for start in range(0, len(directories), _FOLDERS_PER_QUERY):
            yield await self.listing(directories[start : start + _FOLDERS_PER_QUERY])

    async def problem_files(self, limit: int = -1) -> list[FileRecord]:
        """Files that failed, that wait, or that are indexed only in part. By default, all."""
        return await self._query(lambda db: catalogue.problem_files(db, limit))

    async def count_under(self, folder: str) -> int:
        """Indexed files."""
        return await self._query(lambda db: catalogue.count_under(db, folder))

    async def has_files_under(self, folder: str) -> bool:
        """In any state."""
        return bool(await self._query(lambda db: catalogue.ids_under(db, folder, 1)))

    def _vectors(self, db: sqlite3.Connection) -> RowFile | None:
        return self._view.vectors(IndexState.read(db))

    async def _with_files(self, work: Callable[[sqlite3.Connection], T]) -> T:
        def again_if_replaced(db: sqlite3.Connection) -> T:
            if self._damage:
                raise StorageFailed(self._damage, REPAIR_HINT)
            while True:
                try:
                    return work(db)
                except Damaged:
                    # A reclaim may have deleted the vector file since this transaction began.
                    generation = IndexState.read(db).generation
                    db.execute("ROLLBACK")
                    if IndexState.read(db).generation == generation:
                        raise
                    db.execute("BEGIN")

        return await self._query(again_if_replaced)

    async def _query(self, work: Callable[[sqlite3.Connection], T]) -> T:
        def noting_state(db: sqlite3.Connection) -> T:
            result = work(db)
            self._seen = IndexState.read(db)
            return result

        with explained(self.folder, owner=not self.read_only):
            if not self.read_only:
                return await self._connections.run(work)
            async with self._following:
                await self._follow()
            return await self._connections.run(noting_state)

    async def _follow(self) -> None:
        """Connect to the catalogue once there is one, and again if an owner has replaced it."""
        try:
            found = os.stat(os.path.join(self.folder, CATALOGUE))
        except (FileNotFoundError, NotADirectoryError):
            return
        identity = (found.st_dev, found.st_ino)
        if identity == self._followed and not self._damage:
            return
        usable, damage = await asyncio.to_thread(self._examine)
        if damage:  # An owner may only have been replacing a file just then.
            usable, damage = await asyncio.to_thread(self._examine)
        self.notices[:] = [each for each in self.notices if not each.endswith(REPAIR_HINT)]
        self.notices += [f"{damage} {REPAIR_HINT}"] if damage else []
        self._damage = damage
        if usable and identity != self._followed:
            old, self._connections = (
                self._connections,
                ConnectionPool(self.folder, self._page_cache // 2, migrated=False),
            )
            await old.close(interrupt=False)
            if self._followed:
                self._forget_catalogue()
            self._followed = identity

    def _forget_catalogue(self) -> None:
        """The one that replaced it gives out the same ids again."""
        self._view = View(self.folder, self.scanner)
        self._outlines = {}

    def _examine(self) -> tuple[bool, str]:
        """Whether the catalogue can be read, and what damage only an owner can repair."""
        try:
            if not health.stored_format(self.folder):
                return False, ""
            # With no seal an owner is most likely running, and has checked everything.
            sealed: health.Seal = "broken" if health.read_seal(self.folder) == "broken" else "whole"
            with closing(connect(self.folder)) as db, transaction(db):
                schema.present_as_current(db)
                state = health.check_catalogue(self.folder, db, sealed)
                damage = health.inspect(self.folder, db, state, sealed)
        except (Damaged, sqlite3.DatabaseError) as error:
            if not isinstance(error, Damaged) and not is_corruption(error):
                raise
            return False, f"The index's catalogue is damaged ({error})."
        if damage.vectors_lost or damage.files:
            return True, "The index's vector file is damaged or missing."
        if damage.replica and sealed == "broken":
            return True, "The index's replica is damaged."
        return True, ""
