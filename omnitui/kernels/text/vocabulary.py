"""Finds the words of many vocabularies that begin with, contain or nearly are a typed word.

`vocabularies` has a row of addresses for each, which the caller keeps alive. Words are compared by
their base letters, and only those whose signature allows a match are read.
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
LENGTH, SIGNATURE, MAX_EDITS, AS_PREFIX, AS_PART = range(5)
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
def _stands_at(word: Any, start: int, typed: Any, length: int) -> bool:
    at = 0
    while at < length and word[start + at] == typed[at]:
        at += 1
    return at == length


@helper
def _containment(word: Any, start: int, size: int, typed: Any, ask: Ints) -> int:
    length = ask[LENGTH]
    if _stands_at(word, start, typed, length):
        if ask[AS_PREFIX]:
            return PREFIX
        if ask[AS_PART] and size - length > _MIN_REST:
            return PART
    for offset in range(_MIN_REST, (size - length + 1) * ask[AS_PART]):
        if _stands_at(word, start + offset, typed, length):
            return PART
    return _UNRELATED


@helper
def _reach(ask: Ints, size: int) -> tuple[int, bool]:
    """For words of this size: the edits allowed or -1, and whether they may hold the typed one."""
    more = size - ask[LENGTH]
    longer = ((more > 0) & (ask[AS_PREFIX] > 0)) | ((more >= _MIN_REST) & (ask[AS_PART] > 0))
    return ask[MAX_EDITS] if abs(more) <= ask[MAX_EDITS] else -1, longer


@helper
def _relation(word: Any, start: int, size: int, typed: Any, ask: Ints, rows: Ints) -> int:
    most, longer = _reach(ask, size)
    relation = _containment(word, start, size, typed, ask) if longer else _UNRELATED
    if relation == _UNRELATED and most >= 0:
        edits = _edits(word, start, size, typed, ask[LENGTH], rows)
        return edits if edits <= most else _UNRELATED
    return relation


@helper
def _allowed(signatures: Any, first: int, end: int, wanted: int, edits: int, longer: int) -> int:
    """A bit for each word of a block. An edit changes a letter and three pairs at most."""
    allowed = 0
    for at in range(min(_BLOCK, end - first)):  # with no branch, so that it vectorises
        missing, extra = wanted & ~signatures[first + at], signatures[first + at] & ~wanted
        letters = max(_popcount(missing & _LETTER_BITS), _popcount(extra & _LETTER_BITS))
        near = (letters <= edits) & (_popcount(missing) <= 3 * edits)
        allowed |= (near | (longer & (missing == 0))) << at
    return allowed


@helper
def _key(letters: Any, start: int, size: int) -> int:
    key = 0
    for at in range(start, start + size):
        key = (key * 0x3B9ACA07 + letters[at]) & (1 << 62) - 1
    return key


@helper
def _place_of(table: Ints, key: int) -> int:
    """By linear probing. A count of zero marks a free row."""
    row = (key ^ key >> 23) & len(table) - 1
    while table[row, COUNT] and table[row, KEY] != key:
        row = row + 1 & len(table) - 1
    return row


@kernel
def related_words(
    vocabularies: Ints, typed: NDArray[np.uint16], asked: Ints, found: Ints, sizes: Ints, rows: Ints
) -> None:
    """For each row of `typed`, fill a table of `found` with distinct words and their counts.

    `found` and `sizes` start as zeros. A table's rows are a power of two, and no more than half
    are used. `MAX_EDITS` is at most 2, or -1 for no near spellings. `rows` is 4 x 49.
    """
    for index in range(len(vocabularies)):
        row = vocabularies[index]
        ends, signatures = items_at(row[_ENDS], np.int64), items_at(row[_SIGNATURES], np.int64)
        base, letters = items_at(row[_BASE], np.uint16), items_at(row[_LETTERS], np.uint16)
        counts, offset = items_at(row[_COUNTS], np.uint16), 0
        for size in range(1, _LONGEST + 1):
            first, last = ends[size - 1], ends[size]
            for word in range(len(asked)):
                ask, table = asked[word], found[word]
                edits, longer = _reach(ask, size)
                for block in range(first, last if longer | (edits >= 0) else first, _BLOCK):
                    allowed = _allowed(signatures, block, last, ask[SIGNATURE], edits, longer)
                    for _ in range(_popcount(allowed)):
                        at = block + _popcount((allowed & -allowed) - 1)
                        allowed &= allowed - 1
                        start = offset + (at - first) * size
                        relation = _relation(base, start, size, typed[word], ask, rows)
                        if relation != _UNRELATED:
                            key = _key(letters, start, size)
                            entry = table[_place_of(table, key)]
                            if entry[COUNT] or 2 * sizes[word] < len(table):
                                sizes[word] += entry[COUNT] == 0
                                entry[COUNT] += max(1, counts[at])
                                entry[KEY], entry[LENGTH], entry[RELATION] = key, size, relation
                                entry[VOCABULARY], entry[START] = index, start
            offset += (last - first) * size
