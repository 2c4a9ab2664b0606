"""The store: an SQLite catalogue beside a mapped file of vectors. See docs/index-format.md.

Nothing here blocks the event loop. Writes take turns on one thread, each in one transaction, and
a write whose caller is cancelled still runs to its end. The caller holds the owner's lock.
"""

import logging
import os
import sqlite3
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import TypeVar

from omnitui.engine.budget import GB, Shares
from omnitui.engine.store import catalogue, health, replica
from omnitui.engine.store.database import Connection, limit_page_cache
from omnitui.engine.store.failures import explained
from omnitui.engine.store.maintenance import Maintenance
from omnitui.engine.store.reader import PAGE_CACHE, StoreReader
from omnitui.engine.store.records import FileEdit, FileRecord, NewFile, StoredFile
from omnitui.engine.store.state import IndexState
from omnitui.engine.store.words import WordIndex
from omnitui.engine.store.writer import Writer
from omnitui.errors import EngineGone, IndexBusy, StorageFailed

T = TypeVar("T")

_FILES_PER_REMOVAL = 1000
_log = logging.getLogger(__name__)


class Store(StoreReader):
    def __init__(self, folder: str, read_only: bool) -> None:
        super().__init__(folder, read_only)
        self.words = WordIndex(os.path.join(folder, "words"), self)
        self._connection: Connection | None = None
        self._writer: Writer
        self._maintenance: Maintenance

    @classmethod
    async def open(cls, folder: str | os.PathLike[str], read_only: bool = False) -> "Store":
        """Repairs any damage, and says so in `notices`. Raises `IndexTooNew`.

        A read-only store takes no lock, repairs nothing, and follows whoever owns the index.
        """
        store = cls(os.fspath(folder), read_only)
        try:
            if read_only:
                await store.refresh()
            else:
                with explained(store.folder, owner=True):
                    store._connection = await Connection(store._open_writer).opened()
            await store.words.open(store.state.last_id)
        except BaseException:
            await store.close()
            raise
        store.notices += store.words.notices
        return store

    @property
    def state(self) -> IndexState:
        return self._seen if self.read_only else self._writer.state

    async def adopt(self, name: str, identity: str, dim: int) -> None:
        """Record the encoder. Raises `ModelMismatch` if the index holds another one's vectors."""
        if self.encoder != (name, identity, dim):
            await self._write(lambda: self._writer.adopt(name, identity, dim))

    async def clear(self) -> None:
        """Forget every file, and the encoder."""
        await self._write(lambda: self._writer.clear())
        await self.words.clear()

    async def name(self, folders: Mapping[str, Sequence[NewFile]]) -> None:
        """Add new files, by folder, to the queue to be read. `words` must be told to follow."""
        await self._write(lambda: self._writer.name(folders))

    async def put(self, files: Sequence[StoredFile]) -> None:
        """Add or replace all of these, whole, or, raising `StorageFailed`, none.

        A file with a vector that is not finite is stored as waiting, with no chunks.
        """
        if files:
            await self._write(lambda: self._writer.put(files))
            await self._catch_up()
            await self.words.advance()

    async def edit(self, edits: Sequence[FileEdit]) -> None:
        """As `put`, for files that are stored. An unknown path is passed over."""
        if edits:
            await self._write(lambda: self._writer.edit(edits))
            await self._catch_up()
            await self.words.keep_up()

    async def update(self, records: Sequence[FileRecord]) -> None:
        """Change what is known of files. Their chunks stay."""
        await self.edit([FileEdit(record) for record in records])

    async def remove(self, paths: Iterable[str]) -> int:
        wanted, removed = list(paths), 0
        for start in range(0, len(wanted), _FILES_PER_REMOVAL):
            batch = wanted[start : start + _FILES_PER_REMOVAL]
            removed += await self._write(lambda: self._writer.remove(batch))  # noqa: B023
        return removed

    async def remove_under(self, folder: str) -> int:
        def some() -> int:
            ids = catalogue.ids_under(self._writer.db, folder, _FILES_PER_REMOVAL)
            return self._writer.remove_ids(ids)

        removed = 0
        while count := await self._write(some):
            removed += count
        return removed

    async def set_shares(self, shares: Shares) -> None:
        self._page_cache = shares.page_cache
        await self._connections.set_page_cache(shares.page_cache // 2)
        if not self.read_only:
            self._maintenance.exact_limit = replica.exact_limit(shares.scan)
            self._maintenance.page_cache = shares.page_cache // 2
            await self._write(lambda: limit_page_cache(self._writer.db, shares.page_cache // 2))

    async def maintain(self, busy: Callable[[], bool] = lambda: False) -> bool:
        """Reclaim, fold and compact, whichever is due. True if it stood aside for `busy`."""
        if self.read_only:
            return False
        while not busy():
            if not await self._write(self._maintenance.step):
                return await self.words.maintain(busy)
        return True

    async def compact(self) -> None:
        """Reclaim every dead slot, fold the delta and return every free page, due or not."""
        while await self._write(lambda: self._maintenance.step(forced=True)):
            pass
        await self.words.maintain(lambda: False)

    async def close(self) -> None:
        await self.words.close()
        await self._connections.close(interrupt=True)
        connection, self._connection = self._connection, None
        if connection:
            try:
                await connection.run(lambda db: self._close_writer())
            finally:
                await connection.close()
        self._view.release()

    async def _catch_up(self) -> None:
        try:
            while self._maintenance.is_urgent():
                await self._write(self._maintenance.catch_up)
        except StorageFailed as error:
            _log.warning("Maintenance is put off: %s", error)  # The files themselves are stored.

    def _forget_catalogue(self) -> None:
        super()._forget_catalogue()
        self.words = WordIndex(os.path.join(self.folder, "words"), self)

    async def _write(self, work: Callable[[], T]) -> T:
        if self.read_only:
            raise IndexBusy("This index is open only for reading.")
        if self._connection is None:
            raise EngineGone("The index has closed.")
        with explained(self.folder, owner=True):
            return await self._connection.run(lambda db: work())

    def _open_writer(self) -> sqlite3.Connection:
        os.makedirs(self.folder, mode=0o700, exist_ok=True)
        sealed = health.read_seal(self.folder)
        db = health.open_catalogue(self.folder, sealed, self.notices)
        try:
            os.chmod(self.folder, 0o700)
            limit_page_cache(db, PAGE_CACHE // 2)
            self._writer = Writer(self.folder, db)
            health.repair(self._writer, sealed, self.notices)
        except BaseException:
            db.close()
            raise
        self._maintenance = Maintenance(self._writer, replica.exact_limit(GB), PAGE_CACHE // 2)
        return db

    def _close_writer(self) -> None:
        # On a full disk this leaves no seal, and the next open checks what it would after a crash.
        with suppress(StorageFailed), explained(self.folder, owner=True):
            self._maintenance.finish()
            self._writer.db.close()
            health.seal(self.folder)
