"""The text layer of a page, mended where it differs from what the page shows.

Placed characters cost many times what plain text does, so each fault has a quick test on the text,
and most pages and lines need no more.
"""

import re
from collections import Counter
from contextlib import suppress
from typing import Any, NamedTuple

from omnitui.engine.extract import hyphens, scripts
from omnitui.engine.extract.readers.pdf import (
    accents,
    bidi,
    columns,
    gibberish,
    ligatures,
    tracking,
)
from omnitui.engine.extract.readers.pdf.fonts import PageFonts
from omnitui.engine.extract.readers.pdf.glyphs import Line, lines_of
from omnitui.engine.extract.readers.pdf.library import ERRORS, TEXT_FLAGS, Page, mupdf

_NO_LETTER = re.compile("[\ufffd\ue000-\uf8ff\0-\x08\x0e-\x1f]")
_MAX_MENDED_CHARACTERS = 200_000
"""Only a map or a plan has more on one page."""
_MIN_MISMAPPED_SHARE = 0.05
_MIN_MISMAPPED = 60


class Layer(NamedTuple):
    text: str
    incomplete: bool = False
    """The page shows words that only OCR can read."""


class LayerReader:
    """For one document. It remembers what it learns of the fonts."""

    def __init__(self) -> None:
        self._ligatures = ligatures.Ligatures()
        self._sound_fonts: set[int] = set()

    def read(self, page: Page) -> Layer:
        text_page = page.get_textpage(flags=TEXT_FLAGS)
        layer = Layer(text_page.extractText())
        if len(_NO_LETTER.findall(layer.text)) * 3 > len(layer.text):
            return Layer("")
        if 0 < len(layer.text) < _MAX_MENDED_CHARACTERS:
            # A damaged font may cost the mending, but not the text.
            with suppress(*ERRORS):
                layer = self._mended(page, text_page, layer.text)
        return layer._replace(text=hyphens.joined(layer.text))

    def _mended(self, page: Page, text_page: Any, text: str) -> Layer:
        fonts, blocks = PageFonts(page), text_page.extractBLOCKS()
        is_suspect = gibberish.is_suspect(text, [block[4] for block in blocks])
        mismapped = self._mismapped(page, fonts) if is_suspect else set()
        needs_ocr = gibberish.has_many_holes(text) or (
            is_suspect and _is_gibberish_over_scan(page, fonts, text)
        )
        has_ligatures, has_accents = self._ligatures.may_occur(text, fonts), accents.may_occur(text)
        is_tracked, has_bidi = tracking.may_occur(text), bidi.may_occur(text)
        has_columns = columns.may_be_interleaved(blocks, page.rotation)
        if not any((mismapped, has_ligatures, has_accents, is_tracked, has_bidi, has_columns)):
            return Layer(text, needs_ocr)

        if has_bidi:
            text_page, text = _as_drawn(page, text_page, text)
        lines = lines_of(text_page, text)
        lines = _without(mismapped, lines) if mismapped else lines
        right_to_left = has_bidi and scripts.is_right_to_left(text)
        if has_accents:
            accents.attach(lines, fonts)
        unknown = self._ligatures.mend(lines, fonts) if has_ligatures else 0
        if has_bidi:
            bidi.reorder(lines, right_to_left_page=right_to_left)
        if is_tracked:
            lines = tracking.join(lines)
        if has_columns:
            lines = columns.in_column_order(page, lines, right_to_left=right_to_left)
        text = "".join(line.text.removesuffix("\n") + "\n" for line in lines)
        return Layer(text, bool(mismapped or unknown or needs_ocr))

    def _mismapped(self, page: Page, fonts: PageFonts) -> set[int]:
        """The addresses of the fonts whose text is gibberish, if that is more than a stray word."""
        numbers = {number for number, *_ in page.get_fonts()}
        if numbers and numbers <= self._sound_fonts:
            return set()
        drawn = fonts.drawn
        verdicts = {address: gibberish.is_mismapped(font) for address, font in drawn.items()}
        mismapped = {address for address, verdict in verdicts.items() if verdict}
        total = sum(font.count for font in drawn.values())
        unjudged = sum(drawn[address].count for address in drawn if verdicts[address] is None)
        # Pages may share one list of fonts, and each draw with only some of them.
        if not mismapped and unjudged < total / 10 and len(drawn) >= len(numbers):
            self._sound_fonts |= numbers - {0}  # a font that is written inline has no number
        lost = sum(drawn[address].in_runs for address in mismapped)
        return mismapped if lost > min(_MIN_MISMAPPED, _MIN_MISMAPPED_SHARE * total) else set()


def _is_gibberish_over_scan(page: Page, fonts: PageFonts, text: str) -> bool:
    """Such text is kept, as counts alone cannot prove it wrong."""
    if not gibberish.is_unlike_any_language(text) or not page.get_images():
        return False
    return sum(font.count for font in fonts.drawn.values()) < len(text) / 4


def _without(addresses: set[int], lines: list[Line]) -> list[Line]:
    for line in lines:
        line.glyphs = [glyph for glyph in line.glyphs if glyph.font_address not in addresses]
    return [line for line in lines if line.text.strip()]


def _as_drawn(page: Page, text_page: Any, text: str) -> tuple[Any, str]:
    """Without ActualText, unless that adds letters. MuPDF lays its letters out from the left."""
    drawn = page.get_textpage(flags=TEXT_FLAGS | mupdf.mupdf.FZ_STEXT_IGNORE_ACTUALTEXT)
    drawn_text = drawn.extractText()
    is_whole = Counter(filter(str.isalnum, drawn_text)) == Counter(filter(str.isalnum, text))
    return (drawn, drawn_text) if is_whole else (text_page, text)
