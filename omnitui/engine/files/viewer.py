"""Shows and reads files, but only those that the index would hold."""

import dataclasses
from collections.abc import Sequence

from omnitui.engine.extract import limits
from omnitui.engine.extract.extractor import Extractor
from omnitui.engine.extract.routes import PLAIN, route
from omnitui.engine.index.scope import Scope
from omnitui.engine.locator import Place, place_of
from omnitui.engine.locator import locator as locator_of
from omnitui.engine.paths import canonical
from omnitui.engine.results import Excerpt, Preview
from omnitui.engine.store.records import ChunkRecord, StoredFile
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
        stored, index = await self._part_at(path, locator, index)
        kind = stored.file.kind if stored else route(path).kind
        chunks = stored.chunks if stored else ()
        if index is None:
            index = _chunk_at(chunks, locator)
        elif locator.startswith("Line") or not locator:
            locator = chunks[index].locator  # a hit may name a later line of its passage
        passage = chunks[index].text.strip() if chunks else ""
        shown = Preview(path, kind, note=stored.file.reason if stored else "")
        # A worker would have to read all that comes before the line, and stops at a limit.
        is_huge = bool(stored and stored.file.size > limits.CHARACTERS and _line_of(locator))
        try:
            disk.stamp_of(path)  # refuses a file that is in the cloud only
            if not stored or not (stored.file.state == "failed" or (is_huge and passage)):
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
            has_lines = is_huge and route(path).cost == PLAIN
            line = _line_of(around[0].locator) if has_lines else None
            shown = dataclasses.replace(shown, text=text, first_line=line, passage=span)
        return shown

    async def read(self, path: str, locator: str, offset: int | None, max_chars: int) -> Excerpt:
        if max_chars < 1 or (offset or 0) < 0:
            raise BadInput("The length must be positive, and the offset may not be negative.")
        record = (await self._store.files([path])).get(path)
        if record is None or not record.chunk_count:
            raise BadInput(f"{short_path(path)} is not indexed.", record.reason if record else "")
        wanted = place_of(locator) if offset is None else None
        passed, chunks = await self._chunks_from(path, wanted, offset or 0, max_chars)
        text, starts = _joined(chunks)
        if offset is None:
            start = _offset_of(locator, text, starts) if locator else 0
        elif (start := offset - passed) > len(text):
            raise BadInput(f"The text ends at offset {passed + len(text)}.")
        end = start + max_chars
        begins, here = max(((at, where) for at, where in starts if at <= start), default=(0, ""))
        if line := _line_of(here):
            here = locator_of("line", line + text.count("\n", begins, start))
        following = passed + end if end < len(text) else None
        return Excerpt(path, text[start:end], here, passed + start, following)

    async def _chunks_from(
        self, path: str, wanted: Place | None, offset: int, max_chars: int
    ) -> tuple[int, list[ChunkRecord]]:
        """The parts that an excerpt from that place, or else offset, needs; and their offset."""
        passed, ahead, chunks = 0, 0, list[ChunkRecord]()
        for number in await self._store.parts(path):
            part = await self._store.load(path, number)
            new = [chunk for chunk in part.chunks if chunk.text] if part else []
            if chunks and new:
                # Where the new part starts, after whatever separates the two.
                start, _ = _joined([*chunks, new[0]])[1][-1]
                if _precedes(new[0], wanted) if wanted else passed + start <= offset:
                    passed, ahead, chunks = passed + start, 0, []
                else:
                    ahead += sum(len(chunk.text) for chunk in new)
            chunks += new
            if ahead > max_chars:
                break
        return passed, chunks

    async def _part_at(
        self, path: str, locator: str, index: int | None
    ) -> tuple[StoredFile | None, int | None]:
        """The part that holds that chunk, with its index there; or else that place."""
        parts = await self._store.parts(path)
        if index is not None and index >= 0:
            for number, count in parts.items():
                if index < count:
                    part = await self._store.load(path, number)
                    return part, index if part and index < len(part.chunks) else None
                index -= count
        numbers, wanted = list(parts) or [0], place_of(locator)
        while wanted and len(numbers) > 1:
            middle, after = len(numbers) // 2, wanted._replace(number=wanted.number + 1)
            part = await self._store.load(path, numbers[middle])
            is_later = part and part.chunks and _precedes(part.chunks[0], after)
            numbers = numbers[middle:] if is_later else numbers[:middle]
        return await self._store.load(path, numbers[0]), None


def _precedes(chunk: ChunkRecord, wanted: Place) -> bool:
    place = place_of(chunk.locator)
    return bool(place and place.unit == wanted.unit and place.number < wanted.number)


def _line_of(locator: str) -> int | None:
    place = place_of(locator)
    return place.number if place and place.unit == "line" else None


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
