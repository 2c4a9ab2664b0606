"""The word index: which passages, and which file names, hold each term.

It is derived from the catalogue and takes no part in its transactions. Ids only grow, so it need
only follow: each segment covers a range of them, and the newest few are indexed in memory by
whoever searches. A deletion costs it nothing, because searches skip ids that are no longer live.
Merging, cleaning and repair are all one operation: index a range again from the catalogue.
"""

import asyncio
import logging
from collections.abc import Callable
from typing import TYPE_CHECKING

from omnitui.engine.store.words.segment import Segment
from omnitui.engine.store.words.shelf import Range, Shelf
from omnitui.errors import StorageFailed

if TYPE_CHECKING:
    from omnitui.engine.store.snapshot import Snapshot
    from omnitui.engine.store.store import Store

_log = logging.getLogger(__name__)


class Words:
    def __init__(self, folder: str, store: "Store", read_only: bool) -> None:
        self.notices: list[str] = []
        self.passages = Shelf(folder, "passages")
        self.names = Shelf(folder, "names")
        self._shelves = (self.passages, self.names)
        self._store = store
        self._read_only = read_only
        self._changing = asyncio.Lock()

    async def open(self, last_id: int) -> None:
        if self._read_only:
            for shelf in self._shelves:
                await asyncio.to_thread(shelf.follow)
            if not all(shelf.is_complete(last_id) for shelf in self._shelves):
                self.notices.append("Some exact words are not found until `omnitui index` has run.")
        elif any([await asyncio.to_thread(shelf.open, last_id) for shelf in self._shelves]):
            self.notices.append("The word index was damaged, and is rebuilt from the stored text.")

    def segments(self, shelf: Shelf, snapshot: "Snapshot") -> list[Segment]:
        """What to search, on a reader's thread."""
        if self._read_only:
            shelf.follow()
        return shelf.current(snapshot.db, snapshot.last_id)

    async def advance(self, last_id: int) -> None:
        """Catch up with the catalogue. Most calls find nothing to do."""
        async with self._changing:
            for shelf in self._shelves:
                while (ids := shelf.due(last_id)) and await self._rebuild(shelf, ids):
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
        for shelf in self._shelves:
            await asyncio.to_thread(shelf.clear)

    def _next_work(self, snapshot: "Snapshot") -> tuple[Shelf, Range] | None:
        def live_in(segment: Segment) -> int:
            return segment.census(snapshot.table).texts

        totals = (snapshot.chunk_count, snapshot.file_count)
        for shelf, live in zip(self._shelves, totals, strict=True):
            if ids := shelf.due(snapshot.last_id) or shelf.most_worn(live, live_in):
                return shelf, ids
        return None

    async def _rebuild(self, shelf: Shelf, ids: Range) -> bool:
        try:
            await self._store.read(lambda snapshot: shelf.rebuild(snapshot.db, ids))
        except StorageFailed as error:
            # The files themselves are safely stored, and the next write tries again.
            _log.warning("Cannot write the word index: %s", error)
            return False
        return True
