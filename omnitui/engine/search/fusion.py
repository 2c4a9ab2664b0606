"""Every signal becomes one score from 0 to 1. It reads no index.

A score is a weighted sum that is then squashed. docs/queries.md gives the rules.
"""

from typing import NamedTuple

import numpy as np

from omnitui.engine.search.paths.closeness import Closeness
from omnitui.engine.search.request import Match
from omnitui.kernels.ops import Flags, Floats, Ints

# Weights, where the cosine's is 1.
_BM25 = 0.3
_COVERAGE = 0.2
_PROXIMITY = 0.3
_VERBATIM = 0.4
_DEFINITION = 1.0
_NAME, _OF_NAME, _FOLDERS, _OPENING = 0.2, 0.3, 0.1, 0.1
_LENGTH_PENALTY = 0.015
"""The more chunks a file has, the better its best one scores by chance alone."""
_MAX_PENALISED_CHUNKS = 20
"""Further chunks add little chance, and a manual must not lose to every note."""
_SECONDARY_SHARE = 0.75
_COSINE_OF_ALL_WORDS = 0.5
"""With no cosine to go by, it puts scores on the scale that they will have later."""
_TOP_TEXTS = 3
_MAX_WORDLESS_BONUS_RATE = 1.0
"""Text that leads by its words alone says nothing about a picture of the same cosine."""
_LIFT = 1.3
"""For each kind or date word that a file fits. A factor leaves what matches nothing low."""
_KNEE = 0.6
_RANK_OFFSET = 5
_TOP_NAMES = 5
"""So many name matches get at least their `least_score`. The rest only take turns with content."""


class ChunkSignals(NamedTuple):
    """An item for each chunk. `words` to `defined` run from 0 to 1."""

    ids: Ints
    cosines: Floats
    """-inf for a chunk that has no vector, and for all if the query has none."""
    words: Floats
    """BM25."""
    coverage: Floats
    """The share of the query's weight that it holds."""
    proximity: Floats
    verbatim: Floats
    defined: Floats
    """The share of the query whose definition it holds."""
    term_freqs: Floats
    lengths: Floats
    """In words, over the mean. A picture or a sound has none."""
    is_contents: Flags
    """Whether it was seen to be a table of contents or an index."""


class ContextSignals(NamedTuple):
    """A row for each context: a chunk that matched, with its neighbours. Files may repeat."""

    chunks: ChunkSignals
    places: Ints
    """Positions in `chunks`."""
    files: Ints
    members: Ints
    """The first chunk of the member that it lies in, or 0."""
    chunk_counts: Ints
    """Of its member or its whole file, or of a part of that."""
    words: Floats
    held: Floats
    """A column for each clause of the query."""
    by_words: Flags
    """Whether BM25 chose it. Those are a sample that their cosines had no say in."""

    def best(self, of_chunks: Floats) -> Floats:
        return np.asarray(of_chunks[self.places].max(axis=1))

    def cosines(self) -> Floats:
        """Estimated for those that have no vector."""
        return _estimated_cosines(self.best(self.chunks.cosines), self.words, self.by_words)

    def best_chunks(self, of_chunks: Floats) -> Ints:
        """Positions in `chunks`."""
        best = of_chunks[self.places].argmax(axis=1)
        return np.asarray(self.places[np.arange(len(best)), best])


class FileSignals(NamedTuple):
    """A row for each context. `name`, `folders` and `opening` are shares of the query's weight."""

    name: Floats
    of_name: Floats
    """The share of the name's words that the query has."""
    folders: Floats
    opening: Floats
    held: Floats
    """By the path, with a column for each clause of the query."""
    is_secondary: Flags
    """A test, an example or generated code that was not asked for."""


def chunk_scores(chunks: ChunkSignals) -> Floats:
    cosines = _estimated_cosines(chunks.cosines, chunks.words)
    sums = _with_bonus(cosines, _BM25 * chunks.words + _nearness(chunks), chunks.lengths == 0)
    return squashed(sums + _exactness(chunks))


def context_scores(contexts: ContextSignals, files: FileSignals, wordless: Flags) -> Floats:
    chunks = contexts.chunks
    bonus = _BM25 * contexts.words + contexts.best(_nearness(chunks))
    bonus += _OPENING * files.opening
    sums = _with_bonus(contexts.cosines(), bonus, wordless) + contexts.best(_exactness(chunks))
    sums += _NAME * files.name + _OF_NAME * files.of_name + _FOLDERS * files.folders
    sums -= _LENGTH_PENALTY * np.log(np.minimum(contexts.chunk_counts, _MAX_PENALISED_CHUNKS))
    return squashed(sums * np.where(files.is_secondary, _SECONDARY_SHARE, 1))


def squashed(sums: Floats) -> Floats:
    """Above the knee a score bends towards 1, so that none is cut off and the order holds."""
    over = (sums - _KNEE).clip(0) / (1 - _KNEE)
    return np.asarray(sums.clip(0, _KNEE) + (1 - _KNEE) * over / (1 + over))


def unsquashed(scores: Floats) -> Floats:
    bent = ((scores - _KNEE) / (1 - _KNEE)).clip(0, 0.999)
    return np.asarray(np.minimum(scores, _KNEE) + (1 - _KNEE) * bent / (1 - bent))


def lifted(scores: Floats, hints: Ints | Floats) -> Floats:
    """For so many kind or date words that each one fits."""
    return np.maximum(scores, squashed(unsquashed(scores) * _LIFT**hints))


def with_names(matches: list[Match], named: list[tuple[int, Closeness]]) -> list[Match]:
    """By reciprocal rank, since a name match and a cosine share no unit.

    A file that moves up takes the score of the one that it passes.
    """
    if not named:
        return matches
    reciprocal = {match.file: 1 / (_RANK_OFFSET + rank) for rank, match in enumerate(matches)}
    by_file = {match.file: match for match in matches}
    for rank, (file, closeness) in enumerate(named):
        reciprocal[file] = reciprocal.get(file, 0) + closeness.weight / (_RANK_OFFSET + rank)
        match = by_file.get(file, Match(file, file, 0.0, weak=True, whole=True))
        top = rank < _TOP_NAMES or closeness >= Closeness.NAME
        least = closeness.least_score * (1 if top else _TOP_NAMES / (rank + 1))
        weak = match.weak and closeness == Closeness.SCATTERED
        whole = match.whole or closeness >= Closeness.NAME
        by_file[file] = match._replace(
            score=max(match.score, least), named=True, weak=weak, whole=whole
        )
    fused = [by_file[file] for file in sorted(reciprocal, key=lambda file: -reciprocal[file])]
    passed = 0.0
    for at in reversed(range(len(fused))):
        if fused[at].named:
            fused[at] = fused[at]._replace(score=max(fused[at].score, passed))
        else:
            passed = fused[at].score
    return sorted(fused, key=lambda match: (match.weak, -match.score))


def _nearness(chunks: ChunkSignals) -> Floats:
    return _COVERAGE * chunks.coverage + _PROXIMITY * chunks.proximity


def _exactness(chunks: ChunkSignals) -> Floats:
    return _VERBATIM * chunks.verbatim + _DEFINITION * chunks.defined


def _estimated_cosines(cosines: Floats, words: Floats, sample: Flags | None = None) -> Floats:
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


def _with_bonus(cosines: Floats, bonus: Floats, wordless: Flags) -> Floats:
    """A picture cannot earn a bonus for words, so it gets what text of its cosine got."""
    if wordless.any() and not wordless.all():
        texts = np.flatnonzero(~wordless)
        top = texts[np.argsort(-(cosines + bonus)[texts])[:_TOP_TEXTS]]
        rate = bonus[top].sum() / max(float(cosines[top].sum()), 1e-3)
        bonus = np.maximum(bonus, wordless * min(rate, _MAX_WORDLESS_BONUS_RATE) * cosines)
    return cosines + bonus
