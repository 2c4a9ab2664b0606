"""Streams the text out of a document's XML, in memory that does not grow with the markup."""

import codecs
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import IO
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser
from xml.parsers import expat

from omnitui.engine.extract import limits
from omnitui.engine.extract.job import ReadJob
from omnitui.engine.extract.readers.documents.damage import contained
from omnitui.engine.extract.readers.documents.package import Package

_BLOCK = 1 << 13
_TREE_BYTES = 15
_DEFAULT_ALT_TEXT = "Picture"
_CONTROLS = bytes(set(range(32)) - set(b"\t\n\r"))
_CONTROLS_TO_SPACES = bytes.maketrans(_CONTROLS, b" " * len(_CONTROLS))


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
    attributes={"docPr": "descr"},
)
OPEN_DOCUMENT = Dialect(
    text=("p", "h", "title", "desc"),
    endings=dict.fromkeys(("p", "h", "title", "desc", "line-break"), "\n")
    | {"tab": "\t", "s": " "},
    skipped=("tracked-changes", "page-number", "binary-data"),
    units=("page",),
)


def units(job: ReadJob, stream: IO[bytes], dialect: "Dialect | Collector") -> Iterator[str]:
    """The text of each unit, and last whatever follows them. Damage raises after that."""
    collector = Collector(dialect) if isinstance(dialect, Dialect) else dialect
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = collector.start
    parser.EndElementHandler = collector.end
    parser.CharacterDataHandler = collector.characters
    try:
        for block in _blocks(job, stream):
            parser.Parse(block, not block)
            yield from collector.finished
            collector.finished.clear()
            if collector.length > 2 * limits.CHARACTERS:
                break
    except Exception:
        yield from (*collector.finished, collector.take())
        raise
    yield collector.take()


def text(job: ReadJob, package: Package, part: str, dialect: Dialect, called: str = "") -> str:
    """As much of a part's text as can be read. The note tells of the rest."""
    texts: list[str] = []
    with contained(job, called or f"Its part {part}"):
        texts += units(job, package.open(part), dialect)
    return "\n".join(filter(None, texts))


def tree(job: ReadJob, package: Package, part: str) -> Element:
    """For parts that are small."""
    stream, parser = package.open(part), XMLParser()
    job.host.reserve(_TREE_BYTES * package.size(part))
    for block in _blocks(job, stream):
        parser.feed(block)
    root: Element = parser.close()
    return root


def elements(job: ReadJob, stream: IO[bytes], within: tuple[str, ...]) -> Iterator[Element]:
    """The children of the root, each whole. For one named in `within`, its children instead.

    The parser builds them with no call into Python, which is what makes a large sheet quick.
    """
    builder = TreeBuilder()
    holder = builder.start("holder", {})
    parser = XMLParser(target=builder)

    def finished(parent: Element, is_open: bool) -> Iterator[Element]:
        children = list(parent)
        del parent[: len(children) - is_open]
        for child in children:
            may_grow = is_open and child is children[-1]
            if parent is holder or local(child.tag) in within:
                yield from finished(child, may_grow)
            elif not may_grow:
                yield child

    try:
        for block in _blocks(job, stream):
            parser.feed(block)
            yield from finished(holder, True)
        parser.close()
    except ParseError:
        yield from finished(holder, False)
        raise
    yield from finished(holder, False)


def local(name: str) -> str:
    """The name of an element or attribute, without its namespace."""
    return name.rpartition("}")[2]


def _blocks(job: ReadJob, stream: IO[bytes]) -> Iterator[bytes]:
    """The last is empty. What XML forbids and careless programs write is dropped."""
    with stream:
        block = stream.read(_BLOCK)
        is_wide = b"\0" in block[:4]
        block = block if is_wide else block.removeprefix(codecs.BOM_UTF8).lstrip()
        while block:
            yield block if is_wide else block.translate(_CONTROLS_TO_SPACES)
            job.host.heartbeat()
            block = stream.read(_BLOCK)
    yield b""


class Collector:
    def __init__(self, dialect: Dialect) -> None:
        self._dialect = dialect
        self.parts: list[str] = []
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
                if key.rpartition(":")[2] == wanted and value != _DEFAULT_ALT_TEXT:
                    self.add(f"\n{value}\n")

    def end(self, name: str) -> None:
        if self._skipping:
            self._skipping -= 1
            return
        name = name.rpartition(":")[2]
        self._inside -= name in self._dialect.text
        if (ending := self._dialect.endings.get(name)) and self.parts[-1:] != [ending]:
            self.add(ending)
        if name in self._dialect.units:
            self.finished.append(self.take())

    def characters(self, text: str) -> None:
        if self._inside and not self._skipping:
            self.add(text)

    def take(self) -> str:
        text, self.parts, self.length = "".join(self.parts), [], 0
        return re.sub(r"\n\s+", "\n", text).strip()

    def add(self, text: str) -> None:
        self.parts.append(text)
        self.length += len(text)
