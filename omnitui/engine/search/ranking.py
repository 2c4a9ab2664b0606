"""Fuses meaning, words and names into one score from 0 to 1. See docs/queries.md."""

import numpy as np

from omnitui.engine.search.lexical import Wording
from omnitui.engine.search.names import Closeness
from omnitui.engine.search.request import Match
from omnitui.engine.store.filters import Mask
from omnitui.engine.store.snapshot import Snapshot
from omnitui.kernels.postings import Floats, Ints

_WORD_WEIGHT = 0.3
_RANK_OFFSET = 5
_NAME_WEIGHT = {
    Closeness.BEGINNINGS: 0.6,
    Closeness.WORDS: 1.01,
    Closeness.STEM: 2.5,
    Closeness.NAME: 5.0,
}
_NAME_SCORE = {
    Closeness.BEGINNINGS: 0.35,
    Closeness.WORDS: 0.5,
    Closeness.STEM: 0.7,
    Closeness.NAME: 1.0,
}
_SURE_NAMES = 5
"""So many name matches get at least `_NAME_SCORE`. The rest only take turns with content."""


def best_files(
    snapshot: Snapshot, vector: Floats, wording: Wording, mask: Mask, depth: int
) -> list[Match]:
    """The `depth` nearest files and the `depth` best by words, best first."""
    near = snapshot.nearest(vector, depth, mask)
    chunks = np.union1d(near.chunks, wording.best(depth, mask.files))
    return _best_of_each(_scored(snapshot, vector, wording, chunks))


def best_chunks(
    snapshot: Snapshot, vector: Floats, wording: Wording, mask: Mask, count: int
) -> list[Match]:
    """Several may be of one file."""
    files = np.sort([match.file for match in best_files(snapshot, vector, wording, mask, count)])
    sizes = snapshot.chunk_counts(files)
    chunks = np.repeat(files - (sizes.cumsum() - sizes), sizes) + np.arange(sizes.sum())
    return _scored(snapshot, vector, wording, chunks.astype(np.int64))[:count]


def with_names(matches: list[Match], named: list[tuple[int, Closeness]]) -> list[Match]:
    """By reciprocal rank, since a name match and a cosine share no unit.

    A file that moves up takes the score of the one that it passes.
    """
    if not named:
        return matches
    worth = {match.file: 1 / (_RANK_OFFSET + rank) for rank, match in enumerate(matches)}
    by_file = {match.file: match for match in matches}
    for rank, (file, closeness) in enumerate(named):
        worth[file] = worth.get(file, 0) + _NAME_WEIGHT[closeness] / (_RANK_OFFSET + rank)
        match = by_file.get(file, Match(file, file, 0.0))
        sure = rank < _SURE_NAMES or closeness == Closeness.NAME
        least = _NAME_SCORE[closeness] * (1 if sure else _SURE_NAMES / (rank + 1))
        by_file[file] = Match(file, match.chunk, max(match.score, least), named=True)
    fused = [by_file[file] for file in sorted(worth, key=lambda file: -worth[file])]
    passed = 0.0
    for at in reversed(range(len(fused))):
        if fused[at].named:
            fused[at] = fused[at]._replace(score=max(fused[at].score, passed))
        else:
            passed = fused[at].score
    return sorted(fused, key=lambda match: -match.score)


def _scored(snapshot: Snapshot, vector: Floats, wording: Wording, chunks: Ints) -> list[Match]:
    if not len(chunks):
        return []
    cosines = snapshot.score_chunks(vector, chunks)
    words = wording.bm25(*wording.counts(chunks))
    scores = cosines + _WORD_WEIGHT * words / max(float(words.max()), wording.ideal, 1e-6)
    order = np.argsort(-scores, kind="stable")
    files = snapshot.files_of(chunks)
    columns = (files[order], chunks[order], scores[order].clip(0, 1))
    return list(map(Match, *(column.tolist() for column in columns)))


def _best_of_each(matches: list[Match]) -> list[Match]:
    best: dict[int, Match] = {}
    for match in matches:
        best.setdefault(match.file, match)
    return list(best.values())
