"""Scores a path by the best way to lay each term's characters on it, in order.

As in fzf, a character earns a bonus at the start of a word or in a run, and gaps cost. One in the
file's own name earns more.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from omnitui.kernels.compiler import helper, scan_kernel
from omnitui.kernels.ops import Ints
from omnitui.kernels.paths import MAX_PATH, MAX_PATTERN, Names, Pattern, Symbols
from omnitui.kernels.paths.bits import highest_bit
from omnitui.kernels.paths.packing import DOT, SLASH, is_letter, signed, write_path

_NAME_START, _WORD_START, _RUN = 48, 32, 40
"""A character earns the greatest of these that applies."""
_OWN_NAME, _WORD_END = 4, 16
_GAP, _GAP_PER_CHARACTER = 16, 1
NO_MATCH = -(1 << 30)
_SCORE, _LENGTH, _IN_NAME, _LEFT_IN_STEM, _LEFT_IN_NAME = range(5)
_JUMPS, _SKIPS, _STRAYS, _CUTS = range(5, 9)


class Alignments(NamedTuple):
    """An item for each path."""

    scores: Ints
    """`NO_MATCH` if some term is not in it."""
    lengths: Ints
    in_name: Ints
    """Characters of the pattern that lie in the file's own name."""
    left_in_stem: Ints
    """Letters of the name, before its extension, that no term took."""
    left_in_name: Ints
    jumps: Ints
    """Gaps that lead to another word or name, where the term has no punctuation to say so."""
    skips: Ints
    """Gaps within a word."""
    strays: Ints
    """Words that are entered after their first letter."""
    cuts: Ints
    """Words that are left before their last letter."""

    @property
    def is_plain(self) -> NDArray[np.bool_]:
        """Whether the terms are just words of the path, or their beginnings."""
        return np.asarray((self.jumps + self.skips + self.strays == 0) & (self.scores != NO_MATCH))


def align(folders: Names, files: Names, chosen: Ints, pattern: Pattern) -> Alignments:
    found = np.zeros((len(Alignments._fields), len(chosen)), np.int64)
    path, taken = np.empty(MAX_PATH, np.uint16), np.empty(MAX_PATH, np.bool_)
    cells = np.empty((4, MAX_PATTERN), np.int64)
    before = np.empty((MAX_PATH, len(pattern.codes)), np.int16)
    _align(folders, files, chosen, pattern, path, taken, cells, before, found)
    return Alignments(*found)


@helper
def _best_end(
    path: Symbols,
    start: int,
    name: int,
    pattern: Pattern,
    term: int,
    cells: Ints,
    before: NDArray[np.int16],
) -> tuple[int, int]:
    """A term's best score, and where its last character then is. `before` leads back from there.

    For each character, `cells` has the score and place of its latest match and of its best one.
    """
    first, last = pattern.bounds[term], pattern.bounds[term + 1] - 1
    for index in range(first, last + 1):
        cells[0, index] = cells[2, index] = NO_MATCH
        cells[1, index] = -2
    own = ~np.uint64(0) >> np.uint64(63 - last + first) << np.uint64(first)
    reachable = np.uint64(1) << np.uint64(first)
    for at in range(start, len(path) - 1):
        here = pattern.places[path[np.uint64(at)] >> 1] & own & reachable
        if not here:
            continue
        reachable |= here << np.uint64(1)
        bonus = 0
        if path[at] & 1:
            bonus = _NAME_START if at == start or path[at - 1] >> 1 == SLASH else _WORD_START
        while here:
            index = highest_bit(here)
            here ^= np.uint64(1) << np.uint64(index)
            score = bonus
            if index > first:
                score += cells[2, index - 1] - _GAP - _GAP_PER_CHARACTER * at
                before[at, index] = cells[3, index - 1]
                in_run = cells[0, index - 1] + max(bonus, _RUN)
                if cells[1, index - 1] == at - 1 and in_run >= score:
                    score, before[at, index] = in_run, at - 1
            score += _OWN_NAME * (at >= name)
            if index == last:
                score += _WORD_END * (path[at + 1] & 1)
            cells[0, index], cells[1, index] = score, at
            lifted = score + _GAP_PER_CHARACTER * at * (index < last)
            if lifted >= cells[2, index]:
                cells[2, index], cells[3, index] = lifted, at
    return cells[2, last], cells[3, last]


@helper
def _count_breaks(path: Symbols, left: int, right: int, found: Ints, row: int) -> None:
    """Of the gap between two matched characters."""
    same_word = same_name = True
    for at in range(left + 1, right + 1):
        same_word &= not path[at] & 1
        same_name &= path[at] >> 1 != SLASH
    if same_word:
        found[_SKIPS, row] += 1
    else:
        one, other = path[left] >> 1, path[right] >> 1
        is_typed = not (is_letter(one) and is_letter(other)) if same_name else SLASH in (one, other)
        found[_JUMPS, row] += not is_typed
        found[_STRAYS, row] += not path[right] & 1
        found[_CUTS, row] += not path[left + 1] & 1


@scan_kernel
def _align(
    folders: Names,
    files: Names,
    chosen: Ints,
    pattern: Pattern,
    path: Symbols,
    taken: NDArray[np.bool_],
    cells: Ints,
    before: NDArray[np.int16],
    found: Ints,
) -> None:
    for row in range(len(chosen)):
        file = chosen[row]
        start = write_path(folders, files, file, path)
        name = max(start, len(path) - signed(files.bounds[file + 1] - files.bounds[file]))
        found[_LENGTH, row] = len(path) - start
        for at in range(name, len(path)):
            taken[at] = False
        for term in range(len(pattern.bounds) - 1):
            score, at = _best_end(path, start, name, pattern, term, cells, before)
            if score == NO_MATCH:
                found[_SCORE, row] = NO_MATCH
                break
            found[_SCORE, row] += score
            found[_CUTS, row] += path[at] >> 1 != SLASH and not path[at + 1] & 1
            for index in range(pattern.bounds[term + 1] - 1, pattern.bounds[term] - 1, -1):
                taken[at] = True
                found[_IN_NAME, row] += at >= name
                if index > pattern.bounds[term]:
                    right, at = at, signed(before[at, index])
                    if right > at + 1:
                        _count_breaks(path, at, right, found, row)
            found[_STRAYS, row] += not path[at] & 1
        left, left_in_stem = 0, -1
        for at in range(name, len(path)):
            if path[at] >> 1 == DOT and at > name:
                left_in_stem = left
            left += is_letter(path[at] >> 1) and not taken[at]
        found[_LEFT_IN_NAME, row] = left
        found[_LEFT_IN_STEM, row] = left if left_in_stem < 0 else left_in_stem
