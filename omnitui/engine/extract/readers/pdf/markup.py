"""What people wrote on a page: notes, and remarks on highlights, stamps and drawings."""

import html
import re
from collections.abc import Iterator
from typing import Any

from omnitui.engine.extract.readers.pdf.library import Page, at_path, native, string_at

_WITHOUT_COMMENT = ("Link", "Popup", "Widget", "PrinterMark", "TrapNet")
"""A link's text is for screen readers, a pop-up shows its parent's, and MuPDF draws fields."""
_HIDDEN = 1 << 1
_PARAGRAPH_END = re.compile(r"</(?:p|div|li)>|<br\b[^<>]*>")
_TAG = re.compile(r"<[^<>]*>")


def annotations(page_object: Any) -> Iterator[Any]:
    """Those that may have a comment or a file. PyMuPDF's own list lacks those written inline."""
    # A page may have thousands of links, so they are told without the cost of a wrapper each.
    listed = at_path(page_object, "Annots")
    for at in range(native.pdf_array_len(listed)):
        bare = native.ll_pdf_array_get(listed.m_internal, at)
        if native.ll_pdf_to_name(native.ll_pdf_dict_gets(bare, "Subtype")) not in _WITHOUT_COMMENT:
            yield native.pdf_array_get(listed, at)


def comments(page: Page, shown: str) -> Iterator[str]:
    """Without those that MuPDF draws, which are in the page's text `shown`."""
    letters = None
    for annotation in annotations(native.pdf_page_from_fz_page(page.this).obj()):
        kind = native.pdf_to_name(at_path(annotation, "Subtype"))
        if native.pdf_to_int(at_path(annotation, "F")) & _HIDDEN:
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
