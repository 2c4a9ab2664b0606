"""Fuses meaning and words into one score from 0 to 1. docs/queries.md gives the rules."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.search.lexical import Wording
from omnitui.engine.search.request import Match
from omnitui.engine.store.filters import Mask
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.table import runs
from omnitui.kernels.postings import Floats, Ints

_WORD_WEIGHT = 0.3
_VERBATIM_WEIGHT = 0.5
_CONTEXT = np.arange(3)
"""Words are counted in a chunk and its neighbours, since a cut falls anywhere in an argument."""
_USUAL_CONTEXT = 2
"""In chunks: many files are shorter than a whole context."""
_READ_FOR_PHRASE = 16
_LEADERS = 3
_MOST_LENT = 0.5
"""Text that leads by its words alone says nothing about a picture of the same cosine."""
_KNEE = 0.7
_LUCK = 0.03
"""The more chunks a file has, the better its best one scores by chance alone."""
_LUCKIEST = 20
"""Further chunks add little chance, and a manual must not lose to every note."""


@dataclass(frozen=True)
class _Evidence:
    """What is known of each of some chunks."""

    cosines: Floats
    often: Floats
    lengths: Floats
    verbatim: Floats
    scores: Floats
    """Of each chunk by itself."""


def best_files(
    snapshot: Snapshot, vector: Floats, wording: Wording, mask: Mask, depth: int
) -> list[Match]:
    """The `depth` nearest files and the `depth` best by words, best first."""
    near = snapshot.nearest(vector, depth, mask)
    anchors = np.union1d(near.chunks, wording.best(depth, mask.files))
    if not len(anchors):
        return []
    files = snapshot.files_of(anchors)
    ends = files + snapshot.chunk_counts(files)
    starts = np.maximum(files, np.minimum(anchors - 1, ends - len(_CONTEXT)))
    contexts = starts[:, None] + _CONTEXT
    real = contexts < ends[:, None]
    contexts = np.minimum(contexts, ends[:, None] - 1)
    chunks = np.unique(contexts)
    at = chunks.searchsorted(contexts)
    known = _evidence(snapshot, vector, wording, chunks)

    shown = at[np.arange(len(at)), known.scores[at].argmax(axis=1)]
    often = (known.often[at] * real[..., None]).sum(axis=1)
    lengths = (known.lengths[at] * real).sum(axis=1) / _USUAL_CONTEXT
    scores = _fused(
        known.cosines[at].max(axis=1),
        wording.relative(wording.bm25(often, lengths)),
        known.verbatim[at].max(axis=1),
        known.lengths[shown] == 0,
    )
    scores = scores - (1 - scores) * _LUCK * np.log(np.minimum(ends - files, _LUCKIEST))
    best: dict[int, Match] = {}
    for match in _matches(files, chunks[shown], scores, len(scores)):
        best.setdefault(match.file, match)
    return list(best.values())


def best_chunks(
    snapshot: Snapshot, vector: Floats, wording: Wording, mask: Mask, count: int
) -> list[Match]:
    """Several may be of one file."""
    matches = best_files(snapshot, vector, wording, mask, count)
    if not matches:
        return []
    files = np.sort([match.file for match in matches])
    sizes = snapshot.chunk_counts(files)
    chunks = runs(files, sizes)
    known = _evidence(snapshot, vector, wording, chunks)
    return _matches(np.repeat(files, sizes), chunks, known.scores, count)


def _evidence(snapshot: Snapshot, vector: Floats, wording: Wording, chunks: Ints) -> _Evidence:
    cosines = snapshot.score_chunks(vector, chunks)
    often, lengths = wording.counts(chunks)
    words = wording.relative(wording.bm25(often, lengths))
    verbatim = wording.codes_held(often)
    if wording.is_phrase:
        whole = np.flatnonzero(wording.has_every_word(often))
        read = whole[np.argsort(-(cosines + _WORD_WEIGHT * words)[whole])[:_READ_FOR_PHRASE]]
        if len(read):
            stored = snapshot.passages(chunks[read])
            held = wording.phrase_held([stored[chunk].text for chunk in chunks[read].tolist()])
            verbatim[read] = np.maximum(verbatim[read], held)
    scores = _fused(cosines, words, verbatim, lengths == 0)
    return _Evidence(cosines, often, lengths, verbatim, scores)


def _fused(cosines: Floats, words: Floats, verbatim: Floats, wordless: NDArray[np.bool_]) -> Floats:
    bonus = _WORD_WEIGHT * words
    if wordless.any() and not wordless.all():
        # A picture cannot earn a bonus for words, so it gets what text of its cosine got.
        texts = np.flatnonzero(~wordless)
        leaders = texts[np.argsort(-(cosines + bonus)[texts])[:_LEADERS]]
        rate = bonus[leaders].sum() / max(float(cosines[leaders].sum()), 1e-3)
        bonus = np.maximum(
            bonus, wordless * (min(rate, _MOST_LENT) * cosines).clip(0, _WORD_WEIGHT)
        )
    sums = cosines + bonus
    # Above the knee a score bends towards 1, so that none is cut off and the order holds.
    over = (sums - _KNEE).clip(0) / (1 - _KNEE)
    scores = np.minimum(sums, _KNEE) + (1 - _KNEE) * np.tanh(over)
    return np.asarray(scores + (1 - scores) * _VERBATIM_WEIGHT * verbatim)


def _matches(files: Ints, chunks: Ints, scores: Floats, count: int) -> list[Match]:
    order = np.argsort(-scores, kind="stable")[:count]
    columns = (files[order], chunks[order], scores[order].clip(0, 1))
    return list(map(Match, *(column.tolist() for column in columns)))
