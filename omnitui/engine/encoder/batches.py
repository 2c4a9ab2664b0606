"""Cutting inputs into batches: sorted by length, and bounded by a budget of tokens."""

from collections.abc import Sequence

_LEAST_WORTH_A_LANE = 64


def plan(lengths: Sequence[int], budget: int, lanes: int = 1) -> list[list[int]]:
    """Indexes into `lengths`, longest first. Padded to its longest, a batch fits `budget`.

    An input beyond the budget goes alone. Little work is cut finer, so that every lane has some.
    """
    if lanes > 1:
        budget = min(budget, max(sum(lengths) // lanes, _LEAST_WORTH_A_LANE))
    batches: list[list[int]] = []
    for index in sorted(range(len(lengths)), key=lambda index: -lengths[index]):
        if batches and (len(batches[-1]) + 1) * lengths[batches[-1][0]] <= budget:
            batches[-1].append(index)
        else:
            batches.append([index])
    return batches
