"""The understand stage: gives a file that has been read its vectors, OCR, transcript and tags."""

import asyncio
import contextlib
import dataclasses
from collections.abc import AsyncIterator, Iterable
from dataclasses import dataclass
from functools import partial

from omnitui.engine.encoder.base import Encoder, Vectors
from omnitui.engine.extract import limits, reading
from omnitui.engine.extract.extractor import Extractor
from omnitui.engine.extract.pieces import Facts, Piece, Text
from omnitui.engine.extract.routes import route
from omnitui.engine.index import ingest, keys, passages, picture_upgrade, priority
from omnitui.engine.index.ingest import Ingest, Ingested
from omnitui.engine.inference.chunk_builder import ChunkBuilder
from omnitui.engine.inference.reuse import VectorCache
from omnitui.engine.inference.runner import EncodingStats, ModelRunner
from omnitui.engine.store.records import EVERY_PART, ChunkRecord, FileEdit, FileRecord, is_text_key
from omnitui.engine.system import disk

_SHORT_FILE_PIECES = 3
_SLOW_PIECES_PER_PART = 8
"""Scanned pages, or segments of a recording."""
_CHUNKS_PER_PART = 512


@dataclass(eq=False)
class UnderstandStage:
    _ingest: Ingest
    _runner: ModelRunner
    _extractor: Extractor
    _cache: VectorCache

    def __post_init__(self) -> None:
        self.unpaused = asyncio.Event()
        """While it is clear, long files pause between their pieces."""
        self._in_flight: dict[bytes, asyncio.Event] = {}

    async def file(
        self, path: str, encoder: Encoder, stats: EncodingStats, *, first: bool
    ) -> Ingested:
        """`first` puts its text ahead of that of the other files in flight."""
        part = await self._ingest.store.load(path)
        record = part.file if part else (await self._ingest.store.files([path])).get(path)
        if record is None or record.pending != "understand" or record.state == "waiting":
            return Ingested()
        builder = ChunkBuilder(self._runner, encoder, stats, cache=self._cache, first=first)
        chunks = part.chunks if part else None
        if is_text_key(record.content_key):
            return await self._ingest.attempt(
                record,
                disk.Stamp(record.size, record.mtime_ns),
                lambda _: self._text(record, chunks, builder),
            )
        builder.previous = _vectors(chunks or ())
        return await self._ingest.attempt(record, None, partial(self._media, record, builder))

    async def _text(
        self, record: FileRecord, start: tuple[ChunkRecord, ...] | None, builder: ChunkBuilder
    ) -> Ingested:
        """From the stored text, part by part. The file itself is not touched."""
        work = self._ingest
        digest, found = record.digest, keys.format_read_as(record)
        if found is None or start is None or record.kind not in work.settings.current.kinds:
            return Ingested(changed=True)
        info = builder.encoder.info
        method = keys.IndexingMethod(route(record.path), found, work.settings.current, info)
        async with self._lock_content(digest):
            twins = await work.store.by_digest(digest) if digest else ()
            if await work.copy(record, twins, method, builder.stats, retry=True):
                return Ingested("indexed")
            is_long = len(start) < record.chunk_count
            *numbers, last = await work.store.parts(record.path) if is_long else [0]
            room, reason = limits.CHARACTERS, record.reason
            for number in (*numbers, last):
                part = await work.store.load(record.path, number) if number else None
                if number and part is None:
                    return Ingested(changed=True)
                stored = part.chunks if part else start
                builder.previous = _vectors(stored)
                await builder.fill(ingest.streamed(passages.joined(stored)))
                chunks = await builder.take()
                new = {} if passages.are_same(chunks, stored) else {number: chunks}
                room -= sum(len(chunk.text) for chunk in stored)
                if number == last or room <= 0:
                    break
                await work.commits.write(FileEdit(record, new))
                await self.unpaused.wait()
            if number != last:
                reason = f"{reason} {ingest.WORDS_ONLY}".strip()
            key = digest and digest + method.key(record.kind)
            done = dataclasses.replace(
                record, state="indexed", pending="", reason=reason, content_key=key, tags=()
            )
            await work.commits.write(FileEdit(done, new))
        return Ingested("indexed")

    async def _media(
        self, record: FileRecord, builder: ChunkBuilder, stamp: disk.Stamp
    ) -> Ingested:
        """From the file, since pictures and sound are not stored."""
        work, path, info = self._ingest, record.path, builder.encoder.info
        if not ingest.has_stamp(record, stamp):
            record = dataclasses.replace(ingest.restamped(record, path, stamp), content_key=b"")
        found = await work.in_thread(reading.format_of, path)
        method = keys.IndexingMethod(route(path), found, work.settings.current, info)
        digest = await work.digest(path)
        same_bytes = record.content_key.startswith(digest)
        async with self._lock_content(digest):
            twins = await work.store.by_digest(digest)
            is_upgrade = record.priority == priority.UPGRADE
            twins = [each for each in twins if each.tags_refined or not is_upgrade]
            if await work.copy(record, twins, method, builder.stats, retry=same_bytes):
                return Ingested("indexed")
            if is_upgrade and record.content_key == digest + method.key(record.kind):
                edit = await picture_upgrade.upgraded(work, self._extractor, record, builder)
                if await work.in_thread(disk.stamp_of, path) != stamp:
                    return Ingested(changed=True)
                await work.commits.write(edit)
                return Ingested("indexed")
            numbers = list(await work.store.parts(path))
            if same_bytes and method.made_pictures_of(record):
                builder.pictures = await self._pictures(path, numbers)
            parts = _NewParts(work, record, builder, max(numbers, default=0) + 1)
            pieces = self._extractor.extract(path, work.recipe(info.recipe))
            async with contextlib.aclosing(pieces):
                await builder.fill(self._paced(parts.committing(pieces)))
            last, kept = await parts.finish()
            if same_bytes:
                retry = record.content_key.endswith(method.key(record.kind))
                ingest.require_no_loss(record, builder.facts, parts.chunks, retry=retry)
            # Bytes that changed under the reader must not lend their key to these rows.
            changed = await work.in_thread(disk.stamp_of, path) != stamp
            done = dataclasses.replace(
                work.described(record, builder.facts, builder.left_out, parts.chunks),
                content_key=b"" if changed else digest + method.key(builder.facts.kind),
            )
            if not builder.pictures:
                done = dataclasses.replace(
                    done, tags=builder.tags, tags_refined=builder.tags_refined
                )
            skipped = done.state == "skipped"
            await work.commits.write(
                ingest.emptied(done) if skipped else FileEdit(done, last, kept)
            )
        return Ingested(ingest.outcome(done), changed, stamp=stamp)

    async def _pictures(self, path: str, numbers: list[int]) -> dict[str, ChunkRecord]:
        found: dict[str, ChunkRecord] = {}
        for number in numbers:
            if part := await self._ingest.store.load(path, number):
                found |= {each.locator: each for each in part.chunks if each.origin == "picture"}
        return found

    async def _paced(self, pieces: AsyncIterator[Piece]) -> AsyncIterator[Piece]:
        count = 0
        async for piece in pieces:
            yield piece
            del piece
            if (count := count + 1) > _SHORT_FILE_PIECES:
                await self.unpaused.wait()

    @contextlib.asynccontextmanager
    async def _lock_content(self, key: bytes) -> AsyncIterator[None]:
        """Copies that are in flight together take turns, so that only the first is encoded."""
        while key in self._in_flight:
            await self._in_flight[key].wait()
        self._in_flight[key] = asyncio.Event()
        try:
            yield
        finally:
            self._in_flight.pop(key).set()


class _NewParts:
    """Commits a long scan or recording as it goes, under numbers from `base`, above the old ones.

    So what was read before stays until the end, when the first new part takes the place of it all.
    """

    def __init__(self, work: Ingest, record: FileRecord, builder: ChunkBuilder, base: int) -> None:
        self.chunks = 0
        self._work = work
        self._record = record
        self._builder = builder
        self._base = self._next = base
        self._first: tuple[ChunkRecord, ...] = ()

    async def committing(self, pieces: AsyncIterator[Piece]) -> AsyncIterator[Piece]:
        slow = 0
        async for piece in pieces:
            is_full = slow >= _SLOW_PIECES_PER_PART or len(self._builder.chunks) >= _CHUNKS_PER_PART
            if is_full and not isinstance(piece, Facts):
                slow = 0
                if chunks := await self._take():
                    await self._work.commits.write(FileEdit(self._record, {self._next: chunks}))
                    self._first, self._next = self._first or chunks, self._next + 1
            slow += not isinstance(piece, Text) or piece.origin == "ocr"
            yield piece
            del piece

    async def finish(self) -> tuple[dict[int, tuple[ChunkRecord, ...]], range]:
        """The parts for the last commit, and those that stay."""
        chunks = await self._take()
        if not self._first:
            return {0: chunks}, range(0)
        rest = {self._next: chunks} if chunks else {}
        return {0: self._first} | rest, EVERY_PART[self._base + 1 :]

    async def _take(self) -> tuple[ChunkRecord, ...]:
        chunks = await self._builder.take()
        self.chunks += len(chunks)
        return chunks


def _vectors(chunks: Iterable[ChunkRecord]) -> dict[int, Vectors]:
    return {chunk.key: chunk.vector for chunk in chunks if chunk.vector is not None}
