"""Cuts a page out of the ranking. The page is plain data that outlives its snapshot."""

from collections.abc import Iterator

from omnitui.engine.search.describe import ResultPage
from omnitui.engine.search.grouping import Group, collapse_duplicates, group
from omnitui.engine.search.hits import name_order
from omnitui.engine.search.ranking import Ranking
from omnitui.engine.search.request import Match, Request
from omnitui.engine.search.shown import fill_passages
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.words import WordIndex

_MAX_GROUPED = 1024
_MAX_SORTED = 1024


def retrieve(
    snapshot: Snapshot, words: WordIndex, request: Request, start: int, end: int
) -> ResultPage:
    """The files in places `start` to `end`."""
    ranking = Ranking(snapshot, words, request)
    rounds = ranking.rounds()
    if request.sort != "relevance" and (request.text or request.like_vectors is not None):
        rounds = _strong_sorted(snapshot, rounds, request)
    matches: list[Match] = []
    groups: list[Group] = []
    more = False
    for further in rounds:
        matches += further
        if request.group_duplicates:
            groups = collapse_duplicates(snapshot, group(snapshot, matches))
        if more := len(groups if request.group_duplicates else matches) > end:
            break
        if len(matches) >= _MAX_GROUPED + 4 * end:
            break
    groups = groups[start:end] if request.group_duplicates else group(snapshot, matches[start:end])
    terms = ranking.terms
    fill_passages(snapshot, groups, terms, keep_titles=bool(request.phrases))
    return ResultPage(groups, terms.weighted if terms else None, more, ranking.notice)


def _strong_sorted(
    snapshot: Snapshot, rounds: Iterator[list[Match]], request: Request
) -> Iterator[list[Match]]:
    """The weak matches stay in order of relevance, or the first page would be of any old files."""
    matches: list[Match] = []
    for further in rounds:
        matches += further
        if len(matches) >= _MAX_SORTED or (matches and matches[-1].weak):
            break
    strong = [each for each in matches if not each.weak]
    records = snapshot.records([each.file for each in strong])
    if request.sort == "name":
        strong.sort(key=lambda each: name_order(records[each.file].path))
    else:
        strong.sort(key=lambda each: -records[each.file].mtime_ns)
    yield strong + matches[len(strong) :]
    yield from rounds
