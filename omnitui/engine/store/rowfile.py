"""Append-only files of equal rows: the bf16 vectors, and the blocks of their one-bit replica."""

import fcntl
import mmap
import os
import resource
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.store.state import IndexState
from omnitui.kernels.scan import BLOCK, code_width

HEADER_BYTES = 16384
"""A page on Apple silicon, so that Metal can share the rows without a copy."""
_HEADER = struct.Struct("<8sI32s")
_MAGIC = b"omnitui\x01"
_MIN_SLACK = 1 << 20
_COLD_READS = 4
"""Scattered reads in a row that need no disk, after which the file counts as in memory."""


class Damaged(Exception):
    """A stored file is missing, cut short, or not the one that the catalogue names."""


def new_token() -> str:
    return os.urandom(8).hex()


def checksums(rows: NDArray[np.uint16]) -> Iterator[int]:
    return map(zlib.crc32, rows)


class RowFile:
    """A header, then rows. Only the catalogue says how many of them count.

    Rows are written with `pwrite`, never through a mapping, so a full disk is an error and not a
    SIGBUS. What is committed never changes, so readers need no lock.
    """

    def __init__(self, folder: str, name: str, row_bytes: int, flags: int = os.O_RDONLY) -> None:
        self.name = name
        self.path = os.path.join(folder, name)
        self.row_bytes = row_bytes
        self._maps: dict[bool, mmap.mmap] = {}
        self._cold = _COLD_READS
        self._descriptor = -1
        try:
            self._descriptor = os.open(self.path, flags, 0o600)
        except FileNotFoundError:
            raise Damaged(f"{name} is missing") from None
        header = _HEADER.pack(_MAGIC, row_bytes, name.encode()).ljust(HEADER_BYTES, b"\0")
        if flags & os.O_CREAT:
            self._write(0, memoryview(header))
            self.sync()
            _sync_folder(folder)
        elif os.pread(self._descriptor, HEADER_BYTES, 0) != header:
            raise Damaged(f"{name} has a damaged header")

    def __del__(self) -> None:
        # Not at a `close`: a search may still be reading a file that has been replaced.
        if self._descriptor >= 0:
            os.close(self._descriptor)

    @property
    def capacity(self) -> int:
        return max(0, os.fstat(self._descriptor).st_size - HEADER_BYTES) // self.row_bytes

    def require(self, rows: int) -> None:
        if self.capacity < rows:
            raise Damaged(f"{self.name} is cut short")

    def write(self, first: int, rows: NDArray[Any]) -> None:
        if not rows.size:
            return
        start = HEADER_BYTES + first * self.row_bytes
        end = start + rows.nbytes
        grows = end > os.fstat(self._descriptor).st_size
        self._write(start, np.ascontiguousarray(rows).data.cast("B"))
        if grows:
            # A hole at the end, so that readers need not map the file again after every write.
            with suppress(OSError):
                os.ftruncate(self._descriptor, end + max(_MIN_SLACK, end // 8))

    def write_within(self, row: int, offset: int, data: NDArray[Any]) -> None:
        self._write(HEADER_BYTES + row * self.row_bytes + offset, data.data.cast("B"))

    def read(self, first: int, count: int) -> bytes:
        """For passes over the whole file, which through a mapping would stay resident."""
        size = count * self.row_bytes
        data = os.pread(self._descriptor, size, HEADER_BYTES + first * self.row_bytes)
        if len(data) < size:
            raise Damaged(f"{self.name} is cut short")
        return data

    def mapped(self, rows: int, *, scattered: bool) -> NDArray[np.uint8]:
        """The first `rows` rows. Scattered reads get a mapping of their own, with no readahead."""
        size = rows * self.row_bytes
        mapping = self._maps.get(scattered)
        if mapping is None or len(mapping) < HEADER_BYTES + size:
            self.require(rows)
            mapping = mmap.mmap(self._descriptor, 0, access=mmap.ACCESS_READ)
            if scattered:
                mapping.madvise(mmap.MADV_RANDOM)
            elif hasattr(mmap, "MADV_HUGEPAGE"):
                with suppress(OSError):  # Not every kernel has them.
                    mapping.madvise(mmap.MADV_HUGEPAGE)
            self._maps[scattered] = mapping
        return np.frombuffer(mapping, np.uint8, size, HEADER_BYTES).reshape(rows, self.row_bytes)

    @contextmanager
    def fetching(self, rows: NDArray[np.int64]) -> Iterator[None]:
        """Around a read of ascending `rows` through the scattered mapping.

        Page faults wait for the disk one by one, so all the rows are asked for first. That would
        slow a read of rows that are in memory, so it is done only while the disk has been needed.
        """
        before = _disk_reads()
        if self._cold and len(rows):
            gaps = np.flatnonzero(np.diff(rows) * self.row_bytes > mmap.PAGESIZE)
            starts = HEADER_BYTES + rows[np.append(0, gaps + 1)] * self.row_bytes
            ends = HEADER_BYTES + (rows[np.append(gaps, -1)] + 1) * self.row_bytes
            starts -= starts % mmap.PAGESIZE
            with suppress(OSError):
                for start, size in zip(starts.tolist(), (ends - starts).tolist(), strict=True):
                    self._maps[True].madvise(mmap.MADV_WILLNEED, start, size)
        yield
        self._cold = _COLD_READS if _disk_reads() > before else max(0, self._cold - 1)

    def resize(self, rows: int) -> None:
        size = HEADER_BYTES + rows * self.row_bytes
        if os.fstat(self._descriptor).st_size != size:
            os.ftruncate(self._descriptor, size)

    def sync(self) -> None:
        # On a Mac, fsync stops at the drive's own cache. Some file systems refuse to go further.
        if full_sync := getattr(fcntl, "F_FULLFSYNC", None):
            with suppress(OSError):
                fcntl.fcntl(self._descriptor, full_sync)
                return
        os.fsync(self._descriptor)

    def _write(self, offset: int, data: memoryview) -> None:
        while data:
            written = os.pwrite(self._descriptor, data, offset)
            offset, data = offset + written, data[written:]


CREATE = os.O_RDWR | os.O_CREAT | os.O_TRUNC


def vector_file(folder: str, state: IndexState, flags: int = os.O_RDONLY) -> RowFile:
    return RowFile(folder, vector_name(state), state.dim * 2, flags)


def replica_file(folder: str, state: IndexState, flags: int = os.O_RDONLY) -> RowFile:
    return RowFile(folder, replica_name(state), code_width(state.dim) * BLOCK // 8, flags)


def vector_name(state: IndexState) -> str:
    return f"vectors-{state.generation}.bf16"


def replica_name(state: IndexState) -> str:
    return f"replica-{state.replica}.bits"


def read_vectors(file: RowFile, first: int, count: int) -> NDArray[np.uint16]:
    return np.frombuffer(file.read(first, count), np.uint16).reshape(count, file.row_bytes // 2)


def _disk_reads() -> int:
    usage = resource.getrusage(getattr(resource, "RUSAGE_THREAD", resource.RUSAGE_SELF))
    return usage.ru_majflt + usage.ru_inblock


def _sync_folder(folder: str) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # Some network file systems refuse it.
            os.fsync(descriptor)
    finally:
        os.close(descriptor)
