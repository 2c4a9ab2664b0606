"""Where terms lie in the segments of the word index, and which texts hold them."""

from collections.abc import Sequence

import numpy as np

from omnitui.engine.store.words.segment import Segment
from omnitui.kernels.ops import Floats, Ints
from omnitui.kernels.text import postings


def locate(segments: Sequence[Segment], terms: Ints) -> tuple[Ints, Ints]:
    """The `segments` and `spans` that `kernels.postings` takes."""
    table = np.array([segment.row for segment in segments], np.int64).reshape(-1, 8)
    spans = np.zeros((len(segments), len(terms), 2), np.int64)
    postings.locate(table, terms, spans)
    return table, spans


def sizes_of(spans: Ints) -> Ints:
    """The number of each term's postings, dead ones too."""
    return np.asarray((spans[..., 1] - spans[..., 0]).sum(axis=0))


def holding(segments: Sequence[Segment], spans: Ints) -> Ints:
    """The ascending ids, dead ones too, in one term's span of each segment."""
    found = [
        segment.ids.take(segment.members[start:end], mode="clip")
        for segment, (start, end) in zip(segments, spans.tolist(), strict=True)
        if end > start
    ]
    return np.concatenate([np.empty(0, np.int64), *found])


def term_freqs_of(table: Ints, spans: Ints, chunks: Ints) -> tuple[Floats, Floats]:
    """For ascending chunks: each term's frequency, and their length in words."""
    term_freqs = np.zeros((len(chunks), spans.shape[1]), np.float32)
    lengths = np.zeros(len(chunks), np.float32)
    postings.look_up(table, spans, chunks, term_freqs, lengths)
    return term_freqs, lengths
