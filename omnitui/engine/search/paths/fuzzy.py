"""Finds files by words, pieces and abbreviations of their paths, and grades each match."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.search.paths.closeness import Closeness
from omnitui.engine.store.letters import plain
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
_MAX_SCORED = 300
_MAX_FOUND = 100
_ENOUGH = 5
"""With so many matches, no looser kind is sought."""
_FEW_LETTERS = 3
"""So few are in some path by chance."""
_LETTERS_PER_JOINED_WORD, _LETTERS_PER_SHORTENED_WORD = 3.5, 2
"""On average. With fewer, some path among many has them by chance."""
_MAX_VOWEL_SHARE = 0.2
"""Of letters that are unlikely to be a word."""
_LEFT_OVER_COST, _LENGTH_COST = 32, 64
"""For the logarithms of the name's unmatched letters and of the path's length."""
_GRADES = list(Closeness)
_AROUND_WORDS = ",;:?!\"'()"
_SHAPED = re.compile(r"/|[^\W\d][._\d]\w|\d[^\W\d]|[a-z][A-Z]")


class PathMatch(NamedTuple):
    file: int
    closeness: Closeness
    is_by_name: bool
    """Whether the query is just words, or their beginnings, of the file's own name."""
    has_stem: bool
    """Whether it is whole words, among which are all of that name but for its extension."""


@dataclass(frozen=True)
class _Query:
    terms: list[str]
    is_shaped: bool
    """Whether it is spelled as no ordinary words are."""
    stop_words: list[str]
    """They make it prose. Beside two other words they are no terms: a path may lack them."""

    @property
    def letters(self) -> int:
        return sum(map(str.isalnum, "".join(self.terms)))

    @property
    def has_slash(self) -> bool:
        return any("/" in term for term in self.terms)

    @property
    def modes(self) -> list[int]:
        if self.has_slash:
            return [ABBREVIATION] if self.stop_words else [ABBREVIATION, SUBSEQUENCE]
        if self.stop_words or len(self.terms) > _MAX_FUZZY_TERMS or self.letters < _FEW_LETTERS:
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
    if _is_in_only_root(query, paths.tops):
        grades[found.in_name == 0] = Closeness.SCATTERED
    kept = found.scores != NO_MATCH
    if query.stop_words:
        kept &= found.is_plain & (query.has_slash | (found.cuts <= 1))
    scores = found.scores - _LEFT_OVER_COST * np.log1p(found.left_in_stem)
    scores -= _LENGTH_COST * np.log(found.lengths)
    for word in set(query.stop_words) - set(query.terms):
        also = align(paths.folders, paths.files, files, pattern_of([word]))
        scores += also.scores.clip(0) * (also.is_plain & (also.cuts == 0))
    order = np.lexsort((files, -scores, -grades))
    order = order[kept[order]][:_MAX_FOUND]
    is_by_name = found.is_plain & (found.in_name == len(pattern.codes))
    has_stem = found.is_plain & (found.in_name > 0) & (found.cuts + found.left_in_stem == 0)
    return list(
        map(
            PathMatch,
            snapshot.table.ids[paths.positions[files[order]]].tolist(),
            [_GRADES[grade] for grade in grades[order].tolist()],
            is_by_name[order].tolist(),
            has_stem[order].tolist(),
        )
    )


def _is_in_only_root(query: _Query, tops: Sequence[str]) -> bool:
    """Every file matches such a query, which so says nothing of any."""
    if len(tops) != 1 or query.has_slash:
        return False
    name = plain(os.path.basename(tops[0][:-1])).lower()
    return all(term.lower() in name for term in query.terms)


def _parsed(text: str) -> _Query | None:
    words = [word for each in plain(text).split() if (word := each.strip(_AROUND_WORDS))]
    is_shaped = bool(_SHAPED.search(text))
    if not words or len(words) > 2 * _MAX_TERMS:
        return None
    stops = []
    if len(words) > 1:
        found = analyse(words, SPELLINGS)
        content = set(found.text[found.role != STOP].tolist())
        others = [word for at, word in enumerate(words) if at not in content]
        stops = [word for word in others if word.isalpha() and len(word) <= MAX_PATTERN]
    terms = [word for word in words if word not in stops]
    terms = list(dict.fromkeys(terms if len(terms) > 1 else words))
    if len(terms) > _MAX_TERMS or not any(map(str.isalnum, "".join(terms))):
        return None
    if (excess := len("".join(terms)) - MAX_PATTERN) > 0:
        if "/" not in text:
            return None
        terms = "\0".join(terms)[excess + len(terms) - 1 :].strip("\0").split("\0")
    return _Query(terms, is_shaped, stops)


def _grades(query: _Query, found: Alignments, size: int) -> Ints:
    """`size` is that of the pattern."""
    is_plain = found.is_plain
    is_spread = (found.in_name > 0) & (found.in_name < size)
    enough_letters = query.letters > _FEW_LETTERS
    text = "".join(query.terms).lower()
    vowels = len(re.findall(r"[aeiouy]|[^\0-\x7f]", text))
    is_no_word = query.is_shaped or vowels < _MAX_VOWEL_SHARE * query.letters
    letters_per_word = query.letters / (found.jumps + len(query.terms))
    joins = (found.skips == 0) & (letters_per_word >= _LETTERS_PER_JOINED_WORD)
    shortens = is_no_word & (letters_per_word >= _LETTERS_PER_SHORTENED_WORD)
    abbreviates = enough_letters & (found.strays == 0) & (joins | shortens)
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
