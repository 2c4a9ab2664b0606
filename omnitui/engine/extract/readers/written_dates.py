"""Dates as people and site generators write them in front matter and in `<meta>`."""

import re
from datetime import datetime

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_NAME = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>\d{4})"
_TIME = (
    r"(?:(?:T|,? +(?:at )?)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.\d+)?)?"
    r" ?(?P<half>[ap]m)? ?(?P<zone>Z|(?:UTC|GMT)(?![+-])|[+-]\d\d(?::?\d\d)?)?)?"
)
# Not 01/02/2024, which is another day in another country.
_FORMS = [
    re.compile(rf"(?<!\d){date}(?!\d){_TIME}", re.IGNORECASE | re.ASCII)
    for date in (
        rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.]{_DAY}",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
        rf"{_DAY}\.(?P<month>\d\d?)\.{_YEAR}",
        rf"{_DAY}[ -]{_NAME},?[ -]{_YEAR}",
        rf"{_NAME} {_DAY},? {_YEAR}",
    )
]
_LONGEST = 100
_EARLIEST_YEAR = 1000
"""Generators write the year 1 for a page with no date."""


def timestamp(written: str) -> float | None:
    """Seconds since the epoch. A time that names no zone is local."""
    found = next(filter(None, (form.search(written[:_LONGEST]) for form in _FORMS)), None)
    if not found or int(found["year"]) < _EARLIEST_YEAR:
        return None
    month = found["month"].lower()
    month = str(_MONTHS.index(month) + 1) if month in _MONTHS else month
    hour = int(found["hour"] or 0)
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].lower() == "pm")
    zone = "Z" if (found["zone"] or "").isalpha() else found["zone"] or ""
    time = f"{hour:02}:{found['minute'] or '00'}:{found['second'] or '00'}{zone}"
    try:
        date = f"{found['year']}-{month:0>2}-{found['day']:0>2}"
        return datetime.fromisoformat(f"{date}T{time}").timestamp()
    except (ValueError, OverflowError, OSError):
        return None
