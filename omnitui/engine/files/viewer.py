"""Shows and reads files, but only those that the index would hold."""

import dataclasses
from collections.abc import Sequence

from omnitui.engine.extract.extractor import Extractor
from omnitui.engine.extract.routes import route
from omnitui.engine.index.scope import Scope
from omnitui.engine.locator import locator as locator_of
from omnitui.engine.locator import place_of
from omnitui.engine.paths import canonical
from omnitui.engine.results import Excerpt, Preview
from omnitui.engine.store.records import ChunkRecord
from omnitui.engine.store.store import Store
from omnitui.engine.system import disk
from omnitui.engine.system.tasks import in_daemon_thread
from omnitui.errors import BadInput, NotAllowed
from omnitui.printable import short_path

_NEIGHBOURS = 3
"""Chunks shown on each side of a passage."""


class Viewer:
    def __init__(self, store: Store, extractor: Extractor) -> None:
        self._store = store
        self._extractor = extractor

    async def allowed(self, scope: Scope, given: str) -> str:
        """The real path, judged after every link and `..` in it is resolved."""
        path = await in_daemon_thread(lambda: canonical(given))
        if reason := await in_daemon_thread(lambda: scope.why_excluded(path)):
            raise NotAllowed(f"Cannot read {short_path(given)}.", reason)
        return path

    async def preview(self, path: str, locator: str, index: int | None, max_edge: int) -> Preview:
        stored = await self._store.load(path)
        kind = stored.file.kind if stored else route(path).kind
        chunks = stored.chunks if stored else ()
        if index is None or not 0 <= index < len(chunks):
            index = _chunk_at(chunks, locator)
        elif locator.startswith("Line") or not locator:
            locator = chunks[index].locator  # a hit may name a later line of its passage
        passage = chunks[index].text.strip() if chunks else ""
        shown = Preview(path, kind, note=stored.file.reason if stored else "")
        try:
            disk.stamp_of(path)  # refuses a file that is in the cloud only
            if not stored or stored.file.state != "failed":
                seen = await self._extractor.preview(path, locator, max_edge, passage=passage)
                shown = dataclasses.replace(seen, kind=kind, note=seen.note or shown.note)
        except FileNotFoundError:
            shown = dataclasses.replace(shown, note="The file is gone, or its drive is offline.")
        except OSError as error:
            shown = dataclasses.replace(shown, note=disk.explain(error))
        if passage and not shown.text:
            around = chunks[max(0, index - _NEIGHBOURS) : index + _NEIGHBOURS + 1]
            text, _ = _joined(around)
            span = text.index(passage), text.index(passage) + len(passage)
            shown = dataclasses.replace(shown, text=text, first_line=None, passage=span)
        return shown

    async def read(self, path: str, locator: str, offset: int | None, max_chars: int) -> Excerpt:
        if max_chars < 1 or (offset or 0) < 0:
            raise BadInput("The length must be positive, and the offset may not be negative.")
        stored = await self._store.load(path)
        if stored is None or not stored.chunks:
            reason = stored.file.reason if stored else ""
            raise BadInput(f"{short_path(path)} is not indexed.", reason)
        text, starts = _joined(stored.chunks)
        if offset is None:
            offset = _offset_of(locator, text, starts) if locator else 0
        if offset > len(text):
            raise BadInput(f"The text ends at offset {len(text)}.")
        end = offset + max_chars
        start, here = max(((at, where) for at, where in starts if at <= offset), default=(0, ""))
        if (place := place_of(here)) and place.unit == "line":
            here = locator_of("line", place.number + text.count("\n", start, offset))
        return Excerpt(path, text[offset:end], here, offset, end if end < len(text) else None)


def _chunk_at(chunks: Sequence[ChunkRecord], locator: str) -> int:
    wanted = place_of(locator)
    if wanted is None:
        return 0
    before = [
        (place.number, -index)
        for index, chunk in enumerate(chunks)
        if (place := place_of(chunk.locator)) and place.unit == wanted.unit and place <= wanted
    ]
    return -max(before)[1] if before else 0


def _joined(chunks: Sequence[ChunkRecord]) -> tuple[str, list[tuple[int, str]]]:
    """The text that the chunks were cut from, and where each starts, with its locator."""
    parts: list[str] = []
    starts: list[tuple[int, str]] = []
    size = 0
    for chunk in (chunk for chunk in chunks if chunk.text):
        last = starts[-1][1] if starts else chunk.locator
        if last != chunk.locator and not (last.startswith("Line") and chunk.origin == "text"):
            parts.append("\n\n")
            size += 2
        starts.append((size, chunk.locator))
        parts.append(chunk.text)
        size += len(chunk.text)
    return "".join(parts), starts


def _offset_of(locator: str, text: str, starts: list[tuple[int, str]]) -> int:
    wanted = place_of(locator)
    if wanted is None:
        raise BadInput(f"{locator!r} is not a place.", "Write it like Line 12, Page 3 or 4:00.")
    alike = {"slide": "page", "sheet": "page"}
    unit = alike.get(wanted.unit, wanted.unit)
    places = [
        (start, place.number)
        for start, each in starts
        if (place := place_of(each)) and alike.get(place.unit, place.unit) == unit
    ]
    if not places:
        raise BadInput(f"This file's text is not divided by {wanted.unit}.", "Give an offset.")
    if unit == "page":
        offset = next((start for start, number in places if number >= wanted.number), len(text))
    elif unit == "second":
        *_, offset = min((n > wanted.number, abs(n - wanted.number), at) for at, n in places)
    else:
        offset, line = max(((at, n) for at, n in places if n < wanted.number), default=places[0])
        while line < wanted.number and offset < len(text):
            offset, line = text.find("\n", offset) + 1 or len(text), line + 1
    if offset >= len(text):
        raise BadInput(f"The text ends before {locator}.")
    return offset
