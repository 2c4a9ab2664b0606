"""A query as the one-bit scan takes it: its larger half, at four bits per coordinate.

After the rotation a query's coordinates are close to Gaussian, and the larger half holds 93% of
their energy. Leaving out the rest halves what a scan reads, and adds a tenth to its error.
"""

import numpy as np
from numpy.typing import NDArray

from omnitui.kernels.compiler import scan_kernel
from omnitui.kernels.ops import Floats, Ints
from omnitui.kernels.scan.hadamard import rotate

GROUP = 15
"""Coordinates of like value that share a level. A count of so many just fills four planes."""
LEVEL_BITS = 3
"""The sign is the fourth bit, above these."""
TOP_LEVEL = 2**LEVEL_BITS - 1

Probe = NDArray[np.uint32]
"""One row per group: the numbers of its coordinates, and then its four bits."""


def probe_of(query: Floats) -> Probe:
    rotated = rotate(query[None]).reshape(-1)
    return _grouped(rotated, rotated.argsort())


@scan_kernel
def _grouped(rotated: Floats, ascending: Ints) -> Probe:
    """The lowest quarter and the highest."""
    each_side = -(-len(rotated) // (4 * GROUP))
    probe = np.empty((2 * each_side, GROUP + 1), np.uint32)
    totals = np.zeros(len(probe))
    largest = 1e-30  # So that a query of zeros divides by something.
    for group in range(len(probe)):
        skipped = 0 if group < each_side else len(rotated) - len(probe) * GROUP
        for place in range(GROUP):
            probe[group, place] = ascending[skipped + group * GROUP + place]
            totals[group] += rotated[probe[group, place]]
        largest = max(largest, abs(totals[group]))
    for group, total in enumerate(totals):
        probe[group, GROUP] = round(abs(total) / largest * TOP_LEVEL) | (total < 0) << LEVEL_BITS
    return probe


def sum_bits(probe: Probe) -> int:
    """Enough for any row's sum."""
    return int(len(probe) * GROUP * TOP_LEVEL).bit_length()
