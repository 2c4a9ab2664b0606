"""Cuts from each of many texts the one line that shows its matches best."""

import numpy as np
from numpy.typing import NDArray

from omnitui.kernels.compiler import helper, kernel
from omnitui.kernels.ops import Flags, Floats, Ints

Codes = NDArray[np.uint32]

# Columns of `matches`.
START, END, TERM = range(3)

_ELLIPSIS, _NEWLINE, _SPACE = map(ord, "…\n ")
_LEAD = 30
"""Characters shown before the first mark, since a narrow screen shows only a line's start."""
_MAX_WORD_LENGTH = 16


@helper
def _is_space(code: int) -> bool:
    """As `str.isspace`."""
    if code < 0x85:
        return 9 <= code <= 13 or 28 <= code <= 32
    wide = code in (0x85, 0xA0, 0x1680, 0x2028, 0x2029, 0x202F, 0x205F, 0x3000)
    return wide or 0x2000 <= code <= 0x200A


@helper
def _best_window(matches: Ints, weights: Floats, term_freqs: Ints, reach: int) -> int:
    """Where the stretch starts that holds the greatest weight of distinct terms."""
    term_freqs[:] = 0
    best = weight = 0.0
    best_start = first = 0
    for last in range(len(matches)):
        term = matches[last, TERM]
        weight += 0 if term_freqs[term] else weights[term]
        term_freqs[term] += 1
        while first < last:
            oldest = matches[first, TERM]
            if term_freqs[oldest] == 1:
                if matches[last, END] - matches[first, START] <= reach:
                    break
                weight -= weights[oldest]
            term_freqs[oldest] -= 1
            first += 1
        if weight > best + 1e-4:
            best, best_start = weight, matches[first, START]
    return best_start


@helper
def _copy(text: Codes, marked: Flags, start: int, line: Codes, marks: Flags) -> int:
    """Copy from `start`, with white space collapsed. Returns the length, or -1 if `line` fills."""
    length, gap = 0, False
    for at in range(start, len(text)):
        if _is_space(text[at]):
            gap = length > 0
            continue
        if gap and length < len(line):
            line[length], marks[length] = _SPACE, marked[at - 1]
            length += 1
        if length == len(line):
            return -1
        line[length], marks[length] = text[at], marked[at]
        length, gap = length + 1, False
    return length


@helper
def _start_before(text: Codes, mark: int, lead: int) -> int:
    """The start of a word, if there is one, shortly before `mark`. 0 if nothing is cut off."""
    start, blank = max(0, mark - lead), True
    for at in range(start):
        blank &= _is_space(text[at])
    if blank:
        return 0
    for at in range(start, mark + 1):
        if _is_space(text[at - 1]) and not _is_space(text[at]):
            return at
    return start


@kernel
def cut_excerpts(
    codes: Codes,
    bounds: Ints,
    matches: Ints,
    first: Ints,
    weights: Floats,
    term_freqs: Ints,
    marked: Flags,
    lines: Codes,
    marks: Flags,
    lengths: Ints,
    skipped: Ints,
) -> None:
    """Fill a row of `lines` and `marks` for each text, with its length and the lines `skipped`.

    Text `i` is `codes[bounds[i]:bounds[i + 1]]`, and has `matches[first[i]:first[i + 1]]`, in order
    of their ends. `term_freqs` has an item per term, and `marked`, which starts false, one per
    code. The rows are at least three long.
    """
    size = lines.shape[1]
    lead = min(_LEAD, size // 4)
    for row in range(len(lines)):
        text, flags = codes[bounds[row] : bounds[row + 1]], marked[bounds[row] : bounds[row + 1]]
        own, line, mark = matches[first[row] : first[row + 1]], lines[row], marks[row]
        for match in range(len(own)):
            flags[own[match, START] : own[match, END]] = True
        length = _copy(text, flags, 0, line, mark)
        start = 0
        if length < 0:
            window = _best_window(own, weights, term_freqs, size - lead - 2)
            start = _start_before(text, window, lead)
        if start:
            line[0], mark[0] = _ELLIPSIS, False
            length = _copy(text, flags, start, line[1:], mark[1:])
            length += length >= 0
        if length < 0:
            length = size - 1
            for at in range(size - 1, max(size // 2, size - _MAX_WORD_LENGTH), -1):
                if line[at] == _SPACE:
                    length = at
                    break
            line[length], mark[length] = _ELLIPSIS, False
            length += 1
        mark[length:] = False
        lengths[row], skipped[row] = length, 0
        for at in range(start):
            skipped[row] += text[at] == _NEWLINE
