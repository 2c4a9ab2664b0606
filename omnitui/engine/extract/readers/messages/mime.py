"""The parts of a MIME message, left in the file until they are wanted.

`email` holds a message several times over in memory, and goes through attachments line by line.
"""

import binascii
import contextlib
import dataclasses
import itertools
import re
from collections.abc import Iterator

from omnitui.engine.extract.job import ReadJob
from omnitui.engine.extract.readers.messages import mail_headers
from omnitui.engine.extract.readers.messages.mail_headers import Headers
from omnitui.engine.extract.readers.spans import Span

DEEPEST = 100
MOST_PARTS = 20_000
_TYPE = re.compile(rb'"?([\w.+-]+)\s*/\s*([\w.+-]+)')
_FIRST_DELIMITER = re.compile(rb"(?:(?!--).*\n)*+--(\S{1,200})\s*\n[Cc]ontent-")
_PREAMBLE_BYTES = 4096
_DASHED_LINE = re.compile(rb"\n--([^\n]{1,1000}+)(?![^\n])")
_PROSE = re.compile(rb"\s*\S{1,30} \S{1,30} \S")
_PADDED_BREAK = re.compile(rb"=[ \t]++(?=\r?\n)")
_UUENCODED = (b"x-uuencode", b"uuencode", b"x-uue", b"uue")


@dataclasses.dataclass
class Part:
    number: str
    """As IMAP counts them: `2.1`."""
    headers: Headers
    body: Span
    type: str
    parameters: dict[str, bytes]
    children: list["Part"] = dataclasses.field(default_factory=list)

    @property
    def name(self) -> str:
        disposition = mail_headers.parameters(self.headers.get("content-disposition", b""))
        return mail_headers.shown(disposition.get("filename") or self.parameters.get("name", b""))

    @property
    def is_attached(self) -> bool:
        return self.headers.get("content-disposition", b"").lower().startswith(b"attachment")

    def parameter(self, name: str) -> str:
        return self.parameters.get(name, b"").decode("latin-1").lower()

    def content(self) -> Iterator[bytes]:
        encoding = self.headers.get("content-transfer-encoding", b"").lower().strip(b'"; ')
        # A list's server may rewrite a body as plain text, and leave the label.
        if encoding.startswith(b"base64") and not _PROSE.match(self.body.head(200)):
            return mail_headers.from_base64(self.body.blocks())
        if encoding.startswith(b"quoted-printable"):
            return (binascii.a2b_qp(_PADDED_BREAK.sub(b"=", e)) for e in self.body.lines())
        if encoding in _UUENCODED:
            return map(_uudecoded, self.body.lines())
        return self.body.blocks()


def parsed(job: ReadJob, message: Span) -> Part:
    counter = itertools.count(1)

    def part_in(span: Span, number: str, default_type: str) -> Part:
        headers, body = mail_headers.split(span)
        value = headers.get("content-type", b"")
        named = _TYPE.match(value)
        kind = b"/".join(named.groups()).decode().lower() if named else default_type
        parameters = mail_headers.parameters(b";" + value[named.end() if named else 0 :])
        part = Part(number, headers, body, kind, parameters)
        if not kind.startswith("multipart/") or not (boundary := parameters.get("boundary")):
            return part
        if number.count(".") >= DEEPEST:
            job.leave_out(f"Parts that are nested more than {DEEPEST} deep are left out.")
            return dataclasses.replace(part, body=body.until(body.start))
        inner_type = "message/rfc822" if kind == "multipart/digest" else "text/plain"
        for index, inner in enumerate(_divided(body, _as_used(boundary.rstrip(), body)), 1):
            if next(counter) > MOST_PARTS:
                job.leave_out(f"Only the first {MOST_PARTS:,} parts of the message are read.")
                return part if part.children else dataclasses.replace(part, body=body.until(0))
            part.children.append(part_in(inner, f"{number}.{index}".lstrip("."), inner_type))
        return part

    return part_in(message, "", "text/plain")


def _as_used(declared: bytes, body: Span) -> bytes:
    """A gateway may rewrite the header and leave the body. Its first delimiter then decides."""
    first = _FIRST_DELIMITER.match(head := body.head(_PREAMBLE_BYTES))
    return first[1] if first and b"--" + declared not in head else declared


def _divided(body: Span, boundary: bytes) -> Iterator[Span]:
    start = None
    for offset, line in body.since(body.start - 1).find(_DASHED_LINE):
        if (mark := line[1].rstrip()) not in (boundary, boundary + b"--"):
            continue
        if start is not None:
            yield body.since(start).until(offset - (body.since(offset - 1).head(1) == b"\r"))
        if mark != boundary:
            return
        start = offset + len(line[0]) + 1
    if start is not None:
        yield body.since(start)


def _uudecoded(lines: bytes) -> bytes:
    data = bytearray()
    for line in lines.splitlines():
        if line and not line.startswith((b"begin ", b"end")):
            with contextlib.suppress(binascii.Error):
                # Some encoders add a character to each line.
                data += binascii.a2b_uu(line[: (((line[0] - 32) & 63) * 4 + 5) // 3])
    return bytes(data)
