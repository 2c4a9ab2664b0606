"""Exact scores: bf16 rows against fp32 queries, summed in fp32."""

import numpy as np
from numpy.typing import NDArray

from omnitui.kernels.compiler import scan_kernel
from omnitui.kernels.intrinsics import claim, prefetch
from omnitui.kernels.ops import Floats, Ints
from omnitui.kernels.threads import spread

_ROWS_PER_CLAIM = 128
_ROWS_AHEAD = 2
_CACHE_LINE = 32  # bf16 elements


def score_rows(matrix: NDArray[np.uint16], rows: Ints, queries: Floats) -> Floats:
    """For each of `rows`, its largest inner product with any of `queries` (n, dim)."""
    scores = np.empty(len(rows), np.float32)
    spread(
        lambda cursor: _score_rows(matrix, rows, queries, scores, cursor),
        len(rows) * queries.size * 2,
    )
    return scores


@scan_kernel
def _score_rows(
    matrix: NDArray[np.uint16], rows: Ints, queries: Floats, scores: Floats, cursor: Ints
) -> None:
    dim = matrix.shape[1]
    while True:
        start = claim(cursor, _ROWS_PER_CLAIM)
        if start >= len(rows):
            return
        for at in range(start, min(start + _ROWS_PER_CLAIM, len(rows))):
            # A shortlist's rows are scattered, so the processor cannot foresee them.
            ahead = rows[min(at + _ROWS_AHEAD, len(rows) - 1)] * dim
            for line in range(0, dim, _CACHE_LINE):
                prefetch(matrix, ahead + line)
            row = matrix[rows[at]]
            best = np.float32(-np.inf)
            for which in range(len(queries)):
                query = queries[which]
                total = np.float32(0)
                for i in range(dim):
                    total += np.uint32(np.uint32(row[i]) << 16).view(np.float32) * query[i]
                best = max(best, total)
            scores[at] = best
