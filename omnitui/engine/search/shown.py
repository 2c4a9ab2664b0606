"""Chooses the passage by which each file of a page is shown."""

import numpy as np

from omnitui.engine.search.grouping import Group
from omnitui.engine.search.words.lexical import QueryTerms
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.table import runs

_MAX_COMPARED = 64
"""Chunks after a title."""


def fill_passages(
    snapshot: Snapshot, groups: list[Group], terms: QueryTerms | None, *, keep_titles: bool
) -> None:
    """A title or an author gives way to a passage that has as many of the `terms`."""
    _load(snapshot, groups)
    # A file that was found as a whole is shown from its start, and not by some member.
    _move(snapshot, [(g, g.match.file) for g in groups if g.match.whole and g.passage.member])
    titled = [each for each in groups if each.passage.origin == "metadata"]
    if titled and not keep_titles:
        _move(snapshot, _in_place_of_titles(snapshot, titled, terms))
    for each in groups:
        each.chunk_index = snapshot.chunk_index(each.match.file, each.match.chunk)


def _in_place_of_titles(
    snapshot: Snapshot, groups: list[Group], terms: QueryTerms | None
) -> list[tuple[Group, int]]:
    groups = sorted(groups, key=lambda each: each.match.chunk)
    titles = np.array([each.match.chunk for each in groups])
    counts = np.minimum(snapshot.stretches(titles).stops - titles, 1 + _MAX_COMPARED)
    ids = runs(titles, counts)
    coverage = scores = np.zeros(len(ids), np.float32)
    if terms:
        term_freqs, lengths = terms.term_freqs(ids)
        coverage, scores = terms.held(term_freqs) @ terms.shares, terms.bm25(term_freqs, lengths)
    moves = []
    for group, end, count in zip(groups, counts.cumsum().tolist(), counts.tolist(), strict=True):
        title, later = end - count, slice(end - count + 1, end)
        rivals = scores[later] * (coverage[later] >= coverage[title] - 1e-4)
        is_document = (group.passage.member or group.record).kind in ("text", "scan")
        is_meant = terms and not (group.match.whole or group.match.weak)
        if rivals.any():
            moves.append((group, int(ids[later][rivals.argmax()])))
        elif count > 1 and is_document and not (coverage[title] or is_meant):
            moves.append((group, group.match.chunk + 1))
    return moves


def _move(snapshot: Snapshot, moves: list[tuple[Group, int]]) -> None:
    for group, chunk in moves:
        group.match = group.match._replace(chunk=chunk)
    _load(snapshot, [group for group, _ in moves])


def _load(snapshot: Snapshot, groups: list[Group]) -> None:
    stored = snapshot.passages([each.match.chunk for each in groups]) if groups else {}
    for each in groups:
        each.passage = stored.get(each.match.chunk, each.passage)
