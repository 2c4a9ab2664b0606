"""Guesses the code page of text that is not Unicode.

Readings with characters that no writer would have put where they stand are ruled out. chardet
chooses among the rest, but it needs a few sentences: for less, the likeliest spelling wins.
"""

import re
import unicodedata
from collections import Counter

import chardet

from omnitui.engine.extract import likelihood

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
_PUNCTUATION = "\xa0‘’“”„–—…«»•·€£¥¢§©®™°±×÷½¼¾²³µ¿¡ºª†‰‹›¶´№،؛؟"
_INSIDE_WORDS = "\xa0’´—·×°µ"
_NEVER_AFTER_LETTERS = "¿¡±§¥¢½¼¾„÷"
_NEVER_BEFORE_LETTERS = "±¶£€®²³¼½¾÷"
_WHOLE_WORDS = "àáåèéíóøúÀÁÅÈÉÍÓØÚ"
_SAMPLE = 16_000
_FEW_BYTES = 200
# The second byte of a character may be any from `0` up.
_WORD = re.compile(rb"[A-Za-z]{0,12}(?:[\x80-\xff]++[0-~]?[A-Za-z]*)+")
# Costs, as in `likelihood`: an oddity, a space in a script that has none, and a rare code page.
_ODDITY = 6.0
_SPACE = 3.0
_UNSPACED = ("gb18030", "big5hkscs", "cp932", "euc_jis_2004")
_COMMON = "mac-roman big5hkscs cp932 cp949 cp1251"
_LESS_COMMON = "cp1250 cp1253 cp1254 cp1255 cp1256 cp874 euc_jis_2004"
_RARITY = {_USUAL: 0, "gb18030": 3} | dict.fromkeys(_COMMON.split(), 4)
_RARITY |= dict.fromkeys(_LESS_COMMON.split(), 5)
_RAREST = 8
_NOTHING_ODD = 7
"""The usual code page is spared so much more if it has no oddity: names are spelled any way."""
_ONLY_MIXED = 5
"""And so much of each oddity, if all that is odd is that its words are of several languages."""


def guess(data: bytes) -> str:
    sample = _sample(data)
    high = len(sample) - len(sample.decode("ascii", "ignore"))
    start = sample[:4000]
    oddities = {name: _oddities(start.decode(name, "replace")) for name in _CANDIDATES.split()}
    # With more evidence the statistics are trusted more, and a few oddities matter less.
    allowed = min(oddities.values()) + (min(high // 20, 40) if high > _FEW_BYTES else 3)
    likely = {name: count for name, count in oddities.items() if count <= allowed}
    return _by_statistics(sample, list(likely)) if high > _FEW_BYTES else _by_words(sample, likely)


def _by_statistics(sample: bytes, likely: list[str]) -> str:
    ranked = chardet.detect_all(
        sample, ignore_threshold=True, include_encodings=_CANDIDATES.split(), compat_names=False
    )
    confidence = dict.fromkeys(_CANDIDATES.split(), 0.0)
    confidence |= {each["encoding"]: each["confidence"] for each in ranked if each["encoding"]}
    confidence[_USUAL] = confidence[_USUAL] * 1.5 + 0.02
    return max(likely, key=confidence.__getitem__)


def _by_words(sample: bytes, oddities: dict[str, int]) -> str:
    # A word that is repeated is no more evidence.
    words = list(dict.fromkeys(_WORD.findall(sample))) or [b""]
    spaces = min(3, len(re.findall(rb"[\x80-\xff] [\x80-\xff]", sample)))

    def cost(name: str) -> float:
        read = [word.decode(name, "replace") for word in words]
        spelling = likelihood.cost(read, name, _PUNCTUATION)
        spared = _NOTHING_ODD if name == _USUAL and not oddities[name] else 0
        if name == _USUAL and oddities[name] and not any(map(_oddities, read)):
            spared = _ONLY_MIXED * oddities[name]
        spelling += _SPACE * spaces * (name in _UNSPACED)
        return spelling + _ODDITY * oddities[name] + _RARITY.get(name, _RAREST) - spared

    return min(oddities, key=cost)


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
    count = int(("«" in text) != ("»" in text))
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
            count += char in _NEVER_BEFORE_LETTERS and after.isalpha()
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
