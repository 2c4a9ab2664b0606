"""Exact lookups: paths by how they end, folders by a word, and the files under folders."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from omnitui.kernels.compiler import scan_kernel
from omnitui.kernels.ops import Ints
from omnitui.kernels.paths import MAX_PATH, Allowed, Names, Pattern, Symbols
from omnitui.kernels.paths.packing import SLASH, character_bit, write_path

_OUTSIDE = 255


class Endings(NamedTuple):
    """An item for each name."""

    names: Ints
    shared: Ints
    """Characters, in whole names, that its path and the given one end with."""
    lengths: Ints
    """Of its path."""
    has_all: NDArray[np.bool_]
    """Whether it shares all of the given path."""

    def only(self, kept: NDArray[np.bool_]) -> "Endings":
        return Endings(self.names[kept], self.shared[kept], self.lengths[kept], self.has_all[kept])


def endings(folders: Names, names: Names, given: Symbols, characters: int) -> Endings:
    """Those of `names` that equal the last name of a path, which has this mask of `characters`."""
    alike = np.flatnonzero(names.characters == np.uint64(characters))
    shared, lengths = np.empty((2, len(alike)), np.int64)
    _compare_ends(folders, names, alike, given, np.empty(MAX_PATH, np.uint16), shared, lengths)
    return Endings(alike, shared, lengths, shared == len(given)).only(shared > 0)


def with_word(folders: Names, pattern: Pattern) -> Ints:
    """The folders in whose own names the pattern starts and ends with a word."""
    found = np.zeros(len(folders.parents), np.bool_)
    _find_word(folders, pattern.codes, found)
    return np.flatnonzero(found)


def files_under(folders: Names, files: Names, allowed: Allowed, chosen: Ints, most: int) -> Ints:
    """Up to `most` files in or below the `chosen` folders, the least deep first."""
    depths = np.full(len(folders.parents), _OUTSIDE, np.uint8)
    depths[chosen] = 0
    _spread_depths(folders.parents, depths)
    of_files = depths.take(files.parents)
    under = np.flatnonzero(of_files != _OUTSIDE)
    under = under[allowed.includes(under)]
    return under[np.argsort(of_files[under], kind="stable")[:most]]


@scan_kernel
def _find_word(folders: Names, codes: NDArray[np.uint16], found: NDArray[np.bool_]) -> None:
    symbols, size, mask = folders.symbols, len(codes), np.uint64(0)
    for code in codes:
        mask |= character_bit(code)
    for folder in range(len(found)):
        if not mask & ~folders.characters[folder]:
            for start in range(folders.bounds[folder], folders.bounds[folder + 1] - size):
                same = symbols[start] & symbols[start + size] & 1 == 1
                for at in range(size * same):
                    same &= symbols[start + at] >> 1 == codes[at]
                found[folder] |= same


@scan_kernel
def _spread_depths(parents: NDArray[np.int32], depths: NDArray[np.uint8]) -> None:
    for folder in range(1, len(parents)):
        if depths[folder] and depths[parents[folder]] != _OUTSIDE:
            depths[folder] = min(depths[parents[folder]] + 1, _OUTSIDE - 1)


@scan_kernel
def _compare_ends(
    folders: Names,
    names: Names,
    chosen: Ints,
    given: Symbols,
    path: Symbols,
    shared: Ints,
    lengths: Ints,
) -> None:
    for row in range(len(chosen)):
        lengths[row] = len(path) - write_path(folders, names, chosen[row], path)
        shared[row] = 0
        for back in range(1, min(lengths[row], len(given)) + 1):
            if path[-back] >> 1 != given[-back] >> 1:
                break
            starts_ours = back == lengths[row] or path[-back - 1] >> 1 == SLASH
            if starts_ours and (back == len(given) or given[-back - 1] >> 1 == SLASH):
                shared[row] = back
