"""Stage 1 of a search: the files that may match, with the signals that will rank them."""

import json

import numpy as np

from omnitui.engine.search import names, similar
from omnitui.engine.search.fusion import WORD_WEIGHT, Candidates, ChunkSignals, ContextSignals
from omnitui.engine.search.lexical import QueryTerms
from omnitui.engine.search.request import Match, Request
from omnitui.engine.store.filters import Mask
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.words import WordIndex
from omnitui.kernels.ops import Floats, Ints

_CONTEXT = np.arange(3)
"""Words are counted in a chunk and its neighbours, since a cut falls anywhere in an argument."""
_USUAL_CONTEXT = 2
"""In chunks: many files are shorter than a whole context."""
_MAX_READ_FOR_PHRASE = 16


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
        files = _listed(snapshot, request, mask, depth)
        return Candidates(scored=[Match(file, file, 1.0) for file in files])
    return Candidates(
        None if vector is None else context_signals(snapshot, vector, terms, mask, depth),
        names.named(request.text, snapshot, words.segments(words.names, snapshot), mask.files),
    )


def context_signals(
    snapshot: Snapshot, vector: Floats, terms: QueryTerms, mask: Mask, depth: int
) -> ContextSignals | None:
    """Around the best chunks of the `depth` nearest files, and of the `depth` best by BM25."""
    near = snapshot.nearest(vector, depth, mask)
    anchors = np.union1d(near.chunks, terms.best(depth, mask.files))
    if not len(anchors):
        return None
    files = snapshot.files_of(anchors)
    ends = files + snapshot.chunk_counts(files)
    starts = np.maximum(files, np.minimum(anchors - 1, ends - len(_CONTEXT)))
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
    return ContextSignals(chunks, members, files, ends - files, terms.relative(bm25))


def chunk_signals(snapshot: Snapshot, vector: Floats, terms: QueryTerms, ids: Ints) -> ChunkSignals:
    term_freqs, lengths = terms.term_freqs(ids)
    cosines = snapshot.score_chunks(vector, ids)
    words = terms.relative(terms.bm25(term_freqs, lengths))
    verbatim = terms.code_scores(term_freqs)
    if terms.is_phrase:
        whole = np.flatnonzero(terms.has_every_word(term_freqs))
        read = whole[np.argsort(-(cosines + WORD_WEIGHT * words)[whole])[:_MAX_READ_FOR_PHRASE]]
        if len(read):
            stored = snapshot.passages(ids[read])
            phrases = terms.phrase_scores([stored[chunk].text for chunk in ids[read].tolist()])
            verbatim[read] = np.maximum(verbatim[read], phrases)
    return ChunkSignals(ids, cosines, words, verbatim, term_freqs, lengths)


def _listed(snapshot: Snapshot, request: Request, mask: Mask, depth: int) -> list[int]:
    """Files with no content in the index are listed only when asked for by name or extension."""
    if not any(each.filename or each.extensions for each in (request.typed, request.given)):
        table = snapshot.table
        mask = snapshot.mask(None, table.ids[mask.files & (table.counts > 0)])
    if request.sort != "name":
        return [int(file) for file in snapshot.newest(depth, mask)]
    rows = snapshot.db.execute(
        """SELECT id FROM files WHERE id IN (SELECT value FROM json_each(?))
        ORDER BY CAST(name AS TEXT) COLLATE NOCASE, id LIMIT ?""",
        (json.dumps(mask.file_ids().tolist()), depth),
    )
    return [file for (file,) in rows]
