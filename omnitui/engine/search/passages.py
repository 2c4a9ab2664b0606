"""The best passages within given files and folders, by meaning or by a literal phrase."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice, pairwise

import numpy as np

from omnitui.engine.results import Filters, Passage
from omnitui.engine.search.candidates import chunk_signals, context_signals
from omnitui.engine.search.fusion import chunk_scores
from omnitui.engine.search.request import Match, Snippet
from omnitui.engine.search.snippets import snippet_at, snippets
from omnitui.engine.search.words.lexical import QueryTerms
from omnitui.engine.store.filters import Mask
from omnitui.engine.store.passages import of_range
from omnitui.engine.store.records import StoredPassage
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.table import runs
from omnitui.engine.store.text import runs_on
from omnitui.kernels.ops import Floats


def mask_of_paths(snapshot: Snapshot, paths: Sequence[str]) -> Mask:
    files = {path: snapshot.file_id(path) for path in paths}
    ids = np.array([file for file in files.values() if file is not None], np.int64)
    if folders := tuple(path for path, file in files.items() if file is None):
        ids = np.concatenate([ids, snapshot.mask(Filters(folders=folders)).file_ids()])
    return snapshot.mask(None, np.unique(ids))


def best(
    snapshot: Snapshot, mask: Mask, vector: Floats | None, terms: QueryTerms, limit: int, size: int
) -> list[Passage]:
    if not (contexts := context_signals(snapshot, vector, terms, [mask], limit, {})):
        return []
    extents = np.unique(snapshot.extents_of(contexts.chunks.ids))
    ids = runs(extents, snapshot.chunk_counts(extents))
    chunks = chunk_signals(snapshot, vector, terms, ids)
    scores, at = (
        chunk_scores(chunks),
        np.flatnonzero(np.isfinite(chunks.cosines) | (chunks.words > 0)),
    )
    at = at[np.argsort(-scores[at], kind="stable")[:limit]]
    matches = list(
        map(Match, snapshot.files_of(ids[at]).tolist(), ids[at].tolist(), scores[at].tolist())
    )
    stored = snapshot.passages([match.chunk for match in matches])
    shown = snippets([stored[match.chunk] for match in matches], terms.weighted, size)
    return _passages(snapshot, list(zip(matches, shown, strict=True)))


def by_phrase(snapshot: Snapshot, mask: Mask, phrase: str, limit: int, size: int) -> list[Passage]:
    """In the order of the text. Case and the kind of white space make no difference."""
    return _passages(snapshot, list(islice(_occurrences(snapshot, mask, phrase, size), limit)))


def _occurrences(
    snapshot: Snapshot, mask: Mask, phrase: str, size: int
) -> Iterator[tuple[Match, Snippet]]:
    pattern = re.compile(r"\s+".join(map(re.escape, phrase.split())), re.IGNORECASE)
    for file in mask.file_ids().tolist():
        for (chunk, this), (_, following) in pairwise(chain(_all_of(snapshot, file), [(0, None)])):
            assert this is not None
            text = this.text
            if following and following.member == this.member:  # the phrase may run on into it
                text += following.text if runs_on(this, following) else f"\n{following.text}"
            found = pattern.search(text)
            if found and found.start() < len(this.text):
                yield Match(file, chunk, 1.0), snippet_at(text, this.locator, found.span(), size)


def _all_of(snapshot: Snapshot, file: int) -> Iterator[tuple[int, StoredPassage | None]]:
    parts = snapshot.parts_of(file)
    for first, count in zip(parts.tolist(), snapshot.chunk_counts(parts).tolist(), strict=True):
        snapshot.stop_if_cancelled()
        yield from enumerate(of_range(snapshot.db, range(first, first + count)), first)


def _passages(snapshot: Snapshot, found: list[tuple[Match, Snippet]]) -> list[Passage]:
    records = snapshot.records(sorted({match.file for match, _ in found}))
    members = snapshot.members([match.chunk for match, _ in found])
    return [
        Passage(
            path=records[match.file].path,
            kind=records[match.file].kind,
            chunk_index=snapshot.chunk_index(match.file, match.chunk),
            score=round(match.score, 4),
            snippet=snippet.text,
            locator=snippet.locator,
            marks=snippet.marks,
            member=members[match.chunk].name if match.chunk in members else "",
        )
        for match, snippet in found
    ]
