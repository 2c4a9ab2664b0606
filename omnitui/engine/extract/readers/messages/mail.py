"""MIME messages, Apple Mail's files and saved pages: the headers, the body and the attachments."""

import dataclasses
import io
import itertools
import re
from collections.abc import Iterator
from functools import partial
from typing import IO
from urllib.parse import unquote

from omnitui.engine.extract import limits
from omnitui.engine.extract.decoding import decode
from omnitui.engine.extract.job import Content, Embedded, ReadJob
from omnitui.engine.extract.pieces import Text
from omnitui.engine.extract.readers.messages import (
    attachments,
    mail_headers,
    mailbox,
    mime,
    tnef,
)
from omnitui.engine.extract.readers.messages.mime import Part
from omnitui.engine.extract.readers.spans import Span, Stream, as_file, whole_file
from omnitui.engine.extract.readers.text.web import visible_text
from omnitui.engine.paths import extension
from omnitui.printable import size_text

_HEADERS = ("Subject", "From", "To", "Cc", "Bcc", "Date")
_SEALED = ("multipart/encrypted", "application/pkcs7-mime", "application/x-pkcs7-mime")
_MESSAGES = ("message/rfc822", "message/global", "message/news")
# Signatures, resource forks and reports of delivery are for programs.
_NOT_SHOWN = re.compile(r".*-signature|application/applefile|.*-(status|notification|headers|body)")
_BODY_BYTES = 2 * limits.TEXT_BYTES
_MOST_COMPARED = 2_000_000_000
_NOT_LETTERS = re.compile(r"https?://\S+|[\W_]+")


def read(job: ReadJob) -> Content:
    if mailbox.holds_several(whole_file(job)):
        job.file.seek(0)
        yield from mailbox.read(job)
        return
    message = mime.parsed(job, _message_in(job))
    _learn_origin(job, message)
    reading = _Reading(job)
    fields = ((name, message.headers.get(name.lower())) for name in _HEADERS)
    lines = (f"{name}: {mail_headers.shown(value)}" for name, value in fields if value is not None)
    text = "\n\n".join(filter(str.strip, ["\n".join(lines), *reading.body(message, "")]))
    if job.wanted is None:
        yield Text(text)
    del text
    if job.recipe.members:
        yield from reading.members()


def _message_in(job: ReadJob) -> Span:
    file = whole_file(job)
    head = file.head(4096)
    if b"\0" in head[:64]:
        return _in_memory(job, decode(job.whole(working_copies=6)).encode())
    if b"\r" in head[:1000] and b"\n" not in head:
        return _in_memory(job, job.whole(working_copies=3).replace(b"\r", b"\n"))
    # Apple Mail puts the message's length before it, and a property list after it.
    if length := re.match(rb"(\d{1,15}) *\r?\n", head):
        return file.since(length.end()).until(length.end() + int(length[1]))
    return file.since(len(head) - len(head.removeprefix(b"\xef\xbb\xbf").lstrip(b"\r\n")))


def _in_memory(job: ReadJob, data: bytes) -> Span:
    return whole_file(dataclasses.replace(job, file=io.BytesIO(data), size=len(data)))


def _learn_origin(job: ReadJob, message: Part) -> None:
    """The headers are in the text, so the piece that `describe` gives would only repeat them."""
    origin = mail_headers.metadata(message.headers)
    # A browser gives its own name as the sender of a page that it saves.
    if extension(job.name) in ("mht", "mhtml") and "@" not in origin.by:
        job.describe(created=origin.created)
    elif origin.created is not None or origin.by:
        job.describe(created=origin.created, event="sent", by=origin.by)


class _Reading:
    """Gives the text of a message, and keeps the parts that are files for afterwards."""

    def __init__(self, job: ReadJob) -> None:
        self._job = job
        self._files: list[Part] = []
        self._room = _BODY_BYTES
        self._has_body = False

    def body(self, part: Part, around: str) -> Iterator[str]:
        self._job.host.heartbeat()
        if part.type in _SEALED:
            self._job.leave_out(attachments.SEALED)
        elif part.type == "multipart/alternative" and part.children:
            versions = ["\n\n".join(self.body(child, part.type)) for child in part.children]
            yield from _merged(versions)
        elif part.children:
            for child in part.children:
                yield from self.body(child, part.type)
        else:
            name = part.name
            if name or (name := _subject(part)):
                yield attachments.mention(name)
            if self._is_body(part, name, around):
                self._has_body = True
                yield self._text(part)
            elif _is_file(part, name, around):
                self._keep(part)

    def members(self) -> Iterator[Embedded]:
        # An invitation often comes twice: as a version of the body, and attached.
        has_invitation = any(extension(part.name) == "ics" for part in self._files)
        wanted = self._job.wanted
        for part in self._files:
            key = part.number or "1"
            if wanted is not None and not any(each.partition("/")[0] == key for each in wanted):
                continue
            if part.type == "text/calendar" and has_invitation and not part.name:
                continue
            if part.type.endswith("ms-tnef") or part.name.lower() == "winmail.dat":
                yield from tnef.members(self._job, key, Stream(part.content()))
            elif part.type in _MESSAGES:
                yield _forwarded(key, part)
            elif not _is_ornament(part):
                name = attachments.file_name(part.name or _last_of_location(part), part.type)
                yield Embedded(key, name, partial(_open, part), metadata=self._job.facts.metadata)

    def _is_body(self, part: Part, name: str, around: str) -> bool:
        if part.type == "message/delivery-status":
            return not mail_headers.split(part.body)[0]
        if part.type not in ("text/plain", "text/html") and not part.type.startswith("multipart/"):
            return False
        is_first = not self._has_body or around == "multipart/alternative"
        return not name or (is_first and not part.is_attached)

    def _keep(self, part: Part) -> None:
        if "x-apple-content-length" in part.headers and not part.body.head(100).strip():
            self._job.leave_out("Apple Mail keeps its attachments apart, in a folder Attachments.")
        else:
            self._files.append(part)

    def _text(self, part: Part) -> str:
        if self._job.wanted is not None:
            return ""
        self._job.host.reserve(8 * min(part.body.size, self._room))
        stream = Stream(part.content())
        data = stream.at_most(self._room)
        self._room -= len(data)
        if not self._room and stream.read(1):
            self._job.leave_out(f"Only the first {size_text(_BODY_BYTES)} of the body are read.")
        text = mail_headers.decode_labelled(data, part.parameter("charset"))
        if part.type == "text/html":
            return visible_text(self._job, text)
        is_split = part.parameter("format") == "flowed" and part.parameter("delsp") == "yes"
        return _rejoined(text) if is_split else text


def _is_file(part: Part, name: str, around: str) -> bool:
    if _NOT_SHOWN.fullmatch(part.type):
        return False
    if name or part.is_attached or around not in ("multipart/related", "multipart/alternative"):
        return True
    # The rest are a page's styles, scripts and fonts, or the body once more.
    return part.type.startswith(("image/", "audio/", "video/", "text/calendar", "application/pdf"))


def _is_ornament(part: Part) -> bool:
    if not part.type.startswith("image/") or (part.is_attached and part.body.size > 200):
        return False
    if part.type == "image/svg+xml":
        return not part.name
    return attachments.is_ornament(Stream(part.content()).at_most(attachments.PICTURE_HEAD))


def _open(part: Part) -> IO[bytes]:
    """The label of a text's encoding is not in its bytes, so they are put into UTF-8."""
    charset = part.parameter("charset")
    is_labelled = part.type.startswith("text/") and charset not in ("", "us-ascii", "utf-8")
    if is_labelled and part.body.size < limits.BLOCK_BYTES:
        data = b"".join(part.content())
        if b"\0" not in data and not data.startswith((b"%PDF", b"{\\rtf")):
            return io.BytesIO(mail_headers.decode_labelled(data, charset).encode(errors="replace"))
    return as_file(part.content())


def _inner_headers(part: Part) -> mail_headers.Headers:
    head = Stream(part.content()).at_most(1 << 16).lstrip()
    return mail_headers.split(_in_memory(part.body.job, head))[0]


def _subject(part: Part) -> str:
    headers = _inner_headers(part) if part.type in _MESSAGES else {}
    return mail_headers.shown(headers.get("subject", b""))


def _forwarded(key: str, part: Part) -> Embedded:
    return mail_headers.as_member(key, _inner_headers(part), lambda: as_file(part.content()))


def _last_of_location(part: Part) -> str:
    location = mail_headers.shown(part.headers.get("content-location", b""))
    return unquote(location.partition("?")[0].rpartition("/")[2])[-100:]


def _rejoined(text: str) -> str:
    """Flowed text may be broken inside a word. Breaks between words do no harm, and stay."""
    lines = text.replace("\r\n", "\n").split("\n")
    parts = [lines[0]]
    for before, line in itertools.pairwise(lines):
        depth = len(line) - len(line.lstrip(">"))
        is_split = before.endswith(" ") and before[-2:-1].strip(" >") and before != "-- "
        if is_split and line[depth:] and depth == len(before) - len(before.lstrip(">")):
            parts[-1] = parts[-1][:-1]
            parts.append(line[depth:].removeprefix(" "))
        else:
            parts.append(f"\n{line}")
    return "".join(parts)


def _merged(versions: list[str]) -> Iterator[str]:
    """The versions of a body ought to agree, but either may say what the other does not."""
    known, room = "", _MOST_COMPARED
    for remaining, version in reversed(list(enumerate(versions))):
        lines = version.splitlines()
        if known and (room := room - len(lines) * len(known)) > 0:
            lines = [line for line in lines if _NOT_LETTERS.sub("", line) not in known]
        yield "\n".join(lines)
        known += _NOT_LETTERS.sub("", version) if remaining else ""
