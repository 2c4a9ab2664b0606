"""Streams the text out of a document's XML, in memory that does not grow with the markup."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import IO
from xml.parsers import expat

from omnitui.engine.extract import limits
from omnitui.engine.extract.job import ReadJob

_BLOCK = 1 << 18


@dataclass(frozen=True)
class Dialect:
    """Which elements mean what. Names are given without their prefixes."""

    text: tuple[str, ...]
    """Characters count only inside these."""
    endings: Mapping[str, str]
    """What the end of an element stands for."""
    skipped: tuple[str, ...] = ()
    attributes: Mapping[str, str] = field(default_factory=dict)
    """The attribute that holds an element's text."""
    units: tuple[str, ...] = ()
    """The end of one of these ends a slide or a sheet."""


OFFICE = Dialect(
    text=("t",),
    endings={"p": "\n", "br": "\n", "cr": "\n", "tab": "\t", "noBreakHyphen": "-"},
    # A fallback repeats its neighbour, and a field is a slide's number or date.
    skipped=("Fallback", "fld", "pPr", "del", "moveFrom"),
)
OPEN_DOCUMENT = Dialect(
    text=("p", "h"),
    endings={"p": "\n", "h": "\n", "line-break": "\n", "tab": "\t", "s": " "},
    skipped=("tracked-changes", "page-number", "binary-data"),
    units=("page",),
)


def units(job: ReadJob, stream: IO[bytes], dialect: Dialect) -> Iterator[str]:
    """The text of each unit, and last whatever follows them."""
    collector = _Collector(dialect)
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = collector.start
    parser.EndElementHandler = collector.end
    parser.CharacterDataHandler = collector.characters
    with stream:
        while collector.length <= 2 * limits.CHARACTERS:
            block = stream.read(_BLOCK)
            parser.Parse(block, not block)
            job.host.heartbeat()
            yield from collector.finished
            collector.finished.clear()
            if not block:
                break
    yield collector.take()


class _Collector:
    def __init__(self, dialect: Dialect) -> None:
        self._dialect = dialect
        self._parts: list[str] = []
        self._inside = self._skipping = 0
        self.length = 0
        self.finished: list[str] = []

    def start(self, name: str, attributes: dict[str, str]) -> None:
        name = name.rpartition(":")[2]
        if self._skipping or name in self._dialect.skipped:
            self._skipping += 1
            return
        self._inside += name in self._dialect.text
        if wanted := self._dialect.attributes.get(name):
            for key, value in attributes.items():
                if key.rpartition(":")[2] == wanted:
                    self._add(value + "\n")

    def end(self, name: str) -> None:
        if self._skipping:
            self._skipping -= 1
            return
        name = name.rpartition(":")[2]
        self._inside -= name in self._dialect.text
        if (ending := self._dialect.endings.get(name)) and self._parts[-1:] != [ending]:
            self._add(ending)
        if name in self._dialect.units:
            self.finished.append(self.take())

    def characters(self, text: str) -> None:
        if self._inside and not self._skipping:
            self._add(text)

    def take(self) -> str:
        text, self._parts, self.length = "".join(self._parts), [], 0
        return re.sub(r"\n\s+", "\n", text).strip()

    def _add(self, text: str) -> None:
        self._parts.append(text)
        self.length += len(text)
