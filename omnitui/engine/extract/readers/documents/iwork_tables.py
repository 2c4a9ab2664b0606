"""The cells of an iWork table, row by row, from the storage that the apps have used since 2019."""

import datetime
import struct
from collections.abc import Iterator, Mapping
from contextlib import suppress
from decimal import Decimal

from omnitui.engine.extract.readers.documents import iwa
from omnitui.engine.extract.readers.documents.damage import unpack

_VERSION = 5
_EPOCH = datetime.datetime(2001, 1, 1)
# A cell is a header, then one field for each flag that is set, in this order.
_DECIMAL, _DOUBLE, _SECONDS, _STRING = 1, 2, 4, 8
_WIDTHS = {_DECIMAL: 16, _DOUBLE: 8, _SECONDS: 8, _STRING: 4}
_HEADER = "<BB6xI"
_DATE_CELL = 5


def rows(found: Mapping[int, iwa.Archived], table: iwa.Archived) -> tuple[list[str], list[int]]:
    """Its rows, and the lists of strings that they use up. Both are empty for older storage."""
    lines: list[str] = []
    for store in iwa.Message(table.payload).messages(4):
        lists = [key for key in store.references(4) if key in found]
        lists += [part for key in lists for part in found[key].references if part in found]
        strings = {key: text for each in lists for key, text in listed(found[each])}
        tiles = [tile for storage in store.messages(3) for tile in storage.messages(1)]
        for tile in sorted(tiles, key=lambda tile: tile.number(1)):
            for key in filter(found.__contains__, tile.references(2)):
                for row in iwa.Message(found[key].payload).messages(5):
                    lines.append("\t".join(filter(None, _cells(row, strings))))
        if any(lines):
            return lines, lists
    return [], []


def listed(strings: iwa.Archived) -> list[tuple[int, str]]:
    """The numbered entries of a table's list of strings."""
    entries = iwa.Message(strings.payload).messages(3)
    return sorted((entry.number(1), text) for entry in entries for text in entry.strings(3))


def _cells(row: iwa.Message, strings: Mapping[int, str]) -> Iterator[str]:
    storage, offsets, scale = row.blob(6), row.blob(7), 4 if row.number(8) else 1
    for (offset,) in struct.iter_unpack("<h", offsets[: len(offsets) & ~1]):
        if offset < 0:
            continue
        at = offset * scale
        version, kind, flags = unpack(_HEADER, storage, at)
        at += struct.calcsize(_HEADER)
        fields = {}
        for flag, width in _WIDTHS.items():
            if flags & flag:
                fields[flag], at = storage[at : at + width], at + width
        if version != _VERSION:
            continue
        if _STRING in fields:
            yield strings.get(int.from_bytes(fields[_STRING], "little"), "")
        elif _SECONDS in fields and kind == _DATE_CELL:
            (seconds,) = unpack("<d", fields[_SECONDS])
            with suppress(OverflowError, ValueError):
                moment = _EPOCH + datetime.timedelta(seconds=round(seconds))
                yield str(moment).removesuffix(" 00:00:00")
        elif _DECIMAL in fields:
            yield _decimal128(int.from_bytes(fields[_DECIMAL], "little"))


def _decimal128(bits: int) -> str:
    value = Decimal(bits & (1 << 113) - 1).scaleb((bits >> 113 & 0x3FFF) - 6176)
    return f"{float(-value if bits >> 127 else value):.15g}"
