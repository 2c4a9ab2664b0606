"""Takes one file from the disk to its commit."""

import asyncio
import contextlib
import dataclasses
import errno
import logging
import threading
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from typing import TypeVar

from omnitui.engine.encoder.base import Encoder
from omnitui.engine.extract import reading
from omnitui.engine.extract.extractor import Extractor
from omnitui.engine.extract.pieces import Piece, Recipe
from omnitui.engine.extract.routes import AUDIO
from omnitui.engine.index import keys
from omnitui.engine.index.backlog import IndexJob
from omnitui.engine.index.commit_queue import CommitQueue
from omnitui.engine.index.progress import Outcome
from omnitui.engine.index.scope import kind_off_reason
from omnitui.engine.inference.chunk_builder import ChunkBuilder
from omnitui.engine.inference.reuse import VectorCache
from omnitui.engine.inference.runner import EncodingStats, ModelRunner
from omnitui.engine.store.records import FileRecord, State, StoredFile
from omnitui.engine.store.store import Store
from omnitui.engine.system import disk
from omnitui.engine.userdata.settings import LiveSettings
from omnitui.errors import (
    BadCheckpoint,
    EngineGone,
    ModelBroken,
    ModelUnavailable,
    StorageFailed,
    TransientFault,
    Unreadable,
    Unsupported,
)

T = TypeVar("T")
log = logging.getLogger(__name__)

_HASH_FIRST_BYTES = 32_000_000
"""A larger file is first shown to its reader, which refuses a disk image sooner than we hash it."""
_SHORT_FILE_PIECES = 3
_NOTHING_FOUND = "Nothing in it can be searched but its name."


@dataclass(frozen=True)
class Ingested:
    outcome: Outcome | None
    """None for a file that had vanished."""
    changed_since: bool = False
    """The file changed or went while it was being indexed."""
    lacks_model: bool = False
    stamp: disk.Stamp | None = None


@dataclass(eq=False)
class Ingest:
    _settings: LiveSettings
    _store: Store
    _runner: ModelRunner
    _extractor: Extractor
    _cache: VectorCache

    def __post_init__(self) -> None:
        self.commits = CommitQueue(self._store)
        self.stop = threading.Event()
        self.unpaused = asyncio.Event()
        """While it is clear, long files pause between their pieces."""
        self._in_flight: dict[bytes, asyncio.Event] = {}

    def _recipe(self, encoder: Encoder) -> Recipe:
        kinds = tuple(
            kind for kind in encoder.info.recipe.kinds if kind in self._settings.current.kinds
        )
        return dataclasses.replace(encoder.info.recipe, kinds=kinds)

    async def file(self, job: IndexJob, encoder: Encoder, stats: EncodingStats) -> Ingested:
        """Raises only what must stop the whole pass, such as a full disk."""
        previous = None
        if job.why != "new" or job.attempt:
            previous = (await self._store.files([job.path])).get(job.path)
        stamp, lacks_model = disk.Stamp(job.size, 0), False
        try:
            stamp = await self._in_thread(disk.stamp_of, job.path)
            outcome = await self._index(job, stamp, previous, encoder, stats)
        except (EngineGone, ModelBroken, StorageFailed):
            raise
        except (FileNotFoundError, NotADirectoryError):
            return Ingested(None, changed_since=True)
        except Exception as error:  # noqa: BLE001 - one bad file never stops a pass
            if not (isinstance(error, OSError) or await self._stamp_now(job)):
                return Ingested(None, changed_since=True)  # Its drive went, and took the reader.
            outcome = await self._record_failure(job, stamp, previous, error)
            lacks_model = isinstance(error, ModelUnavailable)
        # After the commit: any later change is seen by a sweep that finds these rows.
        now = await self._stamp_now(job)
        return Ingested(outcome, now != stamp and stamp.mtime_ns != 0, lacks_model, stamp)

    async def _index(
        self,
        job: IndexJob,
        stamp: disk.Stamp,
        previous: FileRecord | None,
        encoder: Encoder,
        stats: EncodingStats,
    ) -> Outcome:
        same_stamp = previous is not None and _has_stamp(previous, stamp)
        if previous and same_stamp and job.attempt and previous.state in ("failed", "skipped"):
            return previous.state
        found = await self._in_thread(reading.format_of, job.path)
        method = keys.IndexingMethod(job.route, found, self._settings.current, encoder.info)
        kept = previous if previous and self._is_current(previous, job, method) else None
        if kept and same_stamp and job.why == "settings":
            return _untouched(kept)
        recipe = self._recipe(encoder)
        async with contextlib.aclosing(self._extractor.extract(job.path, recipe)) as stream:
            read_first = stamp.size > _HASH_FIRST_BYTES and job.route.cost < AUDIO
            head = [await anext(stream)] if read_first else []
            digest = await self._in_thread(disk.digest, job.path, self.stop)
            if kept and kept.content_key.startswith(digest):
                if same_stamp:
                    return _untouched(kept)
                await self.commits.write(_restamped(kept, job.path, stamp))
                stats.reused["copy"] += kept.chunk_count
                return kept.state
            async with self._lock_content(digest):
                if copy := await self._copy_of(digest, job, method):
                    stored = StoredFile(_restamped(copy.file, job.path, stamp), copy.chunks)
                    stats.reused["copy"] += len(copy.chunks)
                else:
                    builder = await self._builder(job, previous, encoder, stats)
                    await builder.fill(self._paced(_chained(head, stream)))
                    if previous and same_stamp:
                        _require_no_loss(builder, previous, job)
                    # Bytes that changed under the reader must not lend their key to these rows.
                    unchanged = await self._in_thread(disk.stamp_of, job.path) == stamp
                    key = digest + method.key(builder.facts.kind) if unchanged else b""
                    stored = self._stored(job, stamp, key, builder)
                await self.commits.write(stored)
        return stored.file.state

    async def _paced(self, pieces: AsyncIterator[Piece]) -> AsyncIterator[Piece]:
        count = 0
        async for piece in pieces:
            yield piece
            del piece
            if (count := count + 1) > _SHORT_FILE_PIECES:
                await self.unpaused.wait()

    def _is_current(self, record: FileRecord, job: IndexJob, method: keys.IndexingMethod) -> bool:
        """Whether reading the same bytes again would give the same rows."""
        was_read = record.state == "indexed" or (
            record.state == "skipped" and record.reason.startswith(_NOTHING_FOUND)
        )
        return (
            was_read
            and record.kind in self._settings.current.kinds
            and record.content_key.endswith(method.key(record.kind))
            and not (job.why == "retry" and record.reason)
        )

    async def _copy_of(
        self, digest: bytes, job: IndexJob, method: keys.IndexingMethod
    ) -> StoredFile | None:
        """Another file with these bytes, whose rows can be copied."""
        for key in dict.fromkeys(map(method.key, method.format.kinds)):
            copy = await self._store.by_content(digest + key)
            if copy and self._is_current(copy.file, job, method):
                return copy
        return None

    async def _builder(
        self, job: IndexJob, previous: FileRecord | None, encoder: Encoder, stats: EncodingStats
    ) -> ChunkBuilder:
        last = await self._store.load(job.path) if previous and previous.chunk_count else None
        known = {chunk.key: chunk.vector for chunk in last.chunks} if last else {}
        return ChunkBuilder(self._runner, encoder, stats, cache=self._cache, previous=known)

    def _stored(
        self, job: IndexJob, stamp: disk.Stamp, key: bytes, builder: ChunkBuilder
    ) -> StoredFile:
        facts = builder.facts
        record = FileRecord(
            job.path,
            *stamp,
            kind=facts.kind,
            reason=builder.left_out,
            content_key=key,
            tags=builder.tags,
            width=facts.width,
            height=facts.height,
            duration=facts.duration,
        )
        if facts.kind not in self._settings.current.kinds:
            reason = kind_off_reason(facts.kind)
        elif facts.transient:
            return StoredFile(dataclasses.replace(record, state="waiting"), tuple(builder.chunks))
        elif not builder.chunks:
            reason = f"{_NOTHING_FOUND} {builder.left_out}".strip()
        else:
            return StoredFile(record, tuple(builder.chunks))
        return StoredFile(dataclasses.replace(record, state="skipped", reason=reason))

    async def _record_failure(
        self, job: IndexJob, stamp: disk.Stamp, previous: FileRecord | None, error: Exception
    ) -> Outcome:
        if isinstance(error, OSError) and error.errno == errno.EDEADLK:
            return "skipped"
        state, reason = _classify(error)
        if state == "failed" and previous and previous.chunk_count and _has_stamp(previous, stamp):
            state, reason = "indexed", f"It keeps what was read before. {reason}"
        if previous and state in ("waiting", "indexed"):
            # The old rows are the best that there are, until it can be read again.
            await self.commits.write(dataclasses.replace(previous, state=state, reason=reason))
        else:
            record = FileRecord(job.path, *stamp, job.route.kind, state, reason)
            await self.commits.write(StoredFile(record))
        return "failed" if isinstance(error, OSError) else state

    async def _stamp_now(self, job: IndexJob) -> disk.Stamp | None:
        return await self._in_thread(disk.stamp_or_none, job.path)

    async def _in_thread(self, work: Callable[..., T], *arguments: object) -> T:
        loop = asyncio.get_running_loop()
        return await loop.run_in_executor(self._runner.executor, work, *arguments)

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


def _classify(error: Exception) -> tuple[State, str]:
    """Only a reader can find fault with a file. After any other error it waits for another try."""
    if isinstance(error, TransientFault):
        return "waiting", str(error)
    if isinstance(error, Unreadable):
        return "skipped" if isinstance(error, Unsupported) else "failed", str(error)
    if isinstance(error, OSError):
        return "waiting", disk.explain(error)
    if isinstance(error, ModelUnavailable | BadCheckpoint):
        return "waiting", f"It waits for a model. {error}"
    log.error("Indexing a file failed", exc_info=error)
    said = f"{type(error).__name__}: {error}".rstrip(":. ")
    return "waiting", f"It will be tried again, after a fault that is not the file's: {said}."


def _has_stamp(record: FileRecord, stamp: disk.Stamp) -> bool:
    return (record.size, record.mtime_ns) == stamp


def _require_no_loss(builder: ChunkBuilder, previous: FileRecord, job: IndexJob) -> None:
    """A second try at the same bytes may stop sooner, as under a lower cap or with OCR broken."""
    if builder.left_out and len(builder.chunks) < previous.chunk_count:
        if builder.facts.transient:
            raise TransientFault(builder.left_out)
        if job.why == "retry":
            raise Unreadable(builder.left_out)


def _untouched(record: FileRecord) -> Outcome:
    return "unchanged" if record.state == "indexed" else record.state


def _restamped(record: FileRecord, path: str, stamp: disk.Stamp) -> FileRecord:
    return dataclasses.replace(record, path=path, size=stamp.size, mtime_ns=stamp.mtime_ns)


async def _chained(head: list[Piece], rest: AsyncIterator[Piece]) -> AsyncIterator[Piece]:
    while head:
        yield head.pop()
    async for piece in rest:
        yield piece
        del piece
