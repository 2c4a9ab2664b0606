"""PowerPoint 97-2003, slide by slide, following the record layout of [MS-PPT]."""

import zlib
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

from omnitui.engine.extract import limits
from omnitui.engine.extract.job import Content, Embedded, ReadJob, damaged, locked
from omnitui.engine.extract.pieces import Text
from omnitui.engine.extract.readers.documents import compound, officeart
from omnitui.engine.extract.readers.documents.damage import contained, unpack
from omnitui.engine.extract.readers.documents.inserts import Inserts
from omnitui.engine.extract.readers.documents.officeart import Record, records
from omnitui.engine.locator import locator

_DOCUMENT, _SLIDE, _NOTES_ATOM, _SLIDE_PERSIST = 0x03E8, 0x03EE, 0x03F1, 0x03F3
_TEXT_CHARS, _TEXT_BYTES, _SLIDE_LIST, _USER_EDIT = 0x0FA0, 0x0FA8, 0x0FF0, 0x0FF5
_OBJECT_LINK, _OBJECT = 0x0BC1, 0x0FC3
_SLIDES, _NOTES = 0, 2
_ENCRYPTED = b"\xdf\xc4\xd1\xf3"


class _Slide(NamedTuple):
    key: int
    outline: list[str]
    """Its title and body are kept by the document. Its other boxes are in its own record."""


def read(job: ReadJob, document: bytes, current_user: bytes, pictures: bytes) -> Content:
    """From the file's three streams of these names."""
    stream, show = memoryview(document), None
    if current_user[12:16] == _ENCRYPTED:
        raise locked()
    with contained(job, "Its order of slides"):
        show = _Show(job, stream, unpack("<I", current_user, 16)[0], pictures)
    if show is None:
        yield Text("\n".join(dict.fromkeys(_texts(officeart.atoms(_unlisted(stream))))))
        return
    slides, notes = show.slides()
    for number, (identity, slide) in enumerate(slides.items(), 1):
        where, texts, atoms = locator("slide", number), slide.outline, []
        with contained(job, where):
            atoms = list(officeart.atoms([show.take(slide.key, _SLIDE)]))
            texts += _texts(atoms)
        yield Text("\n".join(filter(None, [*texts, *notes.get(identity, ())])), where)
        if job.recipe.members:
            with contained(job, where):
                yield from show.members(atoms, where)


class _Show:
    def __init__(self, job: ReadJob, stream: memoryview, last_edit: int, pictures: bytes) -> None:
        self._job = job
        self._stream = stream
        self._pictures = memoryview(pictures)
        self._inserts = Inserts(job)
        self._offsets, root = _directory(stream, last_edit)
        self._taken: set[int] = set()
        self._root = self.take(root)
        self._picture_offsets: list[int] = []
        self._objects: dict[int, int] = {}
        for atom in officeart.atoms([self._root]):
            if atom.type == officeart.PICTURE_ENTRY:
                self._picture_offsets.append(int.from_bytes(atom.body[28:32], "little"))
            elif atom.type == _OBJECT and len(atom.body) >= 20:
                identity, key = unpack("<8xI4xI", atom.body)
                self._objects[identity] = key

    def take(self, key: int, kind: int | None = None) -> Record:
        """Each record once, since a damaged list could name a large one thousands of times."""
        offset = self._offsets.get(key, len(self._stream))
        record = next(records(self._stream[offset:]), None)
        if record is None or offset in self._taken or kind not in (None, record.type):
            raise damaged("one of its records is missing")
        self._taken.add(offset)
        self._job.host.heartbeat()
        return record

    def slides(self) -> tuple[dict[int, _Slide], dict[int, list[str]]]:
        """The slides in show order, and their notes, by the slides' identities."""
        slides: dict[int, _Slide] = {}
        notes: dict[int, list[str]] = {}
        for listing in records(self._root.body):
            if listing.type != _SLIDE_LIST or listing.instance not in (_SLIDES, _NOTES):
                continue
            outline: list[str] = []
            for record in records(listing.body):
                if record.type != _SLIDE_PERSIST:
                    outline += _texts(officeart.atoms([record]))
                    continue
                with contained(self._job, "Its list of slides and notes"):
                    key, identity = unpack("<I8xI", record.body)
                    if listing.instance == _SLIDES:
                        slides[identity] = _Slide(key, outline := [])
                        continue
                    atoms = list(officeart.atoms([self.take(key)]))
                    if owner := next((e for e in atoms if e.type == _NOTES_ATOM), None):
                        notes.setdefault(unpack("<I", owner.body)[0], []).extend(_texts(atoms))
        return slides, notes

    def members(self, atoms: list[Record], where: str) -> Iterator[Embedded]:
        for atom in atoms:
            if atom.type == _OBJECT_LINK and (key := self._objects.get(*unpack("<I", atom.body))):
                yield from self._inserts.wrapped(f"object {key}", partial(self._object, key), where)
            for number in officeart.picture_numbers(atom):
                if number <= len(self._picture_offsets):
                    data = officeart.blip_at(self._pictures, self._picture_offsets[number - 1])
                    yield from self._inserts.picture(f"picture {number}", data, where)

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
        record = next(records(stream[edit:]), None)
        if record is None or record.type != _USER_EDIT:
            raise damaged("its list of slides is missing")
        earlier, directory, root = unpack("<3I", record.body, 8)
        roots.append(root)
        listing = next(records(stream[directory:]), None)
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


def _unlisted(stream: memoryview) -> Iterator[Record]:
    """The slides and outlines of every save, for when nothing says which are the latest."""
    for record in records(stream):
        if record.type == _SLIDE:
            yield record
        elif record.type == _DOCUMENT:
            yield from (each for each in records(record.body) if each.type == _SLIDE_LIST)


def _texts(atoms: Iterable[Record]) -> Iterator[str]:
    for atom in atoms:
        if atom.type in (_TEXT_CHARS, _TEXT_BYTES):
            encoding = "utf-16-le" if atom.type == _TEXT_CHARS else "latin-1"
            # A lone star stands for a field, such as the slide's number.
            if (text := str(atom.body, encoding, "replace")) != "*":
                yield text
        elif described := officeart.alt_text(atom):
            yield described
