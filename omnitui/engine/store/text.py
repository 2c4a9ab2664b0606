"""A file's passages as one text, and the measure of each part by which an offset in it is found."""

from collections.abc import Sequence
from typing import NamedTuple

import xxhash

from omnitui.engine.store.records import ChunkRecord, StoredPassage

SEPARATOR = "\n\n"
Passage = ChunkRecord | StoredPassage


class TextMeasure(NamedTuple):
    """Of one part. It is stored, so a change to `joined` needs a new format."""

    characters: int
    first_section: int
    last_section: int
    """No separator comes before a next part whose `first_section` equals this."""


def joined(passages: Sequence[Passage]) -> tuple[str, list[int]]:
    """The text that the passages were cut from, and where each of them starts in it."""
    texts: list[str] = []
    starts: list[int] = []
    size, last = 0, None
    for passage in passages:
        if passage.text:
            if last and not runs_on(last, passage):
                texts.append(SEPARATOR)
                size += len(SEPARATOR)
            texts.append(passage.text)
            last = passage
        starts.append(size)
        size += len(passage.text)
    return "".join(texts), starts


def runs_on(passage: Passage, following: Passage) -> bool:
    """Whether `joined` puts nothing between the two."""
    starts_metadata = following.origin == "metadata" and following.starts_piece
    return _section(passage) == _section(following) and not starts_metadata


def measure(passages: Sequence[Passage]) -> TextMeasure:
    texts = [each for each in passages if each.text]
    if not texts:
        return TextMeasure(0, 0, 0)
    first, last = (xxhash.xxh32_intdigest(ascii(_section(texts[at])).encode()) for at in (0, -1))
    return TextMeasure(len(joined(texts)[0]), first if runs_on(texts[0], texts[0]) else -1, last)


def _section(passage: Passage) -> tuple[object, ...]:
    """What the passages of one page, or of one member's lines, have in common."""
    member = (passage.member.address, passage.member.name) if passage.member else None
    where = "Line" if passage.locator.startswith("Line") else passage.locator
    return member, where, passage.origin == "metadata"
