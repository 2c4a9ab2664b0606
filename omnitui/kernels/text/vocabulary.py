"""Finds the words of many vocabularies that begin with, contain or nearly are a typed word.

`vocabularies` has a row of addresses for each, which the caller keeps alive. Words are compared by
their base letters. Beginnings are found by bisection, and the rest by a scan of the signatures.
"""

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from omnitui.kernels.compiler import helper, kernel
from omnitui.kernels.intrinsics import primitive
from omnitui.kernels.ops import Ints
from omnitui.kernels.text.postings import items_at

# Columns of `vocabularies`.
_ENDS, _SIGNATURES, _COUNTS, _BASE, _LETTERS = range(5)
# Columns of `asked`.
LENGTH, SIGNATURE, WANTED = range(3)
# Columns of `found`, after `LENGTH`.
KEY, COUNT, RELATION, VOCABULARY, START = range(1, 6)
PREFIX, PART = -1, -2
"""Relations. Any other is a number of edits."""

_MIN_REST = 3
"""Letters in the rest of a compound. Fewer are an ending."""
_LONGEST = 48
_BLOCK = 64
_UNRELATED = 99
_LETTER_BITS = (1 << 32) - 1


@primitive
def _popcount(_typing: Any, bits: Any) -> Any:
    return numba.int64(numba.int64), lambda _, builder, __, arguments: builder.ctpop(arguments[0])


@helper
def _edits(word: Any, start: int, size: int, typed: Any, length: int, rows: Ints) -> int:
    """Optimal string alignment: a letter is added, dropped, changed, or swapped with the next."""
    for j in range(length + 1):
        rows[0, j] = j
    for i in range(1, size + 1):
        this, last, letter = i & 3, i - 1 & 3, word[start + i - 1]
        rows[this, 0] = least = i
        for j in range(1, length + 1):
            cost = rows[last, j - 1] + (letter != typed[j - 1])
            cost = min(cost, rows[last, j] + 1, rows[this, j - 1] + 1)
            if i > 1 and j > 1 and letter == typed[j - 2] and word[start + i - 2] == typed[j - 1]:
                cost = min(cost, rows[i - 2 & 3, j - 2] + 1)
            rows[this, j], least = cost, min(least, cost)
        if least > 2:
            return _UNRELATED
    return int(rows[size & 3, length])


@helper
def _compare(word: Any, start: int, typed: Any, length: int) -> int:
    """Below, at or above zero, as the `length` letters from `start` are to the typed ones."""
    for at in range(length):
        if word[start + at] != typed[at]:
            return 1 if word[start + at] > typed[at] else -1
    return 0


@helper
def _bisect(
    base: Any, offset: int, size: int, count: int, typed: Any, length: int, side: int
) -> int:
    """Among `count` words of one size: the first whose beginning compares as `side` or above."""
    low, high = 0, count
    while low < high:
        middle = (low + high) >> 1
        if _compare(base, offset + middle * size, typed, length) < side:
            low = middle + 1
        else:
            high = middle
    return low


@helper
def _relation(word: Any, start: int, size: int, typed: Any, ask: Ints, rows: Ints) -> int:
    length, wanted = ask[LENGTH], ask[WANTED]
    if wanted > 0:
        edits = _edits(word, start, size, typed, length, rows)
        return edits if 0 < edits <= wanted else _UNRELATED
    if wanted != PART:
        return PREFIX if size > length else 0
    for offset in range(size - length + 1):
        is_part = offset >= _MIN_REST or (offset == 0 and size - length > _MIN_REST)
        if is_part and _compare(word, start + offset, typed, length) == 0:
            return PART
    return _UNRELATED


@helper
def _allowed(signatures: Any, first: int, count: int, own: int, wanted: int) -> int:
    """A bit for each word of a block. The loops have no branch, so that they vectorise."""
    allowed = 0
    if wanted == PART:
        for at in range(count):
            allowed |= int(signatures[first + at] & own == own) << at
    elif wanted > 0:  # An edit changes one letter and three pairs at most, and three bits in all.
        for at in range(count):
            missing, extra = own & ~signatures[first + at], signatures[first + at] & ~own
            letters = max(_popcount(missing & _LETTER_BITS), _popcount(extra & _LETTER_BITS))
            bits = max(_popcount(missing), _popcount(extra))
            allowed |= int((letters <= wanted) & (bits <= 3 * wanted)) << at
    else:
        allowed = -1 if count == _BLOCK else (1 << count) - 1
    return allowed


@helper
def _range_of(base: Any, offset: int, size: int, count: int, typed: Any, ask: Ints) -> Any:
    """Which of the words of one size to look at."""
    length, wanted = ask[LENGTH], ask[WANTED]
    if wanted == PART:
        return 0, count * (size - length >= _MIN_REST)
    if wanted > 0:
        return 0, count * (abs(size - length) <= wanted)
    if size < length or (size > length and wanted != PREFIX):
        return 0, 0
    return (
        _bisect(base, offset, size, count, typed, length, 0),
        _bisect(base, offset, size, count, typed, length, 1),
    )


@helper
def _entry_for(letters: Any, start: int, size: int, found: Ints, places: Any) -> int:
    """The word's row of `found`, or -1 if that is full. The last of `places` counts the rows."""
    key = 0
    for at in range(start, start + size):
        key = (key * 0x3B9ACA07 + letters[at]) & (1 << 62) - 1
    place = (key ^ key >> 23) % (2 * len(found))
    while places[place] and found[places[place] - 1, KEY] != key:
        place = (place + 1) % (2 * len(found))
    if not places[place] and places[-1] < len(found):
        found[places[-1], KEY], found[places[-1], COUNT] = key, 0
        places[place] = places[-1] = places[-1] + 1
    return int(places[place]) - 1


@kernel
def related_words(
    vocabularies: Ints,
    typed: NDArray[np.uint16],
    asked: Ints,
    found: Ints,
    places: NDArray[np.int16],
    rows: Ints,
) -> None:
    """For each row of `typed`, fill a table of `found` with distinct words and their counts.

    `WANTED` is 0 for the word itself, `PREFIX` for those that it begins as well, `PART`, or
    the most edits, up to 2. A row of `places` starts as zeros. It is a hash table of twice as many
    items as a table has rows, and one more for the number that are filled. `rows` is 4 x 49.
    """
    for index in range(len(vocabularies)):
        row = vocabularies[index]
        ends, signatures = items_at(row[_ENDS], np.int64), items_at(row[_SIGNATURES], np.int64)
        base, letters = items_at(row[_BASE], np.uint16), items_at(row[_LETTERS], np.uint16)
        counts, offset = items_at(row[_COUNTS], np.uint16), 0
        for size in range(1, _LONGEST + 1):
            first, count = ends[size - 1], ends[size] - ends[size - 1]
            for word in range(len(asked) if count else 0):
                ask, table, own = asked[word], found[word], typed[word]
                signature, wanted = ask[SIGNATURE], ask[WANTED]
                low, high = _range_of(base, offset, size, count, own, ask)
                for block in range(low, high, _BLOCK):
                    words = min(_BLOCK, high - block)
                    allowed = _allowed(signatures, first + block, words, signature, wanted)
                    for _ in range(_popcount(allowed)):
                        at = block + _popcount((allowed & -allowed) - 1)
                        allowed &= allowed - 1
                        start = offset + at * size
                        relation = _relation(base, start, size, own, ask, rows)
                        if relation == _UNRELATED:
                            continue
                        entry = _entry_for(letters, start, size, table, places[word])
                        if entry >= 0:
                            table[entry, COUNT] += max(1, counts[first + at])
                            table[entry, LENGTH], table[entry, RELATION] = size, relation
                            table[entry, VOCABULARY], table[entry, START] = index, start
            offset += count * size
