"""The read stage: from a file on the disk to its text in the index. It needs no model."""

import asyncio
import contextlib
import dataclasses
import functools
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass

from omnitui.engine.extract import sniff
from omnitui.engine.extract.extractor import Extractor
from omnitui.engine.extract.pieces import Facts, Recipe
from omnitui.engine.extract.wire import SmallFile
from omnitui.engine.index import ingest, keys, priority
from omnitui.engine.index.ingest import Ingest, Ingested, has_stamp, restamped
from omnitui.engine.index.read_parts import ReadParts
from omnitui.engine.index.read_queue import IndexJob
from omnitui.engine.inference.guard import ModelGuard
from omnitui.engine.inference.runner import EncodingStats
from omnitui.engine.store.records import FileEdit, FileRecord, is_text_key
from omnitui.engine.system import disk
from omnitui.engine.system.tasks import cancel_all
from omnitui.errors import OmniError

_RECIPE = Recipe(ocr=False, media=False, whole_text=True)
_NEXT_MESSAGE = re.compile(rb"\n[\r\n]{0,8}From ")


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
            small = await self._extractor.extract_small(
                paths, await self._ingest.recipe(_RECIPE, paths[0])
            )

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

    async def _method(self, reading: keys.ReadingMethod) -> keys.IndexingMethod | None:
        """It takes the model, and so is asked only of bytes that have been understood."""
        with contextlib.suppress(OmniError):
            if await self._guard.is_at_hand():
                info = (await self._guard.encoder()).info
                return keys.IndexingMethod(reading, info)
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
        found = whole.format if whole else await work.format_of(path)
        reading = await work.reading_method(path, found)
        same_stamp, retry = has_stamp(previous, stamp), job.why == "retry"
        if same_stamp and job.why == "settings" and previous.digest:
            if not (method := await self._method(reading)):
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
        method = await self._method(reading) if twins or same_bytes else None
        if same_bytes and work.is_current(previous, method, retry=retry):
            if same_stamp:
                return _untouched(previous)
            await work.commits.write(FileEdit(restamped(previous, path, stamp)))
            stats.reused["copy"] += previous.vector_count
            return Ingested(ingest.outcome(previous))
        if await work.copy(unread, twins, method, stats, retry=retry):
            return Ingested("indexed")
        is_moved_media = twins and not same_bytes and found.kinds != ("text",)
        if is_moved_media and await work.copy(unread, twins, None, EncodingStats(), retry=False):
            # Those rows are of an older reader or other settings, but their vectors may serve.
            previous = (await work.store.files([path])).get(path, previous)
            unread = dataclasses.replace(previous, pending="read")
        return await self._extract(job, previous, unread, reading, digest, whole)

    async def _extract(
        self,
        job: IndexJob,
        previous: FileRecord,
        unread: FileRecord,
        reading: keys.ReadingMethod,
        digest: bytes,
        whole: SmallFile | None,
    ) -> Ingested:
        work, stamp = self._ingest, disk.Stamp(unread.size, unread.mtime_ns)
        parts = ReadParts(work, unread, may_have_media=reading.format.kinds != ("text",))
        if whole:
            pieces = ingest.streamed(whole.pieces)
        else:
            recipe = await work.recipe(_RECIPE, job.path)
            if await self._has_only_grown(previous, unread, reading):
                recipe = dataclasses.replace(recipe, start=previous.size)
                await parts.go_on_from(previous)
            pieces = self._extractor.extract(job.path, recipe)
        same_bytes = previous.digest == digest if digest else has_stamp(previous, stamp)
        # After a failure, bytes that were understood before keep all that they had.
        may_stop_short = reading.is_container and not (same_bytes and previous.vector_count)
        async with contextlib.aclosing(pieces):
            facts = await parts.fill(pieces, may_stop_short=may_stop_short)
        last = await parts.take(has_media=facts.has_media)
        reading = reading._replace(has_members=facts.has_members)
        if same_bytes and not facts.has_media and not reading.of_members:
            ingest.require_no_loss(previous, facts, parts.chunks, retry=job.why == "retry")
        changed = False
        if not whole:
            if not (digest or facts.has_media):
                digest = await work.digest(job.path)
            # Bytes that changed under the reader must not lend their key to these rows.
            changed = await work.in_thread(disk.stamp_of, job.path) != stamp
        record = work.described(unread, facts, parts.left_out, parts.chunks)
        key = reading.text_key(b"" if changed else digest)
        if not facts.has_media:
            record = dataclasses.replace(record, tags=())
        elif record.state != "skipped":
            await parts.keep_only_media_of_the_rest()
            if not same_bytes or changed or is_text_key(previous.content_key):
                key = b""
            else:
                has_ocr = parts.has_ocr or facts.kind == "scan"
                key = await self._media_key(previous, facts, reading, has_ocr=has_ocr)
                record = dataclasses.replace(
                    record,
                    # Only decoding tells these of some files.
                    width=record.width or previous.width,
                    height=record.height or previous.height,
                    duration=previous.duration or record.duration,
                )
        record = dataclasses.replace(record, content_key=key)
        if record.state == "skipped":
            await work.commits.write(ingest.emptied(record))
        else:
            if record.state == "indexed":
                record = _queued(job, previous, record, reading)
            await work.commits.write(FileEdit(record, last, range(parts.count)))
        outcome = None if record.pending else ingest.outcome(record)
        return Ingested(outcome, changed, stamp=stamp)

    async def _media_key(
        self, previous: FileRecord, facts: Facts, reading: keys.ReadingMethod, *, has_ocr: bool
    ) -> bytes:
        """For the same bytes as before: a key that says how much of their media is still right.

        A text key if all of it is, as when a new reader has only found a caption. The old key if
        its pictures may be. OCR is never taken on trust, since it costs no encoding.
        """
        method = await self._method(reading) if previous.digest else None
        if method is None:
            return b"" if facts.media_version else previous.content_key
        is_whole = previous.state == "indexed" and not (previous.pending or previous.reason)
        is_same = previous.kind == facts.kind and method.made_media_of(
            previous, facts.media_version
        )
        if is_whole and is_same and not has_ocr:
            return reading.text_key(previous.digest)
        if facts.media_version and not method.made_pictures_of(previous, facts.media_version):
            return b""
        return previous.content_key

    async def _has_only_grown(
        self, previous: FileRecord, unread: FileRecord, reading: keys.ReadingMethod
    ) -> bool:
        """Whether it is a mailbox that has new messages after those that were read."""
        work, digest = self._ingest, previous.digest
        if reading.format != sniff.MAILBOX or not digest or previous.size >= unread.size:
            return False
        if previous.pending == "understand" and previous.state != "waiting":
            was_read = previous.content_key == reading.text_key(digest)
        else:
            method = await self._method(reading)
            was_read = bool(method) and work.is_current(previous, method, retry=False)
        return (
            was_read
            and await work.in_thread(_starts_message, unread.path, previous.size)
            and await work.digest(unread.path, previous.size) == digest
        )


def _starts_message(path: str, offset: int) -> bool:
    """The last message may have been half written when it was read."""
    with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as file:
        return bool(_NEXT_MESSAGE.match(os.pread(file.fileno(), 16, offset - 1)))


def _queued(
    job: IndexJob, previous: FileRecord, record: FileRecord, reading: keys.ReadingMethod
) -> FileRecord:
    is_archive = sniff.is_archive(reading.format, job.route)
    return dataclasses.replace(
        record,
        state="indexed" if previous.vector_count else "new",
        pending="understand",
        priority=priority.ARCHIVE if is_archive else _priority(job, previous, record),
    )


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
