"""What the read and the understand stage share: commits, copies, and what becomes of a fault."""

import asyncio
import dataclasses
import errno
import logging
import re
import threading
from collections.abc import AsyncGenerator, Awaitable, Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TypeVar

from omnitui.engine.extract import limits, members, reading, sniff
from omnitui.engine.extract.job import ARCHIVES_OFF
from omnitui.engine.extract.pieces import Facts, Piece, Recipe
from omnitui.engine.extract.routes import ARCHIVE, route
from omnitui.engine.index import keys
from omnitui.engine.index.archive_rules import ArchiveRules
from omnitui.engine.index.commit_queue import CommitQueue
from omnitui.engine.index.progress import Outcome
from omnitui.engine.index.scope import Scope, kind_off_reason
from omnitui.engine.inference import chunker
from omnitui.engine.inference.runner import EncodingStats
from omnitui.engine.store.records import FileEdit, FileRecord, State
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

WORDS_ONLY = (
    f"Past its first {limits.CHARACTERS:,} characters it is found by words, not by meaning."
)
MEMBER_WORDS_ONLY = (
    f"Past its first {limits.CHARACTERS:,} characters a member is found only by words."
)
_NOTHING_FOUND = "Nothing in it can be searched but its name."
_BY_DESIGN = (
    WORDS_ONLY,
    MEMBER_WORDS_ONLY,
    chunker.MINIFIED,
    chunker.ENCODED,
    members.UNKNOWN_MEMBERS,
    ARCHIVES_OFF,
)
"""Another try would leave the same out."""
_LONGEST_NOTE = 1000
_SENTENCE_END = re.compile(r"(?<=\.) ")


@dataclass(frozen=True)
class Ingested:
    """What one stage made of one file."""

    outcome: Outcome | None = None
    """None if it goes on to the next stage, or is not the index's any more."""
    changed: bool = False
    """It must be read again."""
    gone: bool = False
    unchecked: bool = False
    """Only the model could say whether it is out of date, and there is none."""
    lacks_model: bool = False
    stamp: disk.Stamp | None = None


@dataclass(eq=False)
class Ingest:
    settings: LiveSettings
    scope: Scope
    store: Store
    _executor: Executor

    def __post_init__(self) -> None:
        self.commits = CommitQueue(self.store)
        self.stop = threading.Event()

    async def recipe(self, recipe: Recipe, path: str) -> Recipe:
        settings = self.settings.current
        kinds = tuple(kind for kind in recipe.kinds if kind in settings.kinds)
        rules = await self._rules_inside(path)
        return dataclasses.replace(recipe, kinds=kinds, archives=settings.archives, ignored=rules)

    async def format_of(self, path: str) -> sniff.Format:
        return await self.in_thread(reading.format_of, path)

    async def reading_method(self, path: str, found: sniff.Format) -> keys.ReadingMethod:
        rules = (await self._rules_inside(path)).fingerprint if route(path) == ARCHIVE else ""
        return keys.ReadingMethod(route(path), found, self.settings.current, rules)

    async def _rules_inside(self, path: str) -> ArchiveRules:
        if route(path) == ARCHIVE:
            return await self.in_thread(self.scope.inside, path)
        return self.scope.inside_any()

    async def in_thread(self, work: Callable[..., T], *arguments: object) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._executor, work, *arguments)

    async def digest(self, path: str, length: int | None = None) -> bytes:
        return await self.in_thread(disk.digest, path, self.stop, length)

    async def attempt(
        self,
        record: FileRecord,
        stamp: disk.Stamp | None,
        work: Callable[[disk.Stamp], Awaitable[Ingested]],
    ) -> Ingested:
        """Raises only what must stop the whole pass, such as a full disk.

        A `stamp` that is not known is taken first: a fault is that of the version that was tried.
        """
        try:
            stamp = stamp or await self.in_thread(disk.stamp_of, record.path)
            return await work(stamp)
        except (EngineGone, ModelBroken, StorageFailed):
            raise
        except (FileNotFoundError, NotADirectoryError):
            return Ingested(gone=True)
        except Exception as error:  # noqa: BLE001 - one bad file never stops a pass
            now = await self.in_thread(disk.stamp_or_none, record.path)
            if not (now or isinstance(error, OSError)):
                return Ingested(gone=True)  # Its drive went, and took the reader.
            outcome = await self._record_failure(record, stamp, error)
            changed, lacks_model = bool(now and stamp != now), isinstance(error, ModelUnavailable)
            return Ingested(outcome, changed, lacks_model=lacks_model, stamp=stamp)

    def is_current(
        self, record: FileRecord, method: keys.IndexingMethod | None, *, retry: bool
    ) -> bool:
        """Whether taking the same bytes through both stages again would give the same rows.

        With no `method` it is taken on trust. A change of method has every root checked again.
        """
        was_read = record.state == "indexed" or (
            record.state == "skipped" and record.reason.startswith(_NOTHING_FOUND)
        )
        left_out = record.reason
        for note in _BY_DESIGN:
            left_out = left_out.replace(note, "").strip()
        return (
            was_read
            and not record.pending
            and record.kind in self.settings.current.kinds
            and (method is None or method.made(record))
            and not (retry and left_out)
        )

    async def copy(
        self,
        record: FileRecord,
        twins: Iterable[FileRecord],
        method: keys.IndexingMethod | None,
        stats: EncodingStats,
        *,
        retry: bool,
    ) -> bool:
        """Give the file the rows of one of those that have its bytes, if any will do."""
        alike = (each for each in twins if route(each.path).name == route(record.path).name)
        twin = next((each for each in alike if self.is_current(each, method, retry=retry)), None)
        if twin is None or not (numbers := list(await self.store.parts(twin.path))):
            return False
        for place, number in enumerate(numbers):
            part = await self.store.load(twin.path, number)
            if part is None or part.file != twin:
                return False
            edit = FileEdit(record, {place: part.chunks})
            if number == numbers[-1]:
                done = restamped(twin, record.path, disk.Stamp(record.size, record.mtime_ns))
                edit = FileEdit(done, edit.parts, range(place))
            await self.commits.write(edit)
        stats.reused["copy"] += twin.vector_count
        return True

    def described(self, record: FileRecord, facts: Facts, left_out: str, chunks: int) -> FileRecord:
        """The record of a file that a stage has extracted, as if that stage were the last."""
        state: State = "waiting" if facts.transient else "indexed"
        if facts.kind not in self.settings.current.kinds:
            state, left_out = "skipped", kind_off_reason(facts.kind)
        elif not (chunks or facts.transient or facts.has_media):
            state, left_out = "skipped", f"{_NOTHING_FOUND} {left_out}".strip()
        return dataclasses.replace(
            record,
            kind=facts.kind,
            state=state,
            reason=left_out,
            width=facts.width,
            height=facts.height,
            duration=facts.duration,
            pending="",
            metadata=facts.metadata,
        )

    async def _record_failure(
        self, record: FileRecord, stamp: disk.Stamp | None, error: Exception
    ) -> Outcome:
        evicted = isinstance(error, OSError) and error.errno == errno.EDEADLK
        if evicted and not record.pending:
            return "skipped"
        state, reason = _classify(error)
        same_bytes = record.content_key and has_stamp(record, stamp)
        if state == "failed" and record.vector_count and same_bytes:
            state, reason = "indexed", f"It keeps what was read before. {reason}"
        if state in ("waiting", "indexed"):
            # The old rows are the best that there are, until it can be read again.
            stays_read = state == "waiting" and record.pending == "understand"
            pending = record.pending if stays_read else ""
            edit = FileEdit(
                dataclasses.replace(record, state=state, reason=reason, pending=pending)
            )
        else:
            size, mtime_ns = stamp or (record.size, record.mtime_ns)
            kind = route(record.path).kind
            edit = emptied(FileRecord(record.path, size, mtime_ns, kind, state, reason))
        await self.commits.write(edit)
        return (
            "skipped" if evicted else "failed" if isinstance(error, OSError) else outcome(edit.file)
        )


def outcome(record: FileRecord) -> Outcome:
    assert record.state != "new", "it has come to no end yet"
    return record.state


async def streamed(pieces: Iterable[Piece]) -> AsyncGenerator[Piece, None]:
    for piece in pieces:
        yield piece


def merged_notes(old: str, new: str) -> str:
    """With each sentence once. A mailbox that grows for years must not grow its note."""
    if len(old) > _LONGEST_NOTE:
        return old
    return " ".join([old, *(each for each in _SENTENCE_END.split(new) if each not in old)]).strip()


def emptied(record: FileRecord) -> FileEdit:
    return FileEdit(record, {0: ()}, range(0))


def has_stamp(record: FileRecord, stamp: disk.Stamp | None) -> bool:
    return (record.size, record.mtime_ns) == stamp


def restamped(record: FileRecord, path: str, stamp: disk.Stamp) -> FileRecord:
    return dataclasses.replace(record, path=path, size=stamp.size, mtime_ns=stamp.mtime_ns)


def require_no_loss(previous: FileRecord, facts: Facts, chunks: int, *, retry: bool) -> None:
    """A second try at the same bytes may stop sooner, as under a lower cap or with OCR broken."""
    if facts.partial and chunks < previous.vector_count:
        if facts.transient:
            raise TransientFault(facts.partial)
        if retry:
            raise Unreadable(facts.partial)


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
