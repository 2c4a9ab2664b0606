"""Whether a match is probably what was asked for, whatever else was found.

Its cosine is held against the best that a query with no answer gets by chance. The share of the
query's words that it holds makes up for what is missing.
"""

from typing import NamedTuple

import numpy as np

from omnitui.kernels.ops import Flags, Floats

WEAK_SHARE = 0.5
"""Of its score, that a weak match keeps. The best of a poor lot would look like a good one."""
_SURE_COVERAGE = 0.9
_COVERAGE_POWER = 3
"""A few shared words say little, and nearly all say much."""
_NEAR_MISS = 0.8


class Chance(NamedTuple):
    """The cosines of a query with no answer."""

    usual: float
    threshold: float
    """Its best is seldom higher."""


class Thresholds(NamedTuple):
    """A model may keep pictures further from every query than texts."""

    text: Chance
    wordless: Chance

    def meaning(self, cosines: Floats, wordless: Flags) -> Floats:
        """0 at the usual cosine, and 1 at the threshold."""
        usual, threshold = np.where(wordless[:, None], self.wordless, self.text).T
        return np.asarray((cosines - usual) / np.maximum(threshold - usual, 1e-3))


def are_weak(meaning: Floats, coverage: Floats, scores: Floats) -> Flags:
    """A near miss passes if it outscores one that passed, so that the line reorders few."""
    strengths = meaning.clip(0) + (coverage / _SURE_COVERAGE) ** _COVERAGE_POWER
    lowest = scores[strengths >= 1].min(initial=np.inf)
    return np.asarray(strengths < np.where(scores > lowest, _NEAR_MISS, 1))
