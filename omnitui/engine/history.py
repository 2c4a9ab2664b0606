"""Past queries and bookmarks."""

import dataclasses
import time
from typing import Any

from omnitui.engine import saved
from omnitui.engine.results import HistoryEntry

MOST_ENTRIES = 200
_DAY = 86_400


class History:
    """Newest first. Bookmarks never expire and do not count towards the limit."""

    def __init__(self, path: str, days: int, notices: list[str], *, mend: bool) -> None:
        self.days = days
        self._path = path
        self._entries = saved.load(path, _parse, notices, mend=mend)

    def entries(self) -> list[HistoryEntry]:
        oldest = time.time() - self.days * _DAY
        recent = [each for each in self._entries if not each.bookmarked and each.used >= oldest]
        kept = set(recent[:MOST_ENTRIES])
        return [each for each in self._entries if each.bookmarked or each in kept]

    def remember(self, query: str, like: str | None, bookmarked: bool | None) -> None:
        query = query.strip()
        if not query and not like:
            return
        if bookmarked is None:
            same = (each for each in self._entries if (each.query, each.like) == (query, like))
            bookmarked = any(each.bookmarked for each in same)
        self._save([HistoryEntry(query, like, time.time(), bookmarked), *self._others(query, like)])

    def forget(self, query: str, like: str | None) -> None:
        self._save(self._others(query.strip(), like))

    def _others(self, query: str, like: str | None) -> list[HistoryEntry]:
        return [each for each in self.entries() if (each.query, each.like) != (query, like)]

    def _save(self, entries: list[HistoryEntry]) -> None:
        saved.save(self._path, [dataclasses.asdict(each) for each in entries])
        self._entries = entries


def _parse(item: dict[str, Any]) -> HistoryEntry:
    return HistoryEntry(
        str(item["query"]), item["like"], float(item["used"]), bool(item["bookmarked"])
    )
