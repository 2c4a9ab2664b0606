"""Separates columns of prose whose lines alternate in the file, and leaves tables and forms."""

import re
import statistics
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from omnitui.engine.extract.readers.pdf.glyphs import Line
from omnitui.engine.extract.readers.pdf.library import Page, mupdf

_MIN_LINES = 3
_MIN_CHARACTERS = 14
_MAX_LINES = 2000
_MAX_DEPTH = 4
_WORD = re.compile(r"[\u2e80-\ud7ff]{1,2}|[\u0e00-\u0eff]{1,5}|[^\W\d_]+")
_SENTENCE_END = tuple(".!?:;。！？：؟")


class _Placed(NamedTuple):
    number: int
    """Its place in the file."""
    left: float
    top: float
    right: float
    bottom: float
    text: str


def may_be_interleaved(blocks: Sequence[Any], rotation: int) -> bool:
    """Judged from MuPDF's blocks alone, which cost no more than the text does."""
    crossings, last = 0, None
    for x0, y0, x1, y1, text, *_ in blocks:
        left, top, right, bottom = (y0, x0, y1, x1) if rotation % 180 else (x0, y0, x1, y1)
        lengths = sorted(map(len, text.splitlines()))
        long = sum(length >= _MIN_CHARACTERS for length in lengths)
        if not long:
            continue
        # A line is over two letters high. With lines side by side, a block is too low for that.
        pitch, letter = (bottom - top) / len(lengths), (right - left) / lengths[-1]
        if long > 1 and pitch < (1.3 if text.isascii() else 1.1) * letter:
            crossings += long
        elif last and (left > last[1] or right < last[0]):
            crossings += 1
        last = left, right
    return crossings >= 2 * _MIN_LINES - 1


def in_column_order(page: Page, lines: list[Line], *, right_to_left: bool) -> list[Line]:
    if len(lines) > _MAX_LINES:
        return lines
    matrix, placed = page.rotation_matrix, []
    for number, line in enumerate(lines):
        if text := line.text.strip():
            left, top, right, bottom = mupdf.Rect(line.box) * matrix if page.rotation else line.box
            if right_to_left:
                left, right = -right, -left
            placed.append(_Placed(number, left, top, right, bottom, text))
    order = [each.number for each in _ordered(placed, lambda: _rule_heights(page), _MAX_DEPTH)]
    return lines if order == sorted(order) else [lines[number] for number in order]


def _ordered(lines: list[_Placed], rules: Callable[[], list[float]], depth: int) -> list[_Placed]:
    """Takes out the first pair of columns that it finds, and then looks in what is left."""
    for gutter in _gutters(lines) if depth else ():
        for band in _bands(lines, gutter):
            first = [line for line in band if line.right <= gutter]
            second = [line for line in band if line.right > gutter]
            if not _alternate(first, second) or not _are_prose(first, second):
                continue
            if _is_ruled(band, rules()):
                continue
            taken, start = set(band), min(line.number for line in band)
            before = [line for line in lines if line.number < start]
            after = [line for line in lines if line.number > start and line not in taken]
            parts = (before, sorted(first), sorted(second), after)
            return [line for part in parts for line in _ordered(part, rules, depth - 1)]
    return lines


def _gutters(lines: Sequence[_Placed]) -> list[float]:
    """Just left of each place where a line begins that follows, in the file, one to its left."""
    starts = sorted(
        line.left - (line.bottom - line.top) / 4
        for before, line in pairwise(lines)
        if before.right < line.left and len(line.text) >= _MIN_CHARACTERS
    )
    gutters: list[float] = []
    for start, later in zip(starts, starts[_MIN_LINES - 1 :], strict=False):
        if later - start < 25 and (not gutters or start - gutters[-1] > 5):
            gutters.append(start)
    return gutters


def _bands(lines: Sequence[_Placed], gutter: float) -> Iterator[list[_Placed]]:
    """Stretches of the page that no line across the gutter, and no wide blank, interrupts."""
    band: list[_Placed] = []
    reach = 0.0
    for line in sorted(lines, key=lambda line: line.top):
        crosses = line.left < gutter < line.right
        if band and (crosses or line.top - reach > 1.8 * (line.bottom - line.top)):
            yield band
            band = []
        if not crosses:
            reach = max(reach, line.bottom) if band else line.bottom
            band.append(line)
    yield band


def _alternate(first: Sequence[_Placed], second: Sequence[_Placed]) -> bool:
    """Line by line. Cells of several lines, each written whole, are a table's and in order."""
    sides = sorted([(line.number, 0) for line in first] + [(line.number, 1) for line in second])
    switches = sum(one != other for (_, one), (_, other) in pairwise(sides))
    fewer = min(len(first), len(second))
    return fewer >= _MIN_LINES and switches > 1.3 * fewer


def _are_prose(first: Sequence[_Placed], second: Sequence[_Placed]) -> bool:
    # Further columns may lie beyond the second.
    edge = statistics.median_low(sorted(line.left for line in second)[: len(first)])
    second = [line for line in second if line.left < edge + 3 * (line.bottom - line.top)]
    columns = [sorted(column, key=lambda line: line.top) for column in (first, second)]
    if not all(map(_is_filled_with_words, columns)):
        return False
    if all(_share_running_on(column) >= 0.4 for column in columns):
        return True
    narrow, wide = sorted(map(_width, columns))
    return narrow > 0.75 * wide and all(_median_words(column) >= 6 for column in columns)


def _is_filled_with_words(column: Sequence[_Placed]) -> bool:
    if len(column) < _MIN_LINES or _median_words(column) < 3:
        return False
    height = statistics.median(line.bottom - line.top for line in column)
    pitch = statistics.median(below.top - above.top for above, below in pairwise(column))
    width, text = _width(column), "".join(line.text for line in column)
    full = sum(line.right - line.left > 0.7 * width for line in column)
    prompts = sum(line.text.endswith((":", "?", "_")) for line in column)
    return (
        0.5 * height < pitch < 2.2 * height
        and full >= 0.6 * len(column)
        and prompts < 0.4 * len(column)
        and sum(map(str.isdigit, text)) < 0.15 * len(text)
    )


def _share_running_on(column: Sequence[_Placed]) -> float:
    """The part of its lines whose sentence goes on in the next."""
    return statistics.mean(
        not above.text.endswith(_SENTENCE_END)
        and below.text[0].isalpha()
        and not below.text[0].isupper()
        for above, below in pairwise(column)
    )


def _width(column: Sequence[_Placed]) -> float:
    return sorted(line.right - line.left for line in column)[len(column) * 9 // 10]


def _median_words(column: Sequence[_Placed]) -> float:
    return statistics.median(len(_WORD.findall(line.text)) for line in column)


def _is_ruled(band: Sequence[_Placed], rules: Sequence[float]) -> bool:
    top, bottom = min(line.bottom for line in band), max(line.top for line in band)
    within = {round(height / 3) for height in rules if top - 2 < height < bottom + 2}
    return len(within) >= max(2, len(band) / 8)


def _rule_heights(page: Page) -> list[float]:
    """The upper and lower edges of the page's wide lines and boxes."""
    heights = []
    for path in page.get_cdrawings():
        for kind, *points in path["items"]:
            if kind in ("l", "re"):
                corners = points[0] if kind == "re" else (*points[0], *points[1])
                box = (mupdf.Rect(corners) * page.rotation_matrix).normalize()
                if box.width > page.rect.width / 6:
                    heights += [box.y0, box.y1]
    return heights
