"""Mail in MIME, Apple Mail and Outlook files: who, what about, the body, and what is attached."""

import email
import email.policy
import re
import struct
from collections.abc import Iterator
from email.header import decode_header
from email.message import Message
from typing import Any

from omnitui.engine.extract.decoding import decode
from omnitui.engine.extract.job import Content, ReadJob
from omnitui.engine.extract.pieces import Text
from omnitui.engine.extract.readers.web import visible_text

_HEADERS = ("Subject", "From", "To", "Cc", "Date")
_SEALED = ("multipart/encrypted", "application/pkcs7-mime", "application/x-pkcs7-mime")
_ATTACHMENTS = "Attachments are indexed by name only."
# Outlook's property numbers.
_OUTLOOK_HEADERS = {"Subject": ["0037"], "From": ["0C1A", "5D01"], "To": ["0E04"], "Cc": ["0E03"]}
_PLAIN, _HTML, _RTF = "1000", "1013", "1009"
_ATTACHMENT_NAMES = ("3707", "3704")
_CODE_PAGE = 0x3FFD


def read(job: ReadJob) -> Content:
    data = job.whole(working_copies=6)
    # Apple Mail puts the message's length before it, and a property list after it.
    if length := re.match(rb"(\d+) *\r?\n", data):
        data = data[length.end() : length.end() + int(length[1])]
    if b"\0" in data[:64] or data.startswith(b"\xef\xbb\xbf"):
        data = decode(data).encode()
    # The newer policies raise on many a real header.
    message = email.message_from_bytes(data, policy=email.policy.compat32)
    yield Text("\n\n".join(filter(str.strip, _message(job, message))))


def read_outlook(job: ReadJob, storage: Any) -> Content:
    code_page = _code_page(storage)

    def value(number: str, folder: str = "") -> str:
        if storage.exists(wide := f"{folder}__substg1.0_{number}001F"):
            return str(storage.openstream(wide).read().decode("utf-16-le", "replace"))
        for kind in ("001E", "0102"):
            if storage.exists(narrow := f"{folder}__substg1.0_{number}{kind}"):
                return decode(storage.openstream(narrow).read().rstrip(b"\0"), code_page)
        return ""

    headers = {name: " ".join(map(value, keys)).strip() for name, keys in _OUTLOOK_HEADERS.items()}
    parts = ["\n".join(f"{name}: {text}" for name, text in headers.items() if text)]
    parts.append(value(_PLAIN).strip() or visible_text(job, value(_HTML)) or _rich_body(storage))
    for folder in sorted({path[0] for path in storage.listdir() if "__attach" in path[0]}):
        if name := next(filter(None, (value(key, f"{folder}/") for key in _ATTACHMENT_NAMES)), ""):
            job.leave_out(_ATTACHMENTS)
            parts.append(f"Attachment: {name}")
    yield Text("\n\n".join(parts))


def _message(job: ReadJob, message: Message) -> Iterator[str]:
    yield "\n".join(f"{name}: {_header(message[name])}" for name in _HEADERS if name in message)
    yield from _body(job, message)


def _body(job: ReadJob, part: Message) -> Iterator[str]:
    kind, payload = part.get_content_type(), part.get_payload()
    children = (
        [each for each in payload if isinstance(each, Message)] if part.is_multipart() else []
    )
    if kind in _SEALED:
        job.leave_out("The body of the message is encrypted or sealed.")
    elif kind == "multipart/alternative" and children:
        yield from _merged(["\n\n".join(_body(job, child)) for child in children])
    elif children:
        for child in children:
            yield from _message(job, child) if kind == "message/rfc822" else _body(job, child)
    elif kind in ("text/plain", "text/html") or kind.startswith("multipart/"):
        data = part.get_payload(decode=True)
        text = decode(data, part.get_content_charset()) if isinstance(data, bytes) else ""
        if name := part.get_filename():
            yield f"Attachment: {_header(name)}"
        yield visible_text(job, text) if kind == "text/html" else text
    elif name := part.get_filename():
        job.leave_out(_ATTACHMENTS)
        yield f"Attachment: {_header(name)}"


def _merged(versions: list[str]) -> Iterator[str]:
    """The versions of a body ought to agree, but either may say what the other does not."""
    known = ""
    for version in reversed(versions):
        lines = version.splitlines()
        yield "\n".join(line for line in lines if not known or _letters(line) not in known)
        known += _letters(version)


def _letters(text: str) -> str:
    return re.sub(r"https?://\S+|[\W_]", "", text)


def _header(value: Any) -> str:
    words = decode_header(value)
    text = "".join(
        decode(word, label) if isinstance(word, bytes) else word for word, label in words
    )
    return " ".join(text.split())


def _code_page(storage: Any) -> str | None:
    table = storage.openstream("__properties_version1.0").read()
    for start in range(32, len(table) - 15, 16):
        _, number, _, value = struct.unpack_from("<HHII", table, start)
        if number == _CODE_PAGE:
            return f"cp{value}"
    return None


def _rich_body(storage: Any) -> str:
    if not storage.exists(name := f"__substg1.0_{_RTF}0102"):
        return ""
    import compressed_rtf

    from omnitui.engine.extract.readers.prose import converted

    return converted(compressed_rtf.decompress(storage.openstream(name).read()), "rtf").text
