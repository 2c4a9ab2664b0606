"""Finds files by their base names, whatever their state. Each word matches a word's beginning."""

import os
import re
import unicodedata
from collections.abc import Sequence
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.search.lexical import locate
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.words.analysis import analyse
from omnitui.engine.store.words.segment import Segment
from omnitui.kernels.postings import Ints
from omnitui.kernels.terms import JOINED, SPELLINGS, STOP

_LONGEST_NAME = 255
_WEIGHED = 20_000
"""Matches to choose among, newest first, so that `jpg` costs no more than a rare word."""
_COMPARED = 60
_FEW = 100
_NAME_SHAPED = re.compile(r"\.[^\W_]{1,8}$|_|[^\W\d]-?\d|\d-?[^\W\d]|[a-z][A-Z]")


class Closeness(IntEnum):
    BEGINNINGS = 0
    """Some word of the query only begins a word of the name."""
    WORDS = 1
    STEM = 2
    """The query is the whole name but for its extension."""
    NAME = 3


def holding(words: str, segments: Sequence[Segment]) -> Ints:
    """The ids, dead ones too, of all files whose names hold every one of `words`."""
    return _matches(unicodedata.normalize("NFC", words), segments, None)[0]


def named(
    text: str, snapshot: Snapshot, segments: Sequence[Segment], allowed: NDArray[np.bool_]
) -> list[tuple[int, Closeness]]:
    """Files that `text` names, closest first. None if it does not look like a name.

    It does when it is shaped like one, is one or two uncommon words, or is most of a name.
    """
    shaped = bool(_NAME_SHAPED.search(text))
    if "/" in text and (shaped or " " not in text):
        text = text.rpartition("/")[2]
    if len(text) > _LONGEST_NAME:
        return []
    ids, lengths = _matches(text, segments, _WEIGHED)
    positions = snapshot.table.positions(ids)
    kept = positions >= 0
    kept[kept] = allowed[positions[kept]]
    ids, lengths = ids[kept], lengths[kept]
    if not len(ids):
        return []
    common = len(ids) > max(_FEW, int(allowed.sum()) // 10)
    records = snapshot.records(ids[np.argsort(lengths, kind="stable")[:_COMPARED]])
    names = [unicodedata.normalize("NFC", os.path.basename(r.path)) for r in records.values()]
    (asked, brief), *rest = _words([text, *names, *(os.path.splitext(n)[0] for n in names)])
    found = []
    for at, (file, record) in enumerate(records.items()):
        name, stem = rest[at][0], rest[len(names) + at][0]
        if asked == name and (shaped or name != stem):
            closeness = Closeness.NAME
        elif asked == stem:
            closeness = Closeness.STEM
        elif shaped or (brief and not common) or 2 * len(asked) > len(stem):
            closeness = Closeness.WORDS if set(asked) <= set(name) else Closeness.BEGINNINGS
        else:
            continue
        spelled = names[at].casefold() == text.casefold()
        found.append((-closeness, not spelled, len(name), -record.mtime_ns, record.path, file))
    return [(file, Closeness(-closeness)) for closeness, *_, file in sorted(found)]


def _words(texts: list[str]) -> list[tuple[list[int], bool]]:
    """The words of each text, and whether only one or two of them are telling."""
    terms = analyse(texts, SPELLINGS)
    found = []
    for text, first, last in zip(texts, terms.first, terms.first[1:], strict=False):
        roles = terms.role[first:last]
        telling = int(((roles != JOINED) & (roles != STOP)).sum())
        brief = telling > 0 and min(telling, len(text.split())) <= 2
        found.append((terms.term[first:last][roles != JOINED].tolist(), brief))
    return found


def _matches(text: str, segments: Sequence[Segment], most: int | None) -> tuple[Ints, Ints]:
    """Ids, and the lengths of those names."""
    # In lower case, so that `GitHub` finds `github.md`; singular, so that `invoices` finds one.
    found = analyse([re.sub(r"(?<=[a-z]{3})s\b", "", text.lower())], SPELLINGS)
    terms = np.unique(found.term[found.role != JOINED])
    ids, lengths = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    if len(terms):
        spans = locate(segments, terms)[1]
        for index in np.flatnonzero((spans[..., 1] > spans[..., 0]).all(axis=1))[::-1]:
            segment = segments[index]
            lists = sorted((segment.members[a:b] for a, b in spans[index].tolist()), key=len)
            members = lists[0].clip(max=len(segment.ids) - 1)
            for other in lists[1:]:
                members = members[other.take(other.searchsorted(members), mode="clip") == members]
            ids.append(segment.ids[members])
            lengths.append(segment.lengths[members].astype(np.int64))
            if most and sum(map(len, ids)) >= most:
                break
    return np.concatenate(ids), np.concatenate(lengths)
