"""Names the glyphs within words that their font maps to no letter. Most are ligatures."""

import functools
import re
import string
import unicodedata
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.extract.readers.pdf import fonts
from omnitui.engine.extract.readers.pdf.fonts import DrawnFont, Ink, PageFonts, Shape
from omnitui.engine.extract.readers.pdf.glyphs import UNMAPPED, Glyph, Line
from omnitui.engine.extract.readers.pdf.library import native

_LIGATURES = ("fi", "fl", "ff", "ffi", "ffl", "ft", "tt", "ti", "tf", "tti", "Th")
_RIVALS = (*string.ascii_letters, *string.digits, *"äöüéèàçñßæœ’-&")
_CALIBRI = {"Ɵ": "ti", "Ʃ": "tt", "Ō": "ft", "ƫ": "tti", "ƞ": "tf"}
"""Windows gives the ids of these glyphs as their code points."""
_TEX = {11: "ff", 12: "fi", 13: "fl", 14: "ffi", 15: "ffl"} | {
    27: "ff", 28: "fi", 29: "fl", 30: "ffi", 31: "ffl",
}  # fmt: skip
"""Their codes in the OT1 and T1 encodings. The bitmap fonts of dvips name no glyphs."""
_ODD = UNMAPPED.pattern.replace("]", "ƟƩŌƫƞ]")
_IN_WORD = re.compile(f"{_ODD}(?:(?<=[a-zA-Z].)|(?=[a-z]))")
_TO_BLANK = re.compile(rb"<000[bc]>\s*(?:[\r\n]|endbf)", re.IGNORECASE)
_FACES = ("helv", "hebo", "tiro", "tibo", "tiit", "heit")
_NARROW = 0.45
"""In ems."""
_MIN_SCORE = 0.5
_STEM_HEIGHTS = (0.16, 0.3)
"""In ems: above the serifs, and below the crossbars."""
_MAX_BEND = 0.025
_INKED = 150
_EXTENT_WEIGHT = 0.7


class Ligatures:
    """Those of one document."""

    def __init__(self) -> None:
        self._known: dict[tuple[str, int, float], str | None] = {}
        self._hides_letters: dict[int, bool] = {}

    def may_occur(self, text: str, page_fonts: PageFonts) -> bool:
        return _has_odd_glyph(text) or self._may_have_blanks(page_fonts)

    def _may_have_blanks(self, page_fonts: PageFonts) -> bool:
        """MuPDF makes spaces of the control codes 8 to 13, among which TeX has ff, fi and fl."""
        for number, kind in page_fonts.listed:
            if number not in self._hides_letters:
                table = page_fonts.unicode_table(number)
                is_bitmap = kind == "Type3" and not table
                self._hides_letters[number] = is_bitmap or bool(_TO_BLANK.search(table))
        return any(self._hides_letters[number] for number, _ in page_fonts.listed)

    def mend(self, lines: Iterable[Line], page_fonts: PageFonts) -> int:
        """Gives the number of glyphs that are still unknown in the middle of a word."""
        unknown, has_blanks = 0, self._may_have_blanks(page_fonts)
        for line in (line for line in lines if has_blanks or _has_odd_glyph(line.text)):
            text = "".join("\f" if _is_wide_blank(each) else each.text[0] for each in line.glyphs)
            for match in _IN_WORD.finditer(text):
                glyph = line.glyphs[at := match.start()]
                if letters := self._letters(glyph, page_fonts):
                    glyph.text = letters
                elif UNMAPPED.match(glyph.text):
                    unknown += _is_letter(line.glyphs, at)
        return unknown

    def _letters(self, glyph: Glyph, page_fonts: PageFonts) -> str | None:
        if glyph.text.isalpha():
            # These are letters too, in Japanese names and African languages.
            is_calibri = re.search("calibri|carlito|cidfont", glyph.font_name, re.IGNORECASE)
            if not is_calibri:
                return None
        if (glyph_id := page_fonts.id_of(glyph)) is None:
            return None
        width = round((glyph.end - glyph.start) / (glyph.size or 1), 2)
        key = native.ll_fz_font_name(glyph.font), glyph_id, width
        if key not in self._known:
            drawn = page_fonts.drawn.get(glyph.font_address)
            self._known[key] = _identified(glyph.text, drawn, glyph_id) if drawn else None
        return self._known[key]


def _has_odd_glyph(text: str) -> bool:
    return bool(_IN_WORD.search(text))


def _is_wide_blank(glyph: Glyph) -> bool:
    return (
        glyph.text == " " and not glyph.inferred and glyph.end - glyph.start > _NARROW * glyph.size
    )


def _is_letter(glyphs: list[Glyph], at: int) -> bool:
    """Not a bullet or a sign from another font, nor a narrow mark at the edge of a word."""
    glyph = glyphs[at]
    before, after = (
        "".join(each.text if each.font_name == glyph.font_name else " " for each in part)
        for part in (glyphs[max(0, at - 3) : at], glyphs[at + 1 : at + 4])
    )
    if glyph.end - glyph.start > _NARROW * glyph.size:
        return bool(re.search("[a-z]{3}", before + after))
    return before[-1:].isalpha() and after[:1].islower()


def _identified(char: str, drawn: DrawnFont, glyph_id: int) -> str | None:
    if letters := _by_name(native.fz_get_glyph_name2(drawn.font, glyph_id)):
        return letters
    if not (ink := fonts.ink_of(drawn.font, glyph_id)):
        return " "
    if (letters := _by_shape(ink, drawn)) not in _LIGATURES:
        return letters if letters == "’" else None
    if native.ll_fz_font_t3_procs(drawn.font.m_internal):
        return _TEX.get(glyph_id, letters)
    return _CALIBRI.get(char, letters)


def _by_name(name: str) -> str | None:
    """Such as `fi`, `f_f_i.liga`, `uniFB01` and `adieresis`."""
    stem = name.partition(".")[0]
    if stem in _LIGATURES:
        return stem
    codes = [native.fz_unicode_from_glyph_name_strict(part) for part in stem.split("_")]
    if re.fullmatch("uni[0-9A-F]{4}", stem):
        codes = [int(stem[3:], 16)]
    letters = unicodedata.normalize("NFKC", "".join(map(chr, codes)))
    return letters if letters.isalpha() and _IN_WORD.search(f"a{letters}") is None else None


def _by_shape(ink: Ink, drawn: DrawnFont) -> str | None:
    """What it looks most like, set in its own font's letters or in a standard font's."""
    own = {char: (drawn.font, glyph_id) for char, glyph_id in drawn.sample}
    candidates = list(_standard_looks())
    for text in _LIGATURES:
        if set(text) <= own.keys() and (each := fonts.typeset([own[char] for char in text])):
            candidates.append((text, fonts.shape_of(each), fonts.extent_of(each)))
    texts, shapes, extents = zip(*candidates, strict=True)
    misfits = np.abs(np.array(extents) - fonts.extent_of(ink)).sum(axis=1)
    scores = np.array(shapes) @ fonts.shape_of(ink) - _EXTENT_WEIGHT * misfits
    score, text = scores.max(), str(texts[scores.argmax()])
    if score < _MIN_SCORE:
        return None
    return _by_last_stem(ink, text) if text in _LIGATURES else text


def _by_last_stem(ink: Ink, text: str) -> str | None:
    """The stem of an l is unbroken, and that of an i is not. A bowl, as in ß, is no stem."""
    rows = [-ink.top - round(height * fonts.EM) for height in _STEM_HEIGHTS]
    if not all(0 <= row < len(ink.pixels) for row in rows):
        return None
    stems = [_stroke_centres(ink.pixels[row]) for row in rows]
    if any(len(each) != len(text) + text.count("h") for each in stems):
        return None
    (low, high), (lower, upper) = rows, stems
    if np.ptp(upper - lower) > _MAX_BEND * fonts.EM:
        return None
    if not text.endswith(("fi", "fl")):
        return text
    slope = float(np.mean(upper - lower)) / (low - high)
    for row in range(round(fonts.EM / 10), high):
        column = round(upper[-1] + slope * (high - row))
        if ink.pixels[row, max(0, column - 1) : column + 2].max(initial=0) < _INKED:
            return text[:-1] + "i"
    return text[:-1] + "l"


def _stroke_centres(row: NDArray[np.uint8]) -> NDArray[np.float64]:
    edges = np.flatnonzero(np.diff(np.pad(row >= _INKED, 1)))
    return np.asarray(edges.reshape(-1, 2).mean(axis=1) - 0.5)


@functools.cache
def _standard_looks() -> list[tuple[str, Shape, NDArray[np.float32]]]:
    texts = [(text, text) for text in (*_LIGATURES, *_RIVALS)] + [("fi", "ﬁ"), ("fl", "ﬂ")]
    texts += [("ffi", "fﬁ"), ("ffl", "fﬂ"), ("ti", "tı"), ("tti", "ttı")]
    inks = ((text, fonts.standard_ink(drawn, face)) for text, drawn in texts for face in _FACES)
    return [(text, fonts.shape_of(ink), fonts.extent_of(ink)) for text, ink in inks if ink]
