"""Paths in the catalogue. They are kept as bytes, so any name that the disk holds comes back."""

import os
import unicodedata

from omnitui.engine.store.database import storable

BETWEEN = "/./"
"""Joins paths into one value, since no stored path has it. Some SQLite versions cut at a NUL."""


def split(path: str) -> tuple[bytes, bytes]:
    """The directory, with its closing slash, and the name."""
    raw = os.fsencode(path)
    cut = raw.rfind(b"/") + 1
    return raw[:cut], raw[cut:]


def directory_key(folder: str) -> bytes:
    return os.fsencode(folder).rstrip(b"/") + b"/"


def directory_path(key: bytes) -> str:
    return os.fsdecode(key[:-1] or key)


def subtree(folder: str) -> tuple[bytes, bytes]:
    """The half-open range of directory keys at and under `folder`: "0" follows "/"."""
    key = directory_key(folder)
    return key, key[:-1] + b"0"


def spelling(raw: bytes) -> str:
    """A stored name as someone would type it: composed, and with stray bytes written out."""
    return unicodedata.normalize("NFC", raw.decode("utf-8", "backslashreplace"))


def folded(text: str) -> str:
    return unicodedata.normalize("NFC", storable(text)).lower()


def extension(name: bytes) -> str:
    stem, _, suffix = name.rpartition(b".")
    return folded(os.fsdecode(suffix)) if stem else ""
