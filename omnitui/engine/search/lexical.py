"""A query's words against the word index: BM25, at a cost that common words cannot raise.

Only the rarest terms have their postings walked, up to a fixed number of them. The other terms
are looked up for the few chunks that are candidates already.
"""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.table import runs
from omnitui.engine.store.words import WordIndex
from omnitui.engine.store.words.analysis import Terms, analyse
from omnitui.engine.store.words.segment import CAPACITY, Segment
from omnitui.kernels.ops import Floats, Ints
from omnitui.kernels.text import postings
from omnitui.kernels.text.postings import K1, N_IDS, B
from omnitui.kernels.text.terms import CHARACTER, JOINED, STOP, WORD

WALKED_POSTINGS = 100_000
_MAX_LOOKUPS = 30_000
"""Pairs of a chunk and a term that cost about as much to look up as that walk."""
_MAX_TERMS = 48
_MAX_EXACT_DOC_FREQ = 1024
"""Old versions of a file that is often saved would make its rare words look common."""
_FULL_BONUS_SHARE = 0.75
"""The share of a query's weight that a passage must match to earn the full bonus."""
_PLAIN_WORD = 0.4
_TOKEN = re.compile(r"\S{3,}")
_CODE = re.compile(r"\d|[^\W_]_+[^\W_]|[a-z][A-Z]")


def locate(segments: Sequence[Segment], terms: Ints) -> tuple[Ints, Ints]:
    """The `segments` and `spans` that `kernels.postings` takes."""
    table = np.array([segment.row for segment in segments], np.int64).reshape(-1, 8)
    spans = np.zeros((len(segments), len(terms), 2), np.int64)
    postings.locate(table, terms, spans)
    return table, spans


class WeightedTerms(NamedTuple):
    """What snippets need of a query. It outlives the snapshot."""

    hashes: Ints
    weights: Floats


class QueryTerms:
    """The terms of one query, with where they lie in one snapshot of the index."""

    def __init__(self, text: str, snapshot: Snapshot, index: WordIndex) -> None:
        segments = index.segments(index.passages, snapshot)
        self._text = text
        self._files = snapshot.table
        self._segments = segments  # their memory must outlive the addresses in `_table`
        found = analyse([text])
        self._phrase = found.term[_in_sequence(found)]
        wanted = _searchable(found)
        terms, firsts = np.unique(found.term[wanted], return_index=True)
        self._table, spans = locate(segments, terms)
        sizes = (spans[..., 1] - spans[..., 0]).sum(axis=0)
        order = np.lexsort((sizes, sizes == 0))[:_MAX_TERMS]
        self.hashes: Ints = terms[order]
        """Rarest first, then those that no passage holds."""
        self._spans, self._sizes = spans.take(order, axis=1), sizes[order]
        at = wanted[firsts[order]]
        self._start, self._end = found.start[at], found.end[at]
        self._is_word = found.role[at] != JOINED

        # Only live texts count, so that scores do not depend on what the index once matched.
        stats = [segment.stats(snapshot.table) for segment in segments]
        texts, nonempty, words = np.array(stats, np.int64).reshape(-1, 3).T
        self._mean_length = max(1.0, float(words.sum() / max(1, nonempty.sum())))
        total = max(1, snapshot.state.passages)
        doc_freqs = self._doc_freqs(texts / self._table[:, N_IDS].clip(1)).clip(0, total)
        self.weights: Floats = np.log((total + 1) / (doc_freqs + 0.5), dtype=np.float32)
        """Each term's inverse document frequency."""
        self._weight = max(float(self.weights[self._is_word].sum()), 1e-6)
        # 1 when the words together are as rare as a word that only one chunk holds.
        self._rarity = min(1.0, self._weight / math.log((total + 1.5) / 1.5))

    @property
    def weighted(self) -> WeightedTerms:
        return WeightedTerms(self.hashes, self.weights)

    @property
    def is_phrase(self) -> bool:
        return len(self._phrase) > 1

    def best(self, count: int, allowed: NDArray[np.bool_]) -> Ints:
        """The best chunk of each of `count` extents, by the rarest terms, in no order."""
        spans = self._spans * (self._sizes.cumsum() <= WALKED_POSTINGS)[:, None]
        if len(self.hashes) and self._sizes[0] > WALKED_POSTINGS:
            if (chunks := self._few_chunks(allowed)) is not None:
                return self._best_among(chunks, count)
            spans[:, 0] = self._spans[:, 0] * self._newest_to_walk(allowed)[:, None]
        scores, chunks = np.zeros(count, np.float32), np.zeros(count, np.int64)
        sums, peaks = np.zeros(CAPACITY, np.float32), np.zeros(CAPACITY // 16, np.float32)
        files = self._files
        postings.best_of_files(
            self._table, spans, self.weights, self._mean_length,
            files.ids, files.counts, allowed, scores, chunks, sums, peaks,
        )  # fmt: skip
        return chunks[scores > 0]

    def term_freqs(self, chunks: Ints) -> tuple[Floats, Floats]:
        """For ascending chunks: each term's frequency, and their length over the mean."""
        term_freqs = np.zeros((len(chunks), len(self.hashes)), np.float32)
        lengths = np.zeros(len(chunks), np.float32)
        postings.look_up(self._table, self._spans, chunks, term_freqs, lengths)
        return term_freqs, lengths / np.float32(self._mean_length)

    def bm25(self, term_freqs: Floats, lengths: Floats) -> Floats:
        return np.asarray(
            term_freqs / (term_freqs + K1 * (1 - B + B * lengths[..., None])) @ self.weights
        )

    def relative(self, scores: Floats) -> Floats:
        """From 0 to 1: a share of the best score, and less for missing part of the query."""
        each_word_once = self._weight / (1 + K1)
        shares = scores / max(float(scores.max()), 1e-6)
        return np.asarray(shares * (scores / (_FULL_BONUS_SHARE * each_word_once)).clip(0, 1))

    def has_every_word(self, term_freqs: Floats) -> NDArray[np.bool_]:
        return np.asarray((term_freqs[:, self._is_word] > 0).all(axis=1) & self._is_word.any())

    def phrase_scores(self, texts: Sequence[str]) -> Floats:
        """From 0 to 1: whether each text holds the query word for word, and how much that says."""
        found = analyse(texts)
        words = _in_sequence(found)
        terms, text = found.term[words], found.text[words]
        size = len(self._phrase)
        starts = np.flatnonzero(terms[: max(0, len(terms) - size + 1)] == self._phrase[0])
        matched = (terms[starts[:, None] + np.arange(size)] == self._phrase).all(axis=1)
        starts = starts[matched & (text[starts] == text[starts + size - 1])]
        strengths = np.zeros(len(texts), np.float32)
        strengths[text[starts]] = self._rarity * _PLAIN_WORD ** (self._is_word.sum() == 1)
        return strengths

    def code_scores(self, term_freqs: Floats) -> Floats:
        """From 0 to 1: how much of the query is codes and identifiers that a chunk holds whole.

        A query of one plain word counts as a weak code, since it may be a surname.
        """
        shares = np.zeros(len(term_freqs), np.float32)
        codes = [match.span() for match in _TOKEN.finditer(self._text) if _CODE.search(match[0])]
        lone = not codes and not self.is_phrase
        for start, end in [(0, len(self._text))] if lone else codes[:_MAX_TERMS]:
            own = (self._start >= start) & (self._end <= end)
            joined = own & ~self._is_word
            # The joined terms say that the parts stand together, and `github` holds `GitHub`.
            matched = (term_freqs[:, joined if joined.any() else own] > 0).all(axis=1)
            shares += matched * (self.weights[own & self._is_word].sum() / self._weight)
        return np.asarray(shares**2 * self._rarity * _PLAIN_WORD**lone, np.float32)

    def _few_chunks(self, allowed: NDArray[np.bool_]) -> Ints | None:
        """The chunks of the allowed files, if they are few enough to look each one up."""
        most = _MAX_LOOKUPS // len(self.hashes)
        if np.count_nonzero(allowed) > most or (counts := self._files.counts[allowed]).sum() > most:
            return None
        return runs(self._files.ids[allowed], counts)

    def _best_among(self, chunks: Ints, count: int) -> Ints:
        scores = self.bm25(*self.term_freqs(chunks))
        ranked = chunks[np.argsort(-scores, kind="stable")[: np.count_nonzero(scores)]]
        firsts = np.unique(self._files.positions(ranked), return_index=True)[1]
        return ranked[np.sort(firsts)[:count]]

    def _newest_to_walk(self, allowed: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """When even the rarest term is common, the newest segments in scope stand for the rest."""
        in_scope = [allowed[segment.files_in(self._files)].any() for segment in self._segments]
        sizes = (self._spans[:, 0, 1] - self._spans[:, 0, 0]) * in_scope
        return np.asarray((sizes > 0) & (sizes[::-1].cumsum()[::-1] <= WALKED_POSTINGS))

    def _doc_freqs(self, live_shares: NDArray[np.float64]) -> NDArray[np.float64]:
        """Live chunks that hold each term. For a common term it is an estimate."""
        rare = self._sizes <= _MAX_EXACT_DOC_FREQ
        exact = np.zeros(len(self.hashes), np.int64)
        files = self._files
        spans = self._spans * rare[:, None]
        postings.count_live(self._table, spans, files.ids, files.counts, files.live, exact)
        return np.where(rare, exact, live_shares @ (self._spans[..., 1] - self._spans[..., 0]))


def _in_sequence(found: Terms) -> NDArray[np.bool_]:
    """Each word or character once, without the pairs that depend on what stands before it."""
    single: NDArray[np.bool_] = found.role != JOINED
    single[1:] &= (found.role[:-1] != CHARACTER) | (found.end[1:] != found.end[:-1])
    return single


def _searchable(found: Terms) -> Ints:
    """No stop word, and a character of an unspaced script only when it is in no pair."""
    wanted = found.role != STOP
    if (characters := found.role == CHARACTER).any():
        words = found.role == WORD
        paired = np.isin(found.start, found.start[words]) | np.isin(found.end, found.end[words])
        wanted &= ~(characters & paired)
    return np.flatnonzero(wanted)
