"""Makes archives and mail in the formats that Python cannot write."""

import io
import itertools
import lzma
import struct
import tarfile
import tempfile
import zipfile
import zlib
from pathlib import Path

from omnitui.engine.extract import reading
from omnitui.engine.extract.pieces import Text
from omnitui.engine.extract.wire import Unpack
from tests.extract.helpers import Alone, of

_FREE, _END_OF_CHAIN, _FAT_SECTOR = 0xFFFFFFFF, 0xFFFFFFFE, 0xFFFFFFFD


def members(pieces):
    """The text of each member, by its name."""
    found = {}
    for piece in of(Text, pieces):
        if piece.member:
            own = piece.text if piece.origin == "text" else ""
            found[piece.member.name] = found.get(piece.member.name, "") + own
    return found


def member(pieces, name):
    return next(p.member for p in of(Text, pieces) if p.member and p.member.name == name)


def unpacked(path, wanted):
    with tempfile.TemporaryDirectory() as folder:
        reading.unpack(Unpack(str(path), wanted, f"{folder}/copy"), Alone())
        return Path(folder, "copy").read_bytes()


def zip_bytes(files, method=zipfile.ZIP_DEFLATED, *, streamed=False):
    """A streamed zip gives the sizes of an entry after its data."""

    class Pipe(io.BytesIO):
        def seek(self, *_):
            raise OSError

    out = Pipe() if streamed else io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, method)
    return out.getvalue()


def zip_of_one(name, packed, method, data):
    """With data that is packed already."""
    fields = struct.pack(
        "<HH4xIIIH", 0, method, zlib.crc32(data), len(packed), len(data), len(name)
    )
    entry = b"PK\3\4\24\0" + fields + bytes(2) + name + packed
    record = b"PK\1\2\24\0\24\0" + fields + bytes(16) + name
    return entry + record + struct.pack("<4s4xHHII2x", b"PK\5\6", 1, 1, len(record), len(entry))


def tar_bytes(files, form=tarfile.PAX_FORMAT):
    """A value is the content, or the attributes of an entry that has none."""
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode="w", format=form) as archive:
        for name, data in files.items():
            entry = tarfile.TarInfo(name)
            if isinstance(data, dict):
                archive.addfile(_set(entry, data))
            else:
                entry.size = len(data)
                archive.addfile(entry, io.BytesIO(data))
    return out.getvalue()


def _set(entry, attributes):
    for name, value in attributes.items():
        setattr(entry, name, value)
    return entry


def seven_zip_parts(files, coder=b"\x21\x21\x01\x10", pack=None):
    """The packed data and the header of a solid archive. A value of None is a directory."""

    def number(value):
        return bytes([value]) if value < 0x80 else b"\xff" + struct.pack("<Q", value)

    def bits(flags):
        text = "".join("01"[flag] for flag in flags)
        return bytes(int(text[at : at + 8].ljust(8, "0"), 2) for at in range(0, len(text), 8))

    contents = [data for data in files.values() if data]
    whole = b"".join(contents)
    filters = [{"id": lzma.FILTER_LZMA2, "preset": 1}]
    packed = pack(whole) if pack else lzma.compress(whole, lzma.FORMAT_RAW, filters=filters)
    properties = {
        14: bits(not data for data in files.values()),
        15: bits(data is not None for data in files.values() if not data),
        17: b"\0" + "".join(f"{name}\0" for name in files).encode("utf-16-le"),
    }
    header = [
        b"\1\4\6\0\1\x09" + number(len(packed)) + b"\0",
        b"\7\x0b\1\0\1" + coder + b"\x0c" + number(len(whole)) + b"\0",
        b"\x08\x0d" + number(len(contents)) + b"\x09",
        *(number(len(data)) for data in contents[:-1]),
        b"\x0a\1",
        *(struct.pack("<I", zlib.crc32(data)) for data in contents),
        b"\0\0\5" + number(len(files)),
        *(bytes([mark]) + number(len(data)) + data for mark, data in properties.items()),
        b"\0\0",
    ]
    return packed, b"".join(header)


def seven_zip(packed, header):
    start = struct.pack("<QQI", len(packed), len(header), zlib.crc32(header))
    return (
        b"7z\xbc\xaf\x27\x1c\0\4" + struct.pack("<I", zlib.crc32(start)) + start + packed + header
    )


def compound(tree):
    """An OLE file. A value is a dictionary, or a stream of under 4,096 bytes."""
    entries, small, small_table = [], bytearray(), []

    def chain(start, count):
        return [*range(start + 1, start + count), _END_OF_CHAIN]

    def add(name, value, sibling):
        child, start, size = _FREE, _END_OF_CHAIN, 0
        if isinstance(value, dict):
            for each in value.items():
                child = add(*each, child)
        elif size := len(value):
            start = len(small_table)
            small.extend(value + bytes(-size % 64))
            small_table.extend(chain(start, -(-size // 64)))
        entries.append([name, 1 if isinstance(value, dict) else 2, sibling, child, start, size])
        return len(entries)

    def packed(name, kind, sibling, child, start, size):
        fields = (2 * len(name) + 2, kind, 1, _FREE, sibling, child, start, size)
        return struct.pack("<64sHBBIII36xIQ", name.encode("utf-16-le"), *fields)

    def table(numbers):
        return struct.pack("<1024I", *numbers, *[_FREE] * (1024 - len(numbers)))

    add("Root Entry", tree, _FREE)
    name, _, _, child, _, _ = entries.pop()
    listed, stored = len(entries) // 32 + 1, len(small) // 4096 + 1
    root = packed(name, 5, _FREE, child, 2 + listed, len(small))
    directory = b"".join([root, *itertools.starmap(packed, entries)])
    fields = (62, 4, 0xFFFE, 12, 6, listed, 1, 2, 0, 4096, 1, 1, _END_OF_CHAIN, 0, 0)
    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack("<16x5H6x10I", *fields)
    return b"".join(
        [
            header.ljust(512, b"\xff").ljust(4096, b"\0"),
            table([_FAT_SECTOR, _END_OF_CHAIN, *chain(2, listed), *chain(2 + listed, stored)]),
            table(small_table),
            directory.ljust(listed * 4096, b"\0"),
            small.ljust(stored * 4096, b"\0"),
        ]
    )


def outlook_message(texts, attachments=(), sent=0, table_start=32):
    """`texts` are by property number. An attachment is a name and bytes, or a message."""

    def streams(values):
        return {
            f"__substg1.0_{key:04X}001F": text.encode("utf-16-le") for key, text in values.items()
        }

    ticks = (sent + 11_644_473_600) * 10_000_000 if sent else 0
    table = bytes(table_start) + struct.pack("<HHIQ", 0x40, 0x39, 0, ticks)
    tree = streams(texts) | {"__properties_version1.0": table}
    for number, each in enumerate(attachments):
        tree[f"__attach_version1.0_#{number:08X}"] = (
            {"__substg1.0_3701000D": each}
            if isinstance(each, dict)
            else streams({0x3707: each[0]}) | {"__substg1.0_37010102": each[1]}
        )
    return tree


def winmail(files):
    def attribute(number, data):
        return struct.pack("<BHHI", 2, number, 6, len(data)) + data + bytes(2)

    out = b"\x78\x9f\x3e\x22\0\0"
    for name, data in files.items():
        wide = f"{name}\0".encode("utf-16-le")
        properties = struct.pack("<IHHIHHII", 2, 3, 0x0E21, 7, 0x1F, 0x3707, 1, len(wide))
        out += attribute(0x9002, bytes(14)) + attribute(0x8010, b"SHORT~1.TXT\0")
        out += attribute(0x800F, data) + attribute(
            0x9005, properties + wide + bytes(-len(wide) % 4)
        )
    return out
