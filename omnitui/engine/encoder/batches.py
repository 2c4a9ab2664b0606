"""Cutting inputs into batches: sorted by length, and bounded by a budget of tokens."""

from collections.abc import Sequence

_MIN_TOKENS_PER_THREAD = 64


def plan(lengths: Sequence[int], budget: int, threads: int = 1) -> list[list[int]]:
    """Indexes into `lengths`, longest first. Padded to its longest, a batch fits `budget`.

    An input beyond the budget goes alone. Little work is cut finer, so that every thread has some.
    """
    if threads > 1:
        budget = min(budget, max(sum(lengths) // threads, _MIN_TOKENS_PER_THREAD))
    batches: list[list[int]] = []
    for index in sorted(range(len(lengths)), key=lambda index: -lengths[index]):
        if batches and (len(batches[-1]) + 1) * lengths[batches[-1][0]] <= budget:
            batches[-1].append(index)
        else:
            batches.append([index])
    return batches
