"""Finds the words of a query that tell a file's type or date, and not what it is about."""

from datetime import date

from omnitui.engine.query.date_words import read_dates
from omnitui.engine.query.grammar import Reading, without
from omnitui.engine.query.kind_words import read_kinds
from omnitui.engine.query.phrases import blank_phrases
from omnitui.engine.results import Hint

_MAX_CHARS = 300
"""A longer text is a pasted passage, and not a description of a file."""


def read_hints(text: str, now: float) -> tuple[str, tuple[Hint, ...]]:
    """The text without those words, and at most one hint of a type and one of a date.

    The first type counts, as in "screenshot of the spreadsheet", and the last date.
    """
    spaced = " ".join(text.split())
    if len(spaced) > _MAX_CHARS:
        return text, ()
    plain = blank_phrases(spaced)
    dates = read_dates(plain, date.fromtimestamp(now))
    found = sorted(dates, key=lambda each: (-each.span[1], each.span[0]))[:1]
    # Commas in the date's place end a noun phrase before it, as in "photos yesterday".
    for start, end in (each.span for each in found):
        plain = plain[:start].rstrip().ljust(start, ",").ljust(end, ",") + plain[end:]
    found += sorted(read_kinds(plain), key=lambda each: (each.span[0], -each.span[1]))[:1]
    if not found:
        return text, ()
    found.sort()
    return without(spaced, [each.span for each in found]), tuple(_hint(spaced, f) for f in found)


def _hint(text: str, reading: Reading) -> Hint:
    return Hint(text[slice(*reading.span)], reading.qualifiers)
