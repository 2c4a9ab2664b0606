"""Turns text into terms, so that case, accents, width and word endings make no difference."""

import functools
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.store.letters import SPELLED_MARKS
from omnitui.kernels.ops import Ints
from omnitui.kernels.text import terms as kernel

_STOP_WORDS = """a about after again all also am an and any are as at be because been before being
between both but by can could did do does doing during each for from further had has have having he
her here hers him his how i if in into is it its itself just me more most my no nor not of on once
only or other our ours s same she should so some such t than that the their theirs them then there
these they this those through to too until very was we were what when where which while who whom
why will with would you your yours"""
_STOP_PLACES = 4096
_UNSPACED = (
    (0x0E00, 0x0EFF),  # Thai, Lao
    (0x1000, 0x109F),  # Myanmar
    (0x1780, 0x17FF),  # Khmer
    (0x3005, 0x9FFF),  # kana, Han
    (0xAC00, 0xD7AF),  # Hangul, whose words carry their particles
    (0x20000, 0x3FFFF),  # rarer Han
)
_INVISIBLE = "\u00ad\u200c\u200d\u2060"
_JOINERS = "-./:,\u2010\u2011\u2013"
_PLAIN = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ı": "i", "æ": "ae", "œ": "oe", "ð": "d"})

# Filled as characters are met; untouched pages of these cost no memory.
_classes = np.zeros(0x110000, np.uint8)
_folds = np.zeros(0x110000, np.int64)
_stems = np.zeros(kernel.STEM_CACHE, np.int64)


class _Folded(dict[int, str]):
    def __missing__(self, code: int) -> str:
        kind, letters = _describe(chr(code))
        self[code] = letters if letters or kind == kernel.MARK else chr(code)
        return self[code]


_FOLDED = _Folded()


@dataclass(frozen=True)
class Terms:
    """The terms of several texts, in order. Starts and ends count from the start of each text."""

    term: Ints
    role: Ints
    start: Ints
    end: Ints
    spelling: Ints
    """The term as it would be without stemming."""
    first: Ints
    """Text `i` has the terms from `first[i]` to `first[i + 1]`."""

    @property
    def text(self) -> Ints:
        """The text of each term."""
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))

    @property
    def in_sequence(self) -> NDArray[np.bool_]:
        """Each word or character once, without the pairs that depend on what stands before it."""
        single: NDArray[np.bool_] = self.role != kernel.JOINED
        single[1:] &= (self.role[:-1] != kernel.CHARACTER) | (self.end[1:] != self.end[:-1])
        return single

    @property
    def searchable(self) -> Ints:
        """Of one text: no stop word, and a character of an unspaced script only if in no pair."""
        wanted = self.role != kernel.STOP
        if (characters := self.role == kernel.CHARACTER).any():
            words = self.role == kernel.WORD
            paired = np.isin(self.start, self.start[words]) | np.isin(self.end, self.end[words])
            wanted &= ~(characters & paired)
        return np.flatnonzero(wanted)


def analyse(texts: Sequence[str], form: int = kernel.STEMS) -> Terms:
    """The terms of texts in NFC, in one of the forms of `kernels.terms`."""
    return _cut(texts, form, _stops())


def codes_of(texts: Sequence[str]) -> tuple[NDArray[np.uint32], Ints]:
    """The texts as kernels take them: all their characters, and the bounds between them."""
    codes = np.frombuffer("".join(texts).encode("utf-32-le", "surrogatepass"), np.uint32)
    return codes, np.cumsum([0, *map(len, texts)])


def folded(text: str) -> str:
    """As its terms are spelled, with what stands between them left in place."""
    return text.lower() if text.isascii() else text.translate(_FOLDED)


def base_letters(codes: NDArray[np.uint32]) -> NDArray[np.uint16]:
    """One for each character, whatever its case or accent."""
    _learn_new(codes)
    return _folds[codes].astype(np.uint16)


def _cut(texts: Sequence[str], form: int, stops: Ints) -> Terms:
    codes, bounds = codes_of(texts)
    if not all(map(str.isascii, texts)):
        _learn_new(codes)
    first = np.full(len(bounds), -1)
    scratch = np.empty(kernel.LONGEST + 3 * int(np.diff(bounds).max(initial=0)), np.uint32)
    tables, spans = (_classes, _folds, stops, _stems), np.empty((kernel.SPANS, 3), np.int64)
    room = (
        len(codes) * (4 if form == kernel.PREFIXES else 1) // 3 + 2 * kernel.SPANS * kernel.LONGEST
    )
    while True:
        found = np.empty((room, 5), np.int64)
        kernel.cut_terms(codes, bounds, *tables, form, found, first, scratch, spans)
        if first[-1] >= 0:
            term, role, start, end, spelling = found[: first[-1]].T
            return Terms(term, role, start, end, spelling, first)
        room *= 3


@functools.cache
def _stops() -> Ints:
    table = np.full(_STOP_PLACES, -1)
    for hashed in _cut([_STOP_WORDS], kernel.SPELLINGS, table).term.tolist():
        table[kernel.place_in(table, hashed)] = hashed
    return table


def _learn_new(codes: NDArray[np.uint32]) -> None:
    wide = codes[codes > 127]
    _learn(np.unique(wide[_classes[wide] == kernel.UNKNOWN]))


def _learn(codes: NDArray[np.uint32]) -> None:
    for code in codes.tolist():
        kind, folded = _describe(chr(code))
        _folds[code] = sum(ord(char) << 21 * at for at, char in enumerate(folded[:3]))
        _classes[code] = kind  # last, since other threads take it to mean that the fold is there


def _describe(char: str) -> tuple[int, str]:
    category = unicodedata.category(char)
    if char in "+#":
        return kernel.SPACE, char  # spelled only in the likes of C++
    if (category[0] == "M" and ord(char) not in SPELLED_MARKS) or char in _INVISIBLE:
        return kernel.MARK, ""
    if category == "So" and ord(char) >= 0x2600 and char != "\ufffd":
        return kernel.SYMBOL, char
    if category[0] not in "LMN":
        plain = unicodedata.normalize("NFKC", char)
        if plain == "_":
            return kernel.UNDERSCORE, ""
        return kernel.JOINER if plain in _JOINERS and char != "，" else kernel.SPACE, ""
    wide = unicodedata.normalize("NFKC", char)
    if any(low <= ord(wide[0]) <= high for low, high in _UNSPACED):
        return kernel.UNSPACED, wide
    if category == "Nd":
        return kernel.DIGIT, str(unicodedata.digit(char))
    folded = "".join(
        each
        for each in unicodedata.normalize("NFKD", wide.casefold()).translate(_PLAIN)
        if each.isalnum() or ord(each) in SPELLED_MARKS
    )
    if not folded:
        return kernel.MARK, ""
    if folded.isdigit():
        return kernel.DIGIT, folded
    return kernel.UPPER if char.isupper() else kernel.LOWER, folded


_learn(np.arange(128, dtype=np.uint32))
