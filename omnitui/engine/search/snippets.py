"""The stretch of a passage that best shows why it matched, with the query's words marked."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from omnitui.engine.locator import locator, place_of
from omnitui.engine.results import Span
from omnitui.engine.search.lexical import Wording
from omnitui.engine.store.words.analysis import analyse

_CUT = "…"
_LEAD = 30
"""Characters shown before the first mark, since a narrow screen shows only a snippet's start."""
_LONGEST_WORD = 16

_Match = tuple[int, int, int]
"""Start, end, and which of the query's terms."""


class Snippet(NamedTuple):
    text: str
    """One line."""
    marks: tuple[Span, ...]
    locator: str
    """That of the passage; for text located by line, the line on which the snippet starts."""


def snippets(
    passages: Sequence[tuple[str, str]], wording: Wording | None, size: int
) -> list[Snippet]:
    """For each (text, locator), a snippet of at most `size` characters."""
    lines = [" ".join(text.split()) for text, _ in passages]
    matches: list[list[_Match]] = [[] for _ in passages]
    weights: list[float] = []
    if wording is not None and len(wording.terms):
        weights = wording.weights.tolist()
        found = analyse(lines)
        order = wording.terms.argsort()
        place = wording.terms[order].searchsorted(found.term).clip(max=len(order) - 1)
        at = np.flatnonzero(wording.terms[order][place] == found.term)
        texts = found.first.searchsorted(at, side="right") - 1
        columns = (found.start[at].tolist(), found.end[at].tolist(), order[place[at]].tolist())
        for text, match in zip(texts.tolist(), zip(*columns, strict=True), strict=True):
            matches[text].append(match)
    return [
        _snippet(*passage, line, sorted(held), weights, size)
        for passage, line, held in zip(passages, lines, matches, strict=True)
    ]


def snippet_at(text: str, where: str, span: Span, size: int) -> Snippet:
    """A snippet around `span`, which counts in `text` with its white space collapsed."""
    return _snippet(text, where, " ".join(text.split()), [(*span, 0)], [1.0], size)


def _snippet(
    text: str, where: str, line: str, matches: list[_Match], weights: list[float], size: int
) -> Snippet:
    if size <= 2 * len(_CUT):
        return Snippet(line[:size], (), where)
    start, end = 0, len(line)
    if end > size:
        if matches:
            start = _start_before(line, _richest(matches, weights, size), size)
        end = _end_within(line, start, size - len(_CUT) * bool(start))
    shift = len(_CUT) * bool(start) - start
    marks: list[Span] = []
    for low, high, _ in matches:
        if start <= low < end:
            low, high = low + shift, min(high, end) + shift
            if marks and low <= marks[-1][1]:
                low, high = marks[-1][0], max(marks.pop()[1], high)
            marks.append((low, high))
    shown = _CUT * bool(start) + line[start:end] + _CUT * (end < len(line))
    if start and where.startswith("Line") and (place := place_of(where)):
        rest = text.split(None, line.count(" ", 0, start))[-1].lstrip()
        where = locator("line", place.number + text.count("\n", 0, len(text) - len(rest)))
    return Snippet(shown, tuple(marks), where)


def _richest(matches: list[_Match], weights: list[float], size: int) -> int:
    """Where the window starts that holds the greatest weight of distinct terms."""
    reach = size - min(_LEAD, size // 4) - 2 * len(_CUT)
    held = [0] * len(weights)
    best = weight = 0.0
    best_start, first = matches[0][0], 0
    for last, (_, end, term) in enumerate(matches):
        weight += 0 if held[term] else weights[term]
        held[term] += 1
        while first < last and (end - matches[first][0] > reach or held[matches[first][2]] > 1):
            gone = matches[first][2]
            held[gone] -= 1
            weight -= 0 if held[gone] else weights[gone]
            first += 1
        if weight > best + 1e-4:
            best, best_start = weight, matches[first][0]
    return best_start


def _start_before(line: str, mark: int, size: int) -> int:
    start = mark - min(_LEAD, size // 4)
    if start <= 0:
        return 0
    space = line.find(" ", start, mark)
    return space + 1 if space >= 0 else start


def _end_within(line: str, start: int, size: int) -> int:
    if len(line) - start <= size:
        return len(line)
    end = start + size - len(_CUT)
    space = line.rfind(" ", max(start + size // 2, end - _LONGEST_WORD), end + 1)
    return space if space > 0 else end
