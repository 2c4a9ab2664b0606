"""The best passages within given files and folders, by meaning or by a literal phrase."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np

from omnitui.engine.results import Filters, Passage
from omnitui.engine.search.candidates import chunk_signals, context_signals
from omnitui.engine.search.fusion import chunk_scores
from omnitui.engine.search.request import Match, Snippet
from omnitui.engine.search.snippets import snippet_at, snippets
from omnitui.engine.search.words.lexical import QueryTerms
from omnitui.engine.store.filters import Mask
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.table import runs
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
    if not (contexts := context_signals(snapshot, vector, terms, mask, limit, {})):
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
    query = "SELECT id, locator, text FROM passages WHERE id >= ? AND id < ? ORDER BY id"
    for file in mask.file_ids().tolist():
        parts = snapshot.parts_of(file)
        runs_of_ids = zip(
            parts.tolist(), (parts + snapshot.chunk_counts(parts)).tolist(), strict=True
        )
        rows = chain.from_iterable(snapshot.db.execute(query, ids) for ids in runs_of_ids)
        this = next(rows, None)
        while this:
            (chunk, where, text), this = this, next(rows, None)
            own = len(text)
            if this:  # the phrase may run on into the next passage
                one_text = this[1] == where or where.startswith("Line")
                text += this[2] if one_text else f"\n{this[2]}"
            found = pattern.search(text)
            if found and found.start() < own:
                yield Match(file, chunk, 1.0), snippet_at(text, where, found.span(), size)


def _passages(snapshot: Snapshot, found: list[tuple[Match, Snippet]]) -> list[Passage]:
    records = snapshot.records(sorted({match.file for match, _ in found}))
    return [
        Passage(
            path=records[match.file].path,
            kind=records[match.file].kind,
            chunk_index=snapshot.chunk_index(match.file, match.chunk),
            score=round(match.score, 4),
            snippet=snippet.text,
            locator=snippet.locator,
            marks=snippet.marks,
        )
        for match, snippet in found
    ]
