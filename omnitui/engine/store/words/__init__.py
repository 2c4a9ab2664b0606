"""The word index: which passages, and which file names, hold each term.

It is derived from the catalogue and takes no part in its transactions. Ids only grow, so it need
only follow: each segment covers a range of them, and the newest few are indexed in memory by
whoever searches. A deletion costs it nothing, because searches skip ids that are no longer live.
Merging, cleaning and repair are all one operation: make one segment of the live ids in a range.
"""

import asyncio
import logging
from collections.abc import Callable

from omnitui.engine.store.reader import StoreReader
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.words.field import TAIL, FieldIndex, Range
from omnitui.engine.store.words.segment import Segment
from omnitui.engine.system.tasks import Tasks
from omnitui.errors import StorageFailed

_MAX_LAG = 3 * TAIL
_log = logging.getLogger(__name__)


class WordIndex:
    def __init__(self, folder: str, store: StoreReader) -> None:
        self.notices: list[str] = []
        self.passages = FieldIndex(folder, "passages")
        self.names = FieldIndex(folder, "names")
        self._fields = (self.passages, self.names)
        self._store = store
        self._read_only = store.read_only
        self._changing = asyncio.Lock()
        self._advancing = Tasks()

    async def open(self, last_id: int) -> None:
        if self._read_only:
            for field in self._fields:
                await asyncio.to_thread(field.follow)
            if not all(field.is_complete(last_id) for field in self._fields):
                self.notices.append("Some exact words are not found until `omnitui index` has run.")
        elif any([await asyncio.to_thread(field.open, last_id) for field in self._fields]):
            self.notices.append("The word index was damaged, and is rebuilt from the stored text.")

    @property
    def is_outdated(self) -> bool:
        """Whether an earlier release wrote some of it."""
        return any(field.outdated() for field in self._fields)

    def segments(self, field: FieldIndex, snapshot: Snapshot) -> list[Segment]:
        """What to search, on a reading connection's thread."""
        if self._read_only:
            field.follow()
        return field.current(snapshot.db, snapshot.state.last_id)

    async def advance(self) -> None:
        """Catch up with the catalogue. Most calls find nothing to do."""
        async with self._changing:
            for field in self._fields:
                last_id = self._store.state.last_id
                while (ids := field.due(last_id)) and await self._rebuild(field, ids):
                    pass

    def advance_soon(self) -> None:
        """Beside the next writes."""
        last_id = self._store.state.last_id
        if self._advancing.idle and any(field.due(last_id) for field in self._fields):
            self._advancing.start(self.advance())

    async def keep_up(self) -> None:
        """As `advance_soon`, but it waits if each search would have much to index for itself."""
        self.advance_soon()
        if self._store.state.last_id - min(field.covered for field in self._fields) > _MAX_LAG:
            await self.advance()

    async def close(self) -> None:
        await self._advancing.cancel()

    async def maintain(self, busy: Callable[[], bool]) -> bool:
        """Repair, upgrade and drop deleted words. True if it stood aside with more to do."""
        async with self._changing:
            while work := await self._store.read(self._next_work):
                if busy():
                    return True
                if not await self._rebuild(*work):
                    break
        return False

    async def clear(self) -> None:
        for field in self._fields:
            await asyncio.to_thread(field.clear)

    def _next_work(self, snapshot: Snapshot) -> tuple[FieldIndex, Range] | None:
        totals = (snapshot.state.passages, snapshot.file_count)
        for field, live in zip(self._fields, totals, strict=True):
            due = field.due(snapshot.state.last_id) or field.outdated()
            if ids := due or field.most_deleted(live, snapshot.table):
                return field, ids
        return None

    async def _rebuild(self, field: FieldIndex, ids: Range) -> bool:
        try:
            await self._store.read(lambda snapshot: field.rebuild(snapshot.db, snapshot.table, ids))
        except StorageFailed as error:
            # The files themselves are safely stored, and the next write tries again.
            _log.warning("Cannot write the word index: %s", error)
            return False
        return True
