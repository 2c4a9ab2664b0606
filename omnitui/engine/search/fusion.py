"""Stage 2 of a search: every signal becomes one score from 0 to 1. It reads no index.

docs/queries.md gives the rules.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.search.names import Closeness
from omnitui.engine.search.request import Match
from omnitui.kernels.ops import Floats, Ints

WORD_WEIGHT = 0.3
_VERBATIM_WEIGHT = 0.5
_COSINE_OF_ALL_WORDS = 0.5
"""With no cosine to go by, it puts scores on the scale that they will have later."""
_TOP_TEXTS = 3
_MAX_WORDLESS_BONUS_RATE = 0.5
"""Text that leads by its words alone says nothing about a picture of the same cosine."""
_KNEE = 0.7
_LENGTH_PENALTY = 0.03
"""The more chunks a file has, the better its best one scores by chance alone."""
_MAX_PENALISED_CHUNKS = 20
"""Further chunks add little chance, and a manual must not lose to every note."""
_RANK_OFFSET = 5
_TOP_NAMES = 5
"""So many name matches get at least their `least_score`. The rest only take turns with content."""


class ChunkSignals(NamedTuple):
    """An item for each chunk. `words` and `verbatim` run from 0 to 1."""

    ids: Ints
    cosines: Floats
    """-inf for a chunk that has no vector, and for all if the query has none."""
    words: Floats
    verbatim: Floats
    term_freqs: Floats
    lengths: Floats
    """In words, over the mean. A picture or a sound has none."""


class ContextSignals(NamedTuple):
    """A row for each context: a chunk that matched, with its neighbours. Files may repeat."""

    chunks: ChunkSignals
    members: Ints
    """Positions in `chunks`."""
    files: Ints
    chunk_counts: Ints
    """Of the whole file, or a part of it."""
    words: Floats
    by_words: NDArray[np.bool_]
    """Whether BM25 chose it. Those are a sample that their cosines had no say in."""


@dataclass(frozen=True)
class Candidates:
    contexts: ContextSignals | None = None
    """What a text query found by meaning and by words."""
    named: list[tuple[int, Closeness]] = field(default_factory=list)
    scored: list[Match] = field(default_factory=list)
    """Similar files, or a listing, whose order is settled already."""


def fuse(candidates: Candidates) -> list[Match]:
    """A match a file, best first."""
    matches = _rank_files(candidates.contexts) if candidates.contexts else candidates.scored
    return _with_names(matches, candidates.named)


def estimated_cosines(
    cosines: Floats, words: Floats, sample: NDArray[np.bool_] | None = None
) -> Floats:
    """Text with no vector gets the cosine that text with one has at the same rank by words.

    So both have the same spread of scores. The mean cosine for such words would bury it, under
    whichever of the others were lucky. The ranks are those of the `sample`, and of two made-up
    texts for when it is small: no words go with the lowest cosine, and all with the highest.
    """
    known = np.isfinite(cosines)
    if known.all():
        return cosines
    if not known.any():
        return _COSINE_OF_ALL_WORDS * words
    both = known & (words > 0 if sample is None else sample)
    ranked_words = np.sort([0, 1, *words[both]])
    ranked_cosines = np.sort([cosines[known].min(), cosines[known].max(), *cosines[both]])
    return np.where(known, cosines, np.interp(words, ranked_words, ranked_cosines)).astype(
        np.float32
    )


def _rank_files(contexts: ContextSignals) -> list[Match]:
    chunks, members = contexts.chunks, contexts.members
    shown = members[np.arange(len(members)), _chunk_scores(chunks)[members].argmax(axis=1)]
    scores = _fused(
        estimated_cosines(chunks.cosines[members].max(axis=1), contexts.words, contexts.by_words),
        contexts.words,
        chunks.verbatim[members].max(axis=1),
        chunks.lengths[shown] == 0,
    )
    lengths = np.minimum(contexts.chunk_counts, _MAX_PENALISED_CHUNKS)
    scores = scores - (1 - scores) * _LENGTH_PENALTY * np.log(lengths)
    best: dict[int, Match] = {}
    for match in _best_first(contexts.files, chunks.ids[shown], scores):
        best.setdefault(match.file, match)
    return list(best.values())


def rank_chunks(files: Ints, chunks: ChunkSignals, count: int) -> list[Match]:
    """Several may be of one file."""
    matches = np.isfinite(chunks.cosines) | (chunks.words > 0)
    return _best_first(files[matches], chunks.ids[matches], _chunk_scores(chunks)[matches], count)


def _chunk_scores(chunks: ChunkSignals) -> Floats:
    cosines = estimated_cosines(chunks.cosines, chunks.words)
    return _fused(cosines, chunks.words, chunks.verbatim, chunks.lengths == 0)


def _fused(cosines: Floats, words: Floats, verbatim: Floats, wordless: NDArray[np.bool_]) -> Floats:
    bonus = WORD_WEIGHT * words
    if wordless.any() and not wordless.all():
        # A picture cannot earn a bonus for words, so it gets what text of its cosine got.
        texts = np.flatnonzero(~wordless)
        top = texts[np.argsort(-(cosines + bonus)[texts])[:_TOP_TEXTS]]
        rate = bonus[top].sum() / max(float(cosines[top].sum()), 1e-3)
        bonus = np.maximum(
            bonus, wordless * (min(rate, _MAX_WORDLESS_BONUS_RATE) * cosines).clip(0, WORD_WEIGHT)
        )
    sums = cosines + bonus
    # Above the knee a score bends towards 1, so that none is cut off and the order holds.
    over = (sums - _KNEE).clip(0) / (1 - _KNEE)
    scores = np.minimum(sums, _KNEE) + (1 - _KNEE) * np.tanh(over)
    return np.asarray(scores + (1 - scores) * _VERBATIM_WEIGHT * verbatim)


def _best_first(files: Ints, chunks: Ints, scores: Floats, count: int | None = None) -> list[Match]:
    order = np.argsort(-scores, kind="stable")[:count]
    columns = (files[order], chunks[order], scores[order].clip(0, 1))
    return list(map(Match, *(column.tolist() for column in columns)))


def _with_names(matches: list[Match], named: list[tuple[int, Closeness]]) -> list[Match]:
    """By reciprocal rank, since a name match and a cosine share no unit.

    A file that moves up takes the score of the one that it passes.
    """
    if not named:
        return matches
    reciprocal = {match.file: 1 / (_RANK_OFFSET + rank) for rank, match in enumerate(matches)}
    by_file = {match.file: match for match in matches}
    for rank, (file, closeness) in enumerate(named):
        reciprocal[file] = reciprocal.get(file, 0) + closeness.weight / (_RANK_OFFSET + rank)
        match = by_file.get(file, Match(file, file, 0.0))
        top = rank < _TOP_NAMES or closeness == Closeness.NAME
        least = closeness.least_score * (1 if top else _TOP_NAMES / (rank + 1))
        by_file[file] = Match(file, match.chunk, max(match.score, least), named=True)
    fused = [by_file[file] for file in sorted(reciprocal, key=lambda file: -reciprocal[file])]
    passed = 0.0
    for at in reversed(range(len(fused))):
        if fused[at].named:
            fused[at] = fused[at]._replace(score=max(fused[at].score, passed))
        else:
            passed = fused[at].score
    return sorted(fused, key=lambda match: -match.score)
