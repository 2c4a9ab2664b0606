"""One search, parsed and embedded, and the match that each stage hands to the next."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.results import Filters, Sort, Span

SAMPLED_CHUNKS = 16
"""How many evenly spread chunks stand for a whole file."""


@dataclass(frozen=True)
class Request:
    text: str
    vector: NDArray[np.float32] | None
    """Of the text. None when there is no text, no vector to compare it with, or no model yet."""
    like_vectors: NDArray[np.float32] | None
    like_file: int | None
    typed: Filters
    given: Filters
    sort: Sort
    offset: int
    limit: int
    group_duplicates: bool
    snippet_chars: int


class Match(NamedTuple):
    file: int
    chunk: int
    score: float
    named: bool = False
    """Whether the query matched the file's name."""


class Snippet(NamedTuple):
    text: str
    """One line."""
    marks: tuple[Span, ...]
    locator: str
    """That of the passage; for text located by line, the line on which the snippet starts."""
