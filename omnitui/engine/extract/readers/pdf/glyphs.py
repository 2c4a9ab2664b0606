"""A page's text as lines of placed characters, which is the form in which it is mended."""

import functools
import re
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from omnitui.engine.extract.readers.pdf.library import native

UNMAPPED = re.compile("[\ufffd\ue000-\uf8ff\U000f0000-\U0010ffff\0-\x08\x0b-\x1f\x7f-\x9f]")
"""What a glyph comes out as when its font does not say which letter it is."""
WORD_GAP = 0.15
"""In ems. From here on MuPDF puts a space between two glyphs."""


@dataclass(slots=True)
class Glyph:
    text: str
    start: float
    end: float
    """Measured along its line."""
    size: float
    font: Any
    """MuPDF's own structure."""
    origin: tuple[float, float]
    inferred: bool
    """A space that is not in the file, and stands for a gap."""

    @property
    def font_name(self) -> str:
        """Without the tag of its subset."""
        return str(native.ll_fz_font_name(self.font)).rpartition("+")[2]

    @property
    def font_address(self) -> int:
        return int(self.font.this)


class Line:
    """Its glyphs are fetched when they are first asked for, as most lines need no mending."""

    def __init__(self, source: Any, text: str | None) -> None:
        self._source, self._text = source, text
        self._glyphs: list[Glyph] | None = None

    @property
    def text(self) -> str:
        if self._glyphs is None and self._text is not None:
            return self._text
        return text_of(self.glyphs)

    @property
    def glyphs(self) -> list[Glyph]:
        if self._glyphs is None:
            self._glyphs = list(_glyphs_of(self._source, *self.direction))
        return self._glyphs

    @glyphs.setter
    def glyphs(self, glyphs: list[Glyph]) -> None:
        self._glyphs = glyphs

    @functools.cached_property
    def box(self) -> tuple[float, float, float, float]:
        box = self._source.bbox
        return box.x0, box.y0, box.x1, box.y1

    @functools.cached_property
    def direction(self) -> tuple[float, float]:
        return self._source.dir.x, self._source.dir.y

    @property
    def is_mirrored(self) -> bool:
        (cos, sin), quad = self.direction, self._source.first_char.quad
        return bool(cos * (quad.ul.y - quad.ll.y) - sin * (quad.ul.x - quad.ll.x) > 0)

    @property
    def baseline(self) -> float:
        (x, y), (cos, sin) = self.glyphs[0].origin, self.direction
        return y * cos - x * sin

    def cover(self, other: "Line") -> None:
        """Grow the box until it holds another line's."""
        (a, b, c, d), (e, f, g, h) = self.box, other.box
        self.box = min(a, e), min(b, f), max(c, g), max(d, h)


def lines_of(text_page: Any, text: str) -> list[Line]:
    """`text` is that of `text_page`. The lines point into it, so it must outlive them."""
    sources = []
    for block in text_page.this:
        if block.m_internal.type == native.FZ_STEXT_BLOCK_TEXT:
            line = block.begin().m_internal
            while line:
                sources += [line] if line.first_char else []
                line = line.next
    texts = text.split("\n")[:-1]
    if len(texts) != len(sources):  # a line is off the page, or has a line end of its own
        return [Line(source, None) for source in sources]
    return list(map(Line, sources, texts))


def text_of(glyphs: Iterable[Glyph]) -> str:
    return "".join([glyph.text for glyph in glyphs])


def gap(before: Glyph, after: Glyph) -> float:
    """In ems."""
    return (after.start - before.end) / (max(before.size, after.size) or 1)


def space_between(before: Glyph, after: Glyph) -> Glyph:
    return Glyph(" ", before.end, after.start, after.size, after.font, before.origin, True)


def _glyphs_of(line: Any, cos: float, sin: float) -> Iterator[Glyph]:
    char = line.first_char
    while char:
        origin, quad = char.origin, char.quad
        x, y, left, right = origin.x, origin.y, quad.ll, quad.lr
        start = x * cos + y * sin
        end = start + abs((right.x - left.x) * cos + (right.y - left.y) * sin)
        text = chr(code) if 0 <= (code := char.c) <= sys.maxunicode else "\ufffd"
        inferred = bool(char.flags & native.FZ_STEXT_SYNTHETIC)
        yield Glyph(text, start, end, char.size, char.font, (x, y), inferred)
        char = char.next
