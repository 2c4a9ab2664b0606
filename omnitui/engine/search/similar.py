"""Whole files as vectors, for find-similar, duplicates and the map."""

import numpy as np

from omnitui.engine.search.request import SAMPLED_CHUNKS, Match
from omnitui.engine.store.filters import Mask
from omnitui.engine.store.snapshot import Ranked, Snapshot
from omnitui.kernels.ops import Floats, Ints


def unit(vectors: Floats) -> Floats:
    scaled: Floats = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(1e-12)
    return scaled


def _sampled_chunks(files: Ints, counts: Ints, most: int) -> tuple[Ints, Ints]:
    """Up to `most` evenly spread chunks of each file, and where each file's chunks start."""
    taken = np.minimum(counts, most)
    starts = taken.cumsum() - taken
    owner = np.repeat(np.arange(len(files)), taken)
    step = np.arange(len(owner)) - starts[owner]
    return files[owner] + step * counts[owner] // taken[owner], starts


def centres(snapshot: Snapshot, files: Ints, most: int = SAMPLED_CHUNKS) -> Floats:
    """The mean direction of each file's chunks; of a long file, those of its first part.

    A picture's caption is left out, or all the photos of one town would look alike.
    """
    if not len(files):
        return np.empty((0, snapshot.dim), np.float32)
    captions = snapshot.captioned(files)
    return _means(snapshot, files + captions, snapshot.vector_counts(files) - captions, most)


def _means(snapshot: Snapshot, firsts: Ints, counts: Ints, most: int) -> Floats:
    chunks, starts = _sampled_chunks(firsts, counts.clip(1), most)
    return unit(np.add.reduceat(snapshot.vectors(chunks), starts))


def most_like(snapshot: Snapshot, vectors: Floats, mask: Mask, depth: int) -> list[Match]:
    """The files whose centres are nearest that of `vectors`, each with its nearest chunk.

    The member that holds that chunk stands for its file if it is nearer.
    """
    centre = unit(vectors.sum(axis=0))
    near = snapshot.nearest(centre, depth, mask)
    best = _best_chunks(near)
    if len(vectors) > 1:
        # No chunk of a varied file need be near its centre, so its copies are sought by one chunk.
        near = snapshot.nearest(vectors[np.argmax(vectors @ centre)], depth // 4, mask)
        best = _best_chunks(near) | best
    scores = centres(snapshot, np.array(list(best), np.int64)) @ centre
    starts, stops, at = snapshot.stretches(list(best.values()))
    if at.any():
        of_members = _means(snapshot, starts[at], (stops - starts)[at], SAMPLED_CHUNKS) @ centre
        scores[at] = np.maximum(scores[at], of_members)
    matches = map(Match, best, best.values(), scores.clip(0, 1).tolist())
    return sorted(matches, key=lambda match: (-match.score, match.file))


def _best_chunks(near: Ranked) -> dict[int, int]:
    """By file. A long one may be there once for each of its parts."""
    return dict(zip(near.files[::-1].tolist(), near.chunks[::-1].tolist(), strict=True))
