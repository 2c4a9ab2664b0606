"""Scans every path for those that are worth scoring.

Each folder's name is read once, from the state that its parent left. A file's name is read only if
its masks have all that its folders left unmatched. A name is read a window at a time: the positions
at which a term's first characters can end are the bits of a word.
"""

import numpy as np
from numpy.typing import NDArray

from omnitui.kernels.compiler import helper, scan_kernel
from omnitui.kernels.ops import Ints
from omnitui.kernels.paths import MAX_PATH, WINDOW, Allowed, Names, Pattern
from omnitui.kernels.paths.bits import count_bits, window_bits
from omnitui.kernels.paths.packing import character_bit, pair_bit, signed

# How a term may match. As a SUBSTRING it lies within one name. An ABBREVIATION enters each word by
# its first letter, and may then skip letters.
SUBSTRING, ABBREVIATION, SUBSEQUENCE = range(3)

_MAX_MATCHES = 20_000
"""Names that are read and match, so that a single letter costs no more than a rare word."""
_BLOCK = 1024
_STRIDE = WINDOW // 2
"""Windows overlap, so that one holds any substring of up to this length."""
_NONE, _ONE, _ALL = np.uint64(0), np.uint64(1), ~np.uint64(0)
_INDEX_BITS, _LENGTH_BITS = 32, 16
# Rows of the folders' states, and of the terms' masks.
_CHARACTERS, _PAIRS, _MATCHED, _ANCHORED, _LENGTH = range(5)


def select(
    folders: Names, files: Names, allowed: Allowed, pattern: Pattern, mode: int, most: int
) -> Ints:
    """Up to `most` files that match every term: the likeliest, by a rough score, in no order.

    A name that is longer than a window may pass without matching, and a match is missed if it
    takes more than `_STRIDE` characters of such a name with no gap, or of one word in it.
    """
    heap = np.full(most, -1)
    states = np.empty((5, len(folders.parents)), np.uint64)
    masks = np.zeros((2, len(pattern.codes) + 1), np.uint64)
    _select(folders, files, allowed, pattern, mode, masks, states, np.empty(_BLOCK, np.int64), heap)
    return np.asarray(heap[heap >= 0] % (1 << _INDEX_BITS))


@helper
def _read(
    names: Names, index: int, is_folder: bool, pattern: Pattern, mode: int, before: np.uint64
) -> tuple[np.uint64, np.uint64, int]:
    """The pattern's characters that are matched after this name, given those matched `before`.

    Also those that it has in a run from a word's start, and how many terms end a word in one.
    """
    matched, anchored, ended = before, _NONE, 0
    first, end = signed(names.bounds[index]), signed(names.bounds[index + 1])
    while True:
        stop = min(end, first + WINDOW)
        own = _ALL << np.uint64(WINDOW - (stop - first))
        own &= _ALL >> np.uint64(stop == end and not is_folder)  # without the closing slash
        starts = window_bits(names.symbols, stop - WINDOW, 1, 1)
        inner = ~starts
        for term in range(len(pattern.bounds) - 1):
            ends = from_start = _NONE
            resumes = True
            for at in range(pattern.bounds[term], pattern.bounds[term + 1]):
                code = signed(pattern.codes[np.uint64(at)])
                here = window_bits(names.symbols, stop - WINDOW, ~1, code << 1) & own
                from_start = (from_start << _ONE | starts) & here
                later = _ALL if resumes else ends ^ (_NONE - ends)
                if mode == SUBSTRING:
                    ends = here & (_ALL if resumes else ends << _ONE)
                elif mode == ABBREVIATION:
                    following = ends << _ONE & inner
                    rest_of_word = ((inner + following) ^ inner | following) & inner
                    ends = here & (later & starts | rest_of_word)
                else:
                    ends = here & later
                bit = _ONE << np.uint64(at)
                resumes = mode != SUBSTRING and before & bit != 0
                if not (ends | np.uint64(resumes)):
                    break
                anchored |= bit if from_start else _NONE
                if mode != SUBSTRING or at + 1 == pattern.bounds[term + 1]:
                    matched |= bit
            else:
                ended += from_start << _ONE & starts != 0
        if stop == end:
            return matched, anchored, ended
        first, before = first + _STRIDE, matched


@helper
def _note_needs(
    pattern: Pattern, masks: NDArray[np.uint64], mode: int, states: NDArray[np.uint64], folder: int
) -> None:
    """What a name's masks must have, for the pattern to be complete after this folder."""
    matched, characters, pairs = states[_MATCHED, folder], _NONE, _NONE
    for term in range(len(pattern.bounds) - 1):
        first, end = pattern.bounds[term], pattern.bounds[term + 1]
        if not matched >> np.uint64(end - 1) & _ONE:
            left = first + count_bits(matched >> np.uint64(first) << np.uint64(64 - end + first))
            characters |= masks[_CHARACTERS, left]
            pairs |= masks[_PAIRS, left] if mode == SUBSTRING else _NONE
    states[_CHARACTERS, folder], states[_PAIRS, folder] = characters, pairs


@helper
def _read_folders(
    folders: Names,
    pattern: Pattern,
    masks: NDArray[np.uint64],
    mode: int,
    states: NDArray[np.uint64],
) -> None:
    states[_MATCHED, 0] = states[_ANCHORED, 0] = states[_LENGTH, 0] = 0
    _note_needs(pattern, masks, mode, states, 0)
    for folder in range(1, len(folders.parents)):
        at, parent = np.uint64(folder), np.uint64(folders.parents[folder])
        for row in range(_LENGTH + 1):
            states[row, at] = states[row, parent]
        states[_LENGTH, at] += folders.bounds[at + _ONE] - folders.bounds[at]
        may_match = mode != SUBSTRING
        for term in range(len(pattern.bounds) - 1):
            first = np.uint64(pattern.bounds[term])
            missing = masks[_CHARACTERS, first] & ~folders.characters[at]
            may_match |= not missing | masks[_PAIRS, first] & ~folders.pairs[at]
        if may_match:
            matched, anchored, _ = _read(folders, folder, True, pattern, mode, states[_MATCHED, at])
            states[_ANCHORED, at] |= anchored
            if matched != states[_MATCHED, at]:
                states[_MATCHED, at] = matched
                _note_needs(pattern, masks, mode, states, folder)


@helper
def _replace_least(heap: Ints, key: int) -> None:
    at = 0
    while 2 * at + 1 < len(heap):
        child = 2 * at + 1
        if child + 1 < len(heap):
            child += heap[child + 1] < heap[child]
        if heap[child] >= key:
            break
        heap[at], at = heap[child], child
    heap[at] = key


@scan_kernel
def _select(
    folders: Names,
    files: Names,
    allowed: Allowed,
    pattern: Pattern,
    mode: int,
    masks: NDArray[np.uint64],
    states: NDArray[np.uint64],
    passed: Ints,
    heap: Ints,
) -> None:
    """`masks` gets, for each character of the pattern, the masks of its term from there on."""
    lasts = endings = _NONE
    for term in range(len(pattern.bounds) - 1):
        last = pattern.bounds[term + 1] - 1
        lasts |= _ONE << np.uint64(last)
        masks[_CHARACTERS, last] = character_bit(pattern.codes[last])
        endings |= masks[_CHARACTERS, last]
        for at in range(last - 1, pattern.bounds[term] - 1, -1):
            code, following = pattern.codes[at], pattern.codes[at + 1]
            masks[_CHARACTERS, at] = masks[_CHARACTERS, at + 1] | character_bit(code)
            masks[_PAIRS, at] = masks[_PAIRS, at + 1] | pair_bit(code, following)
    _read_folders(folders, pattern, masks, mode, states)
    matches = 0
    for block in range(0, len(files.parents), _BLOCK):
        count = _NONE
        # With no branch, since the processor could not predict it.
        for each in range(np.uint64(block), np.uint64(min(block + _BLOCK, len(files.parents)))):
            parent = np.uint32(files.parents[each])
            missing = states[_CHARACTERS, parent] & ~files.characters[each]
            if mode == SUBSTRING:
                missing |= states[_PAIRS, parent] & ~files.pairs[each]
            passed[count] = each
            count += np.uint64(not missing)
        for row in range(count):
            file = passed[row]
            position, parent = allowed.positions[file], np.uint32(files.parents[file])
            if position >= len(allowed.by_position) or not allowed.by_position[position]:
                continue
            matched, anchored, ended = states[_MATCHED, parent], _NONE, 0
            if files.characters[file] & endings:
                matched, anchored, ended = _read(files, file, False, pattern, mode, matched)
                matches += matched & lasts == lasts
            if matched & lasts == lasts:
                rough = 2 * count_bits(anchored | states[_ANCHORED, parent])
                rough += count_bits(anchored) + ended
                length = states[_LENGTH, parent] + files.bounds[file + 1] - files.bounds[file]
                key = (rough + 1 << _LENGTH_BITS) - min(signed(length), MAX_PATH)
                if key << _INDEX_BITS > heap[0]:
                    _replace_least(heap, key << _INDEX_BITS | file)
        if matches >= _MAX_MATCHES:
            break
