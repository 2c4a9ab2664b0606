"""Evernote's exports. Each note is a member, as a web page, and so is each of its attachments.

An XML parser would hold each attachment whole, and stop at the first entity or byte out of place.
"""

import contextlib
import dataclasses
import datetime
import html
import io
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import IO

from omnitui.engine.extract import limits
from omnitui.engine.extract.decoding import decode
from omnitui.engine.extract.job import Content, Embedded, ReadJob
from omnitui.engine.extract.readers.messages import attachments, mail_headers
from omnitui.engine.extract.readers.spans import Span, Stream, as_file, whole_file
from omnitui.engine.extract.readers.text import escapes
from omnitui.engine.results import Metadata

_TAG = re.compile(
    rb"<(/?)(note|title|content|created|tag|author|source-url|resource|data|mime|file-name)"
    rb"(?:\s[^<>]{0,200})?(?<!/)>"
)
_SECTION = re.compile(r"<!\[CDATA\[(.*?)(?:\]\]>|\Z)", re.DOTALL)
_PROLOGUE = re.compile(r"\s*(<[?!][^<>]*>\s*){0,2}")
_ENCRYPTED = re.compile(r"<en-crypt\b[^<>]*>[^<]*")
_LONGEST_FIELD = 4096
_MOST_FIELDS = 10_000

_Fields = defaultdict[str, list[Span]]


@dataclasses.dataclass
class _Note:
    offset: int
    fields: _Fields = dataclasses.field(default_factory=lambda: defaultdict(list))
    resources: list[_Fields] = dataclasses.field(default_factory=list)


def read(job: ReadJob) -> Content:
    """A note's key is its offset, and an attachment's adds its number."""
    file = whole_file(job)
    if job.wanted is not None:
        offsets = {key.partition(".")[0] for key in job.wanted}
        for offset in sorted(map(int, filter(str.isdecimal, offsets))):
            if note := next(_notes(file.since(offset)), None):
                yield from _members(job, note)
        return
    has_notes = False
    for note in _notes(file):
        has_notes = True
        if not job.recipe.members:
            return
        yield from _members(job, note)
    if not has_notes:
        job.file.seek(0)
        yield from escapes.read_xml(job)


def _notes(file: Span) -> Iterator[_Note]:
    note, field, start, count = None, "", 0, 0
    for offset, tag in file.find(_TAG):
        is_end, name = tag[1], tag[2].decode()
        if field == "content" and name not in ("content", "note"):
            continue
        if note and field and (count := count + 1) <= _MOST_FIELDS:
            is_of_resource = note.resources and field in ("data", "mime", "file-name")
            fields = note.resources[-1] if is_of_resource else note.fields
            fields[field].append(file.since(start).until(offset))
        field, start = "", offset + len(tag[0])
        if name == "note":
            if note and (note.fields or note.resources):
                yield note
            note, count = None if is_end else _Note(offset), 0
        elif note and not is_end:
            if name != "resource":
                field = name
            elif len(note.resources) < _MOST_FIELDS:
                note.resources.append(defaultdict(list))
    if note:
        file.job.leave_out("The file is truncated, so its last note may not be whole.")
        if field == "content":
            note.fields[field].append(file.since(start))
        yield note


def _members(job: ReadJob, note: _Note) -> Iterator[Embedded]:
    title = _first(note.fields, "title") or "Untitled"
    author = mail_headers.person(_first(note.fields, "author"), "")
    origin = Metadata(_time(_first(note.fields, "created")), by=author)
    name = mail_headers.file_name(title, "html")
    page = partial(_page, job, note, title)
    yield Embedded(str(note.offset), name, page, title=title, metadata=origin)
    for number, resource in enumerate(note.resources, 1):
        if not resource["data"]:
            continue
        data, kind = resource["data"][0], _first(resource, "mime")
        head = Stream(mail_headers.from_base64(data.blocks())).at_most(attachments.PICTURE_HEAD)
        if not (kind.startswith("image/") and attachments.is_ornament(head)):
            name = f"{title}/{attachments.file_name(_first(resource, 'file-name'), kind)}"
            yield Embedded(f"{note.offset}.{number}", name, partial(_open, data), metadata=origin)


def _open(data: Span) -> IO[bytes]:
    return as_file(mail_headers.from_base64(data.blocks()))


def _page(job: ReadJob, note: _Note, title: str) -> IO[bytes]:
    content = ""
    for span in note.fields["content"][:1]:
        if span.size > limits.TEXT_BYTES:
            job.leave_out(f"Only the start of the note {title} is read.")
        job.host.reserve(8 * min(span.size, limits.TEXT_BYTES))
        content = _value(span, limits.TEXT_BYTES)
    content, encrypted = _ENCRYPTED.subn("", _PROLOGUE.sub("", content, count=1))
    if encrypted:
        job.leave_out("Encrypted text in notes is left out.")
    tags = ", ".join(map(_value, note.fields["tag"]))
    before = [_first(note.fields, "author"), tags and f"Tags: {tags}"]
    # The other titles are those of its tasks.
    after = [*map(_value, note.fields["title"][1:]), _first(note.fields, "source-url")]
    names = (_first(resource, "file-name") for resource in note.resources)
    after += map(attachments.mention, filter(None, names))
    page = (
        f'<!DOCTYPE html><html><meta charset="utf-8"><body><h1>{html.escape(title)}</h1>\n'
        f"{_paragraphs(before)}{content}\n{_paragraphs(after)}"
    )
    return io.BytesIO(page.encode(errors="replace"))


def _paragraphs(lines: list[str]) -> str:
    return "".join(f"<p>{html.escape(line)}</p>\n" for line in lines if line)


def _first(fields: _Fields, name: str) -> str:
    return _value(fields[name][0]) if fields[name] else ""


def _value(span: Span, most_bytes: int = _LONGEST_FIELD) -> str:
    parts = _SECTION.split(decode(span.head(most_bytes)))
    with contextlib.suppress(ValueError):  # A reference of thousands of digits.
        parts[::2] = map(html.unescape, parts[::2])
    return "".join(parts).strip()


def _time(text: str) -> float | None:
    with contextlib.suppress(ValueError, OverflowError, OSError):
        return datetime.datetime.fromisoformat(text).timestamp()
    return None
