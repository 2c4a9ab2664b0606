"""The entries of a zip file.

`zipfile` holds the whole directory in memory, refuses all of it for one bad record, and puts no
bound on what a block of bzip2 or LZMA unpacks to.
"""

import dataclasses
import itertools
import re
import struct
import zlib
from collections.abc import Iterator
from functools import cached_property, partial
from typing import IO

from omnitui.engine.extract.job import Embedded, ReadJob, damaged, locked
from omnitui.engine.extract.readers.archives import decompression
from omnitui.engine.extract.readers.archives.decompression import Blocks
from omnitui.engine.extract.readers.spans import Span, Stream, as_file, whole_file
from omnitui.errors import Unreadable

_LOCAL = struct.Struct("<6xHH4xIIIHH")
_CENTRAL = struct.Struct("<8xHH4xIIIHHH8xI")
_END = struct.Struct("<12xII2x")
_LOCATOR_64 = struct.Struct("<8xQ4x")
_END_64 = struct.Struct("<40xQQ")
_LOCAL_MARK, _CENTRAL_MARK = b"PK\3\4", b"PK\1\2"
_NEXT_LOCAL = re.compile(_LOCAL_MARK)
_DESCRIPTOR = re.compile(b"PK\7\x08(.{4})(.{4})", re.DOTALL)
_LONGEST_COMMENT = 0xFFFF
_IN_ZIP_64 = 0xFFFFFFFF
_ENCRYPTED, _SIZES_FOLLOW, _UTF_8 = 0x1, 0x8, 0x800
_ZIP_64, _UNICODE_NAME = 0x1, 0x7075
_STORED, _LZMA, _XZ, _PPMD = 0, 14, 95, 98
_METHODS = {
    8: decompression.of_deflate,
    9: decompression.of_deflate64,
    12: decompression.of_bzip2,
    20: decompression.of_zstd,
    93: decompression.of_zstd,
}
_OTHER_METHODS = {1: "Shrink", 6: "Implode", 96: "WinZip's JPEG", 97: "WavPack"}
_NAMES_SAMPLED = 200
# Windows writes names in the DOS code page, which is rare in other text. These are its letters.
_WESTERN_DOS = re.compile(rb"[\0-\xa7\xb5-\xb7\xc6\xc7\xe1\xf8]*")
_RUN_OF_HIGH_BYTES = re.compile(rb"[\x80-\xff]{3}|([\x81-\x9f].){3}")


@dataclasses.dataclass
class _Record:
    place: int
    """Where it was read: in the directory, or else before its data."""
    name: bytes
    flags: int
    method: int
    checksum: int | None
    packed_size: int
    size: int | None
    offset: int

    def extended(self, extra: bytes) -> "_Record":
        at = 0
        while at + 4 <= len(extra):
            kind, length = struct.unpack_from("<HH", extra, at)
            data, at = extra[at + 4 : at + 4 + length], at + 4 + length
            if kind == _ZIP_64:
                for field in ("size", "packed_size", "offset"):
                    if getattr(self, field) == _IN_ZIP_64 and data:
                        setattr(self, field, int.from_bytes(data[:8], "little"))
                        data = data[8:]
            elif kind == _UNICODE_NAME and data[1:5] == struct.pack("<I", zlib.crc32(self.name)):
                self.name = data[5:] or self.name
        return self


class Zip:
    def __init__(self, job: ReadJob) -> None:
        self._job, self._file = job, whole_file(job)

    def entries(self) -> Iterator[Embedded]:
        packed = 0
        for record in self._records() if self._job.wanted is None else self._wanted():
            if record.packed_size <= self._file.size:
                packed += record.packed_size
            # Twice, so that one wrong size costs nothing.
            if packed > 2 * self._file.size:
                raise Unreadable("Its entries overlap, as those of a zip bomb do.")
            name = self._name(record.name).replace("\\", "/")
            if not name.endswith("/"):
                yield Embedded(str(record.place), name, partial(self._open, record), record.size)

    def suits_zipfile(self, most_entries: int) -> bool:
        try:
            for count, record in enumerate(self._listed(self._directory()), 1):
                if count > most_entries or (record.flags & _UTF_8 and not _is_utf8(record.name)):
                    return False
        except Unreadable:
            return False
        return True

    def _records(self) -> Iterator[_Record]:
        if self._is_listed:
            return self._listed(self._directory())
        self._job.leave_out("Its table of contents is missing or damaged, so files may be missing.")
        return self._recovered(self._file)

    def _wanted(self) -> Iterator[_Record]:
        for place in sorted(int(key) for key in self._job.wanted or () if key.isdecimal()):
            rest = self._file.since(place)
            if read := {_CENTRAL_MARK: self._listed, _LOCAL_MARK: self._recovered}.get(
                rest.head(4)
            ):
                yield from itertools.islice(read(rest), 1)

    @cached_property
    def _is_listed(self) -> bool:
        try:
            # A record that claims to be too long hides those after it, and cuts the last short.
            for _ in self._listed(self._directory()):
                pass
        except Unreadable:
            return False
        return True

    def _directory(self) -> Span:
        file = self._file
        tail = file.since(max(0, file.end - _END.size - _LONGEST_COMMENT))
        end = tail.start + (found := tail.head(tail.size).rfind(b"PK\5\6"))
        if found < 0:
            raise damaged("its table of contents is missing")
        size, start = _fields(_END, file.since(end))
        if (locator := file.since(end - _LOCATOR_64.size)).head(4) == b"PK\6\7":
            end = _fields(_LOCATOR_64, locator)[0]
            size, start = _fields(_END_64, file.since(end))
        # Otherwise it is that of a zip inside one that was cut short, or its offsets overflowed.
        if start + size != end:
            raise damaged("its table of contents is misplaced")
        return file.since(start).until(end)

    def _listed(self, directory: Span) -> Iterator[_Record]:
        stream, size = Stream(directory.blocks()), directory.size
        while (place := stream.tell()) < size:
            if not (fixed := stream.exactly(_CENTRAL.size)).startswith(_CENTRAL_MARK):
                raise damaged("its table of contents is corrupt")
            flags, method, crc, packed, unpacked, name, extra, comment, at = _CENTRAL.unpack(fixed)
            rest = stream.exactly(name + extra + comment)
            record = _Record(
                directory.start + place, rest[:name], flags, method, crc, packed, unpacked, at
            )
            yield record.extended(rest[name : name + extra])

    def _recovered(self, rest: Span) -> Iterator[_Record]:
        """Each entry also has a header before its data."""
        has_descriptors = True
        while (rest := rest.since(rest.first(_NEXT_LOCAL))).size >= _LOCAL.size:
            record, data = _local(rest)
            if record.flags & _SIZES_FOLLOW and not record.packed_size:
                record.size = record.checksum = None
                # A search that fails has read to the end, and must not be made for every entry.
                has_descriptors = has_descriptors and _take_descriptor(record, data)
                if not has_descriptors:
                    record.packed_size = data.first(_NEXT_LOCAL) - data.start
            yield record
            rest = data.since(data.start + record.packed_size)

    def _name(self, name: bytes) -> str:
        return name.decode("utf-8" if _is_utf8(name) else self._code_page, "replace")

    @cached_property
    def _code_page(self) -> str:
        """One name is too short to tell by, and all were written on one machine."""
        names = (record.name for record in self._records() if not _is_utf8(record.name))
        sample = b"\n".join(itertools.islice(names, _NAMES_SAMPLED))
        if _WESTERN_DOS.fullmatch(sample) and not _RUN_OF_HIGH_BYTES.search(sample):
            return "cp850"
        from omnitui.engine.extract.codepages import guess

        return guess(sample)

    def _open(self, record: _Record) -> IO[bytes]:
        if record.flags & _ENCRYPTED:
            raise locked()
        if (header := self._file.since(record.offset)).head(4) != _LOCAL_MARK:
            raise damaged("its header is missing")
        data = _local(header)[1]
        blocks = _unpacked(data.until(data.start + record.packed_size), record)
        if record.size is not None:
            blocks = Stream(blocks).take(record.size)
        return as_file(decompression.checked(blocks, record.checksum))


def _local(header: Span) -> tuple[_Record, Span]:
    """The record, and all that follows it."""
    flags, method, crc, packed, size, name, extra = _fields(_LOCAL, header)
    after = header.since(header.start + _LOCAL.size)
    rest = after.head(name + extra)
    record = _Record(header.start, rest[:name], flags, method, crc, packed, size, 0)
    record.extended(rest[name:]).offset = header.start
    return record, after.since(after.start + name + extra)


def _take_descriptor(record: _Record, data: Span) -> bool:
    for offset, match in data.find(_DESCRIPTOR):
        if int.from_bytes(match[2], "little") == (offset - data.start) & 0xFFFFFFFF:
            record.packed_size = offset - data.start
            record.checksum = int.from_bytes(match[1], "little")
            return True
    return False


def _unpacked(packed: Span, record: _Record) -> Blocks:
    if record.method == _STORED or not packed.size:
        return packed.blocks()
    if record.method in _METHODS:
        return _METHODS[record.method](packed.job, packed.blocks())
    if record.method == _XZ:
        return decompression.of_xz(packed)
    if record.method == _LZMA:
        blocks, size = packed.since(packed.start + 9).blocks(), record.size or _IN_ZIP_64
        return decompression.of_lzma(packed.job, blocks, packed.head(9)[4:], size)
    if record.method == _PPMD:
        bits, blocks = (
            int.from_bytes(packed.head(2), "little"),
            packed.since(packed.start + 2).blocks(),
        )
        model = (bits & 0xF) + 1, ((bits >> 4 & 0xFF) + 1) << 20, bits >> 12 & 1
        return decompression.of_ppmd(packed.job, blocks, record.size or _IN_ZIP_64, *model)
    raise decompression.unknown_method(_OTHER_METHODS.get(record.method, f"method {record.method}"))


def _fields(layout: struct.Struct, span: Span) -> tuple[int, ...]:
    if len(data := span.head(layout.size)) < layout.size:
        raise damaged("it ends too soon")
    return layout.unpack(data)


def _is_utf8(name: bytes) -> bool:
    return name.isascii() or name.decode(errors="replace").encode() == name
