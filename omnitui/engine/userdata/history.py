"""Past queries and bookmarks."""

import dataclasses
import time
from typing import Any

from omnitui.engine.results import HistoryEntry
from omnitui.engine.userdata import json_file
from omnitui.engine.userdata.settings import LiveSettings

MAX_ENTRIES = 200
_DAY = 86_400


class History:
    """Newest first. Bookmarks never expire and do not count towards the limit."""

    def __init__(self, settings: LiveSettings, notices: list[str], *, repair: bool) -> None:
        self._settings = settings
        self._path = settings.current.locations.history_file
        self._entries = json_file.load(self._path, _parse, notices, repair=repair)

    def entries(self) -> list[HistoryEntry]:
        oldest = time.time() - self._settings.current.history_days * _DAY
        recent = [each for each in self._entries if not each.bookmarked and each.used >= oldest]
        kept = set(recent[:MAX_ENTRIES])
        return [each for each in self._entries if each.bookmarked or each in kept]

    def remember(self, query: str, like: str | None, bookmarked: bool | None) -> None:
        query = query.strip()
        switched_off = bookmarked is None and self._settings.current.history == "off"
        if switched_off or not (query or like):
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
        json_file.save(self._path, [dataclasses.asdict(each) for each in entries])
        self._entries = entries


def _parse(item: dict[str, Any]) -> HistoryEntry:
    return HistoryEntry(
        str(item["query"]), item["like"], float(item["used"]), bool(item["bookmarked"])
    )
