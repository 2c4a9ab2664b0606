"""Spells names and paths so that accents make no difference."""

import functools
import re
import unicodedata

UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ß": "ss"})
_BEYOND_ASCII = re.compile(r"[^\x00-\x7f]+")
SPELLED_MARKS = range(0x0900, 0x1AB0)
"""In the scripts of South and South-East Asia a mark is a vowel, not an accent."""
_PLAIN = str.maketrans("øłđıðØŁĐÐ", "oldidOLDD")


def plain(text: str) -> str:
    """Without accents, and in lower case but for ASCII, whose capitals show where words start."""
    return text if text.isascii() else _BEYOND_ASCII.sub(_plain_run, text)


def _plain_run(run: re.Match[str]) -> str:
    return "".join(map(_plain_character, run[0]))


@functools.lru_cache(1 << 14)
def _plain_character(character: str) -> str:
    kept = []
    for each in unicodedata.normalize("NFKD", character).translate(_PLAIN):
        category = unicodedata.category(each)
        if each == "/" or category == "Cs" or (category[0] in "PZ" and not each.isascii()):
            kept.append("'" if each == "’" else " ")
        elif category[0] not in "MC" or ord(each) in SPELLED_MARKS:
            kept.append(each if each.isascii() else each.casefold())
    return "".join(kept)
