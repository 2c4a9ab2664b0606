"""The chunks that may match, with the signals that will rank them."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from omnitui.engine.search.contents import is_contents
from omnitui.engine.search.fusion import ChunkSignals, ContextSignals, chunk_scores
from omnitui.engine.search.words import verbatim
from omnitui.engine.search.words.lexical import QueryTerms
from omnitui.engine.store.filters import Mask, among
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.words.analysis import analyse
from omnitui.kernels.ops import Floats, Ints

_CONTEXT = np.arange(3)
"""Words are counted in a chunk and its neighbours, since a cut falls anywhere in an argument."""
_USUAL_CONTEXT = 2
"""In chunks: many files are shorter than a whole context."""
_MAX_READ, _MAX_READ_FOR_PHRASE = 32, 16
"""Of the best chunks, and of the best that have every word."""
_LEADING = 6
_FEW_PARTS = 8
_MAX_REFILLS = 4
_CONTENTS_SHARE = 0.5
"""Of its cosine and of its words' weight, that a table of contents keeps."""
_MAX_CONTENTS_FILES = 4


def context_signals(
    snapshot: Snapshot,
    vector: Floats | None,
    terms: QueryTerms,
    masks: Sequence[Mask],
    depth: int,
    defining: Mapping[int, float],
) -> ContextSignals | None:
    """Around the best chunks of the `depth` nearest files, and of the `depth` best by BM25.

    They are sought under each of `masks`. `defining` has further chunks, each with the share of
    the query that it defines.
    """

    def best(source: Callable[[Mask], Ints]) -> Ints:
        return np.concatenate([_of_distinct_files(snapshot, mask, source) for mask in masks])

    by_words = best(lambda mask: terms.best(depth, mask.files, mask.excluded))
    anchors = np.union1d(by_words, np.fromiter(defining, np.int64))
    if vector is not None:
        anchors = np.union1d(best(lambda m: snapshot.nearest(vector, depth, m).chunks), anchors)
    if not len(anchors):
        return None
    contexts = _around(anchors, by_words, snapshot, vector, terms, defining)
    if len(sections := _sections(snapshot, vector, terms, contexts.chunks)):
        contexts = _around(
            np.union1d(anchors, sections), by_words, snapshot, vector, terms, defining
        )
    return contexts


def chunk_signals(
    snapshot: Snapshot, vector: Floats | None, terms: QueryTerms, ids: Ints
) -> ChunkSignals:
    """Only the likeliest chunks are read, for the signals that need their text."""
    term_freqs, lengths = terms.term_freqs(ids)
    cosines = np.full(len(ids), -np.inf, np.float32)
    if vector is not None:
        cosines = snapshot.score_chunks(vector, ids)
    held = terms.held(term_freqs)
    found = ChunkSignals(
        ids,
        cosines,
        words=terms.relative(terms.bm25(term_freqs, lengths)),
        coverage=held @ terms.shares,
        proximity=np.zeros(len(ids), np.float32),
        verbatim=verbatim.code_scores(terms, held),
        defined=np.zeros(len(ids), np.float32),
        term_freqs=term_freqs,
        lengths=lengths,
        is_contents=np.zeros(len(ids), np.bool_),
    )
    order, is_phrase = best_first(snapshot, ids, chunk_scores(found)), len(terms.sequence) > 1
    with_every_word = order[found.coverage[order] > 1 - 1e-4][: _MAX_READ_FOR_PHRASE * is_phrase]
    read = np.union1d(order[:_MAX_READ], with_every_word)
    stored = snapshot.passages(ids[read])
    texts = [stored[chunk].text for chunk in ids[read].tolist()]
    if is_phrase:
        words = analyse(texts)
        found.proximity[read] = verbatim.proximities(terms, words)
        phrases = verbatim.phrase_scores(terms, words)
        found.verbatim[read] = np.maximum(found.verbatim[read], phrases)
    found.is_contents[read] = [is_contents(text) for text in texts]
    return _contents_lowered(found, terms) if found.is_contents.any() else found


def best_first(snapshot: Snapshot, chunk_ids: Ints, scores: Floats) -> Ints:
    """Their order, in which a mailbox or a long file has only a few chunks ahead of the others'."""
    order = np.argsort(-scores, kind="stable")
    if not (len(snapshot.table.parts.later) or snapshot.has_members):
        return order
    files = snapshot.files_of(chunk_ids[order])
    by_file = np.argsort(files, kind="stable")
    late = np.zeros(len(order), np.bool_)
    late[by_file[_LEADING:]] = files[by_file[_LEADING:]] == files[by_file[:-_LEADING]]
    return np.append(order[~late], order[late])


def _contents_lowered(chunks: ChunkSignals, terms: QueryTerms) -> ChunkSignals:
    at = chunks.is_contents
    chunks.cosines[at] *= _CONTENTS_SHARE
    chunks.term_freqs[at] = np.minimum(chunks.term_freqs[at], 1)
    chunks.verbatim[at] = chunks.proximity[at] = chunks.coverage[at] = 0
    words = terms.relative(terms.bm25(chunks.term_freqs, chunks.lengths))
    return chunks._replace(words=words * np.where(at, _CONTENTS_SHARE, 1))


def _around(
    anchors: Ints,
    by_words: Ints,
    snapshot: Snapshot,
    vector: Floats | None,
    terms: QueryTerms,
    defining: Mapping[int, float],
) -> ContextSignals:
    firsts, ends, in_member = snapshot.stretches(anchors)
    starts = np.maximum(firsts, np.minimum(anchors - 1, ends - len(_CONTEXT)))
    contexts = starts[:, None] + _CONTEXT
    real = contexts < ends[:, None]
    contexts = np.minimum(contexts, ends[:, None] - 1)
    ids = np.unique(contexts)
    places = ids.searchsorted(contexts)
    chunks = chunk_signals(snapshot, vector, terms, ids)
    for chunk, share in defining.items():
        chunks.defined[ids.searchsorted(chunk)] = share
    term_freqs = (chunks.term_freqs[places] * real[..., None]).sum(axis=1)
    bm25 = terms.bm25(term_freqs, (chunks.lengths[places] * real).sum(axis=1) / _USUAL_CONTEXT)
    files = snapshot.files_of(anchors)
    only_contents = ((chunks.coverage[places] == 0).all(axis=1)) & chunks.is_contents[places].any(
        axis=1
    )
    return ContextSignals(
        chunks,
        places,
        files,
        members=firsts * in_member,
        chunk_counts=np.maximum(snapshot.chunk_counts(files) * ~in_member, ends - firsts),
        words=terms.relative(bm25) * np.where(only_contents, _CONTENTS_SHARE, 1),
        held=terms.held(term_freqs),
        by_words=np.isin(anchors, by_words),
    )


def _sections(
    snapshot: Snapshot, vector: Floats | None, terms: QueryTerms, chunks: ChunkSignals
) -> Ints:
    """A file's best chunk may be its table of contents. These are the next best of such files."""
    found = [np.empty(0, np.int64)]
    if not chunks.is_contents.any():
        return found[0]
    starts, stops, _ = snapshot.stretches(chunks.ids[chunks.is_contents])
    for start, stop in sorted({*zip(starts.tolist(), stops.tolist(), strict=True)})[
        :_MAX_CONTENTS_FILES
    ]:
        ids = np.arange(start, stop)
        own = chunk_signals(snapshot, vector, terms, ids)
        found.append(ids[np.argsort(-chunk_scores(own), kind="stable")[:1]])
    return np.concatenate(found)


def _of_distinct_files(snapshot: Snapshot, mask: Mask, best: Callable[[Mask], Ints]) -> Ints:
    """The chunks that `best` finds, and then more in place of those of one long file's parts."""
    chunks = found = best(mask)
    for _ in range(_MAX_REFILLS if len(snapshot.table.parts.later) or mask.excluded else 0):
        files, counts = np.unique(snapshot.files_of(found), return_counts=True)
        if len(found) - len(files) < max(_FEW_PARTS, len(files)):
            break
        mask = mask.within(~among(snapshot.table, files[counts > 1]))
        found = best(mask)
        chunks = np.union1d(chunks, found)
    return chunks
