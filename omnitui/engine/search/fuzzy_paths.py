"""Finds files by words, pieces and abbreviations of their paths, and grades each match."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.search.closeness import Closeness
from omnitui.engine.store.path_table import plain
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.words.analysis import analyse
from omnitui.kernels.ops import Ints
from omnitui.kernels.paths import MAX_PATTERN
from omnitui.kernels.paths.alignment import NO_MATCH, Alignments, align
from omnitui.kernels.paths.packing import pattern_of
from omnitui.kernels.paths.selection import ABBREVIATION, SUBSEQUENCE, SUBSTRING, select
from omnitui.kernels.text.terms import SPELLINGS, STOP

_MAX_TERMS = 6
"""More words are a sentence."""
_MAX_FUZZY_TERMS = 3
_MAX_SCORED = 600
_MAX_FOUND = 100
_ENOUGH = 20
"""With so many matches, no looser kind is sought."""
_FEW_LETTERS = 3
"""So few are in some path by chance."""
_LETTERS_PER_JOINED_WORD = 3.5
_MAX_VOWEL_SHARE = 0.2
"""Of letters that are unlikely to be a word."""
_AROUND_WORDS = ",;:?!\"'()"
_SHAPED = re.compile(r"/|[^\W\d][._\d]\w|\d[^\W\d]|[a-z][A-Z]")


class PathMatch(NamedTuple):
    file: int
    closeness: Closeness
    is_by_name: bool
    """Whether the query is just words, or their beginnings, of the file's own name."""


@dataclass(frozen=True)
class _Query:
    terms: list[str]
    is_shaped: bool
    """Whether it is spelled as no ordinary words are."""
    is_prose: bool
    """Whether it has, or had, a stop word."""

    @property
    def letters(self) -> int:
        return sum(map(str.isalnum, "".join(self.terms)))

    @property
    def has_slash(self) -> bool:
        return any("/" in term for term in self.terms)

    @property
    def modes(self) -> list[int]:
        if self.has_slash:
            return [ABBREVIATION, SUBSEQUENCE]
        if self.is_prose or len(self.terms) > _MAX_FUZZY_TERMS or self.letters < _FEW_LETTERS:
            return [SUBSTRING]
        if self.is_shaped or len(self.terms) == 1:
            return [SUBSTRING, ABBREVIATION, SUBSEQUENCE]
        return [SUBSTRING, ABBREVIATION]


def matching(text: str, snapshot: Snapshot, allowed: NDArray[np.bool_]) -> list[PathMatch]:
    """Best first. For a long sentence the paths are not even loaded."""
    if (query := _parsed(text)) is None:
        return []
    paths, pattern = snapshot.path_table, pattern_of(query.terms)
    files = np.empty(0, np.int64)
    for mode in query.modes:
        more = select(paths.folders, paths.files, paths.among(allowed), pattern, mode, _MAX_SCORED)
        files = np.union1d(files, more)
        if len(files) >= _ENOUGH:
            break
    if not len(files):
        return []
    found = align(paths.folders, paths.files, files, pattern)
    grades = _grades(query, found, len(pattern.codes))
    is_plain = found.jumps + found.skips + found.strays == 0
    by_name = is_plain & (found.in_name == len(pattern.codes))
    kept = found.scores != NO_MATCH
    if query.is_prose and not query.has_slash:
        kept &= is_plain & (found.cuts <= 1)
    order = np.lexsort((files, found.lengths, -found.scores, -grades))
    order = order[kept[order]][:_MAX_FOUND]
    ids = snapshot.table.ids[paths.positions[files[order]]].tolist()
    return list(
        map(PathMatch, ids, map(Closeness, grades[order].tolist()), by_name[order].tolist())
    )


def _parsed(text: str) -> _Query | None:
    words = [word for each in plain(text).split() if (word := each.strip(_AROUND_WORDS))]
    is_shaped = bool(_SHAPED.search(text))
    if not words or len(words) > 2 * _MAX_TERMS:
        return None
    stops = [False]
    if len(words) > 1:
        found = analyse(words, SPELLINGS)
        content = set(found.text[found.role != STOP].tolist())
        stops = [at not in content and word.isalpha() for at, word in enumerate(words)]
    terms = [word for word, is_stop in zip(words, stops, strict=True) if not is_stop]
    terms = list(dict.fromkeys(terms if len(terms) > 1 else words))
    if len(terms) > _MAX_TERMS or not any(map(str.isalnum, "".join(terms))):
        return None
    if (excess := len("".join(terms)) - MAX_PATTERN) > 0:
        if "/" not in text:
            return None
        terms = "\0".join(terms)[excess + len(terms) - 1 :].strip("\0").split("\0")
    return _Query(terms, is_shaped, any(stops))


def _grades(query: _Query, found: Alignments, size: int) -> Ints:
    is_plain = found.jumps + found.skips + found.strays == 0
    is_spread = (found.in_name > 0) & (found.in_name < size)
    enough_letters = query.letters > _FEW_LETTERS
    text = "".join(query.terms).lower()
    vowels = len(re.findall(r"[aeiouy]|[^\0-\x7f]", text))
    is_no_word = query.is_shaped or vowels < _MAX_VOWEL_SHARE * query.letters
    joins_words = (found.skips == 0) & (
        query.letters >= _LETTERS_PER_JOINED_WORD * (found.jumps + len(query.terms))
    )
    abbreviates = enough_letters & (found.strays == 0) & (joins_words | is_no_word)
    rules = [
        (query.has_slash & enough_letters & (is_plain | abbreviates), Closeness.PIECES),
        (np.bool_(query.has_slash), Closeness.SCATTERED),
        (is_plain & (found.in_name == 0) & (enough_letters | (found.cuts == 0)), Closeness.FOLDER),
        (is_plain & (found.in_name == 0), Closeness.SCATTERED),
        (is_plain & (found.left_in_name == 0) & (found.in_name == size), Closeness.NAME),
        (is_plain & is_spread & (len(query.terms) > 2), Closeness.PIECES),
        (is_plain & (found.left_in_stem == 0), Closeness.STEM),
        (is_plain & (found.cuts == 0), Closeness.WORDS),
        (is_plain, Closeness.BEGINNINGS),
        (abbreviates & (found.in_name > 0) & ~is_plain.any(), Closeness.ABBREVIATED),
        (enough_letters & (found.jumps + found.skips == 0), Closeness.INSIDE),
    ]
    grades = np.full(len(found.scores), Closeness.SCATTERED.value)
    for holds, closeness in reversed(rules):  # The first that holds decides.
        grades[holds] = closeness
    return grades
