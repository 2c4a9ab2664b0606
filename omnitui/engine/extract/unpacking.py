"""Gives a member's bytes to its reader, within the limits that all members of a file share."""

import os
import pkgutil
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import IO, BinaryIO, cast

from omnitui.engine.extract import limits, sniff
from omnitui.engine.extract.faults import READERS, explained
from omnitui.engine.extract.job import Content, Embedded, ReadJob, too_large
from omnitui.engine.extract.pieces import Facts
from omnitui.errors import TransientFault, Unreadable
from omnitui.printable import size_text

MEMBER_GONE = "The file no longer holds that member."
_BLOCK_BYTES = 1 << 20
_IN_MEMORY_BYTES = 4 << 20
_SPARE_DISK_BYTES = 500_000_000
# /tmp is memory on many a Linux, where this is not.
_ON_DISK = "/var/tmp"


def reader_of(found: sniff.Format) -> Callable[[ReadJob], Content]:
    return cast(Callable[[ReadJob], Content], pkgutil.resolve_name(f"{READERS}.{found.reader}"))


class Unpacker:
    """Large members go to a temporary file that has no name, and so cannot outlive the worker."""

    def __init__(self, outermost: ReadJob) -> None:
        self._room = max(limits.MEMBER_FREE_BYTES, outermost.size * limits.MEMBER_EXPANSION)

    @contextmanager
    def member_at(
        self, outer: ReadJob, found: sniff.Format, key: str
    ) -> Iterator[tuple[ReadJob, Embedded]]:
        outer.wanted = frozenset([key])
        with closing(reader_of(found)(outer)) as items:
            for item in items:
                if isinstance(item, Embedded) and item.key == key:
                    with self.unpacked(outer, item, lambda _: None) as job:
                        yield job, item
                    return
                outer.host.heartbeat()
        raise Unreadable(MEMBER_GONE)

    @contextmanager
    def unpacked(
        self, outer: ReadJob, embedded: Embedded, check: Callable[[bytes], object]
    ) -> Iterator[ReadJob]:
        """`check` gets the first bytes, and may raise to spare the unpacking of the rest."""
        self._admit(embedded.size or 0)
        folder = None if "TMPDIR" in os.environ or not os.access(_ON_DISK, os.W_OK) else _ON_DISK
        with tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES, dir=folder) as copy:
            facts = Facts("text", metadata=embedded.metadata)
            file = cast(BinaryIO, copy)
            job = ReadJob("", embedded.file_name, file, 0, outer.recipe, outer.host, facts)
            job.outer = outer
            with embedded.open() as source:
                check(head := _head(job, source))
                copy.write(head)
                self._room -= len(head)
                self._copy(job, source, copy, folder or tempfile.gettempdir())
            job.size = copy.tell()
            copy.seek(0)
            yield job

    def _copy(self, job: ReadJob, source: IO[bytes], copy: IO[bytes], folder: str) -> None:
        while block := _next_block(job, source):
            self._admit(len(block), copy.tell())
            self._room -= len(block)
            if (
                copy.tell() > _IN_MEMORY_BYTES
                and shutil.disk_usage(folder).free < _SPARE_DISK_BYTES
            ):
                raise TransientFault(f"There is no room to unpack it in {folder}.")
            copy.write(block)
            job.host.heartbeat()

    def _admit(self, size: int, so_far: int = 0) -> None:
        if so_far + size > limits.MEMBER_BYTES:
            limit = size_text(limits.MEMBER_BYTES)
            raise too_large(f"it unpacks to {size_text(so_far + size)}", limit)
        # Half of what was left, so that a bomb leaves room for the members after it.
        if so_far + size > (self._room + so_far) // 2:
            most = limits.MEMBER_EXPANSION // 2
            raise Unreadable(f"It would unpack to more than {most} times the size of the file.")


def _head(job: ReadJob, source: IO[bytes]) -> bytes:
    head = source.read(sniff.HEAD)
    while 0 < len(head) < sniff.HEAD and (more := _next_block(job, source, sniff.HEAD - len(head))):
        head += more
    return head


def _next_block(job: ReadJob, source: IO[bytes], size: int = _BLOCK_BYTES) -> bytes:
    """A member that breaks off keeps what came before."""
    try:
        with explained():
            return source.read(size)
    except Unreadable as error:
        job.lose("Only the first part is indexed.", error)
        return b""
