"""The directories of tags in EXIF, TIFF and most RAW files.

Pillow's parser stops at the first bad tag, reads every value, and refuses RAW headers.
"""

import io
import struct
from typing import IO

_LONGEST_VALUE = 8_000_000
_MOST_TAGS = 1000
_MOST_NUMBERS = 16
# By TIFF's type. A rational is two numbers.
_CODES = {
    1: "B", 2: "B", 3: "H", 4: "I", 5: "II", 6: "b", 7: "B", 8: "h", 9: "i", 10: "ii", 11: "f",
    12: "d", 13: "I", 16: "Q", 18: "Q", 129: "B",
}  # fmt: skip


class Directory:
    """Values are read when they are asked for. Whatever is missing or damaged is empty."""

    def __init__(self, file: IO[bytes] | None = None, offset: int | None = None) -> None:
        self._file = file or io.BytesIO()
        self._size = self._file.seek(0, io.SEEK_END)
        self._entries: dict[int, tuple[int, int, int]] = {}
        """By tag: the type, offset and size of its value."""
        self.broken: list[int] = []
        """The offsets of the entries whose values would lie outside the file."""
        head = self._read(0, 16)
        self.order = {b"II": "<", b"MM": ">"}.get(head[:2], "")
        if not self.order or len(head) < 16:
            return
        is_big = head[2:4] in (b"+\0", b"\0+")
        count = struct.Struct(self.order + ("Q" if is_big else "H"))
        entry = struct.Struct(self.order + ("HHQ8s" if is_big else "HHI4s"))
        pointer = struct.Struct(self.order + ("Q" if is_big else "I"))
        if offset is None:
            offset = pointer.unpack_from(head, pointer.size)[0]
        data = self._read(offset, count.size + _MOST_TAGS * entry.size)
        if len(data) >= count.size:
            whole = min(count.unpack_from(data)[0], (len(data) - count.size) // entry.size)
            for at in range(count.size, count.size + whole * entry.size, entry.size):
                tag, kind, length, value = entry.unpack_from(data, at)
                if kind not in _CODES:
                    continue
                size = length * struct.calcsize("<" + _CODES[kind])
                is_inline = size <= len(value)
                start = (
                    offset + at + entry.size - len(value) if is_inline else pointer.unpack(value)[0]
                )
                if start + size <= self._size:
                    self._entries.setdefault(tag, (kind, start, size))
                else:
                    self.broken.append(offset + at)

    @classmethod
    def of(cls, block: bytes) -> "Directory":
        """The first directory of an EXIF block, with or without the label that JPEG gives it."""
        starts = [at for mark in (b"II*\0", b"MM\0*") if (at := block.find(mark, 0, 32)) >= 0]
        return cls(io.BytesIO(block[min(starts) :]) if starts else None)

    def __contains__(self, tag: int) -> bool:
        return tag in self._entries

    def data(self, tag: int) -> bytes:
        _, start, size = self._entries.get(tag, (0, 0, 0))
        return self._read(start, min(size, _LONGEST_VALUE)) if size else b""

    def numbers(self, tag: int) -> list[float]:
        if not (data := self.data(tag)):
            return []
        number = struct.Struct(self.order + _CODES[self._entries[tag][0]])
        values = number.iter_unpack(data[: _MOST_NUMBERS * number.size])
        # Phones write 0/0 for a part that they do not use.
        return [each[0] / (each[1] or 1) if len(each) == 2 else each[0] for each in values]

    def children(self, tag: int) -> list["Directory"]:
        offsets = (each for each in self.numbers(tag) if isinstance(each, int) and each > 0)
        return [Directory(self._file, offset) for offset in offsets]

    def child(self, tag: int) -> "Directory":
        return next(iter(self.children(tag)), None) or Directory()

    def _read(self, offset: int, size: int) -> bytes:
        if offset >= self._size:
            return b""
        self._file.seek(offset)
        return self._file.read(size)
