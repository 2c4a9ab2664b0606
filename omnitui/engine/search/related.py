"""Looks typed words up in the vocabularies of the word index."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from omnitui.engine.store.words.analysis import base_letters, codes_of
from omnitui.engine.store.words.segment import Segment
from omnitui.engine.store.words.vocabulary import LONGEST, signatures
from omnitui.kernels.text import vocabulary as kernel
from omnitui.kernels.text.vocabulary import COUNT, LENGTH, RELATION, START, VOCABULARY

_MOST = 24
"""Of each relation. They are the commonest."""
_TABLE_ROWS = 4096
UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ß": "ss"})
_DIGRAPH = re.compile(r"(?<=[ao])e|(?<=(?<![aeq])u)e")


class Lookup(NamedTuple):
    word: str
    """In lower case."""
    max_edits: int
    as_prefix: bool
    as_part: bool


class Related(NamedTuple):
    word: str
    relation: int
    """`PREFIX`, `PART`, or a number of edits."""
    occurrences: int
    """Deleted files count until their segment is cleaned."""


def related(lookups: Sequence[Lookup], segments: Sequence[Segment]) -> list[list[Related]]:
    """The words for each lookup. Case, accents and the way an umlaut is written are no edits."""
    others = [(at, form) for at, each in enumerate(lookups) for form in umlaut_forms(each.word)]
    extra = [lookups[at]._replace(word=form, max_edits=0) for at, form in others]
    found = _scan([*lookups, *extra], segments)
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
    vocabularies = [each.vocabulary for each in reversed(segments) if each.vocabulary]
    codes, bounds = codes_of([each.word[:LONGEST] for each in lookups])
    letters, lengths = base_letters(codes), np.diff(bounds)
    typed = np.zeros((len(lookups), LONGEST), np.uint16)
    typed[np.arange(LONGEST) < lengths[:, None]] = letters
    options = np.array([each[1:] for each in lookups], np.int64).reshape(-1, 3)
    asked = np.column_stack([lengths, signatures(letters, bounds).view(np.int64), options])
    tables = np.zeros((len(lookups), _TABLE_ROWS, START + 1), np.int64)
    addresses = np.array([each.row for each in vocabularies], np.int64).reshape(-1, 5)
    sizes, scratch = np.zeros(len(lookups), np.int64), np.zeros((4, LONGEST + 1), np.int64)
    kernel.related_words(addresses, typed, asked, tables, sizes, scratch)
    found = []
    for table in tables:
        rows = table[table[:, COUNT] > 0]
        rows = rows[np.lexsort((rows[:, LENGTH], -rows[:, COUNT], rows[:, RELATION]))]
        places = np.arange(len(rows)) - rows[:, RELATION].searchsorted(rows[:, RELATION])
        found.append(
            [
                Related(
                    vocabularies[r[VOCABULARY]].word(r[START], r[LENGTH]), r[RELATION], r[COUNT]
                )
                for r in rows[places < _MOST].tolist()
            ]
        )
    return found
