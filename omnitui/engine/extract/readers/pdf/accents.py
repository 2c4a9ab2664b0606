"""Puts accents that are drawn as glyphs of their own, as TeX draws them, on their letters."""

import re
import unicodedata

from omnitui.engine.extract.readers.pdf.fonts import PageFonts
from omnitui.engine.extract.readers.pdf.glyphs import WORD_GAP, Glyph, Line, gap, space_between

_COMBINING = {
    "`": "\u0300", "ˋ": "\u0300", "´": "\u0301", "ˊ": "\u0301", "ˆ": "\u0302", "^": "\u0302",
    "˜": "\u0303", "~": "\u0303", "¯": "\u0304", "ˉ": "\u0304", "˘": "\u0306", "˙": "\u0307",
    "¨": "\u0308", "˚": "\u030a", "˝": "\u030b", "ˇ": "\u030c", "¸": "\u0327", "˛": "\u0328",
    # Their codes in OT1, which is all that a bitmap font says of them.
    "\x12": "\u0300", "\x13": "\u0301", "\x14": "\u030c", "\x15": "\u0306", "\x16": "\u0304",
    "\x17": "\u030a", "\x18": "\u0327", "\x7f": "\u0308",
}  # fmt: skip
_LOWERED = {".": "\u0323", ",": "\u0326"}
"""Punctuation that TeX sets beneath a letter."""
_DOTTED = {"ı": "i", "ȷ": "j", "\uf6be": "j", "\x10": "i", "\x11": "j"}
_MARK = re.compile("[\u0300-\u036f]")
_ACCENT = re.compile(
    f"[{''.join(_COMBINING)}\u0300-\u036f]"
    # Code is full of these three, so they count only beside a letter that takes them.
    r"(?:(?<![`^~])|(?<=[^\W\d_].)[aeiouın]|(?<=[aeioun].) ?[^\W\d_]|[aeAE]\s|[AEIOU][a-z])"
)
_REACH = 4
"""How many glyphs an accent may lie from its letter."""


def may_occur(text: str) -> bool:
    return bool(_ACCENT.search(text))


def attach(lines: list[Line], page_fonts: PageFonts) -> None:
    _rejoin(lines)
    for line in (line for line in lines if may_occur(f"{line.text} ")):
        if _MARK.search(line.text):
            _place_marks(line, page_fonts)
        at = 0
        while at < len(line.glyphs):
            at += not _attach_one(line, at)


def _rejoin(lines: list[Line]) -> None:
    """MuPDF starts a new line where the pen goes far back, as for the accent of a wide letter."""
    for at in range(len(lines) - 1, 0, -1):
        before, line = lines[at - 1], lines[at]
        if before.text[-1:] not in _COMBINING and line.text[:1] not in _COMBINING:
            continue
        last, first = before.glyphs[-1], line.glyphs[0]
        if abs(line.baseline - before.baseline) < first.size / 2 and (
            _is_over(last, first) or _is_over(first, last)
        ):
            before.glyphs += line.glyphs
            before.cover(line)
            del lines[at]


def _place_marks(line: Line, page_fonts: PageFonts) -> None:
    """MuPDF puts a combining mark after the last letter, even if it is drawn over the next."""
    if line.direction != (1, 0):
        return
    for glyph in line.glyphs:
        if _MARK.fullmatch(glyph.text):
            boxes = (
                box
                for box in page_fonts.marks.get(glyph.text, ())
                if abs(box[3] - glyph.origin[1]) < glyph.size * 0.7
                and abs(box[0] - glyph.start) < glyph.size
            )
            if box := min(boxes, key=lambda box: abs(box[0] - glyph.start), default=None):
                glyph.start, glyph.end = box[0], box[2]


def _attach_one(line: Line, at: int) -> bool:
    glyphs = line.glyphs
    accent = glyphs[at]
    mark = _COMBINING.get(accent.text) or _LOWERED.get(accent.text)
    if not (mark or _MARK.fullmatch(accent.text)) or accent.end <= accent.start:
        return False
    near = glyphs[max(0, at - _REACH) : at + _REACH + 1]
    letter = next((each for each in near if _is_letter(each) and _is_over(accent, each)), None)
    if letter is None:
        return False
    if accent.text in _LOWERED and accent.origin[1] - letter.origin[1] < letter.size / 10:
        return False
    bare = _DOTTED.get(letter.text, letter.text)
    letter.text = unicodedata.normalize("NFC", bare + (mark or accent.text))
    # The spaces around it stood for gaps to the accent, and not between the letters.
    first = at - (at > 0 and glyphs[at - 1].inferred)
    last = at + (at + 1 < len(glyphs) and glyphs[at + 1].inferred)
    del glyphs[first : last + 1]
    if 0 < first < len(glyphs):
        before, after = glyphs[first - 1], glyphs[first]
        if gap(before, after) > WORD_GAP and " " not in (before.text, after.text):
            glyphs.insert(first, space_between(before, after))
    return True


def _is_letter(glyph: Glyph) -> bool:
    return glyph.text not in _COMBINING and (glyph.text[0].isalpha() or glyph.text in _DOTTED)


def _is_over(accent: Glyph, letter: Glyph) -> bool:
    return letter.start < (accent.start + accent.end) / 2 < letter.end
