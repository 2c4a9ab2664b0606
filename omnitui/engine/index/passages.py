"""Cuts text for the word index with no model, in such a way that it can be joined again.

The encoder's own cut needs its tokenizer, which may still be downloading. It is made later, from
these passages, so that no file is extracted twice.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import Literal

from omnitui.engine.extract.pieces import Text
from omnitui.engine.inference import chunker
from omnitui.engine.locator import locator, place_of
from omnitui.engine.store.records import ChunkRecord

PART_CHARACTERS = 256_000
"""A longer text is committed in parts, each of which keeps an encoder busy for a few seconds."""
READ_ORIGINS = ("text", "metadata")
"""The other chunks come from pictures and sound."""
_PASSAGE_CHARACTERS = 1000
"""About as long as an encoder's chunks, so that the words of both weigh alike."""
_BREAKS = ("\n\n", "\n", ". ", " ", "。", "，")
_BETWEEN_PIECES = "\0"
"""No extracted text holds it."""


def sections(piece: Text) -> tuple[list[Text], str]:
    """A piece in stretches that each fit a part, and what was left out of it, if anything."""
    text, left_out = chunker.without_data(piece.text)
    found, start, line = [], 0, piece.line
    while start < len(text):
        end = start + PART_CHARACTERS
        if end < len(text):
            # By content, as chunks are, so that an edit leaves the other parts as they were.
            end = chunker.best_break(text, start + PART_CHARACTERS // 2, end)
        if (stretch := text[start:end]).strip():
            found.append(dataclasses.replace(piece, text=stretch, line=line))
        start, line = end, line + stretch.count("\n")
    return found, left_out


def cut(pieces: Sequence[Text], previous: Sequence[ChunkRecord] = ()) -> list[ChunkRecord]:
    """The passages of one part. They lose nothing, not even white space.

    `previous` are the chunks, with vectors, of its last version. One whose text is still there
    stays as it is, and one whose text changed lends its vector to what took its place. So an edited
    file is found by meaning while it waits for the encoder.
    """
    whole = _BETWEEN_PIECES.join(piece.text for piece in pieces)
    later = iter(pieces[1:])
    piece = pieces[0] if pieces else Text("")
    line, start, starts_piece = piece.line, 0, True
    passages: list[ChunkRecord] = []
    for end, lender in _ends(whole, previous):
        text = whole[start:end]
        ends_piece = whole[end : end + 1] in ("", _BETWEEN_PIECES)
        if text.strip():
            by_line = not piece.locator and piece.origin == "text"
            where = locator("line", line) if by_line else piece.locator
            key, vector = (lender.key, lender.vector) if lender else (0, None)
            passages.append(
                ChunkRecord(key, text, where, piece.origin, vector, starts_piece, piece.member)
            )
            line, start, starts_piece = line + text.count("\n"), end, False
        elif text and ends_piece and not starts_piece:
            passages[-1] = dataclasses.replace(passages[-1], text=passages[-1].text + text)
        if ends_piece and start <= end < len(whole):
            piece = next(later)
            line, start, starts_piece = piece.line, end + 1, True
    return passages


def joined(passages: Sequence[ChunkRecord]) -> list[Text]:
    """The pieces that these were cut from, by `cut` or for the encoder."""
    pieces: list[tuple[Text, list[str]]] = []
    line = 0
    for passage in (each for each in passages if each.origin in READ_ORIGINS):
        place = place_of(passage.locator)
        number = place.number if place and place.unit == "line" else 0
        if passage.starts_piece or not pieces:
            origin: Literal["text", "metadata"] = "text" if passage.origin == "text" else "metadata"
            where = "" if number else passage.locator
            pieces.append((Text("", where, origin, number or 1, passage.member), []))
            line = number
        # The encoder's cut drops chunks that are blank.
        pieces[-1][1].append("\n" * (number - line if number else 0) + passage.text)
        line = max(line, number) + passage.text.count("\n")
    return [dataclasses.replace(piece, text="".join(texts)) for piece, texts in pieces]


def arranged(texts: Sequence[ChunkRecord], media: Sequence[ChunkRecord]) -> tuple[ChunkRecord, ...]:
    """A file is ranked and shown by its first chunk, so its own opening comes before any picture.

    Not while that lacks vectors, since the store takes the chunks that have one first.
    """
    opening = list(takewhile(lambda chunk: chunk.member is None, texts))
    if any(chunk.vector is None for chunk in opening):
        opening = []
    return (*opening, *media, *texts[len(opening) :])


def are_same(chunks: Sequence[ChunkRecord], others: Sequence[ChunkRecord]) -> bool:
    """Equal keys have equal vectors, so those need no comparing."""

    def facts(chunk: ChunkRecord) -> tuple[object, ...]:
        return chunk.key, chunk.text, chunk.locator, chunk.origin, chunk.starts_piece, chunk.member

    return len(chunks) == len(others) and all(
        facts(a) == facts(b) for a, b in zip(chunks, others, strict=True)
    )


def _ends(whole: str, previous: Sequence[ChunkRecord]) -> Iterator[tuple[int, ChunkRecord | None]]:
    """Where each passage ends, with the chunk that lends it a vector. Only the last have none."""
    at = 0
    changed: list[ChunkRecord] = []
    for chunk in previous:
        if (start := whole.find(chunk.text, at)) < 0:
            changed.append(chunk)
            continue
        yield from _shared_out(_rough_ends(whole, at, start), changed or [chunk])
        at, changed = start + len(chunk.text), []
        yield at, chunk
    yield from _shared_out(_rough_ends(whole, at, len(whole)), changed or [None])


def _shared_out(
    ends: list[int], lenders: Sequence[ChunkRecord | None]
) -> Iterator[tuple[int, ChunkRecord | None]]:
    return ((end, lenders[at * len(lenders) // len(ends)]) for at, end in enumerate(ends))


def _rough_ends(whole: str, start: int, stop: int) -> list[int]:
    ends = []
    while start < stop:
        latest = min(stop, start + _PASSAGE_CHARACTERS)
        if (end := whole.find(_BETWEEN_PIECES, start + 1, latest + 1)) < 0:
            end = latest if latest == stop else _last_break(whole, start, latest)
        ends.append(start := end)
    return ends


def _last_break(text: str, start: int, latest: int) -> int:
    """In the second half if there is one, and in any case not within a word."""
    for earliest in ((start + latest) // 2, start + 1):
        for mark in _BREAKS:
            if (at := text.rfind(mark, earliest, latest)) >= 0:
                return at + len(mark)
    return latest
