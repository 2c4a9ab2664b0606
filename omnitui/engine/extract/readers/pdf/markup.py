"""What people wrote on a page: notes, and remarks on highlights, stamps and drawings."""

import html
import re
from collections.abc import Iterator
from typing import Any

from omnitui.engine.extract.readers.pdf.library import Page, at_path, entries, native, string_at

_WITHOUT_COMMENT = ("Link", "Popup", "Widget", "PrinterMark", "TrapNet")
"""A link's text is for screen readers, a pop-up shows its parent's, and MuPDF draws fields."""
_HIDDEN = 1 << 1
_PARAGRAPH_END = re.compile(r"</(?:p|div|li)>|<br\b[^<>]*>")
_TAG = re.compile(r"<[^<>]*>")


def annotations(page_object: Any) -> list[Any]:
    """PyMuPDF lists only those that are objects of their own, and not those written inline."""
    return [each for each in entries(at_path(page_object, "Annots")) if native.pdf_is_dict(each)]


def comments(page: Page, shown: str) -> Iterator[str]:
    """Without those that MuPDF draws, which are in the page's text `shown`."""
    letters = None
    for annotation in annotations(native.pdf_page_from_fz_page(page.this).obj()):
        kind = native.pdf_to_name(at_path(annotation, "Subtype"))
        if kind in _WITHOUT_COMMENT or native.pdf_to_int(at_path(annotation, "F")) & _HIDDEN:
            continue
        text = _comment(annotation)
        if text and kind == "FreeText":
            letters = _letters(shown) if letters is None else letters
            text = "" if _letters(text) in letters else text
        if text.strip():
            yield text


def _comment(annotation: Any) -> str:
    if plain := string_at(annotation, "Contents"):
        return plain
    rich = _PARAGRAPH_END.sub("\n", string_at(annotation, "RC"))
    return html.unescape(_TAG.sub("", rich)).strip()


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, text))
