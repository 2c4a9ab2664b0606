"""How likely a few words are in a code page, by chardet's counts of byte pairs in each language.

chardet itself compares the counts of a whole text with those, which says little of a name or two.
"""

import functools
import math
import re

import numpy as np
from chardet.models import get_enc_index
from numpy.typing import NDArray

_ROUNDED_UP = 0.3
"""What a count of 1 stands for: every rare pair was rounded up to that."""
_SMOOTHING = 3.0
_FOREIGN_WORD = 4.0
"""The cost of a word in another language than the rest, as in a list of names."""
_SYMBOL = 6.0
_CAPITAL = 0.7
# Where each standard has its everyday characters, and the most that one of those costs.
_EVERYDAY = {
    "gb18030": (b"\xb0", b"\xd8", 9.3),
    "big5hkscs": (b"\xa4", b"\xc7", 9.8),
    "cp932": (b"\x82", b"\x98", 10.0),
    "euc_jis_2004": (b"\xa4", b"\xd0", 10.0),
    "cp949": (b"\xb0", b"\xc9", 9.3),
}
_EXTENDED = ("gb18030", "cp949")
"""They added rare characters with a low second byte."""
_RARE_CHARACTER = 15.0
_ASCII_LETTER = 5.0


def cost(words: list[str], encoding: str, symbols: str) -> float:
    """The negative logarithm of their probability. `symbols` count as spaces, at a price."""
    if encoding in _EVERYDAY:
        return sum(_character_cost(character, encoding) for character in "".join(words))
    capitals = sum(letter.isupper() and not letter.isascii() for w in words for letter in w[1:])
    symbol = re.compile(f"[{symbols}]")
    spelled = [_lower(symbol.sub(" ", word), encoding) + b" " for word in words]
    starts = np.cumsum([0, *map(len, spelled[:-1])])
    data = np.frombuffer(b" " + b"".join(spelled), np.uint8)
    before, after = data[:-1], data[1:]
    by_language = []
    for counts, totals, shares in _models(encoding):
        seen = counts[before, after]
        smoothed = np.where(seen == 1, _ROUNDED_UP, seen) + _SMOOTHING * shares[after]
        costs = np.log((totals[before] + _SMOOTHING) / smoothed)
        # The counts leave out runs of spaces.
        by_language.append(np.add.reduceat(costs * ((before != 32) | (after != 32)), starts))
    costs = np.array(by_language)
    mixed = np.minimum(costs, costs.min(axis=0) + _FOREIGN_WORD).sum(axis=1).min()
    return float(mixed) + _SYMBOL * len(symbol.findall("".join(words))) + _CAPITAL * capitals


def _character_cost(character: str, encoding: str) -> float:
    """In a code page of two bytes, a character is itself a pair."""
    if character.isascii():
        return _ASCII_LETTER
    code = character.encode(encoding, "replace")
    first, last, most = _EVERYDAY[encoding]
    is_extension = len(code) != 2 or (encoding in _EXTENDED and code[1] <= 0xA0)
    if is_extension or (character.isalpha() and not first <= code < last):
        return _RARE_CHARACTER
    counts, totals, _ = _models(encoding)[0]
    if (count := counts[code[0], code[1]]) <= 1:
        return most if character.isalpha() or count else _RARE_CHARACTER
    # The other half of the pairs lie across two characters.
    return min(most, math.log(totals.sum() / 2 / count))


def _lower(word: str, encoding: str) -> bytes:
    """Capitals are too rare in the counts."""
    return word.replace("İ", "i").lower().encode(encoding, "replace")


@functools.cache
def _models(
    encoding: str,
) -> list[tuple[NDArray[np.uint8], NDArray[np.float64], NDArray[np.float64]]]:
    """For each language: the counts, their sum for each first byte, and each byte's share."""
    models = []
    for _, table, _ in get_enc_index()[encoding]:
        counts = np.frombuffer(table, np.uint8).reshape(256, 256)
        totals = counts.sum(axis=1) - (1 - _ROUNDED_UP) * (counts == 1).sum(axis=1)
        models.append((counts, totals, (totals + 0.05) / totals.sum()))
    return models
