"""The word index: which passages, and which file names, hold each term.

It is derived from the catalogue and takes no part in its transactions. Ids only grow, so it need
only follow: each segment covers a range of them, and the newest few are indexed in memory by
whoever searches. A deletion costs it nothing, because searches skip ids that are no longer live.
Merging, cleaning and repair are all one operation: index a range again from the catalogue.
"""

import asyncio
import logging
from collections.abc import Callable

from omnitui.engine.store.reader import StoreReader
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.words.field import FieldIndex, Range
from omnitui.engine.store.words.segment import Segment
from omnitui.errors import StorageFailed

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

    async def open(self, last_id: int) -> None:
        if self._read_only:
            for field in self._fields:
                await asyncio.to_thread(field.follow)
            if not all(field.is_complete(last_id) for field in self._fields):
                self.notices.append("Some exact words are not found until `omnitui index` has run.")
        elif any([await asyncio.to_thread(field.open, last_id) for field in self._fields]):
            self.notices.append("The word index was damaged, and is rebuilt from the stored text.")

    def segments(self, field: FieldIndex, snapshot: Snapshot) -> list[Segment]:
        """What to search, on a reading connection's thread."""
        if self._read_only:
            field.follow()
        return field.current(snapshot.db, snapshot.state.last_id)

    async def advance(self, last_id: int) -> None:
        """Catch up with the catalogue. Most calls find nothing to do."""
        async with self._changing:
            for field in self._fields:
                while (ids := field.due(last_id)) and await self._rebuild(field, ids):
                    pass

    async def maintain(self, busy: Callable[[], bool]) -> bool:
        """Repair, and drop the words of deleted files. True if it stood aside with more to do."""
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
            if ids := field.due(snapshot.state.last_id) or field.most_deleted(live, snapshot.table):
                return field, ids
        return None

    async def _rebuild(self, field: FieldIndex, ids: Range) -> bool:
        try:
            await self._store.read(lambda snapshot: field.rebuild(snapshot.db, ids))
        except StorageFailed as error:
            # The files themselves are safely stored, and the next write tries again.
            _log.warning("Cannot write the word index: %s", error)
            return False
        return True
