"""Opens a file, or a member of one, and streams what it holds."""

import errno
import io
import os
import shutil
import stat
import threading
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager
from typing import BinaryIO

from omnitui.engine.extract import sniff
from omnitui.engine.extract.faults import explained
from omnitui.engine.extract.job import Host, ReadJob
from omnitui.engine.extract.members import Walk, is_named
from omnitui.engine.extract.pieces import Media, Piece, Recipe, Text
from omnitui.engine.extract.routes import PLAIN, VIDEO, route
from omnitui.engine.extract.unpacking import MEMBER_GONE, Unpacker
from omnitui.engine.extract.wire import SMALL_BYTES, Rerouted, SmallFile, Unpack
from omnitui.engine.paths import is_bundle
from omnitui.engine.results import Member
from omnitui.engine.system import disk
from omnitui.errors import Unreadable, Unsupported

_NEVER = threading.Event()


def read(path: str, recipe: Recipe, host: Host, cost: int = VIDEO) -> Iterator[Piece | Rerouted]:
    with opened(path, recipe, host) as (job, found):
        if not set(found.kinds).isdisjoint(recipe.kinds):
            if found.cost > cost:
                yield Rerouted(found.cost)
                return
            job.file.seek(recipe.start)
            yield from content(job, found)
        yield job.facts


def read_small(path: str, recipe: Recipe, host: Host) -> SmallFile | None:
    """None for a file that is anything else, or gives any trouble: `read` will say what."""
    try:
        stamp = disk.stamp_of(path)
        with opened(path, recipe, host) as (job, found):
            if found.cost != PLAIN or job.size > SMALL_BYTES or "text" not in recipe.kinds:
                return None
            pieces: list[Piece] = []
            for piece in content(job, found):
                if piece.member:
                    return None  # An attachment may unpack to any size.
                pieces.append(piece)
        digest = disk.digest(path, _NEVER)
        whole = SmallFile(stamp, found, digest, [*pieces, job.facts])
        return whole if disk.stamp_of(path) == stamp else None
    except (Unreadable, OSError):
        return None


def content(job: ReadJob, found: sniff.Format) -> Generator[Text | Media, None, None]:
    """The pieces of a file, and those of its members where they stand."""
    return Walk(job).pieces(found)


def unpack(request: Unpack, host: Host) -> int:
    """Gives the number of bytes. Only the user can read them, and nobody can change them."""
    with _located(request.path, Recipe(ocr=False, media=False), host, request.member) as job:
        with open(os.open(request.target, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o400), "wb") as to:
            shutil.copyfileobj(job.file, to)
        return job.size


def format_of(path: str) -> sniff.Format:
    """It runs no parser, so it needs no worker. Raises as `opened` does."""
    with _on_disk(path) as (file, _):
        return _identified(path, path, file)


@contextmanager
def opened(
    path: str, recipe: Recipe, host: Host, member: Member | None = None
) -> Iterator[tuple[ReadJob, sniff.Format]]:
    """A job for the file, or for a member of it, and its format.

    Whatever goes wrong inside leaves as `Unreadable` or `OSError`.
    """
    with _located(path, recipe, host, member) as job:
        found = _identified(job.path, job.name, job.file)
        job.learn(kind=found.kinds[0])
        yield job, found


@contextmanager
def _located(path: str, recipe: Recipe, host: Host, member: Member | None) -> Iterator[ReadJob]:
    with _on_disk(path) as (file, size), ExitStack() as members:
        job = ReadJob(path, path, file, size, recipe, host)
        unpacker, chain = Unpacker(job), []
        for key in member.address if member else ():
            found = _identified(job.path, job.name, job.file)
            job, embedded = members.enter_context(unpacker.member_at(job, found, key))
            chain.append(embedded)
        # In a file that has changed, the same key may lead to another member. One that is given
        # with no name is taken on trust.
        if member and member.name and not is_named(member, chain):
            raise Unreadable(MEMBER_GONE)
        yield job


def _identified(path: str, name: str, file: BinaryIO) -> sniff.Format:
    if is_bundle(path) and os.path.isdir(path):
        return sniff.PACKAGE
    head = file.read(sniff.HEAD)
    file.seek(0)
    return sniff.identify(head, route(name))


@contextmanager
def _on_disk(path: str) -> Iterator[tuple[BinaryIO, int]]:
    status = os.stat(path)
    if disk.is_evicted(status):
        raise OSError(errno.EDEADLK, "It is in the cloud and has not been downloaded", path)
    with explained():
        if stat.S_ISDIR(status.st_mode) and is_bundle(path):
            yield io.BytesIO(), 0
            return
        if not stat.S_ISREG(status.st_mode):
            raise Unsupported("It is not a regular file.")
        # Without O_NONBLOCK, a pipe put in the file's place just now would block for ever.
        with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as file:
            yield file, status.st_size
