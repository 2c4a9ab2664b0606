"""Finds a locator in a file's stored text, by bisection."""

from collections.abc import Sequence
from itertools import pairwise, starmap

from omnitui.engine.locator import Place, place_of
from omnitui.engine.store.file_text import FileText, Stretch
from omnitui.engine.store.text import Passage

_PROBED_CHUNKS = 4
_ALIKE = {"slide": "page", "sheet": "page"}


def member_name(passage: Passage) -> str:
    return passage.member.name if passage.member else ""


def line_of(locator: str) -> int | None:
    place = place_of(locator)
    return place.number if place and place.unit == "line" else None


def unit_of(place: Place) -> str:
    """A caller who asks for a page may mean a slide or a sheet."""
    return _ALIKE.get(place.unit, place.unit)


def number_in(passage: Passage, member: str, wanted: Place) -> int | None:
    """Its line, page or second, if it lies in that member and is located as `wanted` is."""
    place = place_of(passage.locator) if member_name(passage) == member else None
    return place.number if place and unit_of(place) == unit_of(wanted) else None


def by_namesake(stretches: Sequence[Stretch], member: str) -> list[range]:
    """The stretches of each member of that name. Each counts its lines or pages from the start."""
    starts = [at for at, each in enumerate(stretches) if each.has_heading] if member else []
    return list(starmap(range, pairwise([0, *starts, len(stretches)])))


def last_up_to(
    stored: FileText, stretches: Sequence[Stretch], among: range, member: str, wanted: Place
) -> int:
    """The last of those stretches that starts at that place or before it, or else the first."""

    def first_number(chunks: range) -> int | None:
        numbers = (number_in(each, member, wanted) for each in stored.passages(chunks))
        return next((each for each in numbers if each is not None), None)

    low, high = among.start, among.stop
    while high - low > 1:
        chunks = stretches[middle := (low + high) // 2].chunks
        if (number := first_number(chunks[:_PROBED_CHUNKS])) is None:
            number = first_number(chunks[_PROBED_CHUNKS:])
        is_reached = number is not None and number <= wanted.number
        low, high = (middle, high) if is_reached else (low, middle)
    return low
