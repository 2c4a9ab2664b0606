"""Locators say where in a file a passage lies: `Line 12`, `Page 3`, `Slide 2`, `4:00`."""

import re
from typing import Literal, NamedTuple

Unit = Literal["line", "page", "slide", "sheet", "second"]
_NUMBERED: dict[str, Unit] = {"Line": "line", "Page": "page", "Slide": "slide", "Sheet": "sheet"}


class Place(NamedTuple):
    """Lines, pages, slides and sheets count from 1, seconds from 0."""

    unit: Unit
    number: int


def locator(unit: Unit, number: float) -> str:
    if unit != "second":
        return f"{unit.capitalize()} {int(number)}"
    minutes, seconds = divmod(max(0, int(number)), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{seconds:02}" if hours else f"{minutes}:{seconds:02}"


def place_of(text: str) -> Place | None:
    """The inverse of `locator`. A whole picture has an empty locator, and no place."""
    if match := re.fullmatch(r"(Line|Page|Slide|Sheet) (\d+)", text):
        return Place(_NUMBERED[match[1]], int(match[2]))
    if match := re.fullmatch(r"(?:(\d+):)?(\d+):(\d\d)", text):
        return Place("second", int(match[1] or 0) * 3600 + int(match[2]) * 60 + int(match[3]))
    return None
