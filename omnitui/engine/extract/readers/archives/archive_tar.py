"""The entries of a tar file, compressed or not.

`tarfile` parses each header. Its own loop keeps every entry, reads extended headers of any size,
and stops in silence at damage.
"""

import re
import tarfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO

from omnitui.engine.extract.decoding import decode
from omnitui.engine.extract.job import Embedded, ReadJob, damaged
from omnitui.engine.extract.readers.spans import Stream, as_file
from omnitui.errors import Unreadable

BLOCK = tarfile.BLOCKSIZE
_ZEROS = bytes(BLOCK)
_MOST_EXTENSION_BYTES = 1 << 20
_MOST_ZERO_BLOCKS = 2048
# Blocks that are looked at one by one, in search of a file.
_FREE_BLOCKS, _BLOCKS_PER_FILE = 100_000, 10
_PAX_RECORD = re.compile(rb"(\d{1,7}) ([^=]{1,200})=")
_SPARSE = (b"GNU.sparse.name", b"GNU.sparse.size")
_USED = (b"path", b"linkpath", b"size", *_SPARSE)
_LONG_NAMES = {tarfile.GNUTYPE_LONGNAME: b"path", tarfile.GNUTYPE_LONGLINK: b"linkpath"}
_PAX = (tarfile.XHDTYPE, tarfile.SOLARIS_XHDTYPE)
_LINKS = (tarfile.LNKTYPE, tarfile.SYMTYPE)
_WITHOUT_DATA = (*_LINKS, tarfile.CHRTYPE, tarfile.BLKTYPE, tarfile.FIFOTYPE, tarfile.DIRTYPE)
# Folders, settings for the whole archive, GNU's listings of folders, and its volume labels.
_NOT_FILES = (tarfile.DIRTYPE, tarfile.XGLTYPE, b"D", b"V")
_MORE_SPARSE_MAP, _STILL_MORE_SPARSE_MAP = 482, 504


def header_in(block: bytes) -> tarfile.TarInfo | None:
    try:
        header = tarfile.TarInfo.frombuf(block, "latin-1", "strict")
    except tarfile.HeaderError:
        return None
    return header if header.size >= 0 else None


class Tar:
    """An entry's key is the offset of its first header."""

    def __init__(self, job: ReadJob, stream_at: Callable[[int], Stream]) -> None:
        self._job, self._at = job, stream_at
        self._blocks_left = 0

    def entries(self) -> Iterator[Embedded]:
        if self._job.wanted is None:
            yield from self._entries(0)
        for offset in sorted(int(key) for key in self._job.wanted or () if key.isdecimal()):
            for entry in self._entries(offset):
                yield entry
                break

    def _entries(self, position: int) -> Iterator[Embedded]:
        extended: dict[bytes, bytes] = {}
        first = position
        self._blocks_left = _FREE_BLOCKS + self._job.size // BLOCK
        while found := self._next_header(position):
            header, start = found
            if header.offset != position:
                extended, first = {}, header.offset
            is_extension = header.type in _LONG_NAMES or header.type in _PAX
            if header.type in _WITHOUT_DATA:
                header.size = 0
            elif not is_extension and (size := extended.get(b"size", b"")[:20]).isdigit():
                header.size = int(size)
            position = start + header.size + -header.size % BLOCK
            if is_extension:
                extended |= self._extension(header, start)
                continue
            name = extended.get(b"GNU.sparse.name") or extended.get(b"path")
            name = name or header.name.encode("latin-1")
            if header.type not in _NOT_FILES and not name.endswith(b"/"):
                self._blocks_left += _BLOCKS_PER_FILE
                content = partial(self._open, header, start, extended)
                yield Embedded(str(first), decode(name), content, header.size)
            extended, first = {}, position

    def _next_header(self, position: int) -> tuple[tarfile.TarInfo, int] | None:
        """With the offset of its data. Damage, and the zeros between joined tars, are passed."""
        zeros, is_lost = 0, False
        while zeros < _MOST_ZERO_BLOCKS and (block := self._block(position)):
            if block == _ZEROS:
                zeros += not is_lost
            elif (not (is_lost or zeros) or block[257:262] == b"ustar") and (
                header := header_in(block)
            ):
                if is_lost:
                    self._job.leave_out("A damaged part of it is left out.")
                header.offset = position
                is_more = header.type == tarfile.GNUTYPE_SPARSE and block[_MORE_SPARSE_MAP]
                while is_more:
                    position += BLOCK
                    is_more = self._at(position).exactly(BLOCK)[_STILL_MORE_SPARSE_MAP]
                return header, position + BLOCK
            else:
                is_lost = True
            position += BLOCK
        # What follows the end mark is no part of the archive.
        if is_lost and not zeros:
            raise damaged("a header is corrupt")
        return None

    def _block(self, position: int) -> bytes:
        self._blocks_left -= 1
        if self._blocks_left < 0:
            raise Unreadable("It unpacks to far more folders or damage than files.")
        block = self._at(position).at_most(BLOCK)
        if len(block) < BLOCK and block.strip(b"\0"):
            raise damaged("it ends too soon")
        return block if len(block) == BLOCK else b""

    def _extension(self, header: tarfile.TarInfo, start: int) -> dict[bytes, bytes]:
        data = self._at(start).exactly(min(header.size, _MOST_EXTENSION_BYTES))
        if header.type in _LONG_NAMES:
            return {_LONG_NAMES[header.type]: data.partition(b"\0")[0][-4096:]}
        values, at = {}, 0
        while (record := _PAX_RECORD.match(data, at)) and at + int(record[1]) > record.end():
            at += int(record[1])
            if record[2] in _USED:
                values[record[2]] = data[record.end() : at - 1][-4096:]
        return values

    def _open(self, header: tarfile.TarInfo, start: int, extended: dict[bytes, bytes]) -> IO[bytes]:
        if header.type in _LINKS:
            return as_file([extended.get(b"linkpath") or header.linkname.encode("latin-1")])
        if header.type == tarfile.GNUTYPE_SPARSE or any(key in extended for key in _SPARSE):
            raise Unreadable("It is a sparse file, which is not read.")
        return as_file(self._at(start).take(header.size))
