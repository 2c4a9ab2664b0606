"""Reads a period of time, as a qualifier gives it. Dates are in local time."""

import re
from datetime import datetime, timedelta

from omnitui.errors import BadQuery

Period = tuple[float | None, float | None]
"""Its start, and the first moment after it. None is open."""

MONTHS = "january february march april may june july august september october november december"
_DAYS = {"d": 1, "w": 7, "m": 30, "y": 365, "h": 1 / 24}
_AGES = {"day": "1d", "week": "1w", "month": "1m", "year": "1y"}
_DAYS_BACK = {"today": 0, "yesterday": 1}
_NUMBERS = re.compile(r"(?a)(\d{4})(?:[-/.](\d\d?)(?:[-/.](\d\d?))?)?")
_NAMED_MONTH = re.compile(r"(?a)(?:(\d{4})[-/ ]?)?([a-z]{3,9})(?:[-/, ]{0,2}(\d{4}))?")


def period(value: str, now: float) -> Period:
    """Of an age, or of a day, month, year or decade."""
    word = _AGES.get(value.lower(), value.lower())
    if word == "any":
        return None, None
    if age := re.fullmatch(r"(?a)(\d{1,6})([hdwmy])", word):
        return now - int(age[1]) * _DAYS[age[2]] * 86_400, None
    try:
        start, end = _calendar(word, datetime.fromtimestamp(now))
        return start.timestamp(), end.timestamp() if end else None
    except (ValueError, OverflowError, OSError):
        raise BadQuery(
            f"{value!r} is not a date.",
            "Use 2026-01-31, 2026-01 or 2026; an age such as 7d, 2w, 3m or 1y; "
            "or today, week, month or year.",
        ) from None


def period_or_range(value: str, now: float) -> Period:
    """Also `2019..2021`, which holds both ends and may lack either, and `<2019` and the like."""
    if compared := re.fullmatch(r"([<>]=?)(.+)", value):
        start, end = period(compared[2], now)
        end = start if end is None else end
        sides = {"<": (None, start), "<=": (None, end), ">": (end, None), ">=": (start, None)}
        return sides[compared[1]]
    ends = re.fullmatch(r"([^.]*)\.\.([^.]*)", value) or re.fullmatch(r"(\d{4})-(\d{4})", value)
    if not ends or not any(ends.groups()):
        return period(value, now)
    start = period(ends[1], now)[0] if ends[1] else None
    last_start, end = period(ends[2], now) if ends[2] else (None, None)
    end = last_start if end is None else end
    if start is not None and end is not None and end <= start:
        raise BadQuery(f"{value!r} ends before it starts.", "Put the earlier date first.")
    return start, end


def _calendar(word: str, now: datetime) -> tuple[datetime, datetime | None]:
    if word in _DAYS_BACK:
        start = datetime(now.year, now.month, now.day) - timedelta(days=_DAYS_BACK[word])
        return start, start + timedelta(days=1)
    if re.fullmatch(r"(?a)\d{3}0s", word):
        return datetime(int(word[:4]), 1, 1), datetime(int(word[:4]) + 10, 1, 1)
    if named := _NAMED_MONTH.fullmatch(word):
        month = [name.startswith(named[2]) for name in MONTHS.split()].index(True) + 1
        return _month(int(named[1] or named[3] or now.year - (month > now.month)), month)
    if numbers := _NUMBERS.fullmatch(word):
        year = int(numbers[1])
        if not numbers[2]:
            return datetime(year, 1, 1), datetime(year + 1, 1, 1)
        if not numbers[3]:
            return _month(year, int(numbers[2]))
        start = datetime(year, int(numbers[2]), int(numbers[3]))
    else:
        start = datetime.fromisoformat(word.upper())
    has_time = len(word) > len("2026-01-31")
    return start, None if has_time else start + timedelta(days=1)


def _month(year: int, month: int) -> tuple[datetime, datetime]:
    start = datetime(year, month, 1)
    return start, (start + timedelta(days=31)).replace(day=1)
