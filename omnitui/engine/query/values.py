"""Reads the value of each qualifier. A bad one raises `BadQuery`, which says what would do."""

import os
import re
import unicodedata
from datetime import datetime, timedelta

from omnitui.engine.results import FILE_TYPES, FileType, Sort
from omnitui.errors import BadQuery

_TYPE_WORDS: dict[tuple[FileType, ...], str] = {
    ("text", "scan"): "text txt doc docs document documents",
    ("scan",): "scan scans scanned scanpdf scannedpdf scanned-pdf",
    ("image",): "image images img photo photos picture pictures",
    ("audio",): "audio sound sounds music song songs",
    ("video",): "video videos movie movies clip clips",
    ("audio", "video"): "recording recordings",
    ("pdf",): "pdf pdfs",
    ("code",): "code source sources src script scripts program programs",
    ("sheet",): "sheet sheets spreadsheet spreadsheets excel workbook workbooks",
    ("slides",): "slides slide deck decks presentation presentations powerpoint keynote",
    ("mail",): "mail mails email emails e-mail e-mails message messages",
    ("screenshot",): "screenshot screenshots screencap screencaps screengrab screengrabs",
}
_SORT_WORDS: dict[Sort, str] = {
    "relevance": "relevance score best",
    "name": "name title alpha",
    "date": "date datemodified modified recent newest",
}
_DAYS = {"d": 1, "w": 7, "m": 30, "y": 365, "h": 1 / 24}
_AGES = {"day": "1d", "week": "1w", "month": "1m", "year": "1y"}
_DAYS_BACK = {"today": 0, "yesterday": 1}


def types(value: str) -> set[FileType]:
    found: set[FileType] = set()
    for word in _listed(value):
        meant = next((k for k, words in _TYPE_WORDS.items() if word in words.split()), None)
        if meant is None:
            raise BadQuery(
                f"{word!r} is not a kind of file.",
                f"Use {', '.join(FILE_TYPES)}; or ext: for an extension.",
            )
        found.update(meant)
    return found


def sort(value: str) -> Sort:
    for order, words in _SORT_WORDS.items():
        if value.lower() in words.split():
            return order
    raise BadQuery(f"{value!r} is not an order.", f"Use {', '.join(_SORT_WORDS)}.")


def extensions(value: str) -> tuple[str, ...]:
    found = tuple(each.removeprefix("*").removeprefix(".") for each in _listed(value))
    if not all(re.fullmatch(r"[^./*]+(\.[^./*]+)*", each) for each in found):
        raise BadQuery(f"{value!r} is not an extension.", "Write it like ext:pdf or ext:py,rs.")
    return found


def tags(value: str) -> tuple[str, ...]:
    return _listed(value)


def folder(value: str) -> str:
    """An absolute path, or a bare name such as `notes` or `work/2026`, which stays as it is."""
    if "\0" in value:
        raise BadQuery("a folder's name cannot hold a null character.")
    path = os.path.expanduser(value)
    anchored = path.split("/")[0] in ("", ".", "..")
    return os.path.abspath(path) if anchored else os.path.normpath(path)


def name_words(value: str) -> str:
    if not _has_word(value):
        raise BadQuery(f"{value!r} holds no word.", "Names are matched by letters and digits.")
    return value


def phrase(value: str) -> str:
    """A word or several, in NFC as the indexed text is."""
    if not _has_word(value):
        raise BadQuery(f"{value!r} holds no word.", "Text is matched by letters and digits.")
    whole = " ".join(value.replace("\0", " ").split())
    return unicodedata.normalize("NFC", whole.encode(errors="replace").decode())


def score(value: str) -> float:
    """A fraction, or a percentage: any number above 1 is one."""
    match = re.fullmatch(r"(?a)(\d+\.?\d*|\.\d+)(%?)", value)
    if not match or float(match[1]) > 100:
        raise BadQuery(f"{value!r} is not a score.", "Use 0 to 1, or 0% to 100%.")
    number = float(match[1])
    return number / 100 if match[2] or number > 1 else number


def period(value: str, now: float) -> tuple[float | None, float | None]:
    """The start and end of an age, or of a day, month or year in local time. None is open."""
    word = _AGES.get(value.lower(), value.lower())
    if word == "any":
        return None, None
    if age := re.fullmatch(r"(?a)(\d{1,6})([hdwmy])", word):
        return now - int(age[1]) * _DAYS[age[2]] * 86_400, None
    try:
        start, end = _calendar(word, now)
        return start.timestamp(), end.timestamp() if end else None
    except (ValueError, OverflowError, OSError):
        raise BadQuery(
            f"{value!r} is not a date.",
            "Use 2026-01-31, 2026-01 or 2026; an age such as 7d, 2w, 3m or 1y; "
            "or today, week, month or year.",
        ) from None


def _calendar(word: str, now: float) -> tuple[datetime, datetime | None]:
    if word in _DAYS_BACK:
        midnight = datetime.fromtimestamp(now).replace(hour=0, minute=0, second=0, microsecond=0)
        start = midnight - timedelta(days=_DAYS_BACK[word])
        return start, start + timedelta(days=1)
    if re.fullmatch(r"\d{4}", word):
        return datetime(int(word), 1, 1), datetime(int(word) + 1, 1, 1)
    if re.fullmatch(r"\d{4}-\d\d", word):
        start = datetime.fromisoformat(f"{word}-01")
        return start, (start + timedelta(days=31)).replace(day=1)
    start = datetime.fromisoformat(word.upper())
    has_time = len(word) > len("2026-01-31")
    return start, None if has_time else start + timedelta(days=1)


def _has_word(value: str) -> bool:
    return any(char.isalnum() or unicodedata.category(char) == "So" for char in value)


def _listed(value: str) -> tuple[str, ...]:
    found = tuple(filter(None, (each.strip() for each in value.lower().split(","))))
    if not found:
        raise BadQuery("the list is empty.", "Put values between the commas.")
    return found
