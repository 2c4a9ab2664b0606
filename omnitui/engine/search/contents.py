"""Knows a table of contents or a book's index, which points to a subject and says nothing of it."""

import re
import string
from itertools import pairwise

_MIN_ENTRIES = 4
_MAX_LINE_CHARS = 240
_MIN_RISING = 0.85
_LAST_CHARACTERS = frozenset("0123456789)ivx")
_PAGES = r"(?:\d{1,4}(?:[-–]\d{1,4})?|[ivx]{1,6})"
_ENTRY_END = re.compile(
    rf"""(?: (?:[.·…_][ ]?){{3}}\s*{_PAGES}       # dot leaders
      | [^\W\d][)'"’”]?(?:,[ ]{_PAGES})+          # an index's pages
      | (?:[^\W\d]|[?)'"’”])\s+(?P<page>\d{{1,3}})  # a bare page number
      | \]\([^)\s:]*(?:\#[^)\s]*|\.(?:md|html?|rst))\)  # a link within the same work
    )$""",
    re.VERBOSE,
)
_NUMBER_ON_ITS_OWN_LINE = re.compile(r"\n(?=[ .]*\d{1,4} *$)", re.MULTILINE)


def is_contents(text: str) -> bool:
    """Whether most lines of the passage end in a page number, or in a link to a section."""
    joined = _NUMBER_ON_ITS_OWN_LINE.sub(" ", text)  # as a PDF's columns may come out
    lines = [line for line in map(str.strip, joined.split("\n")) if line]
    likely = [
        each for each in lines if each[-1] in _LAST_CHARACTERS and len(each) < _MAX_LINE_CHARS
    ]
    if len(likely) < _MIN_ENTRIES or 2 * len(likely) <= len(lines):
        return False
    entries = [entry for entry in map(_ENTRY_END.search, likely) if entry]
    pages = [int(entry["page"]) for entry in entries if entry["page"]]
    # Prices and counts end lines too, but only page numbers keep rising.
    rising = sum(a <= b for a, b in pairwise(pages)) >= _MIN_RISING * (len(pages) - 1)
    are_pages = rising and pages[:1] < pages[-1:]
    count = len(
        {each.string.rstrip(string.digits) for each in entries if are_pages or not each["page"]}
    )
    return count >= _MIN_ENTRIES and 2 * count > len(lines)
