"""Guesses the code page of text that is not Unicode.

chardet's statistics need a few sentences, and many files have only a handful of accented
letters. So its ranking only breaks ties among the readings that spell the likeliest words.
"""

import re
import unicodedata
from collections import Counter

import chardet

_CANDIDATES = (
    "cp1252 mac-roman cp850 cp437 iso8859-15 cp1250 iso8859-2 cp1254 cp1257 cp1251 koi8-r koi8-u "
    "cp866 iso8859-5 mac-cyrillic cp1253 iso8859-7 cp1255 cp1256 iso8859-6 cp874 cp932 "
    "euc_jis_2004 gb18030 big5hkscs cp949"
)
_USUAL = "cp1252"
# The letters beyond ASCII that one language uses.
_ALPHABETS = (
    "àâæçéèêëîïôœùûüÿ äöüßé áéíñóúü áàâãçéêíóôõú àèéìíòóù àçèéíïòóúü åäöé æøåé áðéíóúýþæö äöõüšž "
    "áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž ąćęłńóśźż áéíóöőúüű čćđšž ăâîşţ çğıİöşüâî ąčęėįšųūž "
    "āčēģīķļņšūž"
)
_PUNCTUATION = "\xa0‘’“”„–—…«»•·€£¥¢§©®™°±×÷½¼¾²³µ¿¡ºª№،؛؟"
_INSIDE_WORDS = "\xa0’—·×°µ"
_NEVER_AFTER_LETTERS = "¿¡±§¥¢½¼¾„"
_WHOLE_WORDS = "àáåèéíóøúÀÁÅÈÉÍÓØÚ"
_SAMPLE = 16_000


def guess(data: bytes) -> str:
    sample = _sample(data)
    ranked = chardet.detect_all(
        sample, ignore_threshold=True, include_encodings=_CANDIDATES.split(), compat_names=False
    )
    confidence = dict.fromkeys(_CANDIDATES.split(), 0.0)
    confidence |= {each["encoding"]: each["confidence"] for each in ranked if each["encoding"]}
    confidence[_USUAL] = confidence[_USUAL] * 1.5 + 0.02
    high = len(sample) - len(sample.decode("ascii", "ignore"))
    # With more evidence the statistics are trusted more, and a few oddities matter less.
    tolerance = high // 20
    oddities = {name: _oddities(sample[:4000].decode(name, "replace")) for name in confidence}
    fewest = min(oddities.values())
    likely = [name for name, count in oddities.items() if count <= fewest + min(tolerance, 40)]
    return max(likely, key=confidence.__getitem__)


def _sample(data: bytes) -> bytes:
    """The stretches that are not ASCII, each with a little of what precedes it."""
    sample, end = bytearray(), 0
    for match in re.finditer(rb"[\x80-\xff][^\r\n]{0,400}", data):
        start = max(end, match.start() - 40)
        # A gap would part the two bytes of a character, unless something lies between.
        sample += (b" " if start > end else b"") + data[start : match.end()]
        end = match.end()
        if len(sample) > _SAMPLE:
            break
    return bytes(sample)


def _oddities(text: str) -> int:
    """How many characters no writer would have put where they stand."""
    count = 0
    latin: Counter[str] = Counter()
    padded = f" {text} "
    for match in re.finditer(r"[^\0-\x7f]", padded):
        before, char, after = padded[match.start() - 1], match[0], padded[match.end()]
        name = unicodedata.name(char, "")
        beside_ascii = any(each.isascii() and each.isalpha() for each in (before, after))
        if char in _PUNCTUATION:
            count += before.isalpha() and after.isalpha() and char not in _INSIDE_WORDS
            count += char in _NEVER_AFTER_LETTERS and before.isalpha()
            count += char == "…" and after.isalpha()
        elif unicodedata.east_asian_width(char) in "WF":
            count += beside_ascii and before.isascii() and after.isascii()
        elif name.startswith(("HALFWIDTH", "REPLACEMENT")) or not name:
            count += 2
        elif not char.isalpha():
            count += beside_ascii or not name.startswith(("BOX", "THAI", "ARABIC", "HEBREW"))
        elif name.startswith("LATIN"):
            latin[char if char == "İ" else char.lower()] += 1
            count += char.isupper() and before.islower()
            count += not (before.isascii() or after.isascii())
            count += not (before.isalpha() or after.isalpha() or char in _WHOLE_WORDS)
        else:
            count += beside_ascii or (char.isupper() and before.islower())
    native = max(sum(latin[letter] for letter in alphabet) for alphabet in _ALPHABETS.split())
    return count + latin.total() - native
