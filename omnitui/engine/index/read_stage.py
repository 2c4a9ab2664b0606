"""The read stage: from a file on the disk to its text in the index. It needs no model."""

import asyncio
import contextlib
import dataclasses
import functools
import os
from collections.abc import AsyncGenerator, Sequence
from dataclasses import dataclass

from omnitui.engine.extract import reading, sniff
from omnitui.engine.extract.extractor import Extractor
from omnitui.engine.extract.pieces import Facts, Piece, Recipe, Text
from omnitui.engine.extract.wire import SMALL_BYTES, SmallFile
from omnitui.engine.index import ingest, keys, passages, priority
from omnitui.engine.index.ingest import Ingest, Ingested, has_stamp, restamped
from omnitui.engine.index.read_queue import IndexJob
from omnitui.engine.inference.guard import ModelGuard
from omnitui.engine.inference.runner import EncodingStats
from omnitui.engine.store.records import ChunkRecord, FileEdit, FileRecord, is_text_key
from omnitui.engine.system import disk
from omnitui.engine.system.tasks import cancel_all
from omnitui.errors import OmniError

_RECIPE = Recipe(ocr=False, media=False, whole_text=True)


@dataclass(eq=False)
class ReadStage:
    _ingest: Ingest
    _extractor: Extractor
    _guard: ModelGuard

    async def batch(self, jobs: Sequence[IndexJob], stats: EncodingStats) -> list[Ingested]:
        """Small files go to a worker in one request, and to the store in one transaction."""
        paths = [job.path for job in jobs]
        records = await self._ingest.store.files(paths)
        small: list[SmallFile | None] = [None] * len(jobs)
        if jobs[0].is_small:
            small = await self._extractor.extract_small(paths, self._ingest.recipe(_RECIPE))

        async def one(job: IndexJob, whole: SmallFile | None) -> Ingested:
            record = records.get(job.path)
            if record is None or (job.why == "new" and record.pending != "read"):
                return Ingested()
            work = functools.partial(self._file, job, record, whole, stats)
            return await self._ingest.attempt(record, whole.stamp if whole else None, work)

        tasks = [asyncio.ensure_future(one(*each)) for each in zip(jobs, small, strict=True)]
        try:
            return await asyncio.gather(*tasks)
        finally:
            await cancel_all(tasks)

    async def _method(self, job: IndexJob, found: sniff.Format) -> keys.IndexingMethod | None:
        """It takes the model, and so is asked only of bytes that have been understood."""
        with contextlib.suppress(OmniError):
            if await self._guard.is_at_hand():
                info = (await self._guard.encoder()).info
                return keys.IndexingMethod(job.route, found, self._ingest.settings.current, info)
        return None

    async def _file(
        self,
        job: IndexJob,
        previous: FileRecord,
        whole: SmallFile | None,
        stats: EncodingStats,
        stamp: disk.Stamp,
    ) -> Ingested:
        work, path = self._ingest, job.path
        found = whole.format if whole else await work.in_thread(reading.format_of, path)
        same_stamp, retry = has_stamp(previous, stamp), job.why == "retry"
        if same_stamp and job.why == "settings" and previous.digest:
            if not (method := await self._method(job, found)):
                return Ingested(unchecked=True)
            if work.is_current(previous, method, retry=False):
                return _untouched(previous)
        digest = whole.digest if whole else b""
        same_size = previous.digest and previous.size == stamp.size
        if not digest and (same_size or await work.store.has_size(stamp.size)):
            digest = await work.digest(path)  # It may be a touch, a move or a copy.
        unread = dataclasses.replace(restamped(previous, path, stamp), pending="read")
        twins = await work.store.by_digest(digest) if digest and work.store.state.understood else []
        same_bytes = bool(digest) and previous.digest == digest and not previous.pending
        method = await self._method(job, found) if twins or same_bytes else None
        if same_bytes and work.is_current(previous, method, retry=retry):
            if same_stamp:
                return _untouched(previous)
            await work.commits.write(FileEdit(restamped(previous, path, stamp)))
            stats.reused["copy"] += previous.vector_count
            return Ingested(ingest.outcome(previous))
        if await work.copy(unread, twins, method, stats, retry=retry):
            return Ingested("indexed")
        return await self._extract(job, previous, unread, found, digest, whole)

    async def _extract(
        self,
        job: IndexJob,
        previous: FileRecord,
        unread: FileRecord,
        found: sniff.Format,
        digest: bytes,
        whole: SmallFile | None,
    ) -> Ingested:
        work, stamp = self._ingest, disk.Stamp(unread.size, unread.mtime_ns)
        parts = _Parts(work, unread, may_have_media=found.kinds != ("text",))
        pieces = (
            ingest.streamed(whole.pieces)
            if whole
            else self._extractor.extract(job.path, work.recipe(_RECIPE))
        )
        async with contextlib.aclosing(pieces):
            facts = await parts.fill(pieces)
        last = await parts.take(has_media=facts.has_media)
        same_bytes = previous.digest == digest if digest else has_stamp(previous, stamp)
        if same_bytes and not facts.has_media:
            ingest.require_no_loss(previous, facts, parts.chunks, retry=job.why == "retry")
        changed = False
        if not whole:
            if not (digest or facts.has_media):
                digest = await work.digest(job.path)
            # Bytes that changed under the reader must not lend their key to these rows.
            changed = await work.in_thread(disk.stamp_of, job.path) != stamp
        record = work.described(unread, facts, parts.left_out, parts.chunks)
        if facts.has_media:
            # Its pictures and sound stay until they are encoded again, or found to be the same.
            keeps_key = same_bytes and not is_text_key(previous.content_key)
            key = previous.content_key if keeps_key else b""
        else:
            key = keys.text_key(b"" if changed else digest, found)
        record = dataclasses.replace(record, content_key=key)
        if record.state == "skipped":
            await work.commits.write(ingest.emptied(record))
        else:
            if record.state == "indexed":
                record = dataclasses.replace(
                    record,
                    state="indexed" if previous.vector_count else "new",
                    pending="understand",
                    priority=_priority(job, previous, record),
                )
            if facts.has_media:
                await parts.keep_only_media_of_the_rest()
            await work.commits.write(FileEdit(record, last, range(parts.count)))
        outcome = None if record.pending else ingest.outcome(record)
        return Ingested(outcome, changed, stamp=stamp)


class _Parts:
    """Gathers a file's text, and commits each full part but the last."""

    def __init__(self, work: Ingest, unread: FileRecord, *, may_have_media: bool) -> None:
        self.count = self.chunks = 0
        self._work = work
        self._unread = unread
        self._may_have_media = may_have_media
        self._pieces: list[Text] = []
        self._size = 0
        self._notes: dict[str, None] = {}
        self.left_out = ""

    async def fill(self, pieces: AsyncGenerator[Piece, None]) -> Facts:
        facts = Facts("text")
        async for piece in pieces:
            if isinstance(piece, Facts):
                facts = piece
            elif isinstance(piece, Text):
                await self._add(piece)
        self.left_out = " ".join(filter(None, [facts.partial, *self._notes]))
        return facts

    async def take(self, *, has_media: bool) -> dict[int, tuple[ChunkRecord, ...]]:
        """The part that has been gathered, by its number; or nothing if it is stored already."""
        number, pieces, unread = self.count, self._pieces, self._unread
        self.count, self._pieces, self._size = number + 1, [], 0
        stored = await self._work.store.load(unread.path, number) if unread.chunk_count else None
        old = [chunk for chunk in stored.chunks if chunk.vector is not None] if stored else []
        texts = [chunk for chunk in old if chunk.origin in passages.READ_ORIGINS]
        media = [chunk for chunk in old if has_media and chunk.origin not in passages.READ_ORIGINS]
        new = (
            await self._work.in_thread(passages.cut, pieces, texts)
            if texts
            else passages.cut(pieces)
        )
        self.chunks += len(new)
        chunks = (*media, *new)
        if stored:
            return {} if passages.are_same(chunks, stored.chunks) else {number: chunks}
        return {number: chunks} if chunks or unread.chunk_count else {}

    async def keep_only_media_of_the_rest(self) -> None:
        """A long scan or recording has more parts than its text fills."""
        stored = await self._work.store.parts(self._unread.path) if self._unread.chunk_count else ()
        for number in [each for each in stored if each >= self.count]:
            self.count = number
            if media := await self.take(has_media=True):
                await self._work.commits.write(FileEdit(self._unread, media))

    async def _add(self, piece: Text) -> None:
        if len(piece.text) <= SMALL_BYTES:
            sections, note = passages.sections(piece)
        else:
            sections, note = await self._work.in_thread(passages.sections, piece)
        self._notes[note] = None
        for section in sections:
            if self._size + len(section.text) > passages.PART_CHARACTERS and (
                full := await self.take(has_media=self._may_have_media)
            ):
                await self._work.commits.write(FileEdit(self._unread, full))
            self._pieces.append(section)
            self._size += len(section.text)


def _priority(job: IndexJob, previous: FileRecord, record: FileRecord) -> int:
    if job.saved:
        return priority.SAVED
    if previous.state == "new":
        return previous.priority  # The crawl knew how crowded its folder is.
    folder, name = os.path.split(job.path)
    return priority.FolderPriorities(folder, job.root).of(
        name, job.route, record.size, record.mtime_ns
    )


def _untouched(record: FileRecord) -> Ingested:
    return Ingested("unchanged" if record.state == "indexed" else ingest.outcome(record))
