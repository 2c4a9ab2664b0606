"""Whether a match is probably what was asked for, whatever else was found.

Its cosine is held against the best that an unrelated query would get by chance, which rises with
the number of vectors. The share of the query's words that it holds makes up for what is missing.
"""

import math
from typing import NamedTuple

import numpy as np

from omnitui.engine.results import Filters
from omnitui.engine.store.snapshot import Snapshot
from omnitui.kernels.ops import Flags, Floats

_SURE_COVERAGE = 0.9
_COVERAGE_POWER = 3
"""A few shared words say little, and nearly all say much."""
# Of all-MiniLM-L6-v2: the threshold for a few vectors, its rise for each factor of e, and its most.
_LEAST, _RISE, _MOST = 0.28, 0.04, 0.5
_FEW_VECTORS = 100
_SAMPLES, _MIN_SAMPLES = 256, 8
_MARGIN = 1.2
"""Over the expected greatest of normal values, as cosines have a longer tail."""
_DEVIATIONS_PER_MAD = 1.4826
_WORDLESS = Filters(kinds=("image", "video"))


class Chance(NamedTuple):
    """The cosines of unrelated things."""

    usual: float
    threshold: float


class Thresholds(NamedTuple):
    """A model may keep pictures further from every query than texts."""

    text: Chance
    wordless: Chance

    def meaning(self, cosines: Floats, wordless: Flags) -> Floats:
        """0 at the usual cosine, and 1 at the threshold."""
        usual, threshold = np.where(wordless[:, None], self.wordless, self.text).T
        return np.asarray((cosines - usual) / np.maximum(threshold - usual, 1e-3))


def thresholds(snapshot: Snapshot, vector: Floats | None, *, is_measured: bool) -> Thresholds:
    """Those of a model that `is_measured` are known. Any other's come from its scores here."""
    rise = _RISE * math.log(max(1, snapshot.state.chunks / _FEW_VECTORS))
    known = Chance(0.0, min(_LEAST + rise, _MOST))
    if is_measured or vector is None:
        return Thresholds(known, known)
    pictures = snapshot.mask(_WORDLESS).files
    texts = snapshot.table.live & ~pictures
    return Thresholds(*(_sampled(snapshot, vector, each) or known for each in (texts, pictures)))


def are_weak(meaning: Floats, coverage: Floats) -> Flags:
    return np.asarray(meaning.clip(0) + (coverage / _SURE_COVERAGE) ** _COVERAGE_POWER < 1)


def _sampled(snapshot: Snapshot, vector: Floats, files: Flags) -> Chance | None:
    """By the median and its deviation, which the few files that do match cannot move."""
    table = snapshot.table
    ends = (table.vector_counts * files).cumsum()
    if not len(ends) or (total := int(ends[-1])) < _MIN_SAMPLES:
        return None
    taken = np.arange(min(total, _SAMPLES)) * total // min(total, _SAMPLES)
    at = ends.searchsorted(taken, side="right")
    cosines = snapshot.score_chunks(
        vector, table.ids[at] + taken - ends[at] + table.vector_counts[at]
    )
    usual = float(np.median(cosines))
    deviation = _DEVIATIONS_PER_MAD * float(np.median(abs(cosines - usual)))
    return Chance(usual, usual + _MARGIN * math.sqrt(2 * math.log(total)) * deviation)
