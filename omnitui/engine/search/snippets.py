"""The stretch of a passage that best shows why it matched, with the query's words marked."""

from collections.abc import Sequence

import numpy as np

from omnitui.engine.locator import locator, place_of
from omnitui.engine.results import Span
from omnitui.engine.search.request import Snippet
from omnitui.engine.search.words.lexical import WeightedTerms
from omnitui.engine.store.records import StoredPassage
from omnitui.engine.store.words.analysis import analyse, codes_of
from omnitui.kernels.ops import Floats, Ints
from omnitui.kernels.text.excerpts import cut_excerpts

_SHORTEST = 3
"""Room for a character between two ellipses."""


def snippets(
    passages: Sequence[StoredPassage], terms: WeightedTerms | None, size: int
) -> list[Snippet]:
    """For each passage, a snippet of at most `size` characters."""
    if terms is None or not len(terms.hashes):
        none = np.zeros((0, 3), np.int64), np.zeros(len(passages) + 1, np.int64)
        return _cut(passages, *none, np.zeros(0, np.float32), size)
    found = analyse([passage.text for passage in passages])
    hits = np.ascontiguousarray(found.term) == terms.hashes[:, None]
    at = np.flatnonzero(hits.any(axis=0))
    matches = np.stack([found.start[at], found.end[at], hits[:, at].argmax(axis=0)], axis=1)
    return _cut(passages, matches, at.searchsorted(found.first), terms.weights, size)


def snippet_at(text: str, where: str, span: Span, size: int) -> Snippet:
    """A snippet around one span of `text`."""
    matches, first = np.array([[*span, 0]]), np.array([0, 1])
    return _cut([StoredPassage(text, where, "text")], matches, first, np.ones(1, np.float32), size)[
        0
    ]


def _cut(
    passages: Sequence[StoredPassage], matches: Ints, first: Ints, weights: Floats, size: int
) -> list[Snippet]:
    if size < _SHORTEST:
        return [Snippet(" ".join(p.text.split())[:size], (), p.locator) for p in passages]
    codes, bounds = codes_of([passage.text for passage in passages])
    size = min(size, int(np.diff(bounds).max(initial=_SHORTEST)))
    lines = np.zeros((len(passages), size), np.uint32)
    marks = np.zeros((len(passages), size + 2), np.bool_)  # with a margin, so that each mark ends
    lengths, skipped = np.empty((2, len(passages)), np.int64)
    cut_excerpts(
        codes, bounds, matches, first, weights,
        np.empty(len(weights), np.int64), np.zeros(len(codes), np.bool_),
        lines, marks[:, 1:-1], lengths, skipped,
    )  # fmt: skip
    spans: list[list[Span]] = [[] for _ in passages]
    rows, edges = np.divmod(np.flatnonzero(marks[:, 1:] != marks[:, :-1]), size + 1)
    for row, (start, end) in zip(rows[::2].tolist(), edges.reshape(-1, 2).tolist(), strict=True):
        spans[row].append((start, end))
    shown = lines.tobytes().decode("utf-32-le", "surrogatepass")
    return [
        Snippet(shown[row * size : row * size + length], tuple(spans[row]), _moved(where, by))
        for row, ((_, where, *_), length, by) in enumerate(
            zip(passages, lengths.tolist(), skipped.tolist(), strict=True)
        )
    ]


def _moved(where: str, lines: int) -> str:
    place = place_of(where) if lines else None
    return locator("line", place.number + lines) if place and place.unit == "line" else where
