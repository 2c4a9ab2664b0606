"""Whether text is English, judged by its script, its accents and its function words.

Names, codes, keywords and source code belong to no language, and so count as English.
"""

import re
import unicodedata
from typing import NamedTuple

_SAMPLE_CHARACTERS = 2000
_MAX_OTHER_SCRIPT = 0.2
"""A share of the letters. English text may quote a name in another script, or use Greek in sums."""
_MIN_FOREIGN_SHARE = 0.08
_MIN_FOREIGN_WORDS = 3
_END_OF_LATIN = "\u02ff"
# Between spaces, with at most the punctuation of prose: no part of a path or an identifier.
_WORD = re.compile(r"""(?<!\S)[¿¡«„“"(]?([^\W\d_]+(?:['\u2019][^\W\d_]+)?)[»“”").,;:!?]*(?!\S)""")
_ELISION = re.compile(r"(?:[cjlmns]|qu|dell|all|nell|un)['\u2019][aeiouhéèà]")


def _words(*lines: str) -> frozenset[str]:
    return frozenset(" ".join(lines).split())


_ENGLISH = _words(
    "the and of to that with this from have has had are were which what when where who whose why",
    "how you your they their there would should could about been not but it its if or by at she",
    "his our my did does for is can into than then these those some any many much after before",
)
_FOREIGN = _words(
    # The commonest words of languages in Latin script, less those that English or code has too.
    "der und ist nicht ein eine einen einem einer eines dem des im zu zum zur auf aus bei nach",
    "sich sie ich wir wie wer wo wann warum welche welcher welches welchem welchen",
    "wurde wurden wird werden sind auch oder vom als haben wieviel viele mein meine meiner",
    "que qué una unos unas por para como pero sus cual quien donde cuando fue está esta este entre",
    "sobre cuántos cuál mis muy hay desde",
    "une les est sont dans avec sur pas qui quoi quel quelle quels aux cette nous vous je",
    "elle ils mais combien pourquoi leur mes",
    "che gli della delle degli dei nel nella sono anche questo quale quando alla dalla sul",
    "uma não nao mais foi pelo pela seu sua qual quem onde meu minha",
    "het een niet zijn voor naar wordt werd ook maar deze hoe waar welke mijn uit bij",
    "och att det som inte ikke jeg jag har hvad hva hvor vad og av af ett fra med",
    "nie jest się czy oraz dla jak przez jako nebo jsou",
    "bir ve bu ile için olarak nedir hangi daha olan",
    "și şi în din pentru fost cu",
    "yang dengan untuk dari tidak ini itu adalah",
    "ja ei että oli ovat mutta egy az hogy nem",
)
_PARTICLES = _words("de del la las los le el du di da do dos das van von den en et un il al")
"""Function words that English has in names, or as abbreviations. Each is half the evidence."""
_LOANWORDS = _words("café cafés résumé résumés fiancé fiancée naïve cliché façade décor jalapeño")


class _Evidence(NamedTuple):
    words: int
    english: int
    foreign: float


def is_english(text: str) -> bool:
    """For a passage, which may mix languages. What most of it is in decides."""
    text = _sample(text)
    if _is_other_script(text):
        return False
    words, english, foreign = _evidence(text)
    enough = max(min(_MIN_FOREIGN_WORDS, words / 3), words * _MIN_FOREIGN_SHARE)
    return foreign <= english or foreign < enough


def may_be_english(query: str) -> bool:
    """For a few words. True unless there is evidence of another language or script."""
    query = _sample(query)
    _, english, foreign = _evidence(query)
    return not _is_other_script(query) and foreign < english + 1


def _sample(text: str) -> str:
    return unicodedata.normalize("NFC", text[:_SAMPLE_CHARACTERS])


def _is_other_script(text: str) -> bool:
    if text.isascii():
        return False
    letters = [each for each in text if each.isalpha()]
    other = sum(
        each > _END_OF_LATIN and not unicodedata.name(each, "").startswith("LATIN")
        for each in letters
    )
    return other > len(letters) * _MAX_OTHER_SCRIPT


def _evidence(text: str) -> _Evidence:
    words = _WORD.findall(text)
    english = sum(word.lower() in _ENGLISH for word in words)
    foreign = sum(_foreignness(word, first=not at) for at, word in enumerate(words))
    return _Evidence(len(words), english, foreign + text.count("¿"))


def _foreignness(word: str, *, first: bool) -> float:
    """A capital marks a name or an acronym, except that a sentence starts with one."""
    lower = word.lower()
    if word != lower:
        return float(first and word.istitle() and lower in _FOREIGN)
    if word in _PARTICLES:
        return 0.5
    accented = not word.replace("\u2019", "").isascii() and word not in _LOANWORDS
    return float(word in _FOREIGN or accented or bool(_ELISION.match(word)))
