"""Pseudo-relevance feedback: of a long question's answers, those like the best ones come sooner."""

import numpy as np

from omnitui.engine.search.fusion import squashed, unsquashed
from omnitui.engine.search.similar import unit
from omnitui.kernels.ops import Flags, Floats, Ints

MIN_WORDS = 5
"""A shorter query mostly seeks one file, which need not be like the others."""
_BEST = 3
_WEIGHT = 0.6
_COPY = 0.95
"""The cosine of two drafts, which must not outvote a better hit."""


def with_feedback(scores: Floats, files: Ints, vectors: Floats, weak: Flags) -> Floats:
    """`vectors` has zeros for what takes no part, which fares as the next better one does."""
    order = np.argsort(-scores, kind="stable")
    takes_part = np.asarray(vectors[order].any(axis=1))
    ranked = order[takes_part]
    left, best = ranked[~weak[ranked]], []
    for _ in range(_BEST):
        if not len(left):
            return scores
        best.append(first := left[0])
        left = left[(files[left] != files[first]) & (vectors[left] @ vectors[first] < _COPY)]
    likeness = vectors[ranked] @ unit(vectors[best].sum(axis=0))
    changes = np.zeros_like(scores)
    changes[order] = np.append(0, likeness - likeness.max())[takes_part.cumsum()]
    return squashed(unsquashed(scores) + _WEIGHT * changes)
