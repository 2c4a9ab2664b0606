"""Puts the lines that OCR found in the order in which a person would read them."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_PROSE_WIDTH = 7
"""Columns whose lines are this many times their height are prose. Narrower ones are a table's."""


class Line(NamedTuple):
    text: str
    corners: NDArray[np.float32]
    """Four points, clockwise from the top left."""


class _Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float
    text: str


def in_reading_order(lines: list[Line], *, right_to_left: bool = False) -> str:
    """Cuts the page at its white gaps, again and again: columns first, then bands."""
    if not lines:
        return ""
    run = np.sum([line.corners[1] - line.corners[0] for line in lines], axis=0)
    cos, sin = run / (np.hypot(*run) or 1)
    boxes = []
    for text, corners in lines:
        x, y = (corners @ np.array([[cos, -sin], [sin, cos]])).T
        x = -x if right_to_left else x
        # The detector pads its boxes until those of neighbouring lines overlap.
        padding = np.ptp(y) / 4
        boxes.append(
            _Box(x.min() + padding, y.min() + padding, x.max() - padding, y.max() - padding, text)
        )

    rows, pending = [], [boxes]
    while pending:
        block = pending.pop()
        if len(parts := _divided(block)) > 1:
            pending += reversed(parts)
        else:
            rows.append(" ".join(box.text for column in _split(block, 0) for box in _down(column)))
    return "\n".join(rows)


def _divided(block: list[_Box]) -> list[list[_Box]]:
    columns = _split(block, 0)
    if len(columns) > 1 and sum(map(_is_prose, columns)) > 1:
        return columns
    bands = _split(block, 1)
    if len(bands) == 1:
        return bands
    gaps = [
        min(box.top for box in below) - max(box.bottom for box in above)
        for above, below in pairwise(bands)
    ]
    # The lines of one table cell are closer than its rows are.
    height = float(np.median([box.bottom - box.top for box in block]))
    if len(columns) > 1 and len(bands) <= 3 and max(gaps) < height:
        return [block]
    # Only the widest gaps are cut, so that columns under a headline stay whole.
    parts = [bands[0]]
    for gap, band in zip(gaps, bands[1:], strict=True):
        if gap >= 0.9 * max(gaps):
            parts.append(band)
        else:
            parts[-1] += band
    return parts


def _split(block: list[_Box], axis: int) -> list[list[_Box]]:
    """Groups with clear space between them, across (0) or down (1) the page."""
    groups: list[list[_Box]] = []
    reach = -np.inf
    for box in sorted(block, key=lambda box: box.top if axis else box.left):
        start, end = (box.top, box.bottom) if axis else (box.left, box.right)
        if start > reach:
            groups.append([])
        groups[-1].append(box)
        reach = max(reach, end)
    return groups


def _down(column: list[_Box]) -> list[_Box]:
    return [box for band in _split(column, 1) for box in sorted(band)]


def _is_prose(column: list[_Box]) -> bool:
    shapes = [(box.right - box.left) / max(1, 2 * (box.bottom - box.top)) for box in column]
    return len(column) > 2 and bool(np.median(shapes) > _PROSE_WIDTH)
