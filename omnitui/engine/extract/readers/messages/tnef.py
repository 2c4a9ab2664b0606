"""winmail.dat, in which Outlook wraps a message's attachments and its formatted body."""

import contextlib
import io
import struct
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO

from omnitui.engine.extract import limits
from omnitui.engine.extract.decoding import decode
from omnitui.engine.extract.job import Embedded, ReadJob, damaged, too_large
from omnitui.engine.extract.readers.messages import attachments, outlook
from omnitui.engine.extract.readers.spans import Stream
from omnitui.engine.extract.routes import route
from omnitui.errors import Unreadable
from omnitui.printable import size_text

_SIGNATURE = b"\x78\x9f\x3e\x22"
_ATTRIBUTE = struct.Struct("<xH2xI")
_NEXT_ATTACHMENT, _SHORT_NAME, _DATA, _PROPERTIES = 0x9002, 0x8010, 0x800F, 0x9005
_MESSAGE_PROPERTIES, _CODE_PAGE = 0x9003, 0x9007
_CONTENT, _LONG_NAME, _CONTENT_ID, _HTML, _RTF = 0x3701, 0x3707, 0x3712, 0x1013, 0x1009
_FIRST_NAMED, _MULTIPLE, _WIDE_TEXT = 0x8000, 0x1000, 0x1F
_OBJECT = 0x0D
_VARIABLE = (_OBJECT, 0x1E, _WIDE_TEXT, 0x102)
_SIZES = {0x05: 8, 0x06: 8, 0x07: 8, 0x14: 8, 0x40: 8, 0x48: 16}


def members(job: ReadJob, key: str, stream: Stream) -> Iterator[Embedded]:
    """Each is a member of the message, as in Outlook, with a key that starts with `key/`."""
    for number, (name, content) in enumerate(_files(job, stream)):
        yield Embedded(f"{key}/{number}", name, content, metadata=job.facts.metadata)


def _files(job: ReadJob, stream: Stream) -> Iterator[tuple[str, Callable[[], IO[bytes]]]]:
    code_page = None
    for group in _groups(job, stream):
        if _CODE_PAGE in group:
            code_page = f"cp{int.from_bytes(group[_CODE_PAGE][:4], 'little')}"
        found = _properties(group.get(_PROPERTIES) or group.get(_MESSAGE_PROPERTIES, b""))
        data = group.get(_DATA, found.get(_CONTENT))
        if data is not None:
            name = found.get(_LONG_NAME) or group.get(_SHORT_NAME, b"")
            text = attachments.file_name(decode(name.rstrip(b"\0"), code_page), "")
            is_inline = _CONTENT_ID in found and route(text).kind == "image"
            if not (is_inline and attachments.is_ornament(data)):
                yield text, partial(io.BytesIO, data)
        elif _NEXT_ATTACHMENT in group:
            job.leave_out("Messages and OLE objects inside winmail.dat are not read.")
        elif _HTML in found:
            yield "winmail.html", partial(io.BytesIO, found[_HTML])
        elif _RTF in found:
            yield "winmail.txt", partial(_body, found[_RTF])


def _body(compressed: bytes) -> IO[bytes]:
    return io.BytesIO(outlook.rich_text(compressed).encode(errors="replace"))


def _groups(job: ReadJob, stream: Stream) -> Iterator[dict[int, bytes]]:
    """The attributes of the message, and then those of each attachment."""
    group: dict[int, bytes] = {}
    try:
        if not stream.exactly(6).startswith(_SIGNATURE):
            raise damaged("it does not start like one")
        while len(head := stream.at_most(_ATTRIBUTE.size)) == _ATTRIBUTE.size:
            number, size = _ATTRIBUTE.unpack(head)
            if number == _NEXT_ATTACHMENT:
                yield group
                group = {}
            if size > limits.PARSED_BYTES:
                raise too_large(size_text(size), size_text(limits.PARSED_BYTES))
            job.host.reserve(2 * size)
            group[number] = stream.exactly(size)
            stream.at_most(2)
    except Unreadable as error:
        job.lose("Not all of winmail.dat is read.", error)
    yield group


def _properties(data: bytes) -> dict[int, bytes]:
    """Those that are text or bytes, as far as they can be made out."""
    stream, found = Stream([data]), {}

    def number(size: int = 4) -> int:
        return int.from_bytes(stream.exactly(size), "little")

    def padded(size: int) -> bytes:
        return stream.exactly(size + -size % 4)[:size]

    with contextlib.suppress(Unreadable):
        for _ in range(number()):
            kind, key = number(2), number(2)
            if key >= _FIRST_NAMED:
                stream.exactly(16)
                padded(number() if number() else 4)
            single = kind & ~_MULTIPLE
            for _ in range(number() if single in _VARIABLE or kind & _MULTIPLE else 1):
                value = padded(number() if single in _VARIABLE else _SIZES.get(single, 4))
                if single == _WIDE_TEXT:
                    found[key] = value.decode("utf-16-le", "replace").encode()
                elif single != _OBJECT:
                    found[key] = value
    return found
