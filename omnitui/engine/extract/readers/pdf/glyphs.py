"""A page's text as lines of placed characters, which is the form in which it is mended."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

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
    font: str
    origin: tuple[float, float]
    inferred: bool
    """A space that is not in the file, and stands for a gap."""


@dataclass(slots=True)
class Line:
    glyphs: list[Glyph]
    box: tuple[float, float, float, float]
    direction: tuple[float, float]

    @property
    def text(self) -> str:
        return text_of(self.glyphs)

    @property
    def baseline(self) -> float:
        (x, y), (cos, sin) = self.glyphs[0].origin, self.direction
        return y * cos - x * sin

    def cover(self, other: "Line") -> None:
        """Grow the box until it holds another line's."""
        (a, b, c, d), (e, f, g, h) = self.box, other.box
        self.box = min(a, e), min(b, f), max(c, g), max(d, h)


def lines_of(text_page: Any) -> list[Line]:
    lines = (line for block in text_page.extractRAWDICT()["blocks"] for line in block["lines"])
    return [placed for line in lines if (placed := _placed(line)).glyphs]


def text_of(glyphs: Iterable[Glyph]) -> str:
    return "".join([glyph.text for glyph in glyphs])


def gap(before: Glyph, after: Glyph) -> float:
    """In ems."""
    return (after.start - before.end) / (max(before.size, after.size) or 1)


def space_between(before: Glyph, after: Glyph) -> Glyph:
    return Glyph(" ", before.end, after.start, after.size, after.font, before.origin, True)


def _placed(line: dict[str, Any]) -> Line:
    cos, sin = line["dir"]
    # The two sides of a box that lie across the line.
    axis = int(abs(sin) > abs(cos))
    glyphs = []
    for span in line["spans"]:
        size, font = span["size"], span["font"]
        for char in span["chars"]:
            origin, box = char["origin"], char["bbox"]
            start = origin[0] * cos + origin[1] * sin
            end = start + box[axis + 2] - box[axis]
            glyphs.append(Glyph(char["c"], start, end, size, font, origin, char["synthetic"]))
    return Line(glyphs, line["bbox"], (cos, sin))
