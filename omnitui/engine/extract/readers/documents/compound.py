"""OLE compound files, and the objects that Office wraps in them."""

import codecs
import io
import itertools
import ntpath
import re
import struct
from collections.abc import Mapping
from typing import Any, NamedTuple

from omnitui.engine.extract.decoding import decode
from omnitui.engine.extract.readers.documents.damage import unpack

SIGNATURE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
MAIN_STREAMS = {
    "WordDocument": "doc",
    "Workbook": "xls",
    "Book": "xls",
    "PowerPoint Document": "ppt",
}
_ZIPPED = {
    b"word/document": "docx",
    b"xl/workbook.xml": "xlsx",
    b"xl/workbook.bin": "xlsb",
    b"ppt/presentation.xml": "pptx",
    b"opendocument.text": "odt",
    b"opendocument.spreadsheet": "ods",
    b"opendocument.presentation": "odp",
}
_PACKAGED = re.compile(rb"\x02\0([^\0-\x1f]*)\0([^\0-\x1f]*)\0")
_NATIVE = "\1Ole10Native"
_MAC_CODE_PAGES = (10000, 32768)
_SECTOR, _SLOTS, _ENTRY, _SMALL_STREAM = 512, 128, 128, 4096
_FREE, _END, _TABLE, _LINK = 0xFFFFFFFF, 0xFFFFFFFE, 0xFFFFFFFD, 0xFFFFFFFC
_LISTED_TABLES = 109


class Unwrapped(NamedTuple):
    data: bytes
    extension: str = ""
    file_name: str = ""
    """That of the file that was inserted, where it is recorded."""


def opened(data: bytes) -> Any:
    import olefile

    # olefile's streams are copies in memory, and it closes a file that it is given.
    storage = olefile.OleFileIO(io.BytesIO(data))
    for entry in filter(None, storage.direntries):
        # olefile follows a chain of sectors that loops for as long as this says.
        entry.size = min(entry.size, len(data))
    return storage


def stream(storage: Any, name: str) -> bytes:
    """Empty if there is none."""
    return bytes(storage.openstream(name).read()) if storage.exists(name) else b""


def encoding_of(code_page: int) -> str:
    name = "mac-roman" if code_page in _MAC_CODE_PAGES else f"cp{code_page}"
    try:
        return codecs.lookup(name).name
    except LookupError:
        return "cp1252"


def unwrapped(data: bytes) -> Unwrapped | None:
    """The file in an object. None for an equation, a control, or the data of another program."""
    return object_in(opened(data), "") if data.startswith(SIGNATURE) else _known(data)


def object_in(storage: Any, folder: str) -> Unwrapped | None:
    """`folder` is empty or ends in a slash."""
    for name in ("Package", "package_stream", "CONTENTS"):
        if found := _known(stream(storage, folder + name)):
            return found
    if native := stream(storage, folder + _NATIVE):
        return packaged(native[4:])
    for name, extension in MAIN_STREAMS.items():
        if storage.exists(folder + name):
            return Unwrapped(rewritten(storage, folder), extension)
    return None


def rewritten(storage: Any, folder: str = "") -> bytes:
    """The streams of a folder, as a compound file of their own."""
    paths = ("/".join(path) for path in storage.listdir())
    names = (path[len(folder) :] for path in paths if path.startswith(folder))
    return written({name: stream(storage, folder + name) for name in names if "/" not in name})


def packaged(native: bytes) -> Unwrapped | None:
    """A file that was inserted as an icon: its label, two paths, its bytes, and Unicode names."""
    if not (names := _PACKAGED.match(native)):
        return _known(native)
    (label, source), rest = names.groups(), native[names.end() :]
    kind, length = unpack("<2xHI", rest)
    if kind != 3:  # A link to a file elsewhere.
        return None
    (size,) = unpack("<I", rest, 8 + length)
    data, rest = rest[12 + length : 12 + length + size], rest[12 + length + size :]
    name = decode(source or label)
    if 0 < (length := int.from_bytes(rest[:4], "little")) <= (len(rest) - 4) // 2:
        name = rest[4 : 4 + 2 * length].decode("utf-16-le", "replace")
    return Unwrapped(data, file_name=ntpath.basename(name))


def _known(data: bytes) -> Unwrapped | None:
    if data.startswith(b"PK\3\4"):
        found = [(data.find(sign), kind) for sign, kind in _ZIPPED.items() if sign in data]
        return Unwrapped(data, min(found)[1]) if found else None
    for start, extension in ((b"%PDF", "pdf"), (b"{\\rtf", "rtf"), (b"BM", "bmp")):
        if data.startswith(start):
            return Unwrapped(data, extension)
    return None


def written(streams: Mapping[str, bytes]) -> bytes:
    """A compound file of these streams, which olefile cannot make.

    Short ones are padded with zeros, and so need no table of small streams.
    """
    names = sorted(streams, key=lambda name: (len(name), name.upper()))
    bodies = [streams[name].ljust(_SMALL_STREAM, b"\0") for name in names]
    lengths = [_sectors(len(body)) for body in bodies] + [_sectors(_ENTRY * (len(names) + 1))]
    starts = [0, *itertools.accumulate(lengths)]
    directory = _entry("Root Entry", 5, _FREE, 1, _END, 0)
    for at, name in enumerate(names):
        following = at + 2 if at + 1 < len(names) else _FREE
        directory += _entry(name, 2, following, _FREE, starts[at], len(bodies[at]))

    # The table of sectors has sectors of its own. The header lists the first, and a chain the rest.
    count = starts[-1] // (_SLOTS - 2) + 1
    links = max(0, -(-(count - _LISTED_TABLES) // (_SLOTS - 1)))
    table = [*range(1, starts[-1] + 1), *[_TABLE] * count, *[_LINK] * links]
    for end in starts[1:]:
        table[end - 1] = _END
    table += [_FREE] * (count * _SLOTS - len(table))
    listed = itertools.chain(range(starts[-1], starts[-1] + count), itertools.repeat(_FREE))
    first_link, *next_links = *range(starts[-1] + count, starts[-1] + count + links), _END
    layout = (
        0x3E,
        3,
        0xFFFE,
        9,
        6,
        0,
        count,
        starts[-2],
        0,
        _SMALL_STREAM,
        _END,
        0,
        first_link,
        links,
    )
    first_tables = itertools.islice(listed, _LISTED_TABLES)
    header = struct.pack(f"<8s16x5H6x9I{_LISTED_TABLES}I", SIGNATURE, *layout, *first_tables)
    for link in next_links:
        table += [*itertools.islice(listed, _SLOTS - 1), link]
    parts = header, *bodies, directory, struct.pack(f"<{len(table)}I", *table)
    return b"".join(part.ljust(_sectors(len(part)) * _SECTOR, b"\0") for part in parts)


def _entry(name: str, kind: int, following: int, child: int, start: int, size: int) -> bytes:
    label = name.encode("utf-16-le", "replace")[:62]
    fields = label, len(label) + 2, kind, 1, _FREE, following, child, start, size
    return struct.pack("<64sHBB3I36xIQ", *fields)


def _sectors(size: int) -> int:
    return -(-size // _SECTOR)
