"""A search has four stages: candidates, fuse, group and describe. This runs the first three.

Each stage gives plain data that outlives its snapshot. `Searcher.search` can await a further stage
before the last, on a page that has its passages.
"""

from omnitui.engine.search.candidates import gather
from omnitui.engine.search.describe import ResultPage
from omnitui.engine.search.filtering import mask_of
from omnitui.engine.search.fusion import fuse
from omnitui.engine.search.grouping import collapse_duplicates, group
from omnitui.engine.search.lexical import QueryTerms
from omnitui.engine.search.request import Request
from omnitui.engine.store.catalogue import StoredPassage
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.words import WordIndex

_DEPTH = 64
"""Files asked of each source. It grows in steps, so that the first pages share one ranking."""
_MAX_GROUPED = 1024
_NO_PASSAGE = StoredPassage("", "", "text")


def retrieve(snapshot: Snapshot, words: WordIndex, request: Request) -> ResultPage:
    """They are repeated with more candidates while copies leave the page short."""
    mask = mask_of(snapshot, words, request.typed, request.given)
    terms = QueryTerms(request.text, snapshot, words) if request.text else None
    floor = max(request.typed.min_score, request.given.min_score)
    end = request.offset + request.limit
    depth = _DEPTH
    while depth <= end + 1 and depth <= len(mask.files):
        depth *= 4
    while True:
        matches = fuse(gather(snapshot, words, request, terms, mask, depth))
        exhausted = len(matches) < depth - 1 or round(matches[-1].score, 4) < floor
        matches = [match for match in matches if round(match.score, 4) >= floor]
        if not request.group_duplicates:
            groups, more = group(snapshot, matches[request.offset : end]), len(matches) > end
            break
        groups = collapse_duplicates(snapshot, group(snapshot, matches))
        if len(groups) > end or exhausted or depth >= max(_MAX_GROUPED, end):
            groups, more = groups[request.offset : end], len(groups) > end
            break
        depth *= 4
    stored = snapshot.passages([each.match.chunk for each in groups])
    passages = [stored.get(each.match.chunk, _NO_PASSAGE) for each in groups]
    best = next((match.score for match in matches if not match.named), 0.0)
    return ResultPage(groups, passages, terms.weighted if terms else None, best, more)
