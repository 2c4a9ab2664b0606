"""Finds files by their base names, in the word index. Each word matches a word's beginning."""

import os
import re
import unicodedata
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.search.paths.closeness import Closeness
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.words.analysis import analyse
from omnitui.engine.store.words.postings import locate
from omnitui.engine.store.words.segment import Segment
from omnitui.kernels.ops import Ints
from omnitui.kernels.text.terms import JOINED, SPELLINGS, STOP

_LONGEST_NAME = 255
_MAX_CANDIDATES = 20_000
"""Matches to choose among, newest first, so that `jpg` costs no more than a rare word."""
_MAX_COMPARED = 60
_FEW = 100
_NAME_SHAPED = re.compile(r"\.[^\W_]{1,8}$|_|[^\W\d]-?\d|\d-?[^\W\d]|[a-z][A-Z]")
_PLURAL = re.compile(r"(?<=[a-z]{3})s\b")


def containing(words: str, segments: Sequence[Segment]) -> Ints:
    """The ids, dead ones too, of all files whose names hold every one of `words`."""
    return _matches(unicodedata.normalize("NFC", words), segments, None)[0]


def matching(
    text: str, snapshot: Snapshot, segments: Sequence[Segment], allowed: NDArray[np.bool_]
) -> list[tuple[int, Closeness]]:
    """Files that `text` names, closest first, provided that it looks like a name.

    It does when it is shaped like one, is one or two uncommon words, or is most of a name.
    """
    shaped = bool(_NAME_SHAPED.search(text))
    if len(text) > _LONGEST_NAME:
        return []
    ids, lengths = _matches(text, segments, _MAX_CANDIDATES)
    positions = snapshot.table.positions(ids)
    kept = positions >= 0
    kept[kept] = allowed[positions[kept]]
    ids, lengths = ids[kept], lengths[kept]
    if not len(ids):
        return []
    common = len(ids) > max(_FEW, int(allowed.sum()) // 10)
    records = snapshot.records(ids[np.argsort(lengths, kind="stable")[:_MAX_COMPARED]])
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
        found.append(
            (
                -closeness,
                not spelled,
                len(name),
                len(record.path),
                -record.mtime_ns,
                record.path,
                file,
            )
        )
    return [(file, Closeness(-closeness)) for closeness, *_, file in sorted(found)]


def _words(texts: list[str]) -> list[tuple[list[int], bool]]:
    """The words of each text, and whether only one or two of them are content words."""
    terms = analyse(texts, SPELLINGS)
    hashes, roles, found = terms.term.tolist(), terms.role.tolist(), []
    for text, (first, last) in zip(texts, pairwise(terms.first.tolist()), strict=True):
        words = [at for at in range(first, last) if roles[at] != JOINED]
        content_words = sum(roles[at] != STOP for at in words)
        brief = content_words > 0 and min(content_words, len(text.split())) <= 2
        found.append(([hashes[at] for at in words], brief))
    return found


def _matches(text: str, segments: Sequence[Segment], most: int | None) -> tuple[Ints, Ints]:
    """Ids, newest first, and the lengths of those names."""
    # Also in lower case, so that `GitHub` finds `github.md`. Singular, as a word's beginning.
    found = analyse([_PLURAL.sub("", each) for each in (text, text.lower())], SPELLINGS)
    words, form = found.role != JOINED, found.text
    forms = {tuple(np.unique(found.term[words & (form == each)]).tolist()) for each in (0, 1)}
    found_ids = [np.empty((2, 0), np.int64)]
    for terms in filter(None, forms):
        found_ids += _with_all_terms(np.array(terms), segments, most)
    ids, lengths = np.concatenate(found_ids, axis=1)
    newest = np.unique(ids, return_index=True)[1][::-1]
    return ids[newest], lengths[newest]


def _with_all_terms(terms: Ints, segments: Sequence[Segment], most: int | None) -> list[Ints]:
    """For each segment that has names with all the terms: a row of ids over a row of lengths."""
    spans = locate(segments, terms)[1]
    found_ids: list[Ints] = []
    for index in np.flatnonzero((spans[..., 1] > spans[..., 0]).all(axis=1))[::-1]:
        segment = segments[index]
        lists = sorted((segment.members[a:b] for a, b in spans[index].tolist()), key=len)
        members = lists[0].clip(max=len(segment.ids) - 1)
        for other in lists[1:]:
            members = members[other.take(other.searchsorted(members), mode="clip") == members]
        found_ids.append(np.stack([segment.ids[members], segment.lengths[members]]))
        if most and sum(each.shape[1] for each in found_ids) >= most:
            break
    return found_ids
