"""Opens a file, hands it to its reader, and applies the rules that hold for every format."""

import dataclasses
import errno
import io
import os
import pkgutil
import stat
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from omnitui.engine.extract import limits, sniff
from omnitui.engine.extract.decoding import clean_text
from omnitui.engine.extract.job import Content, Host, ReadJob, damaged, library_fault, out_of_memory
from omnitui.engine.extract.pieces import Piece, Recipe, Text
from omnitui.engine.extract.routes import PLAIN, VIDEO, route
from omnitui.engine.extract.wire import SMALL_BYTES, Rerouted, SmallFile
from omnitui.engine.paths import is_bundle
from omnitui.engine.system import disk
from omnitui.errors import TransientFault, Unreadable, Unsupported

_READERS = "omnitui.engine.extract.readers"
_NEVER = threading.Event()


def read(path: str, recipe: Recipe, host: Host, cost: int = VIDEO) -> Iterator[Piece | Rerouted]:
    with opened(path, recipe, host) as (job, found):
        if not set(found.kinds).isdisjoint(recipe.kinds):
            if found.cost > cost:
                yield Rerouted(found.cost)
                return
            yield from content(job, found)
        yield job.facts


def read_small(path: str, recipe: Recipe, host: Host) -> SmallFile | None:
    """None for a file that is anything else, or gives any trouble: `read` will say what."""
    try:
        stamp = disk.stamp_of(path)
        with opened(path, recipe, host) as (job, found):
            if found.cost != PLAIN or job.size > SMALL_BYTES or "text" not in recipe.kinds:
                return None
            pieces: list[Piece] = [*content(job, found), job.facts]
        digest = disk.digest(path, _NEVER)
        return SmallFile(stamp, found, digest, pieces) if disk.stamp_of(path) == stamp else None
    except (Unreadable, OSError):
        return None


def content(job: ReadJob, found: sniff.Format) -> Content:
    """The reader's pieces, cleaned and cut at the limit. Damage part-way keeps what came first."""
    reader = pkgutil.resolve_name(f"{_READERS}.{found.reader}")
    is_plain = found == sniff.TEXT
    room = sys.maxsize if is_plain and job.recipe.whole_text else limits.CHARACTERS
    given, line = False, 1
    try:
        with _explained():
            for piece in reader(job):
                if isinstance(piece, Text):
                    text = clean_text(piece.text)
                    piece = dataclasses.replace(piece, text=text[:room], line=line)
                    line += text.count("\n") if is_plain else 0
                    room -= len(text)
                if not isinstance(piece, Text) or piece.text.strip():
                    given = True
                    yield piece
                del piece
                if room < 0:
                    job.leave_out(f"Only the first {limits.CHARACTERS:,} characters are indexed.")
                    break
                job.host.heartbeat()
    except Unreadable as error:
        if not given:
            raise
        job.lose("Only the first part is indexed.", error)
    if not given and not job.facts.has_media and job.facts.kind in job.recipe.kinds:
        if job.facts.partial:
            raise (TransientFault if job.facts.transient else Unreadable)(job.facts.partial)
        raise Unsupported("The file is empty: it has nothing to read.")


def format_of(path: str) -> sniff.Format:
    """It runs no parser, so it needs no worker. Raises as `opened` does."""
    with _identified(path) as (_, _, found):
        return found


@contextmanager
def opened(path: str, recipe: Recipe, host: Host) -> Iterator[tuple[ReadJob, sniff.Format]]:
    """A job and its format. Whatever goes wrong inside leaves as `Unreadable` or `OSError`."""
    with _identified(path) as (file, size, found):
        job = ReadJob(path, file, size, recipe, host)
        job.learn(kind=found.kinds[0])
        yield job, found


@contextmanager
def _identified(path: str) -> Iterator[tuple[BinaryIO, int, sniff.Format]]:
    status = os.stat(path)
    if disk.is_evicted(status):
        raise OSError(errno.EDEADLK, "It is in the cloud and has not been downloaded", path)
    with _explained():
        if stat.S_ISDIR(status.st_mode) and is_bundle(path):
            yield io.BytesIO(), 0, sniff.PACKAGE
            return
        if not stat.S_ISREG(status.st_mode):
            raise Unsupported("It is not a regular file.")
        # Without O_NONBLOCK, a pipe put in the file's place just now would block for ever.
        with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as file:
            if not (head := file.read(sniff.HEAD)):
                raise Unsupported("The file is empty.")
            file.seek(0)
            yield file, status.st_size, sniff.identify(head, route(path))


@contextmanager
def _explained() -> Iterator[None]:
    """Parsers raise anything at all on bad input, Rust's panics included."""
    try:
        yield
    except (Unreadable, GeneratorExit, KeyboardInterrupt, SystemExit):
        raise
    except MemoryError:
        raise out_of_memory() from None
    except BaseException as error:
        if _is_library_fault(error):
            raise library_fault("Its reader", error) from None
        if _is_system_error(error):
            raise
        said = str(getattr(error, "strerror", None) or error).strip().partition("\n")[0]
        said = said[:160].rstrip(".") or type(error).__name__
        raise damaged(f'its parser reports "{said}"') from None


def _is_library_fault(error: BaseException) -> bool:
    """A library does not load, or lacks what a reader calls, as one of another version may."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    if isinstance(error, ImportError) or any(f.f_code.co_name == "<module>" for f in frames):
        return True
    in_reader = frames[-1].f_globals.get("__name__", "").startswith(_READERS)
    # A part that a damaged file lacks comes back as None, with the same errors.
    misused = isinstance(error, AttributeError | TypeError) and "NoneType" not in str(error)
    return in_reader and misused


def _is_system_error(error: BaseException) -> bool:
    """Whether the fault is the disk's and may pass. Libraries raise `OSError` for bad data too."""
    return (
        isinstance(error, OSError)
        and type(error).__module__ == "builtins"
        and error.errno not in (None, errno.EINVAL)
    )
