"""Reads the posting lists of many segments in one call.

`segments` has a row per segment, in order of id: the addresses and sizes of its arrays, which the
caller keeps alive. `spans[segment, term]` is the start and end of that term's postings there.
Files come as three arrays by position: first id (ascending), chunk count, and whether allowed.
Whatever a damaged segment holds, no read leaves its arrays.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from omnitui.kernels.compiler import helper, kernel
from omnitui.kernels.ops import Flags, Floats, Ints

# Columns of `segments`.
IDS, DICTIONARY, LENGTHS, MEMBERS, FREQS, N_IDS, N_TERMS, N_POSTINGS = range(8)
# Columns of `spans`.
_START, _END = range(2)
START_BITS = 24
"""A dictionary entry is a term above the start of its postings."""
K1, B = 1.2, 0.75
"""BM25's usual constants."""


@intrinsic  # type: ignore[untyped-decorator]
def items_at(_: Any, address: Any, item: Any) -> Any:
    """The address as a pointer to items of a NumPy type, which can be indexed."""
    pointer = types.CPointer(item.dtype)

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(pointer))

    return pointer(address, item), emit


@helper
def _arrays(segment: Ints) -> tuple[Any, Any, Any, Any]:
    """Its ids, lengths, members and term frequencies."""
    ids, lengths = items_at(segment[IDS], np.int64), items_at(segment[LENGTHS], np.uint16)
    return ids, lengths, items_at(segment[MEMBERS], np.uint16), items_at(segment[FREQS], np.uint8)


@helper
def _first_at_least(values: Any, low: int, high: int, wanted: Any) -> int:
    while low < high:
        middle = (low + high) >> 1
        if values[middle] < wanted:
            low = middle + 1
        else:
            high = middle
    return low


@helper
def _file_of(files: Ints, known: int, chunk: int) -> int:
    """The last position, from `known` on, whose first id is at most `chunk`."""
    step = 1
    while known + step < len(files) and files[known + step] <= chunk:
        known += step
        step *= 2
    return _first_at_least(files, known + 1, min(len(files), known + step), chunk + 1) - 1


@kernel
def locate(segments: Ints, terms: Ints, spans: Ints) -> None:
    """Fill `spans`, which starts as zeros."""
    low_bits = np.uint64((1 << START_BITS) - 1)
    for index in range(len(segments)):
        segment = segments[index]
        size, postings = segment[N_TERMS], segment[N_POSTINGS]
        dictionary = items_at(segment[DICTIONARY], np.uint64)
        for column, term in enumerate(terms):
            key = np.uint64(term) << np.uint64(START_BITS)
            at = _first_at_least(dictionary, 0, size, key)
            if at < size and dictionary[at] & ~low_bits == key:
                end = np.int64(dictionary[at + 1] & low_bits) if at + 1 < size else postings
                spans[index, column, _END] = end = min(end, postings)
                spans[index, column, _START] = min(end, np.int64(dictionary[at] & low_bits))


@kernel
def count_live(
    segments: Ints, spans: Ints, files: Ints, counts: Ints, live: Flags, totals: Ints
) -> None:
    """Add to `totals` each term's postings that belong to live files."""
    for term in range(len(totals)):
        file = -1
        for index in range(len(segments)):
            size = segments[index, N_IDS]
            ids, _, members, _ = _arrays(segments[index])
            for at in range(spans[index, term, _START], spans[index, term, _END]):
                chunk = ids[min(members[at], size - 1)]
                file = _file_of(files, file, chunk)
                if file >= 0 and live[file] and chunk < files[file] + counts[file]:
                    totals[term] += 1


@helper
def _replace_min(scores: Floats, chunks: Ints, score: np.float32, chunk: int) -> None:
    at = 0
    while 2 * at + 1 < len(scores):
        child = 2 * at + 1
        if child + 1 < len(scores) and scores[child + 1] < scores[child]:
            child += 1
        if scores[child] >= score:
            break
        scores[at], chunks[at] = scores[child], chunks[child]
        at = child
    scores[at], chunks[at] = score, chunk


@kernel
def best_of_files(
    segments: Ints,
    spans: Ints,
    weights: Floats,
    mean_length: float,
    files: Ints,
    counts: Ints,
    allowed: Flags,
    scores: Floats,
    chunks: Ints,
    sums: Floats,
    peaks: Floats,
) -> None:
    """The best chunk, by BM25, of each of the best allowed files.

    `scores` is a heap. It starts as zeros, as do `sums`, which has an item for each member of the
    largest segment, and `peaks`, which has the highest of each sixteen.
    """
    file = best_file = best_chunk = -1
    best = np.float32(0)
    fixed, by_length = np.float32(K1 * (1 - B)), np.float32(K1 * B / mean_length)
    for index in range(len(segments)):
        size = segments[index, N_IDS]
        ids, lengths, members, freqs = _arrays(segments[index])
        for term, weight in enumerate(weights):
            for at in range(spans[index, term, _START], spans[index, term, _END]):
                member, freq = min(members[at], size - 1), np.float32(freqs[at])
                sums[member] += weight * freq / (freq + fixed + by_length * lengths[member])
                peaks[member >> 4] = max(peaks[member >> 4], sums[member])
        for block in range((size + 15) >> 4):
            peak, peaks[block] = peaks[block], 0
            if peak <= scores[0]:
                continue
            for member in range(block << 4, (block + 1) << 4):
                score = sums[member]
                if score <= scores[0]:
                    continue
                chunk = ids[member]
                file = _file_of(files, file, chunk)
                if file < 0 or not allowed[file] or chunk >= files[file] + counts[file]:
                    continue
                # A file's chunks are neighbours, so its best is known once another file begins.
                if file != best_file and best > scores[0]:
                    _replace_min(scores, chunks, best, best_chunk)
                if file != best_file or score > best:
                    best, best_chunk, best_file = score, chunk, file
        for term in range(len(weights)):
            for at in range(spans[index, term, _START], spans[index, term, _END]):
                sums[min(members[at], size - 1)] = 0
    if best > scores[0]:
        _replace_min(scores, chunks, best, best_chunk)


@kernel
def look_up(segments: Ints, spans: Ints, chunks: Ints, term_freqs: Floats, length: Floats) -> None:
    """For each of the ascending `chunks`: each term's frequency, and its `length` in words."""
    row = 0
    for index in range(len(segments)):
        size = segments[index, N_IDS]
        ids, lengths, members, freqs = _arrays(segments[index])
        while size and row < len(chunks) and chunks[row] <= ids[size - 1]:
            member = _first_at_least(ids, 0, size, chunks[row])
            if member < size and ids[member] == chunks[row]:
                length[row] = lengths[member]
                for term in range(spans.shape[1]):
                    end = spans[index, term, _END]
                    at = _first_at_least(members, spans[index, term, _START], end, member)
                    if at < end and members[at] == member:
                        term_freqs[row, term] = freqs[at]
            row += 1
