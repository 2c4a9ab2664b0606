"""English words for a time in the past, such as "last week" or "in March", as qualifiers."""

import re
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from typing import NamedTuple

from omnitui.engine.query.grammar import BY_ME, END, ENDS_NOUN_PHRASE, START, Reading
from omnitui.engine.query.periods import MONTHS

_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_NUMBERS = "one two three four five six seven eight nine ten eleven twelve"
_SEASONS = {"spring": 3, "summer": 6, "autumn": 9, "fall": 9, "winter": 12}
"""The month in which each starts, north of the equator."""
_DAYS = {"day": 1, "week": 7, "month": 30, "year": 365}
_VAGUE_COUNTS = {"couple": (2, 3), "few": (2, 5), "several": (3, 7)}
_FIRST_YEAR = 1990
"""An earlier year is what a file is about, and not when it was saved."""

_ANY_MONTH = "|".join([*(f"{name[:3]}(?:{name[3:]})?" for name in MONTHS.split()), "sept"])
_MONTH = f"(?P<month>{_ANY_MONTH})"
_SEASON = f"(?P<season>{'|'.join(_SEASONS)})"
_YEAR = r"(?P<year>[0-9]{4})"
_DAY = r"(?P<day>[0-9]{1,2})(?:st|nd|rd|th)?"
_UNIT = f"(?P<unit>{'|'.join(_DAYS)})"
_COUNT = f"(?:a )?(?P<count>[0-9]{{1,3}}|a|{'|'.join([*_NUMBERS.split(), *_VAGUE_COUNTS])})(?: of)?"
_LEAD_IN = (
    rf"(?:(?:{BY_ME}|taken|made|written|saved|edited|changed|modified|created|downloaded|dated) )?"
    r"(?:(?P<preposition>(?:back )?in|from|on|of|during|over|within|since|after|before) )?"
)


class _Period(NamedTuple):
    start: date
    end: date | None = None
    """The day after its last, or None if it lasts until now."""
    loose_end: bool = False
    """Whether people also count the time since, as they do in "last week"."""


def read_dates(text: str, today: date) -> Iterator[Reading]:
    """Every stretch of `text` that may be a date. They can overlap."""
    for pattern, period_of in _PATTERNS:
        for match in pattern.finditer(text):
            try:
                period = period_of(match, today)
            except (ValueError, OverflowError):  # such as 30 February
                continue
            if period and period.start.year >= _FIRST_YEAR and period.start <= today:
                yield Reading(match.span(), _qualifiers(period, match["preposition"]))


def _qualifiers(period: _Period, preposition: str | None) -> str:
    start, end, loose_end = period
    match (preposition or "").lower():
        case "before":
            return f"before:{start}"
        case "after":
            return f"after:{end or start}"
        case word if word == "since" or loose_end or end is None:
            return f"after:{start}"
    assert end is not None
    if end == start + timedelta(1):
        return f"date:{start}"
    if (start, end) == _month(start.year, start.month)[:2]:
        return f"date:{start:%Y-%m}"
    if (start, end) == _year(start.year)[:2]:
        return f"date:{start.year}"
    return f"after:{start} before:{end}"


def _day(day: date) -> _Period:
    return _Period(day, day + timedelta(1))


def _month(year: int, month: int) -> _Period:
    return _Period(_first_of(year, month), _first_of(year, month + 1))


def _year(year: int) -> _Period:
    return _Period(date(year, 1, 1), date(year + 1, 1, 1))


def _first_of(year: int, month: int) -> date:
    """`month` may run over into another year."""
    return date(year + (month - 1) // 12, (month - 1) % 12 + 1, 1)


def _word(match: re.Match[str], group: str) -> str:
    return (match.groupdict().get(group) or "").lower()


def _counts(match: re.Match[str]) -> tuple[int, int]:
    """The least and the most that the count may mean."""
    word = _word(match, "count")
    if word in _VAGUE_COUNTS:
        return _VAGUE_COUNTS[word]
    names = _NUMBERS.split()
    count = int(word) if word.isdigit() else names.index(word) + 1 if word in names else 1
    return count, count


def _near_day(match: re.Match[str], today: date) -> _Period:
    if _word(match, "night"):
        return _Period(today - timedelta(1), today, loose_end=True)
    return _day(today - timedelta(1) if _word(match, "yesterday") else today)


def _this_or_last(match: re.Match[str], today: date) -> _Period:
    back = _word(match, "which") == "last"
    monday = today - timedelta(today.weekday())
    match _word(match, "unit"):
        case "week":
            period = _Period(monday - timedelta(7), monday) if back else _Period(monday)
        case "month":
            period = _month(today.year, today.month - back)
        case _:
            period = _year(today.year - back)
    return period._replace(loose_end=back)


def _weekend(match: re.Match[str], today: date) -> _Period:
    saturday = today - timedelta((today.weekday() - 5) % 7)
    if today.weekday() >= 5 and _word(match, "which") == "last":
        saturday -= timedelta(7)
    return _Period(saturday, saturday + timedelta(2))


def _past(match: re.Match[str], today: date) -> _Period:
    return _Period(today - timedelta(_counts(match)[1] * _DAYS[_word(match, "unit")]))


def _within_last(match: re.Match[str], today: date) -> _Period | None:
    """With no preposition, or on "the last day", it is the end of something else."""
    return None if _word(match, "preposition") in ("", "on", "of") else _past(match, today)


def _ago(match: re.Match[str], today: date) -> _Period:
    """Give or take half of the unit."""
    days, (least, most) = _DAYS[_word(match, "unit")], _counts(match)
    slack = (days + 1) // 2
    return _Period(
        today - timedelta(most * days + slack), today - timedelta(least * days - slack - 1)
    )


def _weekday(match: re.Match[str], today: date) -> _Period | None:
    if not (match["preposition"] or match["which"]):
        return None
    back = (today.weekday() - _WEEKDAYS.split().index(_word(match, "weekday"))) % 7
    return _day(today - timedelta(back or (0 if _word(match, "which") == "this" else 7)))


def _in_month(match: re.Match[str], today: date) -> _Period | None:
    name, day, year = (_word(match, group) for group in ("month", "day", "year"))
    which = _word(match, "which")
    if not year:
        # Alone, it may be a verb or a person: "log in may fail", "from April", "this march".
        preposition = _word(match, "preposition")
        is_led = which or (preposition and (day or preposition not in ("on", "of", "over")))
        is_cut_short = name not in MONTHS.split()
        if not is_led or (is_cut_short and not day and preposition != "in"):
            return None
        is_verb = name in ("may", "march") and match["month"].islower() and not day
        if is_verb and not ENDS_NOUN_PHRASE.match(match.string, match.end()):
            return None
    month = [each[:3] for each in MONTHS.split()].index(name[:3]) + 1
    is_ahead = (month, int(day or 1)) > (today.month, today.day)
    is_ahead |= which == "last" and month == today.month
    if which == "this" and is_ahead:
        return None
    number = _year_of(match, today) or today.year - is_ahead
    return _day(date(number, month, int(day))) if day else _month(number, month)


def _in_season(match: re.Match[str], today: date) -> _Period | None:
    """From the first of its first month to the solstice or equinox that ends it."""
    month, which = _SEASONS[_word(match, "season")], _word(match, "which")
    year = _year_of(match, today)
    if not (year or which in ("this", "last") or (which and _word(match, "preposition"))):
        return None
    if which == "the" and not year and _word(match, "season") in ("fall", "spring"):
        return None
    if not year:
        year = today.year - (month > today.month)
        year -= which == "last" and today < _first_of(year, month + 3)
    elif month == 12:  # The winter of a year may be at either end of it.
        return _Period(date(year - 1, 12, 1), date(year + 1, 3, 22))
    return _Period(date(year, month, 1), _first_of(year, month + 3).replace(day=22))


def _in_year(match: re.Match[str], today: date) -> _Period | None:
    is_led = _word(match, "preposition") not in ("", "on", "of", "over", "within")
    return _year(int(match["year"])) if is_led else None


def _year_of(match: re.Match[str], today: date) -> int:
    """0 if none is named."""
    word = _word(match, "year")
    return int(word or 0) if " " not in word else today.year - word.startswith("last")


_WHICH = "(?P<which>this|last)"
_OF_YEAR = r"(?:,? (?:of )?(?P<year>[0-9]{4}|(?:this|last) year))?"
_FORMS: dict[str, Callable[[re.Match[str], date], _Period | None]] = {
    r"today|this (?:morning|afternoon|evening)|(?P<night>last night)"
    r"|(?P<yesterday>yesterday)(?: morning| afternoon| evening)?": _near_day,
    rf"(?:earlier )?(?<!\bthe )(?<!\bmy )(?<!\bhis )(?<!\bher )(?<!\bour )(?<!\btheir )"
    rf"{_WHICH} (?P<unit>week|month|year)": _this_or_last,
    rf"(?<!\bthe ){_WHICH} weekend": _weekend,
    rf"(?:(?:the|this) )?past (?:{_COUNT} )?{_UNIT}s?": _past,
    rf"(?:the )?last {_COUNT} {_UNIT}s?": _past,
    rf"the last {_UNIT}": _within_last,
    rf"(?:about |around )?{_COUNT} {_UNIT}s? (?:ago|back)": _ago,
    rf"(?:{_WHICH} )?(?P<weekday>{'|'.join(_WEEKDAYS.split())})": _weekday,
    rf"(?:{_WHICH} )?{_MONTH}(?: {_DAY})?{_OF_YEAR}": _in_month,
    rf"(?:the )?{_DAY} (?:of )?{_MONTH}{_OF_YEAR}": _in_month,
    rf"(?:(?P<which>this|last|the) )?{_SEASON}{_OF_YEAR}": _in_season,
    _YEAR: _in_year,
}
# "The last week of term" is no date, and "from March to May" is not March.
_NOT_BEFORE = rf"(?! of\b| (?:to|until|till|through|and|or|-) (?:{_ANY_MONTH}|[0-9]{{4}}){END})"
_PATTERNS = [
    (
        re.compile(
            rf"{START}{_LEAD_IN}(?:{form})(?:['’]s)?{END}{_NOT_BEFORE}",
            re.IGNORECASE | re.ASCII,
        ),
        period_of,
    )
    for form, period_of in _FORMS.items()
]
