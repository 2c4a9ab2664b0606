"""Reorders the first hits with a cross-encoder's logits. It reads no index."""

from dataclasses import replace

import numpy as np

from omnitui.engine.filetypes import is_code
from omnitui.engine.language import is_english
from omnitui.engine.search.fusion import unsquashed
from omnitui.engine.search.grouping import Group
from omnitui.kernels.ops import Floats

_LOGIT_WEIGHT = 0.02
"""Alone, the logits do worse than the first ranking on long documents."""


def movable(groups: list[Group]) -> list[int]:
    """The places of English prose that is there for what it says. The others keep theirs."""
    places = [
        at
        for at, each in enumerate(groups)
        if each.passage.text
        and not (each.match.named or each.match.exact or is_code(each.record.path))
        and is_english(each.passage.text)
    ]
    weak = [groups[at].match.weak for at in places]
    return [at for at, own in zip(places, weak, strict=True) if weak.count(own) > 1]


def reranked(groups: list[Group], places: list[int], logits: Floats) -> list[Group]:
    """A file takes the score of its new place, and no weak one passes a strong one."""
    matches = [groups[at].match for at in places]
    fused = unsquashed(np.array([each.score for each in matches])) + _LOGIT_WEIGHT * logits
    order = np.lexsort((-fused, np.array([each.weak for each in matches])))
    moved = list(groups)
    for place, match, at in zip(places, matches, order.tolist(), strict=True):
        moved[place] = replace(groups[places[at]], match=matches[at]._replace(score=match.score))
    return moved
