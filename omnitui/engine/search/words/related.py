"""Looks typed words up in the vocabularies of the word index."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from omnitui.engine.store.letters import UMLAUTS
from omnitui.engine.store.words.analysis import base_letters, codes_of
from omnitui.engine.store.words.segment import Segment
from omnitui.engine.store.words.vocabulary import LONGEST, signatures
from omnitui.kernels.text import vocabulary as kernel
from omnitui.kernels.text.vocabulary import COUNT, LENGTH, PREFIX, RELATION, START, VOCABULARY

_MOST = 24
"""For each lookup. They are the nearest, and then the commonest."""
_TABLE_ROWS = 2048
_DIGRAPH = re.compile(r"(?<=[ao])e|(?<=(?<![aeq])u)e")


class Lookup(NamedTuple):
    word: str
    """In lower case."""
    wanted: int
    """0 for the word itself; `PREFIX` for that and those that it begins; `PART` for those that hold
    it; or for other words within so many edits."""


class Related(NamedTuple):
    word: str
    relation: int
    """`PREFIX`, `PART`, or a number of edits."""
    occurrences: int
    """Deleted files count until their segment is cleaned."""


def related(lookups: Sequence[Lookup], segments: Sequence[Segment]) -> list[list[Related]]:
    """The words for each lookup. Case, accents and the way an umlaut is written are no edits."""
    others = [
        (at, Lookup(form, each.wanted))
        for at, each in enumerate(lookups)
        for form in (sorted(umlaut_forms(each.word)) if each.wanted <= 0 else ())
    ]
    found = _scan([*lookups, *(lookup for _, lookup in others)], segments)
    for (at, _), words in zip(others, found[len(lookups) :], strict=True):
        # `poet` is not `pot`: the word must be the same once its umlauts are spelled out.
        typed = lookups[at].word.translate(UMLAUTS)
        same = {each.word: each for each in words if typed in each.word.translate(UMLAUTS)}
        found[at] = [*same.values(), *(each for each in found[at] if each.word not in same)]
    return found[: len(lookups)]


def umlaut_forms(word: str) -> set[str]:
    """How else the index may have it: with `ü` as `ue`, or with `ue` as the `u` that `ü` gives."""
    spelled_out = word.translate(UMLAUTS)
    short = _DIGRAPH.sub("", spelled_out)
    return {spelled_out, short} - {word, word.translate(str.maketrans("äöü", "aou"))}


def _scan(lookups: Sequence[Lookup], segments: Sequence[Segment]) -> list[list[Related]]:
    if not lookups:
        return []
    vocabularies = [each.vocabulary for each in reversed(segments) if each.vocabulary]
    codes, bounds = codes_of([each.word[:LONGEST] for each in lookups])
    letters, lengths = base_letters(codes), np.diff(bounds)
    typed = np.zeros((len(lookups), LONGEST), np.uint16)
    typed[np.arange(LONGEST) < lengths[:, None]] = letters
    wanted = [each.wanted for each in lookups]
    asked = np.column_stack([lengths, signatures(letters, bounds).view(np.int64), wanted])
    tables = np.empty((len(lookups), _TABLE_ROWS, START + 1), np.int64)
    places = np.zeros((len(lookups), 2 * _TABLE_ROWS + 1), np.int16)
    addresses = np.array([each.row for each in vocabularies], np.int64).reshape(-1, 5)
    kernel.related_words(
        addresses, typed, asked, tables, places, np.zeros((4, LONGEST + 1), np.int64)
    )
    found = []
    for table, filled in zip(tables, places[:, -1].tolist(), strict=True):
        rows = table[:filled]
        if filled > _MOST:
            distances = np.where(rows[:, RELATION] == PREFIX, 1, rows[:, RELATION])
            rows = rows[np.lexsort((rows[:, LENGTH], -rows[:, COUNT], distances))[:_MOST]]
        found.append(
            [
                Related(
                    vocabularies[r[VOCABULARY]].word(r[START], r[LENGTH]), r[RELATION], r[COUNT]
                )
                for r in rows.tolist()
            ]
        )
    return found
