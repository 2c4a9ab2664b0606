"""Cuts text into chunks that fit the model's window, at places that its content decides.

Within the stretch where a chunk may end, the cut goes at the best kind of break there is, and
among those at the one whose preceding text hashes lowest. An edit therefore moves only the cuts
near it, and the chunks beyond them keep their vectors.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
import xxhash
from numpy.typing import NDArray

from omnitui.engine.extract.pieces import Text
from omnitui.engine.locator import locator

VERSION = 1
"""Part of every key. Raise it when the same text would be cut differently."""

TokenStarts = Callable[[str], NDArray[np.int64]]

_SLACK_TOKENS = 4
"""A chunk's first and last words can take more tokens alone than they did in the text."""
_CHARACTERS_PER_TOKEN = 12
_HASHED_CHARACTERS = 48
_SLAB = 1 << 15
_BREAKS = (
    re.compile(r"\n(?:[^\S\n]*\n)+"),
    re.compile(r"\n"),
    re.compile(r"[.!?][\"')\]]* +|[。！？]"),
    re.compile(r"\s+|[，、；]"),
    re.compile(r"[^\w\s]"),
)
_LONG_RUN = re.compile(r"[A-Za-z0-9+/=_-]{40,}")
_LONG_RUNS = re.compile(rf"(?:{_LONG_RUN.pattern}[\s\"',\\>#*]{{0,16}})++")
_IN_RUN = bytes(bool(_LONG_RUN.match(chr(byte) * 40)) for byte in range(256))
_MOST_ENCODED = 400
"""A few checksums or a key are something that people search for."""
# Base64 has `=` only at its end, so what precedes an earlier one, or follows the last, is a word.
_WORDS_IN_RUN = re.compile(r"\A[\w-]{1,40}=(?=[^=])|(?<==)[^=]{1,40}\Z")
_LONGEST_DATA_LINE = 20_000
_RECORDS = re.compile(r'.{1,2000}(?:.{0,2000}?(?:[}\]],?|",))?')
_WORDS = re.compile(r"[^\W\d_]{2}[.,!?]? [^\W\d_]|[^\W\0-\x7f]{2}")
_QUOTED_WORDS = re.compile(rf"""[:,\[(] ?["'][^"{{}};=]{{0,80}}?(?:{_WORDS.pattern})""")
_BLANK_LINES = re.compile(r"(?:[^\S\n]*\n)*")
MINIFIED = f"Past {_LONGEST_DATA_LINE:,} characters, minified data is read only where it has words."
ENCODED = "Encoded data, such as base64, was left out."


@dataclass(frozen=True, slots=True)
class Chunk:
    text: str
    """As in the file, white space included, so that chunks in a row give the text back."""
    locator: str


def cut(piece: Text, window: int, token_starts: TokenStarts) -> tuple[list[Chunk], str]:
    """The chunks of a piece, and what was left out of them, if anything."""
    text, left_out = without_data(piece.text)
    by_line = not piece.locator and piece.origin == "text"
    chunks: list[Chunk] = []
    line = piece.line
    for start, end in _spans(text, window - _SLACK_TOKENS, token_starts):
        blank = _BLANK_LINES.match(text, start, end)
        first = blank.end() if blank and not chunks else start
        line += text.count("\n", start, first)
        passage = text[first:end]
        if passage.strip():
            chunks.append(Chunk(passage, locator("line", line) if by_line else piece.locator))
        line += passage.count("\n")
    return chunks, left_out


def without_data(text: str) -> tuple[str, str]:
    """The text less what nobody reads, with its lines where they were; and what that was."""
    text, left_out = _without_long_data_lines(text)
    # A byte for each character: finding the runs so is twenty times quicker than by the pattern.
    in_run = text.encode("ascii", "replace").translate(_IN_RUN)
    kept, at = [], 0
    while (start := in_run.find(b"\1" * 40, at)) >= 0 and (runs := _LONG_RUNS.match(text, start)):
        kept += [text[at:start], _without_encoded_data(runs)]
        at = runs.end()
    shorter = "".join([*kept, text[at:]])
    return shorter, left_out or ENCODED * (len(shorter) < len(text))


def _spans(text: str, tokens: int, token_starts: TokenStarts) -> Iterator[tuple[int, int]]:
    starts = _all_token_starts(text, token_starts)
    characters = tokens * _CHARACTERS_PER_TOKEN

    def at(token: int) -> int:
        return int(starts[token]) if token < len(starts) else len(text)

    start = 0
    while start < len(text):
        first = int(np.searchsorted(starts, start))
        latest = max(start + 1, min(at(first + tokens), start + characters))
        if latest < len(text):
            earliest = min(at(first + tokens * 2 // 5), start + characters * 2 // 5)
            # A last chunk of a few words would say too little, and match too much.
            before_tail = at(max(0, len(starts) - tokens // 8))
            latest = min(latest, before_tail) if before_tail > earliest else latest
            latest = best_break(text, earliest, latest)
        yield start, latest
        start = latest


def best_break(text: str, earliest: int, latest: int) -> int:
    def rank(end: int) -> int:
        before = text[max(0, end - _HASHED_CHARACTERS) : end]
        return xxhash.xxh3_64_intdigest(before.encode(errors="surrogatepass"))

    for pattern in _BREAKS:
        if ends := [found.end() for found in pattern.finditer(text, earliest, latest)]:
            return min(ends, key=rank)
    return latest


def _all_token_starts(text: str, token_starts: TokenStarts) -> NDArray[np.int64]:
    """In slabs: a tokenizer takes a hundred times the memory of the text that it is given."""
    found = [np.empty(0, np.int64)]
    start = 0
    while start < len(text):
        end = start + _SLAB
        if end < len(text) and (space := text.rfind(" ", end - _SLAB // 2, end)) > 0:
            end = space
        found.append(token_starts(text[start:end]) + start)
        start = end
    return np.concatenate(found)


def _without_long_data_lines(text: str) -> tuple[str, str]:
    """Minified code and data keep their start, and past it the records that hold words."""
    if len(text) <= _LONGEST_DATA_LINE:
        return text, ""
    lines = text.split("\n")
    for number, line in enumerate(lines):
        if len(line) > _LONGEST_DATA_LINE and _is_data(line):
            rest = _RECORDS.findall(line, _LONGEST_DATA_LINE)
            kept = "".join(records if _has_words(records) else " " for records in rest)
            lines[number] = line[:_LONGEST_DATA_LINE] + kept.rstrip()
    shorter = "\n".join(lines)
    return shorter, MINIFIED * (len(shorter) < len(text))


def _is_data(text: str) -> bool:
    return sum(map(text.count, '{}[]():;,"=')) > len(text) / 8


def _has_words(records: str) -> bool:
    is_code = sum(map(records.count, "();=")) > len(records) / 16
    return not is_code and bool((_QUOTED_WORDS if _is_data(records) else _WORDS).search(records))


def _without_encoded_data(runs: re.Match[str]) -> str:
    def looks_random(run: str) -> bool:
        # Paths, identifiers and ruled lines are long runs too.
        separators = sum(map(run.count, "/_-="))
        return separators < len(run) / 10 and (len(run) > 200 or not run.isalpha())

    found = list(_LONG_RUN.finditer(runs[0]))
    lengths = [len(run[0]) for run in found if looks_random(run[0])]
    if sum(lengths) <= _MOST_ENCODED:
        return runs[0]
    # By chance a line of a block may not look random, but it is as wide as the others.
    widths, kept = set(lengths), []
    for run, following in zip_longest(found, found[1:]):
        between = runs[0][run.end() : following and following.start()]
        is_encoded = len(run[0]) in widths or run[0].endswith("=") or "+" in run[0]
        words = _WORDS_IN_RUN.findall(run[0]) if is_encoded else [run[0]]
        kept += [f"{word} " for word in words] + ["\n"] * between.count("\n")
    return "".join(kept) or " "
