"""The files inside a PDF: those of a portfolio, attachments, and those pinned to a page."""

import functools
import io
from collections.abc import Iterator
from typing import IO, Any

from omnitui.engine.extract.job import Embedded, ReadJob
from omnitui.engine.extract.readers.pdf import markup
from omnitui.engine.extract.readers.pdf.library import (
    ERRORS,
    Document,
    at_path,
    entries,
    native,
    string_at,
)

_NAME_KEYS = ("UF", "F", "Unix", "Mac", "DOS")
_DAMAGED = "Some attached files are damaged and are left out."


def embedded(job: ReadJob, document: Document, pages: int) -> Iterator[Embedded]:
    """The key of each is the number of its stream, so one that is listed twice is read once."""
    seen = set()
    for specification in _specifications(job, native.pdf_specifics(document.this), pages):
        job.host.heartbeat()
        try:
            streams = (at_path(specification, f"EF/{key}") for key in _NAME_KEYS)
            stream = next(filter(native.pdf_is_stream, streams), None)
            names = (string_at(specification, key) for key in _NAME_KEYS)
            name = next(filter(None, names), "").replace("\\", "/")
            # With no EF at all it only names a file elsewhere, which is never followed.
            if stream is None and native.pdf_is_dict(at_path(specification, "EF")):
                job.leave_out(_DAMAGED)
        except ERRORS:
            job.leave_out(_DAMAGED)
            continue
        if stream is not None and (key := str(native.pdf_to_num(stream))) not in seen:
            seen.add(key)
            size = max(0, native.pdf_to_int64(at_path(stream, "Params/Size")))
            yield Embedded(key, name, functools.partial(_opened, stream), size or None)


def _specifications(job: ReadJob, document: Any, pages: int) -> Iterator[Any]:
    catalogue = at_path(native.pdf_trailer(document), "Root")
    yield from _leaves(at_path(catalogue, "Names/EmbeddedFiles"))
    yield from entries(at_path(catalogue, "AF"))
    for number in range(pages):
        job.host.heartbeat()
        try:
            pinned = list(markup.annotations(native.pdf_lookup_page_obj(document, number)))
        except ERRORS:
            continue  # the page has its own note
        files = (at_path(annotation, "FS") for annotation in pinned)
        yield from filter(native.pdf_is_dict, files)


def _leaves(name_tree: Any) -> Iterator[Any]:
    """MuPDF's own reader of these trees keeps only one of two files of the same name."""
    pending, visited = [name_tree], set()
    while pending:
        node = pending.pop()
        if (number := native.pdf_to_num(node)) and number in visited:
            continue
        visited.add(number)
        yield from entries(at_path(node, "Names"))[1::2]
        kids = at_path(node, "Kids")
        if not (number := native.pdf_to_num(kids)) or number not in visited:
            visited.add(number)
            pending += reversed(entries(kids))


def _opened(stream: Any) -> IO[bytes]:
    return io.BufferedReader(_Decoded(native.pdf_open_stream(stream)))


class _Decoded(io.RawIOBase):
    """A stream's bytes, unpacked as they are read."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        target = native.python_mutable_buffer_data(buffer)
        return int(native.fz_read(self._stream, target, len(buffer)))
