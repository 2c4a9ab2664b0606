"""Fuzzy matching of paths: `packing` stores names, `selection` scans them, `alignment` scores.

This module is light to import.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Symbols = NDArray[np.uint16]
"""A character each: its folded code, shifted left, and 1 if it starts a word."""

CODES = 1 << 15
MAX_PATTERN = 64
"""Characters, each a bit of a state."""
MAX_PATH = 1024
"""Of a longer path only the end is scored."""
WINDOW = 64
"""Symbols that are compared at once. So many come before the first name, to be read with it."""


class Names(NamedTuple):
    """The names of files or of folders. Each ends with a slash."""

    symbols: Symbols
    bounds: NDArray[np.uint32]
    """Name `i` is `symbols[bounds[i]:bounds[i + 1]]`."""
    characters: NDArray[np.uint64]
    """A mask, with a bit for each character that a name holds. Rare characters share bits."""
    pairs: NDArray[np.uint64]
    """A mask, with a hashed bit for each two that are side by side."""
    parents: NDArray[np.int32]
    """The folder that each is in. Folder 0 stands above the roots, and parents come first."""


class Allowed(NamedTuple):
    """Which files a search may find, as a lookup: few of them are ever asked about."""

    positions: NDArray[np.int32]
    """Of each file in `by_position`. One that is beyond its end is not allowed."""
    by_position: NDArray[np.bool_]

    def includes(self, files: NDArray[np.int64]) -> NDArray[np.bool_]:
        at = self.positions[files]
        kept = at < len(self.by_position)
        kept[kept] = self.by_position[at[kept]]
        return kept


class Pattern(NamedTuple):
    """The terms of a query, end to end. Bit `i` of a state stands for `codes[i]`."""

    codes: NDArray[np.uint16]
    bounds: NDArray[np.int64]
    """Term `i` is `codes[bounds[i]:bounds[i + 1]]`."""
    places: NDArray[np.uint64]
    """By code, the bits at which the pattern has it."""
