"""PowerPoint 97-2003, slide by slide, following the record layout of [MS-PPT]."""

import struct
import zlib
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from omnitui.engine.extract import limits
from omnitui.engine.extract.job import Content, Embedded, ReadJob, damaged, locked
from omnitui.engine.extract.pieces import Text
from omnitui.engine.extract.readers import compound
from omnitui.engine.extract.readers.damage import contained, unpack
from omnitui.engine.extract.readers.inserts import Inserts, blip_at
from omnitui.engine.locator import locator

_HEADER = struct.Struct("<HHI")
_CONTAINER = 0xF
_SLIDE, _NOTES_ATOM, _SLIDE_PERSIST = 0x03EE, 0x03F1, 0x03F3
_TEXT_CHARS, _TEXT_BYTES, _SLIDE_LIST, _USER_EDIT = 0x0FA0, 0x0FA8, 0x0FF0, 0x0FF5
_OBJECT_LINK, _OBJECT, _PICTURE_ENTRY, _SHAPE_PROPERTIES = 0x0BC1, 0x0FC3, 0xF007, 0xF00B
_PICTURE_PROPERTIES, _ALT_TEXT = (0x0104, 0x0186), 0x0381
_SLIDES, _NOTES = 0, 2
_ENCRYPTED_TOKEN = 0xF3D1C4DF


class Record(NamedTuple):
    version: int
    instance: int
    type: int
    body: memoryview


class _Slide(NamedTuple):
    key: int
    outline: list[str]
    """Its title and body are kept by the document. Its other boxes are in its own record."""


def read(job: ReadJob, document: bytes, current_user: bytes, pictures: bytes) -> Content:
    """From the file's three streams of these names."""
    token, last_edit = unpack("<II", current_user, 12)
    if token == _ENCRYPTED_TOKEN:
        raise locked()
    show = _Show(job, memoryview(document), last_edit, pictures)
    slides, notes = show.slides()
    for number, (identity, slide) in enumerate(slides.items(), 1):
        where, texts, atoms = locator("slide", number), slide.outline, []
        with contained(job, where):
            atoms = list(_atoms(show.take(slide.key, _SLIDE)))
            texts += _texts(atoms)
        yield Text("\n".join(filter(None, [*texts, *notes.get(identity, ())])), where)
        if job.recipe.members:
            with contained(job, where):
                yield from show.members(atoms, where)


class _Show:
    def __init__(self, job: ReadJob, stream: memoryview, last_edit: int, pictures: bytes) -> None:
        self._job = job
        self._stream = stream
        self._pictures = pictures
        self._inserts = Inserts(job)
        self._offsets, root = _directory(stream, last_edit)
        self._taken: set[int] = set()
        self._root = self.take(root)
        self._picture_offsets: list[int] = []
        self._objects: dict[int, int] = {}
        for atom in _atoms(self._root):
            if atom.type == _PICTURE_ENTRY:
                self._picture_offsets.append(int.from_bytes(atom.body[28:32], "little"))
            elif atom.type == _OBJECT and len(atom.body) >= 20:
                identity, key = unpack("<8xI4xI", atom.body)
                self._objects[identity] = key

    def take(self, key: int, kind: int | None = None) -> Record:
        """Each record once, since a damaged list could name a large one thousands of times."""
        offset = self._offsets.get(key, len(self._stream))
        record = next(_records(self._stream[offset:]), None)
        if record is None or offset in self._taken or kind not in (None, record.type):
            raise damaged("one of its records is missing")
        self._taken.add(offset)
        self._job.host.heartbeat()
        return record

    def slides(self) -> tuple[dict[int, _Slide], dict[int, list[str]]]:
        """The slides in show order, and their notes, by the slides' identities."""
        slides: dict[int, _Slide] = {}
        notes: dict[int, list[str]] = {}
        for listing in _records(self._root.body):
            if listing.type != _SLIDE_LIST or listing.instance not in (_SLIDES, _NOTES):
                continue
            outline: list[str] = []
            for record in _records(listing.body):
                if record.type != _SLIDE_PERSIST:
                    outline += _texts(list(_atoms(record)))
                    continue
                with contained(self._job, "Its list of slides and notes"):
                    key, identity = unpack("<I8xI", record.body)
                    if listing.instance == _SLIDES:
                        slides[identity] = _Slide(key, outline := [])
                        continue
                    atoms = list(_atoms(self.take(key)))
                    if owner := next((e for e in atoms if e.type == _NOTES_ATOM), None):
                        notes.setdefault(unpack("<I", owner.body)[0], []).extend(_texts(atoms))
        return slides, notes

    def members(self, atoms: list[Record], where: str) -> Iterator[Embedded]:
        for atom in atoms:
            if atom.type == _OBJECT_LINK and (key := self._objects.get(*unpack("<I", atom.body))):
                yield from self._inserts.wrapped(f"object {key}", partial(self._object, key), where)
            for name, value, _ in _properties(atom):
                if name in _PICTURE_PROPERTIES and 0 < value <= len(self._picture_offsets):
                    data = blip_at(self._pictures, self._picture_offsets[value - 1])
                    yield from self._inserts.picture(f"picture {value}", data, where)

    def _object(self, key: int) -> compound.Unwrapped | None:
        record = self.take(key)
        if not record.instance:
            return compound.unwrapped(bytes(record.body))
        size = min(*unpack("<I", record.body), limits.PARSED_BYTES)
        self._job.host.reserve(4 * size)
        return compound.unwrapped(zlib.decompressobj().decompress(record.body[4:], max(size, 1)))


def _directory(stream: memoryview, edit: int) -> tuple[dict[int, int], int]:
    """Where each live object lies, and the document's key. Saves append, so the latest wins."""
    offsets: dict[int, int] = {}
    roots, room = [], len(stream)
    while True:
        record = next(_records(stream[edit:]), None)
        if record is None or record.type != _USER_EDIT:
            raise damaged("its list of slides is missing")
        earlier, directory, root = unpack("<3I", record.body, 8)
        roots.append(root)
        listing = next(_records(stream[directory:]), None)
        if listing is None or (room := room - len(listing.body)) < 0:
            raise damaged("its list of slides is missing")
        words = iter(unpack(f"<{len(listing.body) // 4}I", listing.body))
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


def _atoms(record: Record) -> Iterator[Record]:
    """The records in it that hold no others, in order."""
    pending = [iter([record])]
    while pending:
        if (each := next(pending[-1], None)) is None:
            pending.pop()
        elif each.version == _CONTAINER:
            pending.append(_records(each.body))
        else:
            yield each


def _properties(atom: Record) -> Iterator[tuple[int, int, memoryview]]:
    """Of a shape: each one's number and value. Longer values follow the table, in its order."""
    count = min(atom.instance, len(atom.body) // 6) if atom.type == _SHAPE_PROPERTIES else 0
    at = 6 * count
    for flags, value in struct.iter_unpack("<HI", atom.body[:at]):
        yield flags & 0x3FFF, value, atom.body[at : (at := at + value * (flags >> 15))]


def _texts(atoms: list[Record]) -> Iterator[str]:
    for atom in atoms:
        if atom.type in (_TEXT_CHARS, _TEXT_BYTES):
            encoding = "utf-16-le" if atom.type == _TEXT_CHARS else "latin-1"
            # A lone star stands for a field, such as the slide's number.
            if (text := str(atom.body, encoding, "replace")) != "*":
                yield text
        for name, _, data in _properties(atom):
            if name == _ALT_TEXT:
                yield str(data, "utf-16-le", "replace").rstrip("\0")
