"""The kernels of a search: exact scan, one-bit scan, selection."""

WORD = 64
"""Rows whose bits for one coordinate share a word. The replica grows by whole words."""
LINE = 512
"""Rows whose bits for one coordinate share a cache line."""
BLOCK = 127 * LINE
"""Rows whose codes are stored together, a column of bits for each coordinate.

A column is long enough for memory to stream it, so that a skipped one costs nothing. Its lines are
odd in number, or the columns that are read side by side would compete for the same cache sets.
"""


def code_width(dim: int) -> int:
    """Bits in a row's code. A vector is padded with zeros to a multiple of 32."""
    return -(-dim // 32) * 32


def blocks_of(rows: int) -> int:
    return -(-rows // BLOCK)
