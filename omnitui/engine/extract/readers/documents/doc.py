"""Word 97-2003: its body through anydoc, the text around that, and its pictures."""

import re
from collections.abc import Iterator
from typing import Any

import xxhash

from omnitui.engine.extract import limits
from omnitui.engine.extract.job import Content, ReadJob
from omnitui.engine.extract.pieces import Text
from omnitui.engine.extract.readers.documents import compound, officeart, prose
from omnitui.engine.extract.readers.documents.damage import contained, unpack
from omnitui.engine.extract.readers.documents.inserts import Inserts
from omnitui.errors import Unreadable

_WORD_95 = b"\xdc\xa5"
# Places in the header: its flags, the length of each story, and the table of pieces.
_FLAGS, _STORY_LENGTHS, _PIECE_TABLE = 0x0A, 0x4C, 0x1A2
_SECOND_TABLE, _NARROW = 1 << 9, 1 << 30
_HEADERS, _COMMENTS, _BOXES, _HEADER_BOXES = 2, 4, 6, 7
_FIELD_CODE = re.compile("\x13[^\x13-\x15]*+[\x14\x15]")
_MARKS = {**dict.fromkeys(range(32), " "), 0x0D: "\n", 0x1E: "-", 0x1F: ""}


def read(job: ReadJob, storage: Any, data: bytes, inserts: Inserts) -> Content:
    # Pictures in the line of the text are in Data. Floating ones are described in a table.
    if job.wanted is None:
        text = _text(storage, data)
        with contained(job, "The text in its boxes, headers and comments"):
            text = "\n\n".join([text, *dict.fromkeys(_side_lines(storage))])
        streams = (compound.stream(storage, name) for name in ("Data", "0Table", "1Table"))
        described = (officeart.alt_text(e) for each in streams for e in officeart.shapes_in(each))
        yield Text(prose.with_alt_texts(text, described))
    for name in ("Data", "WordDocument") if job.recipe.members else ():
        for picture in officeart.blips_in(compound.stream(storage, name)):
            # Word stores a picture again each time that it is used.
            yield from inserts.picture(xxhash.xxh3_64_hexdigest(picture), picture)


def _text(storage: Any, data: bytes) -> str:
    try:
        return prose.converted(data, "doc").text
    except Unreadable:
        if storage.openstream("WordDocument").read(2) == _WORD_95:
            raise Unreadable(
                "It is in the format of Word 6 or 95, which cannot be read.", "Save it as docx."
            ) from None
    # anydoc refuses flaws in the container that Word and olefile pass over.
    return prose.converted(compound.rewritten(storage), "doc").text


def _side_lines(storage: Any) -> Iterator[str]:
    """The stories that anydoc leaves out. They follow the body, in one run of characters."""
    document = compound.stream(storage, "WordDocument")
    lengths = unpack("<8I", document, _STORY_LENGTHS)
    for story in (_BOXES, _COMMENTS, _HEADERS, _HEADER_BOXES):
        if length := min(lengths[story], limits.CHARACTERS):
            start = sum(lengths[:story])
            text = "".join(_characters(storage, document, start, start + length))
            for line in _FIELD_CODE.sub("", text).translate(_MARKS).split("\n"):
                # A page's number alone says nothing.
                if (words := " ".join(line.split())) and (story == _BOXES or not words.isdigit()):
                    yield words


def _characters(storage: Any, document: bytes, start: int, end: int) -> Iterator[str]:
    """Text is stored in pieces, each of one byte to a character or of two."""
    (flags,) = unpack("<H", document, _FLAGS)
    table = compound.stream(storage, "1Table" if flags & _SECOND_TABLE else "0Table")
    (at,) = unpack("<I", document, _PIECE_TABLE)
    while unpack("<B", table, at) == (1,):  # Formatting comes first.
        at += 3 + unpack("<H", table, at + 1)[0]
    count = (unpack("<I", table, at + 1)[0] - 4) // 12
    bounds, places = at + 5, at + 5 + 4 * (count + 1)
    for piece in range(count):
        first, last = unpack("<2I", table, bounds + 4 * piece)
        if first <= start < (stop := min(last, end)):
            (place,) = unpack("<I", table, places + 8 * piece + 2)
            place, width = ((place ^ _NARROW) // 2, 1) if place & _NARROW else (place, 2)
            data = document[place + (start - first) * width : place + (stop - first) * width]
            yield data.decode("cp1252" if width == 1 else "utf-16-le", "replace")
            start = stop
