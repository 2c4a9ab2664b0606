"""The drawings of Office 97-2003, following [MS-ODRAW]. PowerPoint's own records have its shape."""

import re
import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

PICTURE_ENTRY = 0xF007
_HEADER = struct.Struct("<HHI")
_PROPERTY = struct.Struct("<HI")
_CONTAINER, _SHAPE_PROPERTIES = 0xF, 0xF00B
_PICTURE, _FILL, _ALT_TEXT = 0x0104, 0x0186, 0x0381
_ENTRY_BYTES = 36
# A JPEG, PNG or TIFF, after its record's kind and length, and one or two digests.
_BLIP = re.compile(
    rb"[\x1d\x1e\x29\x2a]\xf0(....)(?:.{17}|.{33})(?=\xff\xd8\xff|\x89PNG|II\*\0|MM\0\*)", re.DOTALL
)
_SHAPE = re.compile(rb"\x0b\xf0..\0\0", re.DOTALL)


class Record(NamedTuple):
    version: int
    instance: int
    type: int
    body: memoryview


def records(data: memoryview) -> Iterator[Record]:
    while len(data) >= _HEADER.size:
        flags, kind, length = _HEADER.unpack_from(data)
        yield Record(flags & 0xF, flags >> 4, kind, data[_HEADER.size : _HEADER.size + length])
        data = data[_HEADER.size + length :]


def atoms(roots: Iterable[Record]) -> Iterator[Record]:
    """The records in these that hold no others, in order."""
    pending = [iter(roots)]
    while pending:
        if (each := next(pending[-1], None)) is None:
            pending.pop()
        elif each.version == _CONTAINER:
            pending.append(records(each.body))
        else:
            yield each


def shapes_in(stream: bytes) -> Iterator[Record]:
    """The properties of each shape, wherever in a stream they lie."""
    at = 2
    while found := _SHAPE.search(stream, at):
        record, at = next(records(memoryview(stream)[found.start() - 2 :])), found.end()
        if record.version == 3 and _PROPERTY.size * record.instance <= len(record.body):
            at += len(record.body)
            yield record


def blips_in(stream: bytes) -> Iterator[memoryview]:
    """The pictures, wherever in a stream they lie."""
    at = 0
    while found := _BLIP.search(stream, at):
        data = blip_at(memoryview(stream), found.start() - 2)
        at = found.end() + len(data)
        yield data


def blip_at(data: memoryview, at: int) -> memoryview:
    """The picture whose record starts there. Empty for a drawing such as an EMF."""
    if not (found := _BLIP.match(data, at + 2)):
        return data[:0]
    return data[found.end() : found.end(1) + int.from_bytes(found[1], "little")]


def blip_within(entry: Record) -> memoryview:
    """Of an entry that holds its picture, after its name."""
    return blip_at(entry.body, _ENTRY_BYTES + sum(entry.body[33:34]))


def picture_numbers(atom: Record) -> list[int]:
    """The entries of the pictures that a shape shows, counted from 1."""
    return [value for name, value, _ in _properties(atom) if name in (_PICTURE, _FILL) and value]


def alt_text(atom: Record) -> str:
    found = b"".join(data for name, _, data in _properties(atom) if name == _ALT_TEXT)
    return found.decode("utf-16-le", "replace").partition("\0")[0]


def _properties(atom: Record) -> Iterator[tuple[int, int, memoryview]]:
    """Each one's number and value. Longer values follow the table, in its order."""
    if atom.type == _SHAPE_PROPERTIES:
        at = _PROPERTY.size * min(atom.instance, len(atom.body) // _PROPERTY.size)
        for flags, value in _PROPERTY.iter_unpack(atom.body[:at]):
            yield flags & 0x3FFF, value, atom.body[at : (at := at + value * (flags >> 15))]
