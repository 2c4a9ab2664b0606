"""Finds files by their base names, whatever their state. Each word matches a word's beginning."""

import os
import re
import unicodedata
from collections.abc import Sequence
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.search.lexical import locate
from omnitui.engine.search.request import Match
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
_PLURAL = re.compile(r"(?<=[a-z]{3})s\b")


class Closeness(IntEnum):
    BEGINNINGS = 0
    """Some word of the query only begins a word of the name."""
    WORDS = 1
    STEM = 2
    """The query is the whole name but for its extension."""
    NAME = 3


_RANK_OFFSET = 5
_NAME_WEIGHT = {
    Closeness.BEGINNINGS: 0.6,
    Closeness.WORDS: 1.01,
    Closeness.STEM: 2.5,
    Closeness.NAME: 5.0,
}
_NAME_SCORE = {
    Closeness.BEGINNINGS: 0.35,
    Closeness.WORDS: 0.5,
    Closeness.STEM: 0.7,
    Closeness.NAME: 1.0,
}
_SURE_NAMES = 5
"""So many name matches get at least `_NAME_SCORE`. The rest only take turns with content."""


def holding(words: str, segments: Sequence[Segment]) -> Ints:
    """The ids, dead ones too, of all files whose names hold every one of `words`."""
    return _matches(unicodedata.normalize("NFC", words), segments, None)[0]


def named(
    text: str, snapshot: Snapshot, segments: Sequence[Segment], allowed: NDArray[np.bool_]
) -> list[tuple[int, Closeness]]:
    """Files that `text` names, closest first, provided that it looks like a name.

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
        spelled = names[at].casefold() == text.casefold()
        if (spelled or asked == name) and (shaped or name != stem):
            closeness = Closeness.NAME
        elif asked == stem and len(ids) <= _FEW:
            closeness = Closeness.STEM
        elif shaped or asked == stem or (not common and (brief or 2 * len(asked) > len(stem))):
            closeness = Closeness.WORDS if set(asked) <= set(name) else Closeness.BEGINNINGS
        else:
            continue
        found.append((-closeness, not spelled, len(name), -record.mtime_ns, record.path, file))
    return [(file, Closeness(-closeness)) for closeness, *_, file in sorted(found)]


def with_names(matches: list[Match], named: list[tuple[int, Closeness]]) -> list[Match]:
    """By reciprocal rank, since a name match and a cosine share no unit.

    A file that moves up takes the score of the one that it passes.
    """
    if not named:
        return matches
    worth = {match.file: 1 / (_RANK_OFFSET + rank) for rank, match in enumerate(matches)}
    by_file = {match.file: match for match in matches}
    for rank, (file, closeness) in enumerate(named):
        worth[file] = worth.get(file, 0) + _NAME_WEIGHT[closeness] / (_RANK_OFFSET + rank)
        match = by_file.get(file, Match(file, file, 0.0))
        sure = rank < _SURE_NAMES or closeness == Closeness.NAME
        least = _NAME_SCORE[closeness] * (1 if sure else _SURE_NAMES / (rank + 1))
        by_file[file] = Match(file, match.chunk, max(match.score, least), named=True)
    fused = [by_file[file] for file in sorted(worth, key=lambda file: -worth[file])]
    passed = 0.0
    for at in reversed(range(len(fused))):
        if fused[at].named:
            fused[at] = fused[at]._replace(score=max(fused[at].score, passed))
        else:
            passed = fused[at].score
    return sorted(fused, key=lambda match: -match.score)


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
    """Ids, newest first, and the lengths of those names."""
    # Also in lower case, so that `GitHub` finds `github.md`. Singular, as a word's beginning.
    found = analyse([_PLURAL.sub("", each) for each in (text, text.lower())], SPELLINGS)
    words, form = found.role != JOINED, found.text
    forms = {tuple(np.unique(found.term[words & (form == each)]).tolist()) for each in (0, 1)}
    held = [np.empty((2, 0), np.int64)]
    for terms in filter(None, forms):
        held += _holders(np.array(terms), segments, most)
    ids, lengths = np.concatenate(held, axis=1)
    newest = np.unique(ids, return_index=True)[1][::-1]
    return ids[newest], lengths[newest]


def _holders(terms: Ints, segments: Sequence[Segment], most: int | None) -> list[Ints]:
    """For each segment that has names with all the terms: a row of ids over a row of lengths."""
    spans = locate(segments, terms)[1]
    held: list[Ints] = []
    for index in np.flatnonzero((spans[..., 1] > spans[..., 0]).all(axis=1))[::-1]:
        segment = segments[index]
        lists = sorted((segment.members[a:b] for a, b in spans[index].tolist()), key=len)
        members = lists[0].clip(max=len(segment.ids) - 1)
        for other in lists[1:]:
            members = members[other.take(other.searchsorted(members), mode="clip") == members]
        held.append(np.stack([segment.ids[members], segment.lengths[members]]))
        if most and sum(each.shape[1] for each in held) >= most:
            break
    return held
