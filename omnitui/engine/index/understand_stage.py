"""The understand stage: gives a file that has been read its vectors, OCR, transcript and tags."""

import asyncio
import contextlib
import dataclasses
from collections.abc import AsyncIterator, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

from omnitui.engine.encoder.base import Encoder, EncoderInfo, Vectors
from omnitui.engine.extract import limits, sniff
from omnitui.engine.extract.extractor import Extractor
from omnitui.engine.extract.pieces import Facts, Piece, Text
from omnitui.engine.index import ingest, keys, passages, picture_upgrade, priority
from omnitui.engine.index.ingest import Ingest, Ingested
from omnitui.engine.index.member_media import MemberMedia
from omnitui.engine.inference.chunk_builder import ChunkBuilder
from omnitui.engine.inference.reuse import VectorCache, text_chunk_key
from omnitui.engine.inference.runner import EncodingStats, ModelRunner
from omnitui.engine.results import Member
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
        """From the stored text, part by part. The file is touched only for its members' media."""
        work, digest = self._ingest, record.digest
        reading = (await work.reading_method(record.path, sniff.TEXT)).that_read(record)
        if reading is None or start is None or record.kind not in work.settings.current.kinds:
            return Ingested(changed=True)
        method = keys.IndexingMethod(reading, builder.encoder.info)
        async with self._lock_content(digest):
            twins = await work.store.by_digest(digest) if digest else ()
            if await work.copy(record, twins, method, builder.stats, retry=True):
                return Ingested("indexed")
            is_long = len(start) < record.chunk_count
            numbers = list(await work.store.parts(record.path)) if is_long else [0]
            media = MemberMedia(work, self._extractor, record, builder, self._paced)
            limit, new = _VectorLimit(), dict[int, tuple[ChunkRecord, ...]]()
            for number in numbers:
                part = await work.store.load(record.path, number) if number else None
                if number and part is None:
                    return Ingested(changed=True)
                stored = part.chunks if part else start
                media.note(number, stored)
                if limit.admits(stored) and not (is_long and _is_encoded(stored, method.info)):
                    chunks = await _encoded(stored, builder)
                    new = {} if passages.are_same(chunks, stored) else {number: chunks}
                if limit.ends_file or (number == numbers[-1] and not media.is_owed):
                    break
                if new:
                    await work.commits.write(FileEdit(record, new))
                    new = {}
                    await self.unpaused.wait()
                if (media.is_full or number == numbers[-1]) and not await media.finish():
                    return Ingested(changed=True)
            notes = limit.note, media.facts.partial, builder.unclear
            done = dataclasses.replace(
                record,
                state="waiting" if media.facts.transient else "indexed",
                pending="",
                reason=ingest.merged_notes(record.reason, " ".join(filter(None, notes))),
                content_key=digest and digest + method.key(record.kind),
            )
            await work.commits.write(FileEdit(done, new))
        return Ingested(ingest.outcome(done))

    async def _media(
        self, record: FileRecord, builder: ChunkBuilder, stamp: disk.Stamp
    ) -> Ingested:
        """From the file, since pictures and sound are not stored."""
        work, path, info = self._ingest, record.path, builder.encoder.info
        if not ingest.has_stamp(record, stamp):
            record = dataclasses.replace(ingest.restamped(record, path, stamp), content_key=b"")
        found = await work.format_of(path)
        method = keys.IndexingMethod(await work.reading_method(path, found), info)
        digest = await work.digest(path)
        same_bytes = record.content_key.startswith(digest)
        async with self._lock_content(digest):
            twins = await work.store.by_digest(digest)
            is_upgrade = record.priority == priority.UPGRADE
            twins = [each for each in twins if each.tags_refined or not is_upgrade]
            if await work.copy(record, twins, method, builder.stats, retry=same_bytes):
                return Ingested("indexed")
            if is_upgrade and same_bytes and method.made(record):
                edit = await picture_upgrade.upgraded(work, self._extractor, record, builder)
                if await work.in_thread(disk.stamp_of, path) != stamp:
                    return Ingested(changed=True)
                await work.commits.write(edit)
                return Ingested("indexed")
            numbers = list(await work.store.parts(path))
            if same_bytes and method.made_pictures_of(record):
                builder.pictures = await self._pictures(path, numbers)
            parts = _NewParts(work, record, builder, max(numbers, default=0) + 1)
            pieces = self._extractor.extract(path, await work.recipe(info.recipe, path))
            async with contextlib.aclosing(pieces):
                await builder.fill(self._paced(parts.committing(pieces)))
            last, kept = await parts.finish()
            if same_bytes:
                retry = method.made(record)
                ingest.require_no_loss(record, builder.facts, parts.chunks, retry=retry)
            # Bytes that changed under the reader must not lend their key to these rows.
            changed = await work.in_thread(disk.stamp_of, path) != stamp
            method = method.with_members(builder.facts.has_members)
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
                own = (each for each in part.chunks if not each.member)
                found |= {each.locator: each for each in own if each.origin == "picture"}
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


class _VectorLimit:
    """Past `limits.CHARACTERS` of one file or member, whole parts are left without vectors."""

    def __init__(self) -> None:
        self.note = ""
        self.ends_file = False
        self._member: Member | None = None
        self._characters = 0

    def admits(self, part: Sequence[ChunkRecord]) -> bool:
        texts = [chunk for chunk in part if chunk.origin == "text"]
        if self._characters >= limits.CHARACTERS and all(c.member == self._member for c in texts):
            self.ends_file = self._member is None
            self.note = ingest.WORDS_ONLY if self.ends_file else ingest.MEMBER_WORDS_ONLY
            return False
        for chunk in texts:
            if chunk.member != self._member:
                self._member, self._characters = chunk.member, 0
            self._characters += len(chunk.text)
        return True


async def _encoded(part: Sequence[ChunkRecord], builder: ChunkBuilder) -> tuple[ChunkRecord, ...]:
    builder.previous = _vectors(part)
    await builder.fill(ingest.streamed(passages.joined(part)))
    media = [chunk for chunk in part if chunk.origin not in passages.READ_ORIGINS]
    return passages.arranged(await builder.take(), media)


def _is_encoded(part: Iterable[ChunkRecord], info: EncoderInfo) -> bool:
    """So a long file that has grown, or was interrupted, is not cut again from its start."""
    return all(
        chunk.vector is not None and chunk.key == text_chunk_key(chunk.text, info)
        for chunk in part
        if chunk.origin in passages.READ_ORIGINS
    )
