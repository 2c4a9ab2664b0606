"""The scripts that RapidOCR cannot read, and which of Tesseract's models read each."""

import unicodedata
from collections.abc import Collection

_LANGUAGES = {
    # The commonest first, both down and across.
    "Cyrillic": "rus ukr bul srp kaz bel mkd kir tgk mon tat uzb_cyrl aze_cyrl",
    "Arabic": "ara fas urd pus uig snd",
    "Devanagari": "hin mar nep san",
    "Hangul": "kor",
    "Thai": "tha",
    "Hebrew": "heb yid",
    "Greek": "ell grc",
    "Vietnamese": "vie",
    "Bengali": "ben asm",
    "Tamil": "tam",
    "Telugu": "tel",
    "Kannada": "kan",
    "Malayalam": "mal",
    "Georgian": "kat",
    "Armenian": "hye",
    "Gujarati": "guj",
    "Gurmukhi": "pan",
    "Ethiopic": "amh tir",
    "Khmer": "khm",
    "Myanmar": "mya",
    "Sinhala": "sin",
    "Lao": "lao",
    "Oriya": "ori",
    "Tibetan": "bod dzo",
    "Thaana": "div",
    "Syriac": "syr",
}
ALL = tuple(_LANGUAGES)
MISSED_BY_OSD = ("Cyrillic", "Hangul", *ALL[ALL.index("Georgian") :])
"""Tesseract's script detection often takes the first two for others, and knows none of the rest."""
_MAX_LANGUAGES = 3


def models(script: str, installed: Collection[str]) -> list[str]:
    """Tesseract's time and memory grow with each, so one for the whole script is preferred."""
    # Homebrew keeps those in a folder, and Debian does not.
    for whole in (f"script/{script}", script):
        if whole in installed:
            return [whole]
    return [name for name in _LANGUAGES[script].split() if name in installed][:_MAX_LANGUAGES]


def readable(installed: Collection[str]) -> list[str]:
    return [script for script in ALL if models(script, installed)]


def first_language(script: str) -> str:
    return _LANGUAGES[script].split()[0]


def share(text: str, script: str) -> float:
    """The part of the text's letters that are of this script."""
    prefix = "LATIN" if script == "Vietnamese" else script.upper()
    names = [unicodedata.name(char, "") for char in text if char.isalpha()]
    return sum(name.startswith(prefix) for name in names) / max(1, len(names))


def is_right_to_left(text: str) -> bool:
    """Judged by most of its letters."""
    directions = list(map(unicodedata.bidirectional, text))
    return directions.count("R") + directions.count("AL") > directions.count("L")
