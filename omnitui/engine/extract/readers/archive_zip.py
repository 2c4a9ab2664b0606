"""The entries of a zip file.

`zipfile` holds the whole directory in memory, refuses all of it for one bad record, and puts no
bound on what a block of bzip2 or LZMA unpacks to.
"""

import bz2
import dataclasses
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from typing import IO

from omnitui.engine.extract.decoding import decode
from omnitui.engine.extract.job import Embedded, ReadJob, damaged, locked
from omnitui.engine.extract.readers import decompression
from omnitui.engine.extract.readers.decompression import Blocks, Inflater, decompressed
from omnitui.engine.extract.readers.spans import Span, Stream, as_file, whole_file

_LOCAL = struct.Struct("<4s2xHH4xIIIHH")
_CENTRAL = struct.Struct("<4sxB2xHH4xIIIHHH4xII")
_END = struct.Struct("<12xII2x")
_END_64 = struct.Struct("<4s36xQQ20x")
_LONGEST_COMMENT = 0xFFFF
_IN_ZIP_64 = 0xFFFFFFFF
_ENCRYPTED, _SIZES_FOLLOW = 0x1, 0x8
_ZIP_64, _UNICODE_NAME = 0x1, 0x7075
_STORED, _DEFLATE, _BZIP2, _LZMA = 0, 8, 12, 14


@dataclasses.dataclass
class _Record:
    name: bytes
    flags: int
    method: int
    checksum: int | None
    packed_size: int
    size: int
    offset: int

    def extend(self, extra: bytes) -> None:
        while len(extra) >= 4:
            kind, length = struct.unpack_from("<HH", extra)
            data, extra = extra[4 : 4 + length], extra[4 + length :]
            if kind == _ZIP_64:
                for field in ("size", "packed_size", "offset"):
                    if getattr(self, field) == _IN_ZIP_64:
                        setattr(self, field, int.from_bytes(data[:8], "little"))
                        data = data[8:]
            elif kind == _UNICODE_NAME and data[1:5] == struct.pack("<I", zlib.crc32(self.name)):
                self.name = data[5:] or self.name


def entries(job: ReadJob) -> Iterator[Embedded]:
    file = whole_file(job)
    for record in _listed(file):
        name = decode(record.name).replace("\\", "/")
        if not name.endswith("/"):
            yield Embedded(str(record.offset), name, partial(_open, file, record), record.size)


def _listed(file: Span) -> Iterator[_Record]:
    tail = file.since(max(0, file.end - _END.size - _LONGEST_COMMENT))
    at = tail.head(tail.size).rfind(b"PK\5\6")
    if at < 0:
        raise damaged("its table of contents is missing")
    end = tail.start + at
    size, start = _END.unpack(file.since(end).head(_END.size))
    if (wide := file.since(end - _END_64.size).head(_END_64.size)).startswith(b"PK\6\6"):
        _, size, start = _END_64.unpack(wide)
        end -= _END_64.size
    shift = end - size - start
    directory = Stream(Span(file.job, end - size, end).blocks())
    while directory.tell() < size:
        _, _, flags, method, crc, packed, unpacked, *lengths, _, offset = _CENTRAL.unpack(
            directory.exactly(_CENTRAL.size)
        )
        name, extra, _ = map(directory.exactly, lengths)
        record = _Record(name, flags, method, crc, packed, unpacked, offset)
        record.extend(extra)
        record.offset += shift
        yield record


def _open(file: Span, record: _Record) -> IO[bytes]:
    if record.flags & _ENCRYPTED:
        raise locked()
    signature, *_, name_size, extra_size = _LOCAL.unpack(
        file.since(record.offset).head(_LOCAL.size)
    )
    if signature != b"PK\3\4":
        raise damaged("its header is missing")
    start = record.offset + _LOCAL.size + name_size + extra_size
    blocks = _unpacked(file.since(start).until(start + record.packed_size), record)
    return as_file(decompression.checked(Stream(blocks).take(record.size), record.checksum))


def _unpacked(packed: Span, record: _Record) -> Blocks:
    job = packed.job
    if record.method == _STORED:
        return packed.blocks()
    if record.method == _DEFLATE:
        return decompressed(job, packed.blocks(), Inflater())
    if record.method == _BZIP2:
        return decompressed(job, packed.blocks(), bz2.BZ2Decompressor())
    if record.method == _LZMA:
        decompressor = decompression.lzma_decompressor(job, packed.head(9)[4:], record.size)
        return decompressed(job, packed.since(packed.start + 9).blocks(), decompressor)
    raise decompression.unknown_method(f"method {record.method}")
