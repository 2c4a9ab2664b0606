"""Porter's stemmer (1980), in place over an array of lower-case English letters."""

import numpy as np
from numpy.typing import NDArray

from omnitui.kernels.compiler import helper
from omnitui.kernels.ops import Ints

Letters = NDArray[np.uint32]

_A, _D, _E, _G, _I, _L, _N, _O, _S, _T, _U, _W, _X, _Y, _Z = b"adegilnostuwxyz"


def _packed(letters: str) -> int:
    return int.from_bytes(letters.encode(), "big")


def _rules(text: str) -> Ints:
    """Rows of (suffix, its length, replacement, its length), a byte per letter, longest first."""
    pairs = sorted((rule.partition(">")[::2] for rule in text.split()), key=lambda p: -len(p[0]))
    return np.array([(_packed(old), len(old), _packed(new), len(new)) for old, new in pairs])


_OLD, _OLD_SIZE, _NEW, _NEW_SIZE = range(4)
_PLURALS = _rules("sses>ss ies>i ss>ss s")
_RESTORED = _rules("at>ate bl>ble iz>ize")
_DOUBLE_SUFFIXES = _rules(
    "ational>ate tional>tion enci>ence anci>ance izer>ize bli>ble alli>al entli>ent eli>e "
    "ousli>ous ization>ize ation>ate ator>ate alism>al iveness>ive fulness>ful ousness>ous "
    "aliti>al iviti>ive biliti>ble logi>log"
)
_DERIVED = _rules("icate>ic ative alize>al iciti>ic ical>ic ful ness")
_RESIDUAL = _rules("al ance ence er ic able ible ant ement ment ent ou ism ate iti ous ive ize")


@helper
def _vowels(word: Letters, size: int) -> int:
    """A bit for each vowel. A `y` is one after a consonant."""
    bits, after_consonant = 0, False
    for at in range(size):
        c = word[at]
        vowel = (c == _A) | (c == _E) | (c == _I) | (c == _O) | (c == _U)
        vowel |= (c == _Y) & after_consonant
        bits |= int(vowel) << at
        after_consonant = not vowel
    return bits


@helper
def _measure(word: Letters, size: int) -> int:
    """How often a consonant follows a vowel."""
    vowels = _vowels(word, size)
    turns, count = (vowels << 1) & ~vowels & ((1 << size) - 1), 0
    while turns:
        turns &= turns - 1
        count += 1
    return count


@helper
def _ends_short(word: Letters, size: int) -> bool:
    """Consonant, vowel, consonant, as in `hop`; the last not w, x or y."""
    if size < 3 or _vowels(word, size) >> (size - 3) != 0b010:
        return False
    return bool(word[size - 1] != _W and word[size - 1] != _X and word[size - 1] != _Y)


@helper
def _rewrite(word: Letters, size: int, rules: Ints, min_measure: int) -> int:
    """Apply the longest rule that fits, if enough of a stem is left. Returns the new size."""
    ending = 0
    for at in range(max(0, size - 7), size):
        ending = ending << 8 | int(word[at])
    for rule in range(len(rules)):
        old_size, new, new_size = rules[rule, _OLD_SIZE], rules[rule, _NEW], rules[rule, _NEW_SIZE]
        if old_size < size and ending & ((1 << 8 * old_size) - 1) == rules[rule, _OLD]:
            base = int(size - old_size)
            if _measure(word, base) < min_measure:
                return size
            for at in range(new_size):
                word[base + at] = new >> 8 * (new_size - 1 - at) & 0xFF
            return base + int(new_size)
    return size


@helper
def _without_tense(word: Letters, size: int) -> int:
    if size > 2 and word[size - 2] == _E and word[size - 1] == _D:
        if size > 3 and word[size - 3] == _E:
            return size - 1 if _measure(word, size - 3) else size
        base = size - 2
    elif size > 3 and word[size - 3] == _I and word[size - 2] == _N and word[size - 1] == _G:
        base = size - 3
    else:
        return size
    vowels = _vowels(word, base)
    if not vowels:
        return size
    if _rewrite(word, base, _RESTORED, 0) > base:
        return base + 1
    last = word[base - 1]
    if base > 1 and last == word[base - 2] and not vowels >> (base - 1):
        return base if last in (_L, _S, _Z) else base - 1
    if _measure(word, base) == 1 and _ends_short(word, base):
        word[base] = _E
        return base + 1
    return base


@helper
def stem(word: Letters, size: int) -> int:
    """Stem the first `size` letters, of which there are 3 to 60. Returns the stem's size."""
    size = _without_tense(word, _rewrite(word, size, _PLURALS, 0))
    if word[size - 1] == _Y and _vowels(word, size - 1):
        word[size - 1] = _I
    size = _rewrite(word, _rewrite(word, size, _DOUBLE_SUFFIXES, 1), _DERIVED, 1)
    if size > 4 and word[size - 3] == _I and word[size - 2] == _O and word[size - 1] == _N:
        if word[size - 4] in (_S, _T) and _measure(word, size - 3) > 1:
            size -= 3
    else:
        size = _rewrite(word, size, _RESIDUAL, 2)
    if word[size - 1] == _E:
        measure = _measure(word, size - 1)
        if measure > 1 or (measure == 1 and not _ends_short(word, size - 1)):
            size -= 1
    if size > 1 and word[size - 1] == _L and word[size - 2] == _L and _measure(word, size) > 1:
        size -= 1
    return size
