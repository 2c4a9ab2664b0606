"""The compression methods of archives, each giving blocks of a bounded size."""

import bz2
import itertools
import lzma
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

from omnitui.engine.extract.job import ReadJob, damaged, out_of_memory
from omnitui.engine.extract.readers.spans import BLOCK_BYTES, Span, Stream
from omnitui.errors import Unreadable

Blocks = Iterator[bytes]

# A call that meets damage gives nothing, so each gets little.
_FED_BYTES = 1024
_SMALLEST_DICTIONARY = 4096
_LARGEST_ZSTD_WINDOW = 1 << 27
_XZ_OVERHEAD = 1 << 20
_GZIP, _BZIP2, _XZ, _ZSTD = b"\x1f\x8b", b"BZh", b"\xfd7zXZ\0", b"\x28\xb5\x2f\xfd"
_ZSTD_SKIPPABLE = b"\x50\x2a\x4d\x18"


class _Decompressor(Protocol):
    @property
    def eof(self) -> bool: ...
    @property
    def needs_input(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes, max_length: int) -> bytes: ...


class _Inflater:
    """zlib, with the interface of the other decompressors."""

    def __init__(self, window_bits: int) -> None:
        self._zlib = zlib.decompressobj(window_bits)
        self.eof, self.needs_input, self.unused_data = False, True, b""

    def decompress(self, data: bytes, max_length: int) -> bytes:
        block = self._zlib.decompress(self._zlib.unconsumed_tail + data, max_length)
        self.eof, self.unused_data = self._zlib.eof, self._zlib.unused_data
        self.needs_input = len(block) < max_length
        return block


class Solid:
    """Compressed data of several entries. Going back means starting again."""

    def __init__(self, job: ReadJob, decompress: Callable[[], Blocks]) -> None:
        self._job, self._decompress = job, decompress
        self._stream: Stream | None = None
        self._furthest = 0

    def at(self, position: int) -> Stream:
        if position > self._furthest:
            self._job.pass_over(position - self._furthest)
            self._furthest = position
        if self._stream is None or position < self._stream.tell():
            self._stream = Stream(self._decompress())
        self._stream.skip_to(position)
        return self._stream


def is_compressed(file: Span) -> bool:
    head = file.head(10)
    is_bzip2 = head.startswith(_BZIP2) and head[4:] in (b"1AY&SY", b"\x17rE8P\x90")
    return is_bzip2 or head.startswith((_GZIP, _XZ, _ZSTD, _ZSTD_SKIPPABLE))


def of_file(file: Span) -> Blocks:
    """A gzip, bzip2, xz or Zstandard file, of any number of streams."""
    job, head = file.job, file.head(_FED_BYTES * 2)
    if head.startswith(_GZIP):
        return _streams(job, file.blocks(), lambda: _Inflater(16 + zlib.MAX_WBITS), _GZIP)
    if head.startswith(_BZIP2):
        return of_bzip2(job, file.blocks())
    if head.startswith(_XZ):
        return of_xz(file)
    return of_zstd(job, file.blocks())


def of_deflate(job: ReadJob, packed: Blocks) -> Blocks:
    return _streams(job, packed, lambda: _Inflater(-zlib.MAX_WBITS))


def of_deflate64(job: ReadJob, packed: Blocks) -> Blocks:
    import inflate64

    # It takes no limit on its output, and never lets go of a buffer, so it gets one small one.
    inflater, source, buffer = inflate64.Inflater(), Stream(packed), bytearray(256)
    while not inflater.eof and (data := source.at_most(len(buffer))):
        job.host.heartbeat()
        buffer[:] = data.ljust(len(buffer), b"\0")
        with _corruption_explained():
            block = inflater.inflate(buffer)
        yield block


def of_ppmd(
    job: ReadJob, packed: Blocks, size: int, order: int, memory: int, restoring: int | None = None
) -> Blocks:
    """7z has variant H. Zip has variant I, and names a way of `restoring` its model."""
    import pyppmd

    job.host.reserve(memory)
    # The decoder reads a little past the end.
    source = Stream(itertools.chain(packed, [bytes(16)]))
    with _corruption_explained():
        decoder = (
            pyppmd.Ppmd7Decoder(order, memory)
            if restoring is None
            else pyppmd.Ppmd8Decoder(order, memory, restoring)
        )
    while size > 0 and not decoder.eof:
        job.host.heartbeat()
        data = source.at_most(BLOCK_BYTES) if decoder.needs_input else b""
        with _corruption_explained():
            block = decoder.decode(data, min(size, BLOCK_BYTES))
        if not (block or data):
            return
        size -= len(block)
        yield block


def of_bzip2(job: ReadJob, packed: Blocks) -> Blocks:
    return _streams(job, packed, bz2.BZ2Decompressor, _BZIP2)


def of_xz(packed: Span) -> Blocks:
    memory = _xz_memory(packed.head(_FED_BYTES * 2))
    packed.job.host.reserve(memory)
    return _streams(
        packed.job, packed.blocks(), lambda: lzma.LZMADecompressor(memlimit=memory), _XZ
    )


def of_zstd(job: ReadJob, packed: Blocks) -> Blocks:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd

    job.host.reserve(min(_LARGEST_ZSTD_WINDOW, job.size << 15))
    return _streams(job, packed, zstd.ZstdDecompressor, _ZSTD, _ZSTD_SKIPPABLE)


def of_lzma(job: ReadJob, packed: Blocks, properties: bytes, size: int) -> Blocks:
    """The stream may have no end mark, so the caller takes only `size` bytes."""
    bits = int.from_bytes(properties[:1])
    options = {"id": lzma.FILTER_LZMA1, "lc": bits % 9, "lp": bits // 9 % 5, "pb": bits // 45}
    return _raw(job, packed, [options], min(size, int.from_bytes(properties[1:5], "little")))


def of_lzma2(job: ReadJob, packed: Blocks, properties: bytes, size: int) -> Blocks:
    bits = int.from_bytes(properties[:1])
    dictionary = (2 | bits & 1) << (bits // 2 + 11)
    return _raw(job, packed, [{"id": lzma.FILTER_LZMA2}], min(size, dictionary))


def unfiltered(job: ReadJob, blocks: Blocks, options: dict[str, int]) -> Blocks:
    """Undoes a delta or branch filter. liblzma does so only after LZMA2, which can store bytes."""

    def stored() -> Blocks:
        stream = Stream(blocks)
        while block := stream.read(1 << 16):
            yield b"\1" + (len(block) - 1).to_bytes(2) + block
        yield b"\0"

    return _raw(job, stored(), [options, {"id": lzma.FILTER_LZMA2}], 1 << 16)


def checked(blocks: Iterable[bytes], checksum: int | None) -> Blocks:
    crc = 0
    for block in blocks:
        crc = zlib.crc32(block, crc)
        yield block
    if checksum not in (None, crc):
        raise damaged("its checksum is wrong")


def unknown_method(name: str) -> Unreadable:
    return Unreadable(f"It is packed with {name}, which is not read.", "Unpack it to index it.")


def _raw(job: ReadJob, packed: Blocks, filters: list[dict[str, Any]], dictionary: int) -> Blocks:
    job.host.reserve(dictionary)
    filters[-1]["dict_size"] = min(max(dictionary, _SMALLEST_DICTIONARY), 0xFFFFFFFF)
    return _streams(job, packed, lambda: lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=filters))


def _xz_memory(head: bytes) -> int:
    for bits in range(23, 32):
        try:
            lzma.LZMADecompressor(memlimit=(1 << bits) + _XZ_OVERHEAD).decompress(head, 1)
        except lzma.LZMAError as error:
            if "limit" in str(error):
                continue
        return (1 << bits) + _XZ_OVERHEAD
    raise out_of_memory()


def _streams(
    job: ReadJob, packed: Blocks, start: Callable[[], _Decompressor], *signatures: bytes
) -> Blocks:
    """Another stream is expected only where one of `signatures` follows, after any zeros."""
    source, block = Stream(packed), bytearray()
    try:
        data = source.read(_FED_BYTES)
        while data:
            with _corruption_explained():
                decompressor = start()
            for piece in _pieces(decompressor, data, source):
                block += piece
                job.host.heartbeat()
                if len(block) >= BLOCK_BYTES:
                    yield bytes(block)
                    block.clear()
            data = _next_stream(decompressor.unused_data, source, signatures)
    except Unreadable:
        yield bytes(block)
        raise
    yield bytes(block)


def _pieces(decompressor: _Decompressor, data: bytes, source: Stream) -> Blocks:
    while True:
        with _corruption_explained():
            piece = decompressor.decompress(data, BLOCK_BYTES)
        yield piece
        if decompressor.eof:
            return
        data = source.read(_FED_BYTES) if decompressor.needs_input else b""
        if decompressor.needs_input and not (data or piece):
            raise damaged("it ends too soon")


@contextmanager
def _corruption_explained() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # Each library has a class of its own.
        if "memory" in str(error).lower():
            raise out_of_memory() from None
        raise damaged("its compressed data is corrupt") from error


def _next_stream(unused: bytes, source: Stream, signatures: tuple[bytes, ...]) -> bytes:
    data = unused.lstrip(b"\0")
    while signatures and len(data) < len(_XZ) and (more := source.read(_FED_BYTES)):
        data = (data + more).lstrip(b"\0")
    return data if data.startswith(signatures) else b""
