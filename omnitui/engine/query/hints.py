"""Finds the words of a query that tell a file's type or date, and not what it is about."""

import math
import re
from datetime import date, timedelta

from omnitui.engine.query import parse, qualifiers
from omnitui.engine.query.date_words import read_dates
from omnitui.engine.query.grammar import END, START, Reading, without
from omnitui.engine.query.kind_words import read_kinds
from omnitui.engine.query.phrases import blank_phrases
from omnitui.engine.results import Hint, Hit

_MAX_CHARS = 300
"""A longer text is a pasted passage, and not a description of a file."""
_YEAR = re.compile(rf"{START}(?:19|20)[0-9]{{2}}{END}")


def read_hints(text: str, now: float) -> tuple[str, tuple[Hint, ...]]:
    """The text without those words, and at most one hint of a type and one of a date.

    The first type counts, as in "screenshot of the spreadsheet", and the last date.
    """
    spaced = " ".join(text.split())
    if len(spaced) > _MAX_CHARS:
        return text, ()
    plain = blank_phrases(spaced)
    dates = list(read_dates(plain, date.fromtimestamp(now)))
    found = sorted(dates, key=lambda each: (-each.span[1], each.span[0]))[:1]
    # Commas in the date's place end a noun phrase before it, as in "photos yesterday".
    for start, end in (each.span for each in found):
        plain = plain[:start].rstrip().ljust(start, ",").ljust(end, ",") + plain[end:]
    found += sorted(read_kinds(plain), key=lambda each: (each.span[0], -each.span[1]))[:1]
    if not found:
        return text, ()
    others = without(spaced, [each.span for each in found])
    if not dates and _YEAR.fullmatch(others) and int(others) <= date.fromtimestamp(now).year:
        found += [Reading(year.span(), f"date:{others}") for year in _YEAR.finditer(spaced)]
    found.sort()
    return without(spaced, [each.span for each in found]), tuple(_hint(spaced, f) for f in found)


def lone_year(rest: str, hints: tuple[Hint, ...]) -> str:
    """A year among the words that are no hints, as in "Lisbon 2019". It may be a date or a word."""
    if len(rest) > _MAX_CHARS or " " not in rest or any(map(_is_date, hints)):
        return ""
    years = _YEAR.findall(blank_phrases(rest))
    return years[0] if len(years) == 1 else ""


def as_filter_for(hint: Hint, hit: Hit) -> Hint:
    """With `created:` as its qualifier if that would keep `hit`, and the last change would not."""
    if not _is_date(hint) or hit.metadata.created is None:
        return hint
    period = parse(hint.qualifiers).filters
    start, end = period.modified_after or -math.inf, period.modified_before or math.inf
    if start <= hit.modified < end or not start <= hit.metadata.created < end:
        return hint
    given = {each.key: each.value for each in qualifiers(hint.qualifiers)}
    last = date.fromisoformat(given["before"]) - timedelta(1) if "before" in given else ""
    return Hint(hint.words, "created:" + given.get("date", f"{given.get('after', '')}..{last}"))


def _is_date(hint: Hint) -> bool:
    return not hint.qualifiers.startswith("type:")


def _hint(text: str, reading: Reading) -> Hint:
    return Hint(text[slice(*reading.span)], reading.qualifiers)
