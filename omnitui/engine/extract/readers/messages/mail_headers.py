"""The headers of a message or of a part of one, however badly they were written."""

import binascii
import contextlib
import datetime
import email.utils
import functools
import itertools
import re
import string
from collections.abc import Callable, Iterable, Iterator
from typing import IO
from urllib.parse import unquote_to_bytes

from omnitui.engine.extract.decoding import clean_text, decode
from omnitui.engine.extract.job import Embedded
from omnitui.engine.extract.readers.spans import Span
from omnitui.engine.results import Metadata

Headers = dict[str, bytes]
"""The first of each name, by that name in lower case."""

YEARS = range(1971, 2200)
"""Others come from a clock that was never set, or stand for no date."""
_MOST_BYTES = 1 << 20
_FIELDS = re.compile(rb"(?:(?:[!-9;-~]*+:|[ \t]|>?From )[^\n]*+(?:\n|\Z))*+")
_FIELD = re.compile(rb"^([!-9;-~]++) *:([^\n]*+(?:\n[ \t][^\n]*+)*+)", re.MULTILINE)
_STRAY_LINES = re.compile(
    rb"(?:[^\r\n][^\n]*+\n){1,20}?(?=(?:Content-[\w-]+|MIME-Version|Message-ID|Date|To|Subject):)",
    re.IGNORECASE,
)
_BLANK_LINE = re.compile(rb"\r*\n")
_ENCODED_WORD = re.compile(r"=\?([^?\s*]*+)[^?\s]*+\?([bBqQ])\?((?:[^?]|\?(?!=)){0,2000}+)\?=")
_PARAMETER = re.compile(
    rb';\s*+([^\s;=*]++)(?:\*(\d{1,4}))?(\*?)\s*+=\s*+("(?:\\.|[^"\\])*+"|[^;]*+)'
)
_TWELVE_HOURS = re.compile(r"(?:at )?(\d\d?)((?::\d\d){1,2}) ?([AaPp])[Mm]\b")
_ODD_ZONE = re.compile(r"(?<=:\d\d) (?:GMT|UTC)?([+-]\d\d):?(\d\d)")
_NOT_BASE_64 = bytes(set(range(256)) - set(f"{string.ascii_letters}{string.digits}+/=".encode()))
# Their bytes are all ASCII, so only the label tells them from it.
_SEVEN_BIT = ("utf-7", "unicode-1-1-utf-7", "iso-2022-kr", "hz-gb-2312")
_MOST_ENCODED_WORDS = 1000
"""In one header. The encoding of each may have to be guessed, which is slow."""
_LONGEST_SUBJECT, _LONGEST_SENDER = 160, 200


def split(part: Span) -> tuple[Headers, Span]:
    """The headers and the body."""
    size = 4096
    while True:
        head = part.head(size)
        end = _end_of_fields(head)
        if len(head) < size or head.find(b"\n", end) >= 0 or size >= _MOST_BYTES:
            break
        size *= 4
    found = reversed(_FIELD.findall(head, 0, end))
    headers = {name.decode().lower(): value.strip() for name, value in found}
    blank = _BLANK_LINE.match(head, end)
    return headers, part.since(part.start + (blank.end() if blank else end))


# Senders recur, each is shown several times, and guessing a code page takes milliseconds.
@functools.lru_cache(128)
def shown(value: bytes) -> str:
    """On one line, with its encoded words undone."""
    return _without_encoded_words(decode(value))


def decode_labelled(data: bytes, charset: str | None) -> str:
    if charset and charset.lower() in _SEVEN_BIT and data.isascii():
        return data.decode(charset.lower(), "replace")
    if charset and charset.lower() in ("utf-16le", "utf-16be"):
        return data.decode(charset, "replace")
    return decode(data, charset)


def parameters(value: bytes) -> dict[str, bytes]:
    """Those of RFC 2231 are joined, and come in UTF-8."""
    sections: dict[str, dict[int, tuple[bytes, bool]]] = {}
    for name, number, star, text in _PARAMETER.findall(re.sub(rb"\r?\n", b"", value)):
        text = text.strip()
        if text.startswith(b'"'):
            text = re.sub(rb'\\([\\"])', rb"\1", text[1:].removesuffix(b'"'))
        index = int(number or 0) if number or star else -1
        found = sections.setdefault(name.decode("latin-1").lower(), {})
        found.setdefault(index, (text, bool(star)))
    return {name: _joined(found) for name, found in sections.items()}


def as_member(
    key: str, headers: Headers, content: Callable[[], IO[bytes]], size: int | None = None
) -> Embedded:
    subject, (name, address) = shown(headers.get("subject", b"")), _sender(headers)
    title = titled(subject, name or address, _sent(headers))
    return Embedded(key, file_name(subject, "eml"), content, size, title, metadata(headers))


def metadata(headers: Headers) -> Metadata:
    moment = _sent(headers)
    return Metadata(moment.timestamp() if moment else None, "sent", person(*_sender(headers)))


def titled(subject: str, sender: str, moment: datetime.datetime | None) -> str:
    day = moment.date().isoformat() if moment else ""
    return " · ".join(filter(None, (subject[:_LONGEST_SUBJECT] or "(no subject)", sender, day)))


def file_name(subject: str, extension: str) -> str:
    return f"{subject[:_LONGEST_SUBJECT].replace('/', ' ').strip() or 'message'}.{extension}"


def person(name: str, address: str) -> str:
    text = f"{name} <{address}>" if name and address and name != address else name or address
    return " ".join(clean_text(text).split())


def _sender(headers: Headers) -> tuple[str, str]:
    """The name and the address. `email.utils.parseaddr` gives up on a comma that is not quoted."""
    text = shown(headers.get("from") or headers.get("sender", b""))[:_LONGEST_SENDER]
    if match := re.match(r"(.*)<([^<>]*)>", text):
        return match[1].replace('\\"', '"').strip("\"' "), match[2].strip()
    if match := re.fullmatch(r"([^()]+)\((.*)\)", text):
        return match[2].strip(), match[1].strip()
    return "", text


def _sent(headers: Headers) -> datetime.datetime | None:
    """In the sender's zone. If that cannot be read, when it was received."""
    for value in (headers.get("date", b""), headers.get("received", b"").rpartition(b";")[2]):
        text = _standard(value[:100].decode("latin-1").strip())
        for parse in (email.utils.parsedate_to_datetime, datetime.datetime.fromisoformat):
            with contextlib.suppress(ValueError, OverflowError, IndexError):
                if (moment := parse(text)).year not in YEARS:
                    break
                is_universal = moment.tzinfo is None and "-0000" in text
                return moment.replace(tzinfo=datetime.UTC) if is_universal else moment
    return None


def _standard(date: str) -> str:
    """`email` passes over a PM, and a zone with a colon, and so gives another hour."""

    def in_24_hours(time: re.Match[str]) -> str:
        return f"{int(time[1]) % 12 + 12 * (time[3] in 'pP'):02}{time[2]}"

    return _ODD_ZONE.sub(r" \1\2", _TWELVE_HOURS.sub(in_24_hours, date))


def from_base64(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """Padding may be missing, or stand in the middle."""
    rest = b""
    for block in blocks:
        *padded, rest = (rest + block.translate(None, _NOT_BASE_64)).split(b"=")
        whole = len(rest) - len(rest) % 4
        yield b"".join(map(_from_unpadded, [*filter(None, padded), rest[:whole]]))
        rest = rest[whole:]
    yield _from_unpadded(rest)


def _from_unpadded(letters: bytes) -> bytes:
    return binascii.a2b_base64(letters[: len(letters) - (len(letters) % 4 == 1)] + b"==")


def _end_of_fields(head: bytes) -> int:
    """A line that was folded with no indent does not end them, if usual ones come after it."""
    end = 0
    while fields := _FIELDS.match(head, end):
        end = fields.end()
        if not end or not (stray := _STRAY_LINES.match(head, end)):
            break
        end = stray.end()
    return end


def _without_encoded_words(text: str) -> str:
    if "=?" in text:
        text = "".join(_words(re.sub(r"\r?\n", "", text)))
    return " ".join(text.split())


def _words(text: str) -> Iterator[str]:
    """Neighbours are decoded together, since a character may be split between two."""
    run, charset, end = b"", "", 0
    for word in itertools.islice(_ENCODED_WORD.finditer(text), _MOST_ENCODED_WORDS):
        gap, end = text[end : word.start()], word.end()
        if run and not gap.strip():
            gap = ""
        data = word[3].encode(errors="replace")
        if word[2] in "qQ":
            data = binascii.a2b_qp(data, header=True)
        else:
            is_bad = len(data.translate(None, _NOT_BASE_64 + b"=")) % 4 == 1
            data = b" " if is_bad else b"".join(from_base64([data]))
        if gap or word[1].lower() != charset:
            yield decode_labelled(run, charset) + gap
            run, charset = b"", word[1].lower()
        run += data
    yield decode_labelled(run, charset) + text[end:]


def _joined(sections: dict[int, tuple[bytes, bool]]) -> bytes:
    if len(sections) > 1:
        sections.pop(-1, None)
    data, charset = b"", ""
    for index, (text, is_escaped) in sorted(sections.items()):
        if is_escaped and index == 0 and text.count(b"'") >= 2:
            label, _, text = text.split(b"'", 2)
            charset = label.decode("latin-1")
        data += unquote_to_bytes(text) if is_escaped else text
    return decode_labelled(data, charset).encode(errors="replace") if charset else data
