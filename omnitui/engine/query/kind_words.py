"""English words for a type of file, such as "the slides" or "photo of", as qualifiers."""

import re
from collections.abc import Iterator

from omnitui.engine.query.grammar import BY_ME, END, ENDS_NOUN_PHRASE, START, Reading

_PLAIN = {
    "pdf": r"pdfs?",
    "sheet": r"spread ?sheets?|(?:excel|google) (?:spread)?(?:sheet|file|workbook)s?|xlsx",
    "slides": r"slide ?(?:deck|show)s?|(?:powerpoint|keynote) (?:presentation|slide|deck)s?"
    r"|powerpoints?|pptx",
    "screenshot": r"screen ?(?:shot|grab|cap)s?|screen captures?",
    "video": r"screen ?(?:recording|cast)s?|video (?:clip|recording)s?",
    "audio": r"voice (?:memo|note|recording)s?|(?:audio|sound) (?:clip|recording)s?",
    "scan": r"scanned (?:document|page|pdf)s?",
}
"""These name a type wherever they stand."""
_NOUNS = {
    "slides": r"(?:presentation )?slides|presentations?",
    "mail": r"e-?mails?",
    "image": r"photos?|photographs?|pictures?|pics?|images?",
    "video": r"videos?|footage",
    "audio": r"audio",
    "audio,video": r"recordings?",
    "code": r"source code",
}
"""These do at the end of a noun phrase: "wedding video", but not "video game"."""
_AMBIGUOUS = {
    "sheet": r"sheets?",
    "slides": r"slide|decks?",
    "mail": r"mails?",
    "code": r"code|scripts?",
    "scan": r"scans?",
    "video": r"clips?",
}
"""These do only as a whole noun phrase: "the code for login", but not "zip code"."""

_DETERMINER = r"(?:(?:all )?(?:the|my|our|those|these)|an?|that|this|some|any|all)"
_REQUEST = r"(?:(?:find|show)(?: me)? |where(?: is| are|'s) |what (?:was|were) )"
_LINK = r"(?:of|about|on|for|from|with|showing|regarding|containing|mentioning|that|which|where)"
_SUBJECT = re.compile(
    rf"(?:\b(?:about|regarding|to|into|by|via|per|an? \w+ing)|^how\b.*|^(?:what|why|who|when)\b.*"
    r"|\b(?:send|pars|read|load|open|convert|render|resiz|upload|validat|generat|export|creat"
    r"|sav|delet|extract|writ|play|embed|decod|encod|compress)(?:e|es|s|ing)?)"
    rf"(?: {_DETERMINER})? \Z"
    r"|\b(?:big|motion|docker|container|disk|base|body|water|land|mud|clinical) \Z",
    re.IGNORECASE,
)
"""After this, the word is what a file is about: "how to crop a photo", "parse pdf"."""
_TOOL = re.compile(
    r" (?:reader|viewer|editor|parser|parsing|tool|app|library|software|format|export|converter"
    rf"|generator|generation|formula|shortcut)s?{END}",
    re.IGNORECASE,
)
_MEASURE = re.compile(r"(?:sheet|deck|code)s? of\b", re.IGNORECASE)
_PATTERNS = [
    (
        re.compile(
            rf"{START}(?:^{_REQUEST})?(?:{_DETERMINER} )?(?P<noun>(?:{words})(?: files?)?)"
            rf"{END}(?: {BY_ME}{END})?(?: {_LINK}(?: (?:the|an?))?(?= ))?",
            re.IGNORECASE | re.ASCII,
        ),
        types,
        group,
    )
    for group in (_PLAIN, _NOUNS, _AMBIGUOUS)
    for types, words in group.items()
]


def read_kinds(text: str) -> Iterator[Reading]:
    """Every stretch of `text` that may name a type of file. They can overlap."""
    for pattern, types, group in _PATTERNS:
        for match in pattern.finditer(text):
            start, end = match.span("noun")
            if _SUBJECT.search(text[: match.start()]) or _TOOL.match(text, end):
                continue
            if group is not _PLAIN and not _is_head(match["noun"], text[end:]):
                continue
            if group is _AMBIGUOUS and (match.start() or _MEASURE.match(text, start)):
                continue
            yield Reading(match.span(), f"type:{types}")


def _is_head(noun: str, rest: str) -> bool:
    """Whether it describes no other noun. A plural seldom does, and a name is seldom described."""
    before_name = noun.islower() and rest[1:3].istitle() and rest[1:3].isalpha()
    return noun.lower().endswith("s") or before_name or bool(ENDS_NOUN_PHRASE.match(rest))
