"""The entries of a 7z file. A folder, in its terms, is a run of files compressed together."""

import dataclasses
import io
import itertools
import lzma
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from typing import IO, NamedTuple

from omnitui.engine.extract import limits
from omnitui.engine.extract.job import Embedded, ReadJob, damaged, locked, too_large
from omnitui.engine.extract.readers.archives import decompression
from omnitui.engine.extract.readers.archives.decompression import Blocks, Solid
from omnitui.engine.extract.readers.spans import Span, Stream, as_file, whole_file
from omnitui.errors import Unreadable
from omnitui.printable import size_text

SIGNATURE = b"7z\xbc\xaf\x27\x1c"
_START = struct.Struct("<12xQQI")
_END, _HEADER, _MAIN_STREAMS, _FILES, _PACK_INFO, _UNPACK_INFO, _SUBSTREAMS = 0, 1, 4, 5, 6, 7, 8
_SIZES, _CHECKSUMS, _FOLDERS, _UNPACK_SIZES, _STREAM_COUNTS = 9, 10, 11, 12, 13
_EMPTY_STREAMS, _EMPTY_FILES, _NAMES, _PACKED_HEADER = 14, 15, 17, 23
_MOST_CODERS = 32
_HEADER_COPIES = 12
_COPY, _DELTA, _LZMA, _LZMA2, _PPMD, _AES = "00", "03", "030101", "21", "030401", "06f10701"
_METHODS = {
    "040108": decompression.of_deflate,
    "040109": decompression.of_deflate64,
    "040202": decompression.of_bzip2,
    "04f71101": decompression.of_zstd,
}
_BRANCH_FILTERS = {
    "03030103": lzma.FILTER_X86,
    "03030205": lzma.FILTER_POWERPC,
    "03030401": lzma.FILTER_IA64,
    "03030501": lzma.FILTER_ARM,
    "03030701": lzma.FILTER_ARMTHUMB,
    "03030805": lzma.FILTER_SPARC,
}
_OTHER_METHODS = {
    "0303011b": "BCJ2",
    "0a": "the ARM64 filter",
    "04f71102": "Brotli",
    "04f71104": "LZ4",
}


class _Coder(NamedTuple):
    method: str
    properties: bytes
    inputs: int


@dataclasses.dataclass(slots=True)
class _Folder:
    coders: list[_Coder]
    feeders: dict[int, int]
    """For an input, the coder whose output it takes."""
    last: int
    """The coder whose output is the files."""
    packed: Span | None = None
    sizes: list[int] = dataclasses.field(default_factory=list)
    """Of each coder's output."""
    checksum: int | None = None
    files: list[tuple[int, int | None]] = dataclasses.field(default_factory=list)
    """The size and checksum of each."""

    def output(self) -> Blocks:
        if any(coder.method == _AES for coder in self.coders):
            raise locked()
        if joining := next((coder for coder in self.coders if coder.inputs != 1), None):
            raise _unknown(joining)
        chain = [self.last]
        while chain[-1] in self.feeders and len(chain) <= len(self.coders):
            chain.append(self.feeders[chain[-1]])
        if self.packed is None or len(chain) != len(self.coders):
            raise _corrupt()
        blocks = self.packed.blocks()
        for index in reversed(chain):
            size = self.sizes[index]
            blocks = Stream(_decoded(self.packed.job, blocks, self.coders[index], size)).take(size)
        return blocks


class SevenZip:
    """An entry's key is its number."""

    def __init__(self, job: ReadJob) -> None:
        self._job = job
        header = _header(whole_file(job))
        self._folders = header.streams() if header.is_next(_MAIN_STREAMS) else []
        self._files = header.files() if header.is_next(_FILES) else []

    def entries(self) -> Iterator[Embedded]:
        contents = self._contents()
        for number, (name, has_data) in enumerate(self._files):
            if has_data is None:
                continue
            entry = next(contents, None) if has_data else Embedded("", "", io.BytesIO, 0)
            if entry is None:
                raise _corrupt()
            if self._job.wanted is None or str(number) in self._job.wanted:
                yield Embedded(str(number), name.replace("\\", "/"), entry.open, entry.size)

    def _contents(self) -> Iterator[Embedded]:
        for folder in self._folders:
            solid, start = Solid(self._job, folder.output), 0
            for size, checksum in folder.files:
                yield Embedded("", "", partial(_open, solid, start, size, checksum), size)
                start += size


class _Header:
    """Reads the table of contents, whose numbers have from one to nine bytes."""

    def __init__(self, file: Span, data: bytes) -> None:
        self._file, self._data, self._at = file, data, 0

    def is_next(self, mark: int) -> bool:
        is_next = self._data[self._at : self._at + 1] == bytes([mark])
        self._at += is_next
        return is_next

    def streams(self) -> list[_Folder]:
        packs = iter(self._packs() if self.is_next(_PACK_INFO) else ())
        folders = self._folders() if self.is_next(_UNPACK_INFO) else []
        for folder in folders:
            count = sum(coder.inputs for coder in folder.coders) - len(folder.feeders)
            folder.packed = next(iter(list(itertools.islice(packs, max(0, count)))), None)
            folder.files = [(folder.sizes[folder.last], folder.checksum)]
        if self.is_next(_SUBSTREAMS):
            self._divide(folders)
        self._expect(_END)
        return folders

    def files(self) -> list[tuple[str, bool | None]]:
        """Each name, and whether it has data. That is None for a directory."""
        count, properties = self._count(), {}
        while (mark := self._take(1)[0]) != _END:
            properties[mark] = self._take(self._number())
        names = properties.get(_NAMES, b"")[1:].decode("utf-16-le", "replace").split("\0", count)
        unnamed = itertools.repeat(self._file.job.name.rpartition("/")[2].removesuffix(".7z"))
        is_file = _bits(properties.get(_EMPTY_FILES, b""))
        empties = itertools.islice(_bits(properties.get(_EMPTY_STREAMS, b"")), count)
        return [
            (name, (False if next(is_file) else None) if is_empty else True)
            for is_empty, name in zip(empties, itertools.chain(names[:-1], unnamed), strict=False)
        ]

    def _packs(self) -> list[Span]:
        start, count = _START.size + self._number(), self._count()
        self._expect(_SIZES)
        ends = itertools.accumulate((self._number() for _ in range(count)), initial=start)
        packs = [self._file.since(start).until(end) for start, end in itertools.pairwise(ends)]
        self._checksums(count)
        self._expect(_END)
        return packs

    def _folders(self) -> list[_Folder]:
        self._expect(_FOLDERS)
        count = self._count()
        self._expect(0)
        folders = [self._folder() for _ in range(count)]
        self._expect(_UNPACK_SIZES)
        for folder in folders:
            folder.sizes = [self._number() for _ in folder.coders]
        for folder, checksum in zip(folders, self._checksums(count), strict=True):
            folder.checksum = checksum
        self._expect(_END)
        return folders

    def _folder(self) -> _Folder:
        self._file.job.host.heartbeat()
        if not 0 < (count := self._number()) <= _MOST_CODERS:
            raise _corrupt()
        coders = [self._coder() for _ in range(count)]
        feeders = {self._number(): self._number() for _ in coders[1:]}
        if (packs := sum(coder.inputs for coder in coders) - len(feeders)) > 1:
            for _ in range(packs):
                self._number()
        if len(last := set(range(count)) - set(feeders.values())) != 1:
            raise _corrupt()
        return _Folder(coders, feeders, last.pop())

    def _coder(self) -> _Coder:
        flags = self._take(1)[0]
        method = self._take(flags & 0xF).hex() or _COPY
        inputs, outputs = (self._number(), self._number()) if flags & 0x10 else (1, 1)
        if outputs != 1 or inputs > _MOST_CODERS:
            raise _corrupt()
        return _Coder(method, self._take(self._number()) if flags & 0x20 else b"", inputs)

    def _divide(self, folders: list[_Folder]) -> None:
        is_counted = self.is_next(_STREAM_COUNTS)
        counts = [self._number() if is_counted else 1 for _ in folders]
        self._admit(sum(counts))
        has_sizes = self.is_next(_SIZES)
        shares = []
        for folder, count in zip(folders, counts, strict=True):
            sizes = [self._number() for _ in range(count - 1 if has_sizes else 0)]
            if (rest := folder.sizes[folder.last] - sum(sizes)) < 0:
                raise _corrupt()
            if count != 1 or folder.checksum is None:
                shares.append((folder, [*sizes, rest][:count]))
        checksums = iter(self._checksums(sum(len(sizes) for _, sizes in shares)))
        for folder, sizes in shares:
            folder.files = [(size, next(checksums)) for size in sizes]
        self._expect(_END)

    def _checksums(self, count: int) -> list[int | None]:
        if not self.is_next(_CHECKSUMS):
            return [None] * count
        given = itertools.repeat(True) if self._take(1)[0] else _bits(self._take((count + 7) // 8))
        return [
            int.from_bytes(self._take(4), "little") if next(given) else None for _ in range(count)
        ]

    def _count(self) -> int:
        self._admit(count := self._number())
        return count

    def _admit(self, count: int) -> None:
        if count > limits.MEMBERS:
            raise too_large(f"it has {count:,} members", f"{limits.MEMBERS:,}")
        # Even an empty directory has a name.
        if count > len(self._data):
            raise _corrupt()

    def _number(self) -> int:
        first = self._take(1)[0]
        if first < 0x80:
            return first
        more = 8 - (first ^ 0xFF).bit_length()
        return int.from_bytes(self._take(more), "little") | (first & 0x7F >> more) << 8 * more

    def _expect(self, mark: int) -> None:
        if not self.is_next(mark):
            raise _corrupt()

    def _take(self, size: int) -> bytes:
        self._at += size
        if self._at > len(self._data):
            raise _corrupt()
        return self._data[self._at - size : self._at]


def _header(file: Span) -> _Header:
    offset, size, checksum = _START.unpack(Stream(file.blocks()).exactly(_START.size))
    stored = file.since(_START.size + offset)
    if stored.size < size or (not size and file.size > _START.size):
        if file.job.name.endswith(".001"):
            raise Unreadable("It is a volume of a split archive, and those are not read.")
        raise damaged("its table of contents is missing")
    header = _loaded(file, stored.blocks(), size, checksum)
    if header.is_next(_PACKED_HEADER):
        if not (folders := header.streams()):
            raise _corrupt()
        folder = folders[0]
        header = _loaded(file, folder.output(), folder.sizes[folder.last], folder.checksum)
    if size and not header.is_next(_HEADER):
        raise _corrupt()
    return header


def _loaded(file: Span, blocks: Blocks, size: int, checksum: int | None) -> _Header:
    if size > limits.PARSED_BYTES:
        raise too_large(
            f"its table of contents has {size_text(size)}", size_text(limits.PARSED_BYTES)
        )
    file.job.host.reserve(size * _HEADER_COPIES)
    data = Stream(blocks).exactly(size)
    if checksum not in (None, zlib.crc32(data)):
        raise _corrupt()
    return _Header(file, data)


def _decoded(job: ReadJob, packed: Blocks, coder: _Coder, size: int) -> Blocks:
    if coder.method == _COPY:
        return packed
    if coder.method == _LZMA:
        return decompression.of_lzma(job, packed, coder.properties, size)
    if coder.method == _LZMA2:
        return decompression.of_lzma2(job, packed, coder.properties, size)
    if coder.method == _PPMD:
        order, memory = coder.properties[:1], coder.properties[1:5]
        model = int.from_bytes(order), int.from_bytes(memory, "little")
        return decompression.of_ppmd(job, packed, size, *model)
    if coder.method in _METHODS:
        return _METHODS[coder.method](job, packed)
    if coder.method in _BRANCH_FILTERS:
        return decompression.unfiltered(job, packed, {"id": _BRANCH_FILTERS[coder.method]})
    if coder.method == _DELTA:
        distance = int.from_bytes(coder.properties[:1]) + 1
        return decompression.unfiltered(job, packed, {"id": lzma.FILTER_DELTA, "dist": distance})
    raise _unknown(coder)


def _open(solid: Solid, start: int, size: int, checksum: int | None) -> IO[bytes]:
    return as_file(decompression.checked(solid.at(start).take(size), checksum))


def _bits(data: bytes) -> Iterator[bool]:
    """And then False for ever."""
    yield from (bool(byte & 0x80 >> bit) for byte in data for bit in range(8))
    yield from itertools.repeat(False)


def _unknown(coder: _Coder) -> Unreadable:
    return decompression.unknown_method(_OTHER_METHODS.get(coder.method, f"method {coder.method}"))


def _corrupt() -> Unreadable:
    return damaged("its table of contents is corrupt")
