"""Reorders the first hits with a cross-encoder's logits. It reads no index."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, groupby, islice

import numpy as np

from omnitui.engine.filetypes import is_code
from omnitui.engine.language import is_english
from omnitui.engine.search.fusion import unsquashed
from omnitui.engine.search.grouping import Group
from omnitui.engine.search.strength import WEAK_SHARE
from omnitui.kernels.ops import Floats

_LOGIT_WEIGHT = 0.02
"""Alone, the logits do worse than the first ranking on long documents."""


def movable(groups: list[Group]) -> Iterator[int]:
    """The places of English prose that is there for what it says. The others keep theirs.

    So does a strong or a weak one that has no other to change places with.
    """
    for _, alike in groupby(enumerate(groups), key=lambda each: each[1].match.weak):
        places = (at for at, each in alike if _is_movable(each))
        if len(first := list(islice(places, 2))) == 2:
            yield from chain(first, places)


def _is_movable(group: Group) -> bool:
    match, passage = group.match, group.passage
    name = passage.member.file_name if passage.member else group.record.path
    is_pinned = match.named or match.exact or is_code(name) or passage.origin == "metadata"
    return bool(passage.text) and not is_pinned and is_english(passage.text)


def reranked(groups: list[Group], places: list[int], logits: Floats) -> list[Group]:
    """A file takes the score of its new place, and no weak one passes a strong one."""
    matches = [groups[at].match for at in places]
    weak = np.array([each.weak for each in matches])
    scores = np.array([each.score for each in matches]) / np.where(weak, WEAK_SHARE, 1)
    order = np.lexsort((-unsquashed(scores) - _LOGIT_WEIGHT * logits, weak))
    moved = list(groups)
    for place, match, at in zip(places, matches, order.tolist(), strict=True):
        moved[place] = replace(groups[places[at]], match=matches[at]._replace(score=match.score))
    return moved
