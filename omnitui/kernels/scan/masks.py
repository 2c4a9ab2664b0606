"""Row masks: one bit per row, 64 rows per word, lowest bit first."""

import numpy as np
from numpy.typing import NDArray

from omnitui.kernels.compiler import scan_kernel
from omnitui.kernels.ops import Flags, Ints


@scan_kernel
def row_mask(allowed: Flags, starts: Ints, rows: int) -> NDArray[np.uint64]:
    """The rows of the allowed files. A file ends where the next starts, and the last at `rows`."""
    # Mark where the answer flips, then fill between the marks: no branch depends on the filter.
    words = np.zeros(rows // 64 + 1, np.uint64)
    before = False
    for file in range(len(starts)):
        start = np.uint64(starts[file])
        words[start >> np.uint64(6)] ^= np.uint64(allowed[file] != before) << (
            start & np.uint64(63)
        )
        before = allowed[file]
    words[rows // 64] ^= np.uint64(before) << np.uint64(rows % 64)
    carry = np.uint64(0)
    for at in range(len(words)):
        word = words[at]
        for shift in (1, 2, 4, 8, 16, 32):
            word ^= word << np.uint64(shift)
        words[at] = word ^ carry
        carry = np.uint64(0) - (words[at] >> np.uint64(63))
    return words


@scan_kernel
def rows_in(mask: NDArray[np.uint64], first_word: int, max_rows: int) -> Ints:
    """The rows whose bit is set, from word `first_word` on. There are `max_rows` at most."""
    rows = np.empty(min(max_rows, (len(mask) - first_word) * 64) + 1, np.int64)
    found = 0
    for at in range(first_word, len(mask)):
        word = mask[at]
        if word:
            for bit in range(64):
                rows[found] = at * 64 + bit
                found += bool(word >> np.uint64(bit) & np.uint64(1))
    return rows[:found]
