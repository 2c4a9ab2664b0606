"""One search, parsed and embedded, and the match that each stage hands to the next."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.results import Filters, Sort, Span
from omnitui.engine.search.strength import Thresholds

SAMPLED_CHUNKS = 16
"""How many evenly spread chunks stand for a whole file."""


class Alternative(NamedTuple):
    """A word of the index that may stand for a stretch of the query."""

    start: int
    end: int
    word: str
    factor: float
    """1 if it is as good as what was typed."""


@dataclass(frozen=True)
class Wording:
    """A query's text as it is read against the index's vocabulary."""

    text: str
    """Whose words are looked for. Those that the index lacks are respelled or completed."""
    alternatives: tuple[Alternative, ...] = ()
    meant: str = ""
    """Whose meaning is looked for. Words that the index barely has are respelled too."""
    spellings: tuple[tuple[str, str], ...] = ()
    is_known: bool = False
    """Whether the text is nothing but common words."""


class Subject(NamedTuple):
    """What files should be about."""

    typed: str
    wording: Wording
    vector: NDArray[np.float32] | None
    """None when there is no text, no vector to compare it with, or no model yet."""


@dataclass(frozen=True)
class Request:
    subject: Subject
    hints: tuple[Filters, ...]
    """What each kind or date word asks for."""
    besides_hints: Subject | None
    """None if the query has no other words, or no file fits a hint."""
    year: str
    """A word of the text that may also be the date of a file."""
    phrases: tuple[str, ...]
    like_vectors: NDArray[np.float32] | None
    like_file: int | None
    typed: Filters
    given: Filters
    sort: Sort
    offset: int
    limit: int
    group_duplicates: bool
    snippet_chars: int
    thresholds: Thresholds

    @property
    def text(self) -> str:
        return self.subject.typed


class Match(NamedTuple):
    file: int
    chunk: int
    score: float
    named: bool = False
    """Whether the query matched the file's name or path."""
    weak: bool = False
    exact: bool = False
    """Whether it holds a code or a quoted phrase of the query, which no model may overrule."""
    whole: bool = False
    """Whether it was listed or found by its name, so that no member of it is meant."""


class Snippet(NamedTuple):
    text: str
    """One line."""
    marks: tuple[Span, ...]
    locator: str
    """That of the passage; for text located by line, the line on which the snippet starts."""
