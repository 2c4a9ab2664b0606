"""The compression methods of archives, each giving blocks of a bounded size."""

import lzma
import zlib
from collections.abc import Iterable, Iterator
from typing import Any, Protocol

from omnitui.engine.extract.job import ReadJob, damaged
from omnitui.engine.extract.readers.spans import BLOCK_BYTES
from omnitui.errors import Unreadable

Blocks = Iterator[bytes]

_SMALLEST_DICTIONARY = 4096


class Decompressor(Protocol):
    @property
    def eof(self) -> bool: ...
    @property
    def needs_input(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes, max_length: int) -> bytes: ...


class Inflater:
    """zlib, with the interface of the other decompressors."""

    def __init__(self, window_bits: int = -zlib.MAX_WBITS) -> None:
        self._zlib = zlib.decompressobj(window_bits)
        self.eof, self.needs_input, self.unused_data = False, True, b""

    def decompress(self, data: bytes, max_length: int) -> bytes:
        block = self._zlib.decompress(self._zlib.unconsumed_tail + data, max_length)
        self.eof, self.unused_data = self._zlib.eof, self._zlib.unused_data
        self.needs_input = len(block) < max_length
        return block


def decompressed(job: ReadJob, packed: Iterable[bytes], decompressor: Decompressor) -> Blocks:
    """Up to the end of the stream, or of `packed`."""
    for data in packed:
        while True:
            job.host.heartbeat()
            yield decompressor.decompress(data, BLOCK_BYTES)
            if decompressor.eof:
                return
            if decompressor.needs_input:
                break
            data = b""


def checked(blocks: Iterable[bytes], checksum: int | None) -> Blocks:
    crc = 0
    for block in blocks:
        crc = zlib.crc32(block, crc)
        yield block
    if checksum not in (None, crc):
        raise damaged("its checksum is wrong")


def lzma_decompressor(job: ReadJob, properties: bytes, size: int) -> Decompressor:
    """For `size` bytes of bare LZMA."""
    bits = properties[0]
    options = {"id": lzma.FILTER_LZMA1, "lc": bits % 9, "lp": bits // 9 % 5, "pb": bits // 45}
    return _with_dictionary(job, options, min(size, int.from_bytes(properties[1:5], "little")))


def _with_dictionary(job: ReadJob, options: dict[str, Any], size: int) -> Decompressor:
    job.host.reserve(size)
    options["dict_size"] = max(size, _SMALLEST_DICTIONARY)
    return lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=[options])


def unknown_method(name: str) -> Unreadable:
    return Unreadable(
        f"It is packed with {name}, which is not supported.", "Unpack it to index it."
    )
