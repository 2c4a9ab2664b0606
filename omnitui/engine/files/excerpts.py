"""A page of a file's stored text. Only the parts that the page touches are loaded."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import takewhile

from omnitui.engine.files import places
from omnitui.engine.locator import Place, place_of
from omnitui.engine.locator import locator as locator_of
from omnitui.engine.results import Excerpt
from omnitui.engine.store.file_text import FileText, Stretch
from omnitui.engine.store.text import Passage
from omnitui.errors import BadInput
from omnitui.printable import printable, short_path


def excerpt(
    stored: FileText, member: str, locator: str, offset: int | None, max_chars: int
) -> Excerpt:
    path = stored.record.path
    if not (stretches := stored.stretches(member)):
        raise no_such_member(path, member)
    size = stretches[-1].end
    if offset is None and locator:
        window, offset = _at_locator(stored, stretches, member, locator)
    elif (offset := offset or 0) <= size:
        at = bisect_right(stretches, min(offset, size - 1), key=lambda each: each.end)
        window = _Window(stored, stretches, at)
    else:
        raise BadInput(f"The text ends at offset {size}.")
    end = offset + max_chars
    while window.end < end and window.grow():
        pass
    start, here, within = offset - window.start, "", member
    if window.starts:
        at = bisect_right(window.starts, start, key=lambda each: each[0]) - 1
        if at < 0 or (at + 1 < len(window.starts) and window.is_past(at, start)):
            at += 1  # A heading belongs to what follows it.
        begins, passage = window.starts[at]
        here, within = passage.locator, places.member_name(passage)
        if line := places.line_of(here):
            here = locator_of("line", line + window.text.count("\n", begins, start))
    text = window.text[start : start + max_chars]
    return Excerpt(path, text, here, offset, end if end < size else None, within)


def no_such_member(path: str, member: str) -> BadInput:
    return BadInput(
        f"{short_path(path)} has no member {printable(member)} in the index.",
        "Search again, and name it as the result does.",
    )


class _Window:
    """The text of some stretches in a row, and where each passage starts in it."""

    def __init__(self, stored: FileText, stretches: Sequence[Stretch], first: int) -> None:
        self.start = self.end = stretches[first].start
        self.text = ""
        self.starts: list[tuple[int, Passage]] = []
        self._stored = stored
        self._stretches = stretches
        self._next = first
        self.grow()

    def grow(self) -> bool:
        """Take in the next stretch that has text, if there is one."""
        while self._next < len(self._stretches):
            text, starts = self._stored.text_of(self._stretches[self._next])
            self._next += 1
            if text:
                self.starts += [(len(self.text) + at, each) for at, each in starts]
                self.text += text
                self.end += len(text)
                return True
        return False

    def is_past(self, passage: int, offset: int) -> bool:
        begins, each = self.starts[passage]
        return offset >= begins + len(each.text)


def _at_locator(
    stored: FileText, stretches: Sequence[Stretch], member: str, locator: str
) -> tuple[_Window, int]:
    wanted = place_of(locator)
    if wanted is None:
        raise BadInput(f"{locator!r} is not a place.", "Write it like Line 12, Page 3 or 4:00.")
    # A line or a page may begin in the stretch before the first that starts with it.
    before = wanted if wanted.unit == "second" else wanted._replace(number=wanted.number - 1)
    for among in places.by_namesake(stretches, member):
        first = places.last_up_to(stored, stretches, among, member, before)
        window = _Window(stored, stretches, first)
        if (offset := _offset_of(wanted, member, window)) is None and window.grow():
            offset = _offset_of(wanted, member, window)
        if offset is not None:
            return window, window.start + offset
    if any(places.number_in(each, member, wanted) is not None for _, each in window.starts):
        raise BadInput(f"The text ends before {locator}.")
    if not member and any(each.member for _, each in window.starts):
        raise BadInput(f"{locator} counts within a member.", "Give the member, or an offset.")
    unit = places.unit_of(wanted)
    raise BadInput(f"This file's text is not divided by {unit}.", "Give an offset.")


def _offset_of(wanted: Place, member: str, window: _Window) -> int | None:
    numbered = [
        (at, number, len(each.text))
        for at, each in window.starts
        if (number := places.number_in(each, member, wanted)) is not None
    ]
    if not numbered:
        return None
    if wanted.unit == "second":
        return min((n > wanted.number, abs(n - wanted.number), at) for at, n, _ in numbered)[2]
    earlier = list(takewhile(lambda each: each[1] < wanted.number, numbered))
    later = numbered[len(earlier)][0] if len(earlier) < len(numbered) else None
    if wanted.unit != "line" or not earlier:
        return later
    start, line, size = earlier[-1]
    offset = start
    while line < wanted.number and offset < start + size:
        offset, line = window.text.find("\n", offset) + 1 or len(window.text), line + 1
    return offset if offset < start + size else later
