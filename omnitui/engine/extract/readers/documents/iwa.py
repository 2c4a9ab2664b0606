"""The object archives of iWork since 2013: protocol buffers in Snappy blocks, with no schema."""

from collections.abc import Iterator
from typing import NamedTuple

import cramjam

from omnitui.engine.extract.job import damaged

_EXPANSION = 32
"""More than Snappy can reach."""


class Message:
    """A protocol buffer, read by field number."""

    def __init__(self, data: bytes) -> None:
        self._numbers: dict[int, int] = {}
        self._blobs: dict[int, list[bytes]] = {}
        at = 0
        while at < len(data):
            key, at = _varint(data, at)
            field, wire_type = key >> 3, key & 7
            if wire_type == 0:
                self._numbers[field], at = _varint(data, at)
            elif wire_type == 2:
                size, at = _varint(data, at)
                self._blobs.setdefault(field, []).append(data[at : at + size])
                at += size
            elif wire_type in (1, 5):
                at += 8 if wire_type == 1 else 4
            else:
                raise damaged("one of its objects cannot be decoded")

    def number(self, field: int) -> int:
        return self._numbers.get(field, 0)

    def packed(self, field: int) -> Iterator[int]:
        for blob in self._blobs.get(field, ()):
            at = 0
            while at < len(blob):
                value, at = _varint(blob, at)
                yield value

    def blob(self, field: int) -> bytes:
        return b"".join(self._blobs.get(field, ()))

    def strings(self, field: int) -> list[str]:
        return [blob.decode(errors="replace") for blob in self._blobs.get(field, ())]

    def messages(self, field: int) -> list["Message"]:
        return [Message(blob) for blob in self._blobs.get(field, ())]

    def references(self, field: int) -> list[int]:
        return [reference.number(1) for reference in self.messages(field)]


class Archived(NamedTuple):
    identifier: int
    type: int
    references: list[int]
    """The objects that this one owns."""
    payload: bytes


def objects(archive: bytes) -> Iterator[Archived]:
    data, at = b"".join(_blocks(archive)), 0
    while at < len(data):
        size, at = _varint(data, at)
        header, at = Message(data[at : at + size]), at + size
        for position, info in enumerate(header.messages(2)):
            payload, at = data[at : at + info.number(3)], at + info.number(3)
            # Later messages are patches for older versions of the apps.
            if position == 0:
                yield Archived(header.number(1), info.number(1), list(info.packed(5)), payload)


def _blocks(archive: bytes) -> Iterator[bytes]:
    at = 0
    while at < len(archive):
        if archive[at]:
            raise damaged("one of its archives cannot be unpacked")
        size = int.from_bytes(archive[at + 1 : at + 4], "little")
        block = archive[at + 4 : at + 4 + size]
        # The block starts with its own unpacked size, for which the library would allocate.
        if _varint(block, 0)[0] > _EXPANSION * len(block):
            raise damaged("one of its archives cannot be unpacked")
        yield bytes(cramjam.snappy.decompress_raw(block))
        at += 4 + size


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for shift in range(0, 70, 7):
        if at >= len(data):
            break
        byte, at = data[at], at + 1
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            return value, at
    raise damaged("one of its objects cannot be decoded")
