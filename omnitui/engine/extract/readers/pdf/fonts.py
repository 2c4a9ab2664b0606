"""The fonts that a page draws with, and what their glyphs look like."""

import functools
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.extract.readers.pdf.glyphs import Glyph
from omnitui.engine.extract.readers.pdf.library import Page, at_path, mupdf, native

Shape = NDArray[np.float32]
"""Ink, stretched over a square and blurred. The dot product of two is their correlation."""

EM = 64
"""In pixels."""
_GRID = 20
_SAMPLED = 300
_RUN = 12


class Ink(NamedTuple):
    pixels: NDArray[np.uint8]
    left: int
    top: int
    """From the glyph's origin."""


@dataclass
class DrawnFont:
    font: Any
    name: str
    count: int = 0
    """Of the glyphs that it draws on the page."""
    in_runs: int = 0
    """Those that come many in a row, as words do and the signs in a formula do not."""
    sample: Counter[tuple[str, int]] = field(default_factory=Counter)
    """Its first glyphs, as the character that each claims to be and its id."""


class PageFonts:
    """All but `listed` run the page again, so they are for pages with some sign of trouble."""

    def __init__(self, page: Page) -> None:
        self._page = page

    @functools.cached_property
    def listed(self) -> list[tuple[int, str]]:
        """The number and subtype of the page's own fonts. It is quicker than `get_fonts`."""
        page = native.pdf_page_from_fz_page(self._page.this)
        listed = at_path(native.pdf_page_resources(page), "Font")
        count, bare = native.pdf_dict_len(listed), listed.m_internal
        return [
            (
                native.ll_pdf_to_num(font),
                native.ll_pdf_to_name(native.ll_pdf_dict_gets(font, "Subtype")),
            )
            for font in (native.ll_pdf_dict_get_val(bare, at) for at in range(count))
        ]

    def unicode_table(self, number: int) -> bytes:
        document = self._page.parent
        kind, table = document.xref_get_key(number, "ToUnicode") if number else ("", "")
        return (document.xref_stream(int(table.split()[0])) if kind == "xref" else b"") or b""

    @functools.cached_property
    def drawn(self) -> dict[int, DrawnFont]:
        """By address. Without invisible text, such as a scanner lays over its picture."""
        device = _FontCollector()
        native.fz_run_page(self._page.this, device, native.FzMatrix(), native.FzCookie())
        native.fz_close_device(device)
        return device.fonts

    @functools.cached_property
    def marks(self) -> dict[str, list[tuple[float, ...]]]:
        """The boxes in which each combining mark is drawn."""
        boxes = defaultdict(list)
        for code, _, _, box in self._traced:
            if 0x300 <= code < 0x370:
                boxes[chr(code)].append(box)
        return boxes

    @functools.cached_property
    def _traced(self) -> list[tuple[int, int, tuple[float, float], tuple[float, ...]]]:
        """The code point, glyph id, origin and box of every glyph, as the file places it."""
        return [char for span in self._page.get_texttrace() for char in span["chars"]]

    def id_of(self, glyph: Glyph) -> int | None:
        distances = np.abs(self._placed_ids[:, :2] - glyph.origin).sum(axis=1)
        # Of two glyphs in one place, the first is a blank or an accent.
        (near,) = np.nonzero(distances < 0.05)
        return int(self._placed_ids[near[-1], 2]) if len(near) else None

    @functools.cached_property
    def _placed_ids(self) -> NDArray[np.float64]:
        rows = [(*origin, glyph_id) for _, glyph_id, origin, _ in self._traced if glyph_id >= 0]
        return np.array(rows, np.float64).reshape(-1, 3)


class _FontCollector(native.FzDevice2):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.use_virtual_fill_text()
        self.use_virtual_stroke_text()
        self.fonts: dict[int, DrawnFont] = {}
        self._last: DrawnFont | None = None
        self._run = 0

    def fill_text(self, _context: Any, text: Any, *_: Any) -> None:
        span = text.head
        while span:
            if not (drawn := self.fonts.get(address := int(span.font.this))):
                font = native.FzFont(native.ll_fz_keep_font(span.font))
                drawn = self.fonts[address] = DrawnFont(font, native.fz_font_name(font))
            if drawn.count < _SAMPLED:
                items = map(native.FzTextSpan(span).items, range(min(span.len, _SAMPLED)))
                drawn.sample.update(
                    (chr(item.ucs), item.gid)
                    for item in items
                    if item.gid >= 0 and 0 <= item.ucs <= 0x10FFFF
                )
            before = self._run if drawn is self._last else 0
            self._last, self._run = drawn, before + span.len
            if self._run >= _RUN:
                drawn.in_runs += span.len if before >= _RUN else self._run
            drawn.count += span.len
            span = span.next

    stroke_text = fill_text


def ink_of(font: Any, glyph_id: int) -> Ink | None:
    """None for a blank."""
    bounds = native.FzIrect(-2 * EM, -2 * EM, 4 * EM, 2 * EM)
    matrix = native.FzMatrix(EM, 0, 0, -EM, 0, 0)
    pixmap = native.fz_render_glyph_pixmap(font, glyph_id, matrix, bounds, 8)
    if not pixmap.m_internal or not pixmap.w() * pixmap.h():
        return None
    samples = np.frombuffer(pixmap.fz_pixmap_samples_memoryview(), np.uint8)
    pixels = samples.reshape(pixmap.h(), pixmap.w(), -1)[..., -1]
    rows, columns = np.flatnonzero(pixels.max(axis=1) > 40), np.flatnonzero(pixels.max(axis=0) > 40)
    if not len(rows):
        return None
    cropped = pixels[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1].copy()
    return Ink(cropped, pixmap.x() + int(columns[0]), pixmap.y() + int(rows[0]))


def typeset(glyphs: Sequence[tuple[Any, int]]) -> Ink | None:
    """Glyphs side by side, each given by its font and id."""
    placed, pen = [], 0.0
    for font, glyph_id in glyphs:
        if ink := ink_of(font, glyph_id):
            placed.append(ink._replace(left=ink.left + round(pen)))
        pen += min(3.0, max(0.0, native.fz_advance_glyph(font, glyph_id, 0))) * EM
    if not placed:
        return None
    left, top = min(ink.left for ink in placed), min(ink.top for ink in placed)
    right = max(ink.left + ink.pixels.shape[1] for ink in placed)
    bottom = max(ink.top + ink.pixels.shape[0] for ink in placed)
    pixels = np.zeros((bottom - top, right - left), np.uint8)
    for ink in placed:
        part = pixels[ink.top - top :, ink.left - left :][: len(ink.pixels), : ink.pixels.shape[1]]
        np.maximum(part, ink.pixels, out=part)
    return Ink(pixels, left, top)


def standard_ink(text: str, face: str) -> Ink | None:
    """In one of the fonts inside MuPDF, which fall back on Noto for other scripts."""
    found = [native.fz_encode_character_with_fallback(_face(face), ord(c), 0, 0) for c in text]
    if not all(glyph_id for glyph_id, _ in found):
        return None
    return typeset([(font, glyph_id) for glyph_id, font in found])


def shape_of(ink: Ink) -> Shape:
    height, width = ink.pixels.shape
    # A margin keeps a plain bar, such as a sans-serif l, from being all one tone.
    square = (
        _blur(height, max(height, width / 3)) @ ink.pixels @ _blur(width, max(width, height / 3)).T
    )
    centred = (square - square.mean()).ravel()
    return np.asarray(centred / (np.linalg.norm(centred) or 1), np.float32)


def extent_of(ink: Ink) -> NDArray[np.float32]:
    """Its top, bottom and width, in ems."""
    height, width = ink.pixels.shape
    return np.array([ink.top / EM, (ink.top + height) / EM, width / EM], np.float32)


@functools.lru_cache(256)
def _blur(length: int, span: float) -> NDArray[np.float32]:
    """Takes `length` pixels, in the middle of `span`, to the cells of the grid."""
    cells = (np.arange(length) + 0.5 - length / 2) / span * (_GRID - 2) + (_GRID - 1) / 2
    weights: NDArray[np.float32] = np.exp(
        -((np.arange(_GRID)[:, None] - cells) ** 2) / 2, dtype="f4"
    )
    return weights


@functools.cache
def _face(name: str) -> Any:
    return mupdf.Font(name).this
