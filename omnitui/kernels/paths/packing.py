"""Turns names into symbols, and puts a path together from them again."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from omnitui.kernels.compiler import helper, scan_kernel
from omnitui.kernels.paths import CODES, MAX_PATTERN, Names, Pattern, Symbols

SLASH, DOT, SPACE = b"/. "
_PUNCTUATION, _LOWER, _UPPER, _DIGIT, _UNSPACED = range(5)
_FIRST_UNSPACED = 0x2600
"""From here on come emoji and the scripts of East Asia, where any character may start a word."""
_HIGH_CODES, _HIGH_CODES_AT = 0x2000, 0x0A00
"""Codes that do not fit a symbol share those of scripts that are seldom in the same name."""
_ASCII = [chr(code) for code in range(128)]
_CLASSES = np.array(
    [c.islower() * _LOWER + c.isupper() * _UPPER + c.isdigit() * _DIGIT for c in _ASCII], np.uint8
)
_FOLDS = np.array([SPACE if c in "_-" else ord(c.lower()) for c in _ASCII], np.uint8)
_OWN_BITS = "abcdefghijklmnopqrstuvwxyz0123456789. /"
_SHARED_BITS = 64 - len(_OWN_BITS)
_BITS = np.array(
    [_OWN_BITS.index(c) if c in _OWN_BITS else 63 - ord(c) % _SHARED_BITS for c in _ASCII], np.uint8
)


def pack(text: str) -> tuple[Symbols, NDArray[np.uint32], NDArray[np.uint64], NDArray[np.uint64]]:
    """The symbols, ends and both masks of names that each end with a slash.

    Beyond ASCII, the caller has folded the text.
    """
    codes = np.frombuffer(text.encode("utf-32-le"), np.uint32)
    count = text.count("/")
    symbols, ends = np.empty(len(codes), np.uint16), np.empty(count, np.uint32)
    characters, pairs = np.empty(count, np.uint64), np.empty(count, np.uint64)
    _pack(codes, symbols, ends, characters, pairs)
    return symbols, ends, characters, pairs


def pattern_of(terms: Sequence[str]) -> Pattern:
    if not all(terms) or not 0 < sum(map(len, terms)) <= MAX_PATTERN:  # The kernels trust this.
        raise ValueError(f"A pattern has no empty term, and 1 to {MAX_PATTERN} characters.")
    codes = pack("".join(terms))[0] >> np.uint16(1)
    places = np.zeros(CODES, np.uint64)
    np.bitwise_or.at(places, codes, np.uint64(1) << np.arange(len(codes), dtype=np.uint64))
    return Pattern(codes, np.cumsum([0, *map(len, terms)]), places)


@helper
def signed(number: Any) -> int:
    """Numba's `int` keeps a number unsigned, and makes a float of its sum with a signed one."""
    return np.int64(number)  # type: ignore[return-value]


@helper
def character_bit(code: int) -> np.uint64:
    return np.uint64(1) << np.uint64(_BITS[code] if code < 128 else 63 - code % _SHARED_BITS)


@helper
def pair_bit(first: int, second: int) -> np.uint64:
    return np.uint64(1) << np.uint64((first * 0x3779B1 + second) * 0x85EBCB >> 24 & 63)


@helper
def is_letter(code: int) -> bool:
    """Or a digit."""
    return bool(code >= 128 or _CLASSES[code] != _PUNCTUATION)


@helper
def _class_of(code: int) -> int:
    if code < 128:
        return signed(_CLASSES[code])
    return _LOWER if code < _FIRST_UNSPACED else _UNSPACED


@scan_kernel
def _pack(
    codes: NDArray[np.uint32],
    symbols: Symbols,
    ends: NDArray[np.uint32],
    characters: NDArray[np.uint64],
    pairs: NDArray[np.uint64],
) -> None:
    name, last, previous = 0, _PUNCTUATION, SLASH
    own_characters = own_pairs = np.uint64(0)
    for at in range(len(codes)):
        code = signed(codes[at])
        kind = _class_of(code)
        starts = (kind != last) | (kind == _PUNCTUATION) | (kind == _UNSPACED)
        if last == _UPPER:
            if kind == _LOWER:
                starts = False
            elif kind == _UPPER and at + 2 < len(codes):  # `HTTPServer`, but not `PDFs`
                starts = _class_of(codes[at + 1]) == _class_of(codes[at + 2]) == _LOWER
        if code < 128:
            code = signed(_FOLDS[code])
        elif code >= CODES:
            code = _HIGH_CODES_AT + code % _HIGH_CODES
        symbols[at] = code << 1 | starts
        own_characters |= character_bit(code)
        own_pairs |= pair_bit(previous, code)
        last, previous = kind, code
        if code == SLASH:
            ends[name], characters[name], pairs[name] = at + 1, own_characters, own_pairs
            own_characters = own_pairs = np.uint64(0)
            name += 1


@helper
def write_path(folders: Names, names: Names, index: int, path: Symbols) -> int:
    """Write a name, with its folders before it, at the end of `path`. Gives where it starts."""
    start = _prepend(names, index, path, len(path))
    folder = names.parents[index]
    while folder:
        start = _prepend(folders, folder, path, start)
        folder = folders.parents[folder]
    return start


@helper
def _prepend(names: Names, index: int, path: Symbols, end: int) -> int:
    last = signed(names.bounds[index + 1])
    size = min(end, last - signed(names.bounds[index]))
    for back in range(1, size + 1):
        path[np.uint64(end - back)] = names.symbols[np.uint64(last - back)]
    return end - size
