"""PowerPoint 97-2003, slide by slide, following the record layout of [MS-PPT]."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from omnitui.engine.extract.job import Content, damaged, locked
from omnitui.engine.extract.pieces import Text
from omnitui.engine.locator import locator

_HEADER = struct.Struct("<HHI")
_CONTAINER = 0xF
_NOTES_ATOM, _SLIDE_PERSIST = 0x03F1, 0x03F3
_TEXT_CHARS, _TEXT_BYTES, _SLIDE_LIST, _USER_EDIT = 0x0FA0, 0x0FA8, 0x0FF0, 0x0FF5
_SLIDES, _NOTES = 0, 2
_ENCRYPTED_TOKEN = 0xF3D1C4DF


class Record(NamedTuple):
    version: int
    instance: int
    type: int
    body: memoryview


def slides(document: bytes, current_user: bytes) -> Content:
    """From the file's two streams of these names."""
    stream = memoryview(document)
    token, last_edit = struct.unpack_from("<II", current_user, 12)
    if token == _ENCRYPTED_TOKEN:
        raise locked()
    offsets, root = _directory(stream, last_edit)

    def stored(key: int) -> Record:
        return next(_records(stream[offsets[key] :]))

    # A slide's title and body are in the document's outline, and its other boxes in its own record.
    shown: dict[int, list[str]] = {}
    notes: list[Record] = []
    for listing in _records(stored(root).body):
        if listing.type != _SLIDE_LIST or listing.instance not in (_SLIDES, _NOTES):
            continue
        texts: list[str] = []
        for record in _records(listing.body):
            if record.type != _SLIDE_PERSIST:
                texts[-1:-1] = _texts(record)
                continue
            key, _, _, identity = struct.unpack_from("<4I", record.body)
            if listing.instance == _NOTES:
                notes.append(stored(key))
            else:
                texts = shown[identity] = ["\n".join(_texts(stored(key)))]
    for page in notes:
        for atom in _records(page.body):
            if atom.type == _NOTES_ATOM:
                shown.get(struct.unpack_from("<I", atom.body)[0], []).extend(_texts(page))
    for number, texts in enumerate(shown.values(), 1):
        yield Text("\n".join(filter(None, texts)), locator("slide", number))


def _directory(stream: memoryview, edit: int) -> tuple[dict[int, int], int]:
    """Where each live object lies, and the document's key. Saves append, so the latest wins."""
    offsets: dict[int, int] = {}
    roots = []
    while True:
        record = next(_records(stream[edit:]), None)
        if record is None or record.type != _USER_EDIT:
            raise damaged("its list of slides is missing")
        earlier, directory, root = struct.unpack_from("<3I", record.body, 8)
        roots.append(root)
        words = (
            word for (word,) in struct.iter_unpack("<I", next(_records(stream[directory:])).body)
        )
        for run in words:
            first, count = run & 0xFFFFF, run >> 20
            for key, offset in zip(range(first, first + count), words, strict=False):
                offsets.setdefault(key, offset)
        if not 0 < earlier < edit:
            return offsets, roots[0]
        edit = earlier


def _records(data: memoryview) -> Iterator[Record]:
    while len(data) >= _HEADER.size:
        flags, kind, length = _HEADER.unpack_from(data)
        yield Record(flags & 0xF, flags >> 4, kind, data[_HEADER.size : _HEADER.size + length])
        data = data[_HEADER.size + length :]


def _texts(record: Record) -> Iterator[str]:
    if record.version == _CONTAINER:
        for child in _records(record.body):
            yield from _texts(child)
    elif record.type in (_TEXT_CHARS, _TEXT_BYTES):
        encoding = "utf-16-le" if record.type == _TEXT_CHARS else "latin-1"
        # A lone star stands for a field, such as the slide's number.
        if (text := str(record.body, encoding, "replace")) != "*":
            yield text
