"""PyMuPDF, whose annotations are partial, and MuPDF's own interface beneath it."""

from typing import Any

import pymupdf

mupdf: Any = pymupdf
native: Any = pymupdf.mupdf
Document = Any
Page = Any

ERRORS = (native.FzErrorBase, RuntimeError, ValueError, IndexError)
"""What they raise for a damaged object."""
TEXT_FLAGS = mupdf.TEXT_MEDIABOX_CLIP | mupdf.TEXT_PRESERVE_WHITESPACE


def entries(array: Any) -> list[Any]:
    """Empty for an object that is no array."""
    return [native.pdf_array_get(array, at) for at in range(native.pdf_array_len(array))]


def at_path(dictionary: Any, path: str) -> Any:
    """Such as `Names/EmbeddedFiles`. What is missing comes back as a null object."""
    return native.pdf_dict_getp(dictionary, path)


def string_at(dictionary: Any, path: str) -> str:
    return str(native.pdf_load_stream_or_string_as_utf8(at_path(dictionary, path)) or "")
