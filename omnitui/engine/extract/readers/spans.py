"""Stretches of a file, searched and streamed without being held in memory."""

import io
import re
from collections.abc import Iterable, Iterator
from typing import IO, NamedTuple, cast

from omnitui.engine.extract.job import ReadJob, damaged

BLOCK_BYTES = 1 << 16
_LONGEST_MATCH = 2048


class Span(NamedTuple):
    """Offsets are those of the file. Every read seeks, so spans of one file can be interleaved."""

    job: ReadJob
    start: int
    end: int

    @property
    def size(self) -> int:
        return max(0, self.end - self.start)

    def since(self, start: int) -> "Span":
        return Span(self.job, start, self.end)

    def until(self, end: int) -> "Span":
        return Span(self.job, self.start, min(end, self.end))

    def head(self, size: int) -> bytes:
        if not 0 <= self.start < self.end:
            return b""
        self.job.file.seek(self.start)
        return self.job.file.read(min(size, self.size))

    def blocks(self) -> Iterator[bytes]:
        rest = self
        while block := rest.head(BLOCK_BYTES):
            self.job.host.heartbeat()
            yield block
            rest = rest.since(rest.start + len(block))

    def lines(self) -> Iterator[bytes]:
        """Blocks that end with a line, unless one line fills them."""
        rest = self
        while block := rest.head(BLOCK_BYTES):
            if len(block) < rest.size:
                block = block[: block.rfind(b"\n") + 1] or block
            yield block
            rest = rest.since(rest.start + len(block))

    def find(self, pattern: re.Pattern[bytes]) -> Iterator[tuple[int, re.Match[bytes]]]:
        """Each match, with its offset. One that is longer than 2 KB may be missed."""
        rest, size = self, 4 * _LONGEST_MATCH
        while block := rest.head(size):
            is_last = len(block) < size
            done = len(block) if is_last else size - _LONGEST_MATCH
            for match in pattern.finditer(block):
                if match.start() >= done:
                    break
                yield rest.start + match.start(), match
            if is_last:
                return
            self.job.host.heartbeat()
            rest, size = rest.since(rest.start + done), min(2 * size, 4 * BLOCK_BYTES)

    def first(self, pattern: re.Pattern[bytes]) -> int:
        """The offset of the first match, or else the end."""
        return next((offset for offset, _ in self.find(pattern)), self.end)


class Stream(io.RawIOBase):
    """Blocks as a file that is read forwards. Once it has failed, it fails in the same way."""

    def __init__(self, blocks: Iterable[bytes]) -> None:
        self._blocks = iter(blocks)
        self._block, self._used = b"", 0
        self._position = 0
        self._error: Exception | None = None

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def read(self, size: int = -1, /) -> bytes:
        if size < 0:
            return self.readall()
        while size and self._used == len(self._block):
            if self._error:
                raise self._error
            try:
                self._block, self._used = next(self._blocks), 0
            except StopIteration:
                return b""
            except Exception as error:
                self._error = error
                raise
        data = self._block[self._used : self._used + size]
        self._used += len(data)
        self._position += len(data)
        return data

    def take(self, size: int) -> Iterator[bytes]:
        """The next `size` bytes, in blocks. Raises after the last if there are fewer."""
        while size > 0:
            if not (block := self.read(size)):
                raise damaged("it ends too soon")
            size -= len(block)
            yield block

    def exactly(self, size: int) -> bytes:
        data = self.read(size)
        return data if len(data) == size else b"".join([data, *self.take(size - len(data))])

    def at_most(self, size: int) -> bytes:
        blocks = []
        while block := self.read(size):
            blocks.append(block)
            size -= len(block)
        return b"".join(blocks)

    def skip_to(self, position: int) -> None:
        for _ in self.take(position - self._position):
            pass


def as_file(blocks: Iterable[bytes]) -> IO[bytes]:
    return cast(IO[bytes], Stream(blocks))


def whole_file(job: ReadJob) -> Span:
    return Span(job, 0, job.size)
