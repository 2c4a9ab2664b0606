"""Stage 1 of a search: the files that may match, with the signals that will rank them."""

from collections.abc import Callable

import numpy as np

from omnitui.engine.search import names, similar
from omnitui.engine.search.fusion import (
    WORD_WEIGHT,
    Candidates,
    ChunkSignals,
    ContextSignals,
    estimated_cosines,
)
from omnitui.engine.search.lexical import QueryTerms
from omnitui.engine.search.listing import listed
from omnitui.engine.search.request import Match, Request
from omnitui.engine.store.filters import Mask, among
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.words import WordIndex
from omnitui.kernels.ops import Floats, Ints

_CONTEXT = np.arange(3)
"""Words are counted in a chunk and its neighbours, since a cut falls anywhere in an argument."""
_USUAL_CONTEXT = 2
"""In chunks: many files are shorter than a whole context."""
_MAX_READ_FOR_PHRASE = 16
_FEW_PARTS = 8
_MAX_REFILLS = 4


def gather(
    snapshot: Snapshot,
    words: WordIndex,
    request: Request,
    terms: QueryTerms | None,
    mask: Mask,
    depth: int,
) -> Candidates:
    """Up to `depth` files from each source: meaning, words and names."""
    vector = request.vector
    if (like := request.like_vectors) is not None:
        if not len(like) or not mask.rows:
            return Candidates()
        if vector is not None:
            like = similar.unit(like + vector)
        matches = similar.most_like(snapshot, like, mask, depth)
        return Candidates(scored=[match for match in matches if match.file != request.like_file])
    if terms is None:
        files = listed(snapshot, request, mask, depth)
        return Candidates(scored=[Match(file, file, 1.0) for file in files])
    return Candidates(
        context_signals(snapshot, vector, terms, mask, depth),
        names.named(request.text, snapshot, words.segments(words.names, snapshot), mask.files),
    )


def context_signals(
    snapshot: Snapshot, vector: Floats | None, terms: QueryTerms, mask: Mask, depth: int
) -> ContextSignals | None:
    """Around the best chunks of the `depth` nearest files, and of the `depth` best by BM25."""
    by_words = _of_distinct_files(snapshot, mask, lambda left: terms.best(depth, left.files))
    anchors = by_words
    if vector is not None:
        near = _of_distinct_files(
            snapshot, mask, lambda m: snapshot.nearest(vector, depth, m).chunks
        )
        anchors = np.union1d(near, by_words)
    if not len(anchors):
        return None
    extents = snapshot.extents_of(anchors)
    ends = extents + snapshot.chunk_counts(extents)
    starts = np.maximum(extents, np.minimum(anchors - 1, ends - len(_CONTEXT)))
    contexts = starts[:, None] + _CONTEXT
    real = contexts < ends[:, None]
    contexts = np.minimum(contexts, ends[:, None] - 1)
    ids = np.unique(contexts)
    members = ids.searchsorted(contexts)
    chunks = chunk_signals(snapshot, vector, terms, ids)
    bm25 = terms.bm25(
        (chunks.term_freqs[members] * real[..., None]).sum(axis=1),
        (chunks.lengths[members] * real).sum(axis=1) / _USUAL_CONTEXT,
    )
    files = snapshot.files_of(anchors)
    counts = np.maximum(snapshot.chunk_counts(files), ends - extents)
    found_by_words = np.isin(anchors, by_words)
    return ContextSignals(chunks, members, files, counts, terms.relative(bm25), found_by_words)


def chunk_signals(
    snapshot: Snapshot, vector: Floats | None, terms: QueryTerms, ids: Ints
) -> ChunkSignals:
    term_freqs, lengths = terms.term_freqs(ids)
    cosines = np.full(len(ids), -np.inf, np.float32)
    if vector is not None:
        cosines = snapshot.score_chunks(vector, ids)
    words = terms.relative(terms.bm25(term_freqs, lengths))
    verbatim = terms.code_scores(term_freqs)
    if terms.is_phrase:
        whole = np.flatnonzero(terms.has_every_word(term_freqs))
        likely = estimated_cosines(cosines, words) + WORD_WEIGHT * words
        read = whole[np.argsort(-likely[whole])[:_MAX_READ_FOR_PHRASE]]
        if len(read):
            stored = snapshot.passages(ids[read])
            phrases = terms.phrase_scores([stored[chunk].text for chunk in ids[read].tolist()])
            verbatim[read] = np.maximum(verbatim[read], phrases)
    return ChunkSignals(ids, cosines, words, verbatim, term_freqs, lengths)


def _of_distinct_files(snapshot: Snapshot, mask: Mask, best: Callable[[Mask], Ints]) -> Ints:
    """The chunks that `best` finds, and then more in place of those of one long file's parts."""
    chunks = found = best(mask)
    for _ in range(_MAX_REFILLS if len(snapshot.table.parts.later) else 0):
        files, counts = np.unique(snapshot.files_of(found), return_counts=True)
        if len(found) - len(files) < max(_FEW_PARTS, len(files)):
            break
        mask = Mask(snapshot.table, mask.files & ~among(snapshot.table, files[counts > 1]))
        found = best(mask)
        chunks = np.union1d(chunks, found)
    return chunks
