"""A file's passages as one text, and the measure of each part by which an offset in it is found."""

from collections.abc import Sequence
from typing import NamedTuple

import xxhash

from omnitui.engine.results import Member
from omnitui.engine.store.database import storable
from omnitui.engine.store.records import ChunkRecord, StoredPassage

SEPARATOR = "\n\n"
_SECTION_BITS = 32
Passage = ChunkRecord | StoredPassage
Joined = tuple[str, list[tuple[int, Passage]]]


class TextMeasure(NamedTuple):
    """Of one part. It is stored, so a change to `joined` needs a new format."""

    characters: int
    first_section: int
    """0 if the part shows nothing."""
    last_section: int
    """No separator comes before a next part whose `first_section` equals this."""
    heading: int
    """The length of the heading of the member in which the text starts, or 0."""


def heading(member: Member | None) -> str:
    return f"── {member.name if member else 'The file itself'} ──\n"


def joined(passages: Sequence[Passage]) -> Joined:
    """The text that the passages were cut from, and where each that is shown starts in it.

    A heading marks each change of member. None comes first: that depends on the part before.
    """
    texts: list[str] = []
    starts: list[tuple[int, Passage]] = []
    size, last = 0, None
    for passage in _shown(passages):
        if last and not runs_on(last, passage):
            is_same = is_same_member(last.member, passage.member)
            if is_same and names_member(passage):
                continue
            texts.append(SEPARATOR if is_same else SEPARATOR + heading(passage.member))
            size += len(texts[-1])
        starts.append((size, last := passage))
        if not names_member(passage):
            texts.append(passage.text)
            size += len(passage.text)
    return "".join(texts), starts


def runs_on(passage: Passage, following: Passage) -> bool:
    """Whether `joined` puts nothing between the two."""
    starts_metadata = following.origin == "metadata" and following.starts_piece
    return _section(passage) == _section(following) and not starts_metadata


def is_same_member(one: Member | None, other: Member | None) -> bool:
    """A track has the address of its recording, and namesakes have different ones."""
    return one is other or _identity(one) == _identity(other)


def names_member(passage: Passage) -> bool:
    """Whether it is only there so that its member is found by name."""
    if passage.origin != "metadata" or passage.member is None:
        return False
    return storable(f" › {passage.member.name}").endswith(storable(f" › {passage.text.strip()}"))


def measure(passages: Sequence[Passage]) -> TextMeasure:
    text, starts = joined(passages)
    if not starts:
        return TextMeasure(0, 0, 0, 0)
    first, last = starts[0][1], starts[-1][1]
    first_section = _section_key(first) + (not runs_on(first, first))
    length = len(heading(first.member)) if first.member else 0
    return TextMeasure(len(text), first_section, _section_key(last), length)


def changes_member(section: int, following: int) -> bool:
    return section >> _SECTION_BITS != following >> _SECTION_BITS


def _shown(passages: Sequence[Passage]) -> list[Passage]:
    """A title or author is left out before the text that it describes: it is no part of that."""
    shown: list[Passage] = []
    for each in reversed(passages):
        precedes_text = each.origin == "metadata" and shown and shown[-1].origin == "text"
        if each.text and not (precedes_text and is_same_member(each.member, shown[-1].member)):
            shown.append(each)
    return shown[::-1]


def _identity(member: Member | None) -> object:
    return member and (member.address, member.name)


def _section(passage: Passage) -> tuple[object, ...]:
    """What the passages of one page, or of one member's lines, have in common."""
    where = "Line" if passage.locator.startswith("Line") else passage.locator
    return _identity(passage.member), where, passage.origin == "metadata"


def _section_key(passage: Passage) -> int:
    """A hash of its member, or 0, above one of the section. It is even, and never 0."""
    member, section = (
        xxhash.xxh32_intdigest(ascii(each).encode()) >> 2
        for each in (_identity(passage.member), _section(passage))
    )
    return (member + 1) * bool(passage.member) << _SECTION_BITS | 2 * (section + 1)
