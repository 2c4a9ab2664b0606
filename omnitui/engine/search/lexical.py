"""A query's words against the word index: BM25, at a cost that common words cannot raise.

Only the rarest terms have their postings walked, up to a fixed number of them. The other terms
are looked up for the few chunks that are candidates already.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.words.analysis import analyse
from omnitui.engine.store.words.segment import CAPACITY, Segment
from omnitui.kernels import postings
from omnitui.kernels.postings import K1, B, Floats, Ints
from omnitui.kernels.terms import CHARACTER, JOINED, STOP, WORD

WALKED_POSTINGS = 100_000
_MOST_TERMS = 48
_COUNTED_EXACTLY = 1024
"""Old versions of a file that is often saved would make its rare words look common."""


def locate(segments: Sequence[Segment], terms: Ints) -> tuple[Ints, Ints]:
    """The `segments` and `spans` that `kernels.postings` takes."""
    table = np.array([segment.row for segment in segments], np.int64).reshape(-1, 8)
    spans = np.zeros((len(segments), len(terms), 2), np.int64)
    postings.locate(table, terms, spans)
    return table, spans


class Wording:
    """The terms of one query, with where they lie in one snapshot of the index."""

    def __init__(self, text: str, snapshot: Snapshot, segments: Sequence[Segment]) -> None:
        self._files = snapshot.table
        self._segments = segments  # their memory must outlive the addresses in `_table`
        found = analyse([text])
        self.phrase: Ints = found.term[found.role != JOINED]
        """Every word in order, stop words too."""
        wanted = found.role != STOP
        characters = np.flatnonzero(found.role == CHARACTER)
        if len(characters):
            # A character of an unspaced script stands for itself only when it is in no pair.
            words = found.role == WORD
            paired = np.isin(found.start, found.start[words]) | np.isin(found.end, found.end[words])
            wanted[characters] = ~paired[characters]
        terms, firsts = np.unique(found.term[wanted], return_index=True)
        self._table, spans = locate(segments, terms)
        sizes = (spans[..., 1] - spans[..., 0]).sum(axis=0)
        order = np.lexsort((sizes, sizes == 0))[:_MOST_TERMS]
        self.terms: Ints = terms[order]
        """Rarest first, then those that no passage holds."""
        self._spans, self._sizes = spans.take(order, axis=1), sizes[order]

        at = np.flatnonzero(wanted)[firsts[order]]
        start, end, self._is_word = found.start[at], found.end[at], found.role[at] != JOINED
        self._covers = ((start[:, None] <= start) & (end <= end[:, None]))[:, self._is_word]
        self.has_code = any(
            text[a:b].isalnum() and not text[a:b].isalpha() and b - a > 2 if word else b - a > 3
            for a, b, word in zip(start.tolist(), end.tolist(), self._is_word, strict=True)
        )

        entries = max(1, sum(len(segment.ids) for segment in segments))
        self._mean_length = max(1.0, sum(segment.words for segment in segments) / entries)
        total = max(1, snapshot.chunk_count)
        self.holders: NDArray[np.float64] = self._holders(total / entries).clip(0, total)
        """How many chunks hold each term."""
        self.weights: Floats = np.log1p(
            (total - self.holders + 0.5) / (self.holders + 0.5), dtype=np.float32
        )

    @property
    def ideal(self) -> float:
        """The score of a chunk of usual length that holds each word once."""
        return float(self.weights[self._is_word].sum()) / (1 + K1)

    def best(self, count: int, allowed: NDArray[np.bool_]) -> Ints:
        """The best chunk of each of `count` files, by the rarest terms, in no order."""
        spans = self._spans * (self._sizes.cumsum() <= WALKED_POSTINGS)[:, None]
        if len(self.terms) and self._sizes[0] > WALKED_POSTINGS:
            # Even the rarest is common: the newest segments stand for the rest.
            sizes = self._spans[::-1, 0, 1] - self._spans[::-1, 0, 0]
            newest = int((sizes.cumsum() <= WALKED_POSTINGS).sum())
            spans[-newest:, 0] = self._spans[-newest:, 0]
        scores, chunks = np.zeros(count, np.float32), np.zeros(count, np.int64)
        sums, touched = np.zeros(CAPACITY, np.float32), np.zeros(CAPACITY // 16, np.bool_)
        files = self._files
        postings.best_of_files(
            self._table, spans, self.weights, self._mean_length,
            files.ids, files.counts, allowed, scores, chunks, sums, touched,
        )  # fmt: skip
        return chunks[scores > 0]

    def counts(self, chunks: Ints) -> tuple[Floats, Floats]:
        """For ascending chunks: how often each holds each term, and its length over the mean."""
        often = np.zeros((len(chunks), len(self.terms)), np.float32)
        lengths = np.zeros(len(chunks), np.float32)
        postings.look_up(self._table, self._spans, chunks, often, lengths)
        return often, lengths / np.float32(self._mean_length)

    def bm25(self, often: Floats, lengths: Floats) -> Floats:
        return np.asarray(often / (often + K1 * (1 - B + B * lengths[..., None])) @ self.weights)

    def has_every_word(self, often: Floats) -> NDArray[np.bool_]:
        """`github` counts as both words of `GitHub`."""
        held = ((often > 0) @ self._covers).all(axis=-1)
        return np.asarray(held & bool(len(self.terms)))

    def _holders(self, live_share: float) -> NDArray[np.float64]:
        rare = self._sizes <= _COUNTED_EXACTLY
        exact = np.zeros(len(self.terms), np.int64)
        files = self._files
        spans = self._spans * rare[:, None]
        postings.count_live(self._table, spans, files.ids, files.counts, files.live, exact)
        return np.where(rare, exact, self._sizes * live_share)
