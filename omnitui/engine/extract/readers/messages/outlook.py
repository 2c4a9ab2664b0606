"""Outlook's own files of one message."""

import base64
import datetime
import email.utils
import io
import struct
from collections.abc import Iterator
from functools import partial
from typing import IO, Any
from urllib.parse import quote

from omnitui.engine.extract import limits
from omnitui.engine.extract.decoding import decode
from omnitui.engine.extract.faults import explained
from omnitui.engine.extract.job import Content, Embedded, ReadJob
from omnitui.engine.extract.pieces import Text
from omnitui.engine.extract.readers.messages import attachments, mail_headers
from omnitui.engine.extract.readers.spans import as_file
from omnitui.engine.extract.readers.text.web import visible_text
from omnitui.engine.extract.routes import route
from omnitui.engine.results import Metadata
from omnitui.errors import Unreadable

# Outlook's property numbers.
_SUBJECT, _PLAIN, _HTML, _RTF, _CODE_PAGE = 0x0037, 0x1000, 0x1013, 0x1009, 0x3FFD
_HEADERS = {"Subject": [_SUBJECT], "From": [0x0C1A, 0x5D01], "To": [0x0E04], "Cc": [0x0E03]}
_SENDER_NAMES, _SENDER_ADDRESSES = (0x0C1A, 0x0042), (0x5D01, 0x0C1F, 0x5D02, 0x0065)
_TIMES = (0x0039, 0x0E06, 0x3007)
"""Sent, delivered and created."""
_FILE_NAMES, _MIME_TYPE, _CONTENT_ID = (0x3707, 0x3704), 0x370E, 0x3712
_DATA, _INNER_MESSAGE = "__substg1.0_37010102", "__substg1.0_3701000D"
_TABLE = "__properties_version1.0"
_FILE_TABLE_START, _INNER_TABLE_START = 32, 24
_EPOCH = datetime.datetime(1601, 1, 1, tzinfo=datetime.UTC)


def read(job: ReadJob, storage: Any) -> Content:
    message = _Message(job, storage, "", None)
    origin = message.metadata()
    job.describe(created=origin.created, event="sent", by=origin.by)
    if job.wanted is None:
        headers = "\n".join(f"{name}: {text}" for name, text in message.headers().items())
        names = filter(None, map(message.attachment_name, message.attachments()))
        yield Text("\n\n".join([headers, message.body(), *map(attachments.mention, names)]))
    if job.recipe.members:
        yield from message.members()


def rich_text(compressed: bytes) -> str:
    import compressed_rtf

    from omnitui.engine.extract.readers.documents.prose import converted

    return converted(compressed_rtf.decompress(compressed), "rtf").text


class _Message:
    """One that is attached to another lies in a folder of the same file."""

    def __init__(self, job: ReadJob, storage: Any, folder: str, code_page: str | None) -> None:
        self._job, self._storage, self._folder = job, storage, folder
        table = self._bytes(_TABLE)[_INNER_TABLE_START if folder else _FILE_TABLE_START :]
        self._numbers = dict(struct.iter_unpack("<2xH4xQ", table[: len(table) // 16 * 16]))
        number = self._numbers.get(_CODE_PAGE, 0) & 0xFFFFFFFF
        self._code_page = f"cp{number}" if number else code_page

    def headers(self) -> dict[str, str]:
        values = {name: " ".join(map(self._text, keys)).strip() for name, keys in _HEADERS.items()}
        return {name: text for name, text in values.items() if text}

    def body(self) -> str:
        text = self._text(_PLAIN).strip() or visible_text(self._job, self._text(_HTML))
        try:
            with explained():
                return text or (rich_text(rtf) if (rtf := self._binary(_RTF)) else "")
        except Unreadable as error:
            self._job.lose("The body of the message is left out.", error)
            return ""

    def metadata(self) -> Metadata:
        sent = self._sent()
        created = sent.timestamp() if sent else None
        return Metadata(created, "sent", mail_headers.person(*self._sender()))

    def attachments(self) -> list[str]:
        folder = self._storage.root
        for name in self._folder.lower().split("/")[:-1]:
            folder = folder.kids_dict[name]
        return sorted(f"{kid.name}/" for kid in folder.kids if kid.name.startswith("__attach"))

    def attachment_name(self, folder: str) -> str:
        name = next(filter(None, (self._text(key, folder) for key in _FILE_NAMES)), "")
        return name or (inner._text(_SUBJECT) if (inner := self._inner(folder)) else "")

    def members(self) -> Iterator[Embedded]:
        for number, folder in enumerate(self.attachments(), 1):
            if self._job.wanted is not None and str(number) not in self._job.wanted:
                continue
            if inner := self._inner(folder):
                yield inner._as_member(str(number))
            elif not self._storage.exists(self._folder + folder + _DATA):
                self._job.leave_out("Attached links and OLE objects are not read.")
            elif self._text(_MIME_TYPE, folder).endswith("pkcs7-mime"):
                self._job.leave_out(attachments.SEALED)
            elif not self._is_ornament(folder):
                content = partial(self._open, folder)
                metadata = self._job.facts.metadata
                yield Embedded(str(number), self._file_name(folder), content, metadata=metadata)

    def _as_member(self, key: str) -> Embedded:
        subject, (name, address) = self._text(_SUBJECT), self._sender()
        return Embedded(
            key,
            mail_headers.file_name(subject, "eml"),
            lambda: as_file(self._as_mime()),
            title=mail_headers.titled(subject, name or address, self._sent()),
            metadata=self.metadata(),
        )

    def _as_mime(self) -> Iterator[bytes]:
        """It has no bytes of its own, so it is written in a form that mail programs open."""
        depth = self._folder.count(_INNER_MESSAGE)
        headers = self.headers() | {"From": self.metadata().by}
        if sent := self._sent():
            headers["Date"] = email.utils.format_datetime(sent)
        headers["Content-Type"] = f'multipart/mixed; boundary="=_{depth}"'
        lines = (f"{name}: {' '.join(text.split())}\n" for name, text in headers.items() if text)
        yield f"MIME-Version: 1.0\n{''.join(lines)}".encode(errors="replace")

        def part(content_type: str, data: bytes) -> bytes:
            start = f"\n--=_{depth}\nContent-Type: {content_type}\n"
            return f"{start}Content-Transfer-Encoding: base64\n\n".encode() + base64.encodebytes(
                data
            )

        yield part("text/plain; charset=utf-8", self.body().encode(errors="replace"))
        for folder in self.attachments() if depth <= limits.MEMBER_DEPTH else ():
            if inner := self._inner(folder):
                yield f"\n--=_{depth}\nContent-Type: message/rfc822\n\n".encode()
                yield from inner._as_mime()
            elif not self._is_ornament(folder):
                name = quote(self._file_name(folder), errors="replace")
                yield part(f"application/octet-stream; name*=utf-8''{name}", self._data(folder))
        yield f"\n--=_{depth}--\n".encode()

    def _inner(self, folder: str) -> "_Message | None":
        path = f"{self._folder}{folder}{_INNER_MESSAGE}/"
        is_message = self._storage.exists(path + _TABLE)
        return _Message(self._job, self._storage, path, self._code_page) if is_message else None

    def _is_ornament(self, folder: str) -> bool:
        if not self._text(_CONTENT_ID, folder) or route(self._file_name(folder)).kind != "image":
            return False
        return attachments.is_ornament(self._data(folder)[: attachments.PICTURE_HEAD])

    def _file_name(self, folder: str) -> str:
        return attachments.file_name(self.attachment_name(folder), self._text(_MIME_TYPE, folder))

    def _open(self, folder: str) -> IO[bytes]:
        return io.BytesIO(self._data(folder))

    def _data(self, folder: str) -> bytes:
        return self._bytes(folder + _DATA)

    def _sender(self) -> tuple[str, str]:
        # Within a company, Exchange gives a path in its directory instead of an address.
        addresses = (text for text in map(self._text, _SENDER_ADDRESSES) if "@" in text)
        return next(filter(None, map(self._text, _SENDER_NAMES)), ""), next(addresses, "")

    def _sent(self) -> datetime.datetime | None:
        for key in _TIMES:
            seconds = self._numbers.get(key, 0) // 10_000_000
            if _EPOCH.year + seconds // 31_556_952 in mail_headers.YEARS:
                return (_EPOCH + datetime.timedelta(seconds=seconds)).astimezone()
        return None

    def _text(self, number: int, folder: str = "") -> str:
        name = f"{folder}__substg1.0_{number:04X}"
        if wide := self._bytes(f"{name}001F"):
            return wide.decode("utf-16-le", "replace").rstrip("\0")
        narrow = self._bytes(f"{name}001E") or self._bytes(f"{name}0102")
        return decode(narrow.rstrip(b"\0"), self._code_page)

    def _binary(self, number: int) -> bytes:
        return self._bytes(f"__substg1.0_{number:04X}0102")

    def _bytes(self, name: str) -> bytes:
        self._job.host.heartbeat()
        path = self._folder + name
        return bytes(self._storage.openstream(path).read()) if self._storage.exists(path) else b""
