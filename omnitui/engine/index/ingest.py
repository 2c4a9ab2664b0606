"""Takes one file from the disk to its commit."""

import asyncio
import contextlib
import dataclasses
import errno
import logging
import threading
from collections.abc import AsyncIterator
from concurrent.futures import Executor
from dataclasses import dataclass

from omnitui.engine.encoder.base import Encoder
from omnitui.engine.extract import reading
from omnitui.engine.extract.pieces import Piece, Recipe
from omnitui.engine.extract.pool import Extractors
from omnitui.engine.index import disk, keys
from omnitui.engine.index.backlog import Job
from omnitui.engine.index.draft import Draft
from omnitui.engine.index.reuse import Cost, Reuse
from omnitui.engine.index.scope import kind_off_reason
from omnitui.engine.index.tally import Outcome
from omnitui.engine.index.writer import Writer
from omnitui.engine.model import Model
from omnitui.engine.store.records import FileRecord, State, StoredFile
from omnitui.engine.store.store import Store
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
from omnitui.settings import Settings

log = logging.getLogger(__name__)

_HASH_UNASKED = 32_000_000
"""A larger file is first shown to its reader, which refuses a disk image sooner than we hash it."""
_PIECES_OF_A_SHORT_FILE = 3
_NOTHING_FOUND = "Nothing in it can be searched but its name."


@dataclass(frozen=True)
class Ingested:
    outcome: Outcome | None
    """None for a file that had vanished."""
    moved_on: bool = False
    """The file changed or went while it was being indexed."""
    lacks_model: bool = False


class Ingest:
    def __init__(
        self, settings: Settings, store: Store, model: Model, extractors: Extractors, pool: Executor
    ) -> None:
        self.settings = settings
        self.reuse = Reuse(store, model, pool)
        self.writer = Writer(store)
        self.stop = threading.Event()
        self.unpaused = asyncio.Event()
        """While it is clear, long files pause between their pieces."""
        self._store = store
        self._model = model
        self._extractors = extractors
        self._pool = pool
        self._in_flight: dict[bytes, asyncio.Event] = {}

    def recipe(self, encoder: Encoder) -> Recipe:
        kinds = tuple(kind for kind in encoder.info.recipe.kinds if kind in self.settings.kinds)
        return dataclasses.replace(encoder.info.recipe, kinds=kinds)

    async def file(self, job: Job, encoder: Encoder, cost: Cost) -> Ingested:
        """Raises only what must stop the whole pass, such as a full disk."""
        previous = None
        if job.why != "new" or job.attempt:
            previous = (await self._store.files([job.path])).get(job.path)
        stamp, lacks_model = disk.Stamp(job.size, 0), False
        try:
            stamp = await self._stamp(job.path)
            outcome = await self._index(job, stamp, previous, encoder, cost)
        except (EngineGone, ModelBroken, StorageFailed):
            raise
        except (FileNotFoundError, NotADirectoryError):
            return Ingested(None, moved_on=True)
        except Exception as error:  # noqa: BLE001 - one bad file never stops a pass
            if not isinstance(error, OSError) and not await self._stamp_or_none(job.path):
                return Ingested(None, moved_on=True)  # Its drive went, and took the reader along.
            outcome = await self._set_aside(job, stamp, previous, error)
            lacks_model = isinstance(error, ModelUnavailable)
        # After the commit: any later change is seen by a sweep that finds these rows.
        now = await self._stamp_or_none(job.path)
        return Ingested(outcome, now != stamp and stamp.mtime_ns != 0, lacks_model)

    async def _index(
        self, job: Job, stamp: disk.Stamp, previous: FileRecord | None, encoder: Encoder, cost: Cost
    ) -> Outcome:
        same_stamp = previous is not None and (previous.size, previous.mtime_ns) == stamp
        if previous and same_stamp and job.attempt and previous.state in ("failed", "skipped"):
            return previous.state
        loop = asyncio.get_running_loop()
        found = await loop.run_in_executor(self._pool, reading.format_of, job.path)
        method = keys.Method(job.route, found, self.settings, encoder.info)
        kept = previous if previous and self._holds(previous, job, method) else None
        if kept and same_stamp and job.why == "settings":
            return _untouched(kept)
        recipe = self.recipe(encoder)
        async with contextlib.aclosing(self._extractors.extract(job.path, recipe)) as stream:
            head = (
                [await anext(stream)] if stamp.size > _HASH_UNASKED and job.route.cost < 3 else []
            )
            digest = await loop.run_in_executor(self._pool, disk.digest, job.path, self.stop)
            if kept and kept.content_key.startswith(digest):
                if same_stamp:
                    return _untouched(kept)
                await self.writer.write(_restamped(kept, job.path, stamp))
                cost.reused["copy"] += kept.chunk_count
                return kept.state
            async with self._alone_with(digest):
                if twin := await self._twin(digest, job, method):
                    stored = StoredFile(_restamped(twin.file, job.path, stamp), twin.chunks)
                    cost.reused["copy"] += len(twin.chunks)
                else:
                    draft = await self._draft(job, previous, encoder, cost)
                    await draft.fill(self._paced(_chained(head, stream)))
                    # Bytes that changed under the reader must not lend their key to these rows.
                    steady = await self._stamp(job.path) == stamp
                    key = digest + method.key(draft.facts.kind) if steady else b""
                    stored = self._stored(job, stamp, key, draft)
                await self.writer.write(stored)
        return stored.file.state

    async def _paced(self, pieces: AsyncIterator[Piece]) -> AsyncIterator[Piece]:
        count = 0
        async for piece in pieces:
            yield piece
            del piece
            if (count := count + 1) > _PIECES_OF_A_SHORT_FILE:
                await self.unpaused.wait()

    def _holds(self, record: FileRecord, job: Job, method: keys.Method) -> bool:
        """Whether reading the same bytes again would give the same rows."""
        was_read = record.state == "indexed" or (
            record.state == "skipped" and record.reason.startswith(_NOTHING_FOUND)
        )
        return (
            was_read
            and record.kind in self.settings.kinds
            and record.content_key.endswith(method.key(record.kind))
            and not (job.why == "retry" and record.reason)
        )

    async def _twin(self, digest: bytes, job: Job, method: keys.Method) -> StoredFile | None:
        """Another file with these bytes, whose rows can be copied."""
        for key in dict.fromkeys(map(method.key, method.format.kinds)):
            twin = await self._store.by_content(digest + key)
            if twin and self._holds(twin.file, job, method):
                return twin
        return None

    async def _draft(
        self, job: Job, previous: FileRecord | None, encoder: Encoder, cost: Cost
    ) -> Draft:
        last = await self._store.load(job.path) if previous and previous.chunk_count else None
        known = {chunk.key: chunk.vector for chunk in last.chunks} if last else {}
        return Draft(
            encoder,
            self._pool,
            lambda chunk_keys, texts: self.reuse.vectors(chunk_keys, texts, known, cost),
            self._model.perceive_for_index,
            cost,
        )

    def _stored(self, job: Job, stamp: disk.Stamp, key: bytes, draft: Draft) -> StoredFile:
        facts = draft.facts
        record = FileRecord(
            job.path,
            *stamp,
            kind=facts.kind,
            reason=draft.left_out,
            content_key=key,
            tags=draft.tags,
            width=facts.width,
            height=facts.height,
            duration=facts.duration,
        )
        if facts.kind not in self.settings.kinds:
            reason = kind_off_reason(facts.kind)
        elif facts.transient:
            return StoredFile(dataclasses.replace(record, state="waiting"), tuple(draft.chunks))
        elif not draft.chunks:
            reason = f"{_NOTHING_FOUND} {draft.left_out}".strip()
        else:
            return StoredFile(record, tuple(draft.chunks))
        return StoredFile(dataclasses.replace(record, state="skipped", reason=reason))

    async def _set_aside(
        self, job: Job, stamp: disk.Stamp, previous: FileRecord | None, error: Exception
    ) -> Outcome:
        if isinstance(error, OSError) and error.errno == errno.EDEADLK:
            return "skipped"
        state, reason = _verdict(error)
        if state == "waiting" and previous:
            # The fault is not the file's, so its old rows stay until it can be read again.
            await self.writer.write(dataclasses.replace(previous, state=state, reason=reason))
        else:
            record = FileRecord(job.path, *stamp, job.route.kind, state, reason)
            await self.writer.write(StoredFile(record))
        return "failed" if isinstance(error, OSError) else state

    async def _stamp(self, path: str) -> disk.Stamp:
        return await asyncio.get_running_loop().run_in_executor(self._pool, disk.stamp_of, path)

    async def _stamp_or_none(self, path: str) -> disk.Stamp | None:
        loop = asyncio.get_running_loop()
        return await loop.run_in_executor(self._pool, disk.stamp_or_none, path)

    @contextlib.asynccontextmanager
    async def _alone_with(self, key: bytes) -> AsyncIterator[None]:
        """Copies that are in flight together take turns, so that only the first is encoded."""
        while key in self._in_flight:
            await self._in_flight[key].wait()
        self._in_flight[key] = asyncio.Event()
        try:
            yield
        finally:
            self._in_flight.pop(key).set()


def _verdict(error: Exception) -> tuple[State, str]:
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
