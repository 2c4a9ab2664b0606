"""Mailboxes in every dialect of mbox. Each message is a member, and its key is its offset."""

import codecs
import re
from collections.abc import Iterator
from functools import partial
from typing import IO

from omnitui.engine.extract.job import Content, Embedded, ReadJob
from omnitui.engine.extract.readers.messages import mail_headers
from omnitui.engine.extract.readers.messages.mail_headers import Headers
from omnitui.engine.extract.readers.spans import Span, as_file
from omnitui.engine.extract.readers.text import plain

# Not every program escapes "From " in a body, so a separator has a date in it and a header after
# it. Some write no date, and then the header must be a usual one.
_DATED = rb"(?=[^\n]{0,300}\d:\d\d)(?=[^\n]{0,300}\d{4})[^\n]{0,400}+\n(?=>From |[\w.-]{1,80}:)"
_UNDATED = (
    rb"[^\n]{0,400}+\n(?=(?i:X-[\w-]{1,80}|Return-Path|Received|Delivered-To|Message-ID"
    rb"|MIME-Version):)|(?:[^\s@]{0,200}+@\S{0,200}+|MAILER-DAEMON|-|)[ \r]{0,9}\n(?=[\w-]{1,80}:)"
)
_SEPARATOR = re.compile(rb"\nFrom (?:%b|%b)" % (_DATED, _UNDATED))
_USUAL_HEADERS = frozenset(["from", "to", "subject", "date", "message-id", "received"])
_ESCAPED = re.compile(rb"\n>(>*From )")
_LOOKAHEAD = 2048
# Thunderbird only marks what is deleted, until the folder is compacted.
_DELETED = {"x-mozilla-status": 0x8, "x-mozilla-status2": 0x200000}


def read(job: ReadJob) -> Content:
    """From where the file stands, which is past its old messages if it has only grown."""
    box = Span(job, job.file.tell(), job.size)
    if job.wanted is not None:
        for start in sorted(int(key) for key in job.wanted if key.isdecimal()):
            yield _member(start, *_message_at(box.since(start))[:2])
        return
    is_resumed, head = box.start > 0, box.head(_LOOKAHEAD)
    box = box.since(box.start + len(head) - len(head.removeprefix(codecs.BOM_UTF8).lstrip()))
    if box.size and not _is_message(box):
        if (start := _next_separator(box)) == box.end and not is_resumed:
            job.file.seek(0)
            yield from plain.read(job)
            return
        job.leave_out("Text that belongs to no message is left out.")
        box = box.since(start)
    while box.size and job.recipe.members:
        headers, message, end = _message_at(box)
        if not _is_deleted(headers):
            yield _member(box.start, headers, message)
        job.host.heartbeat()
        box = box.since(end)


def holds_several(file: Span) -> bool:
    """Whether a file that is named as one message is a mailbox."""
    return file.head(5) == b"From " and _message_at(file)[2] < file.end


def _is_message(rest: Span) -> bool:
    """The first may have an odd separator, or none. Prose may start with "From " too."""
    usual = _USUAL_HEADERS.intersection(mail_headers.split(rest)[0])
    return len(usual) > (0 if _SEPARATOR.match(b"\n" + rest.head(_LOOKAHEAD)) else 1)


def _message_at(box: Span) -> tuple[Headers, Span, int]:
    """The first message, and where the next starts."""
    head = box.head(_LOOKAHEAD)
    start = box.start + (head.find(b"\n") + 1 if head.startswith(b"From ") else 0)
    headers, body = mail_headers.split(box.since(start).until(end := _next_separator(box)))
    end = _declared_end(headers, Span(box.job, body.start, box.end), end)
    tail = box.since(max(start, end - 4)).until(end).head(4)
    blank_line = 2 if tail == b"\r\n\r\n" else tail.endswith(b"\n\n")
    return headers, box.since(start).until(end - blank_line), end


def _next_separator(box: Span) -> int:
    return next((offset + 1 for offset, _ in box.find(_SEPARATOR)), box.end)


def _declared_end(headers: Headers, body: Span, found: int) -> int:
    """mboxcl2 gives the length of a body instead of escaping it. Others leave stale lengths."""
    length = headers.get("content-length", b"")
    if not length.isdigit() or len(length) > 15 or not found < body.start + int(length) <= body.end:
        return found
    after = body.since(body.start + int(length) - 1)
    head = after.head(_LOOKAHEAD)
    gap = len(head) - len(head[1:].lstrip(b"\r\n"))
    is_right = gap == after.size or _SEPARATOR.match(head, gap - 1)
    return after.start + gap if is_right else found


def _is_deleted(headers: Headers) -> bool:
    return any(
        re.fullmatch(rb"[0-9a-fA-F]{4,8}", headers.get(name, b"")) and int(headers[name], 16) & flag
        for name, flag in _DELETED.items()
    )


def _member(offset: int, headers: Headers, message: Span) -> Embedded:
    return mail_headers.as_member(str(offset), headers, partial(_open, message), message.size)


def _open(message: Span) -> IO[bytes]:
    return as_file(_unescaped(message))


def _unescaped(message: Span) -> Iterator[bytes]:
    for lines in message.lines():
        yield _ESCAPED.sub(rb"\n\1", b"\n" + lines)[1:] if b">From " in lines else lines
