"""Finds fonts that draw one letter and claim another, or claim none.

Letter counts only raise the suspicion, since code, DNA and many languages have odd ones. What
decides is whether the glyphs look like the characters that they claim to be.
"""

import functools
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from omnitui.engine.extract.readers.pdf import fonts
from omnitui.engine.extract.readers.pdf.fonts import DrawnFont, Shape
from omnitui.engine.extract.readers.pdf.glyphs import UNMAPPED

_COMMON_LETTERS = "eaionrtslоеаинтсрвαοιετσνηρاليمونرتיוהלארתמ"
"""In Latin, Cyrillic, Greek, Arabic and Hebrew prose, about six letters in ten are these."""
_NEUTRAL = re.compile(r"[\s\d.,_…·•–—\u3000-\u30ff\u4e00-\u9fff\uac00-\ud7a3\uff00-\uff20-]+")
_IDEOGRAPH = re.compile("[\u4e00-\u9fff\uac00-\ud7a3]")
_MIN_PAGE_SHARE, _MIN_BLOCK_SHARE, _MIN_UNSEEN_SHARE = 0.52, 0.36, 0.3
_HOLE = re.compile(f"{UNMAPPED.pattern}(?<=[\u0400-\u1fff].)")
_IN_THOSE_SCRIPTS = re.compile("[\u0400-\u1fff]")
_MAX_HOLE_SHARE = 0.02
_MIN_CHARACTERS = 12
_MIN_BLOCK_CHARACTERS = 60
_MIN_DISTINCT, _MAX_DISTINCT = 8, 28
_MIN_LIKENESS, _MIN_LIKENESS_IF_RARE = 0.72, 0.98
_FACES = ("helv", "tiro", "tiit")
_SYMBOL_FONT = re.compile(
    r"sym|math|ding|icon|emoji|awesome|music|bar.?code|cm(ex|b?sy|mi)|ms[ab]m|[pt]x(ex|sy)|mt.?extra",
    re.IGNORECASE,
)


def is_suspect(text: str, blocks: Sequence[str]) -> bool:
    counts = [_counts(block) for block in blocks]
    page = sum(marks for marks, _ in counts), sum(common for _, common in counts)
    return (
        _is_odd(page, _MIN_CHARACTERS, _MIN_PAGE_SHARE)
        or any(_is_odd(each, _MIN_BLOCK_CHARACTERS, _MIN_BLOCK_SHARE) for each in counts)
        or any(map(_has_rare_ideographs, (text, *blocks) if _IDEOGRAPH.search(text) else ()))
    )


def has_many_holes(text: str) -> bool:
    """Whether unmapped glyphs riddle its words, as the joined letters of Arabic or Hindi can."""
    holes = len(_HOLE.findall(text))
    # Against those scripts alone, so that the English around a few such words does not hide them.
    return holes > 2 and holes > _MAX_HOLE_SHARE * len(_IN_THOSE_SCRIPTS.findall(text))


def is_unlike_any_language(text: str) -> bool:
    """For text that is not drawn, and so has no shapes. Only for the scripts counted here."""
    is_counted = sum(char < "\u0700" for char in text) > 0.95 * len(text)
    return is_counted and _is_odd(_counts(text), _MIN_BLOCK_CHARACTERS, _MIN_UNSEEN_SHARE)


def is_mismapped(drawn: DrawnFont) -> bool | None:
    """None if the page has too little of this font to tell."""
    if _SYMBOL_FONT.search(drawn.name):
        return False  # OCR would read its signs no better
    sample = [(char, id) for (char, id), _ in drawn.sample.most_common() if char != " "]
    if len(sample) < _MIN_DISTINCT or drawn.count < _MIN_CHARACTERS:
        return None
    unmapped = sum(count for (char, _), count in drawn.sample.items() if UNMAPPED.match(char))
    if unmapped * 2 > drawn.sample.total():
        return True
    inks = {char: fonts.ink_of(drawn.font, id) for char, id in reversed(sample[:_MAX_DISTINCT])}
    known = {char: ink for char, ink in inks.items() if ink and _standard_shapes(char)}
    seen = [fonts.shape_of(ink) for ink in known.values()]
    if len(seen) < _MIN_DISTINCT:
        return None
    # Neighbours in Unicode share a radical or a consonant, and so look much alike.
    least = _MIN_LIKENESS_IF_RARE if _has_rare_ideographs("".join(known)) else _MIN_LIKENESS
    return _likeness(seen, list(map(_standard_shapes, known))) < least


def _likeness(seen: Sequence[Shape], claimed: Sequence[Sequence[Shape]]) -> float:
    """How often a glyph is more like its own character than like another's. Chance gives 0.5."""
    scores = np.array([(np.array(shapes) @ np.array(seen).T).max(axis=0) for shapes in claimed])
    return float((scores < scores.diagonal()).sum() / (len(seen) * (len(seen) - 1)))


def _counts(text: str) -> tuple[int, int]:
    """Of its letters and signs, and of the common letters among them."""
    if text.isascii():  # bytes are far quicker
        letters = text.encode().lower().translate(None, b" \t\n\r0123456789.,_-")
        return len(letters), len(letters) - len(letters.translate(None, b"eaionrtsl"))
    marks = _NEUTRAL.sub("", text).lower()
    return len(marks), sum(map(marks.count, _COMMON_LETTERS))


def _is_odd(counts: tuple[int, int], min_characters: int, min_share: float) -> bool:
    marks, common = counts
    return marks >= min_characters and common < min_share * marks


def _has_rare_ideographs(text: str) -> bool:
    """Or Hangul syllables. Nearly all of any real text is among the commonest third of them."""
    found = _IDEOGRAPH.findall(text)
    rare = sum(char not in _common_ideographs() for char in found)
    return len(found) >= _MIN_CHARACTERS and rare > 0.3 * len(found)


@functools.cache
def _common_ideographs() -> frozenset[str]:
    """Each national encoding has its common characters in rows of their own."""
    rows = {
        "gb2312": (0xB0, 0xD8),
        "big5": (0xA4, 0xC7),
        "euc_jp": (0xB0, 0xD0),
        "euc_kr": (0xB0, 0xC9),
    }
    return frozenset(
        bytes((row, cell)).decode(encoding, "ignore")
        for encoding, bounds in rows.items()
        for row in range(*bounds)
        for cell in range(0x40, 0xFF)
    )


@functools.lru_cache(512)
def _standard_shapes(char: str) -> list[Shape]:
    if UNMAPPED.match(char) or unicodedata.category(char) == "So":
        return []
    # Small capitals claim to be lower case, and an Arabic letter has up to four forms.
    forms = {char, char.upper(), *_arabic_forms().get(char, "")}
    faces = _FACES if char < "\u0530" else _FACES[:1]
    inks = (fonts.standard_ink(form, face) for form in forms for face in faces)
    return [fonts.shape_of(ink) for ink in inks if ink]


@functools.cache
def _arabic_forms() -> dict[str, str]:
    forms: dict[str, str] = {}
    for form in map(chr, (*range(0xFB50, 0xFC00), *range(0xFE80, 0xFEF5))):
        letter = unicodedata.normalize("NFKC", form)
        forms[letter] = forms.get(letter, "") + form
    return forms
