"""A query's words against the word index: BM25, at a cost that common words cannot raise.

Only the rarest terms have their postings walked, up to a fixed number of them. The other terms
are looked up for the few chunks that are candidates already.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from omnitui.engine.search.request import Alternative, Wording
from omnitui.engine.store.ranges import NO_CHUNKS, Ranges
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.table import runs
from omnitui.engine.store.words import WordIndex
from omnitui.engine.store.words.analysis import Terms, analyse
from omnitui.engine.store.words.postings import locate, sizes_of, term_freqs_of
from omnitui.engine.store.words.segment import CAPACITY
from omnitui.kernels.ops import Flags, Floats, Ints
from omnitui.kernels.text import postings
from omnitui.kernels.text.postings import K1, N_IDS, B
from omnitui.kernels.text.terms import JOINED, STOP

WALKED_POSTINGS = 100_000
_MAX_LOOKUPS = 30_000
"""Pairs of a chunk and a term that cost about as much to look up as that walk."""
_MAX_CLAUSES = 48
_MAX_EXACT_DOC_FREQ = 1024
"""Old versions of a file that is often saved would make its rare words look common."""
_FULL_BONUS_SHARE = 0.75
"""The share of a query's weight that a passage must match to earn the full bonus."""


class WeightedTerms(NamedTuple):
    """What snippets need of a query. It outlives the snapshot."""

    hashes: Ints
    weights: Floats


class QueryTerms:
    """The terms of one query, with where they lie in one snapshot of the index.

    Each distinct term of the text makes a clause with its alternatives. The best of a clause's
    terms counts, as in a disjunction-max query.
    """

    def __init__(self, wording: Wording, snapshot: Snapshot, index: WordIndex) -> None:
        self.text = wording.text
        self.segments = index.segments(index.passages, snapshot)
        """Their memory must outlive the addresses in `_table`."""
        self._files = snapshot.table
        found = analyse([self.text])
        self.sequence = found.term[found.in_sequence]
        wanted = found.searchable
        at = wanted[np.unique(found.term[wanted], return_index=True)[1]]
        if len(at) > _MAX_CLAUSES:
            sizes = sizes_of(locate(self.segments, found.term[at])[1])
            at = at[np.lexsort((sizes, sizes == 0))[:_MAX_CLAUSES]]
        at = np.sort(at)
        self.starts, self.ends, self.is_word = (
            found.start[at],
            found.end[at],
            found.role[at] != JOINED,
        )
        """For each clause, in the order of the text. One that is no word joins others."""
        self.clauses, self.hashes, self.factors = _clauses(found, at, wording.alternatives)
        """For each term."""
        self.typed = self.clauses.searchsorted(np.arange(len(at)))
        """The first term of each clause, which is the text's own."""
        self._table, self._spans = locate(self.segments, self.hashes)
        self._sizes = sizes_of(self._spans)

        # Only live texts count, so that scores do not depend on what the index once matched.
        stats = [segment.stats(snapshot.table) for segment in self.segments]
        texts, nonempty, words = np.array(stats, np.int64).reshape(-1, 3).T
        self._mean_length = max(1.0, float(words.sum() / max(1, nonempty.sum())))
        total = max(1, snapshot.state.passages)
        self.doc_freqs = self._doc_freqs(texts / self._table[:, N_IDS].clip(1)).clip(0, total)
        idf = np.log((total + 1) / (self.doc_freqs + 0.5), dtype=np.float32)
        self.weights: Floats = self.factors * np.minimum(idf, idf[self.typed][self.clauses])
        """By inverse document frequency. No alternative counts for more than what was typed."""
        attainable = self._by_clause(self.weights * (self.doc_freqs > 0) * (self.factors == 1))
        of_words = np.where(attainable > 0, attainable, idf[self.typed]) * self.is_word
        self._weight = max(float(of_words.sum()), 1e-6)
        self.shares: Floats = of_words / np.float32(self._weight)
        """Of each clause, in the weight of the query's words."""
        self.rarity = min(1.0, self._weight / math.log((total + 1.5) / 1.5))
        """1 when the words together are as rare as a word that only one chunk holds."""

    @property
    def weighted(self) -> WeightedTerms:
        return WeightedTerms(self.hashes, self.weights)

    def within(self, start: int, end: int) -> Flags:
        """The clauses in this stretch of the text."""
        return (self.starts >= start) & (self.ends <= end)

    def best(self, count: int, allowed: Flags, excluded: Ranges = NO_CHUNKS) -> Ints:
        """The best chunk of each of `count` extents, by the rarest terms, in no order.

        Each stretch that `excluded` leaves of an extent counts as one.
        """
        ids, counts, wanted = self._files.ids, self._files.counts, allowed
        if excluded:
            left = excluded.rest_of(self._files, allowed)
            ids, counts, wanted = (
                left.starts,
                left.stops - left.starts,
                np.ones(len(left), np.bool_),
            )
        order = np.lexsort((self._sizes, self.factors < 1, self._sizes == 0))
        spans, sizes = self._spans.take(order, axis=1), self._sizes[order]
        walked = spans * (sizes.cumsum() <= WALKED_POSTINGS)[:, None]
        if len(sizes) and sizes[0] > WALKED_POSTINGS:
            if (chunks := self._few_chunks(ids, counts, wanted)) is not None:
                return self._best_among(chunks, count)
            walked[:, 0] = spans[:, 0] * self._newest_to_walk(spans[:, 0], allowed)[:, None]
        scores, chunks = np.zeros(count, np.float32), np.zeros(count, np.int64)
        sums, peaks = np.zeros(CAPACITY, np.float32), np.zeros(CAPACITY // 16, np.float32)
        postings.best_of_files(
            self._table, walked, self.weights[order], self._mean_length,
            ids, counts, wanted, scores, chunks, sums, peaks,
        )  # fmt: skip
        return chunks[scores > 0]

    def term_freqs(self, chunks: Ints) -> tuple[Floats, Floats]:
        """For ascending chunks: each term's frequency, and their length over the mean."""
        term_freqs, lengths = term_freqs_of(self._table, self._spans, chunks)
        return term_freqs, lengths / np.float32(self._mean_length)

    def bm25(self, term_freqs: Floats, lengths: Floats) -> Floats:
        saturated = term_freqs / (term_freqs + K1 * (1 - B + B * lengths[..., None]))
        return np.asarray(self._by_clause(np.asarray(saturated * self.weights)).sum(axis=-1))

    def relative(self, scores: Floats) -> Floats:
        """From 0 to 1: a share of the best score, and less for missing part of the query."""
        each_word_once = self._weight / (1 + K1)
        shares = scores / max(float(scores.max()), 1e-6)
        return np.asarray(shares * (scores / (_FULL_BONUS_SHARE * each_word_once)).clip(0, 1))

    def held(self, term_freqs: Floats) -> Floats:
        """For each text and clause, from 0 to 1: how well the one holds the other."""
        return self._by_clause(term_freqs.clip(max=1) * self.factors)

    def _by_clause(self, values: Floats) -> Floats:
        """The greatest of each clause's terms, along the last axis."""
        if len(self.typed) == len(self.hashes):
            return values
        return np.maximum.reduceat(values, self.typed, axis=-1)

    def _few_chunks(self, ids: Ints, counts: Ints, wanted: Flags) -> Ints | None:
        """The chunks of the wanted runs, if they are few enough to look each one up."""
        most = _MAX_LOOKUPS // len(self.hashes)
        if np.count_nonzero(wanted) > most or counts[wanted].sum() > most:
            return None
        return runs(ids[wanted], counts[wanted])

    def _best_among(self, chunks: Ints, count: int) -> Ints:
        scores = self.bm25(*self.term_freqs(chunks))
        ranked = chunks[np.argsort(-scores, kind="stable")[: np.count_nonzero(scores)]]
        firsts = np.unique(self._files.positions(ranked), return_index=True)[1]
        return ranked[np.sort(firsts)[:count]]

    def _newest_to_walk(self, spans: Ints, allowed: Flags) -> Flags:
        """When even the rarest term is common, the newest segments in scope stand for the rest."""
        in_scope = [allowed[segment.files_in(self._files)].any() for segment in self.segments]
        sizes = (spans[:, 1] - spans[:, 0]) * in_scope
        return np.asarray((sizes > 0) & (sizes[::-1].cumsum()[::-1] <= WALKED_POSTINGS))

    def _doc_freqs(self, live_shares: Floats) -> Floats:
        """Live chunks that hold each term. For a common term it is an estimate."""
        rare = self._sizes <= _MAX_EXACT_DOC_FREQ
        exact = np.zeros(len(self.hashes), np.int64)
        files = self._files
        spans = self._spans * rare[:, None]
        postings.count_live(self._table, spans, files.ids, files.counts, files.live, exact)
        return np.where(rare, exact, live_shares @ (self._spans[..., 1] - self._spans[..., 0]))


def _clauses(found: Terms, at: Ints, others: Sequence[Alternative]) -> tuple[Ints, Ints, Floats]:
    """The terms at `at`, each followed by the alternatives in whose stretch it lies."""
    own = analyse([each.word for each in others])
    analysed = [
        (each, int(own.term[first]))
        for each, first, last in zip(others, own.first, own.first[1:], strict=False)
        if last > first and own.role[first] != STOP
    ]
    clauses: list[int] = []
    terms: list[int] = []
    factors: list[float] = []
    typed = (found.term[at].tolist(), found.start[at].tolist(), found.end[at].tolist())
    for clause, (term, start, end) in enumerate(zip(*typed, strict=True)):
        by_term = {term: 1.0}
        for each, other in analysed:
            if each.start <= start and end <= each.end:
                by_term[other] = max(each.factor, by_term.get(other, 0))
        clauses += [clause] * len(by_term)
        terms += by_term
        factors += by_term.values()
    return np.array(clauses, np.int64), np.array(terms, np.int64), np.array(factors, np.float32)
