"""Choosing rows and files from their scores, exactly, with no sort of the corpus.

A file is a run of rows: file `i` starts at row `starts[i]` and ends where the next one starts.
"""

import numpy as np
from numpy.typing import NDArray

from omnitui.kernels.scan.bits import TILE
from omnitui.kernels.scan.jit import kernel, prefetch


@kernel
def _cut(scores: NDArray[np.uint16], count: int) -> tuple[int, int]:
    """The `count`-th highest score, and how many that equal it are wanted. Never below 1."""
    top = 1
    for i in range(len(scores)):
        top = max(top, scores[i])
    tally = np.zeros(top + 1, np.int32)
    for i in range(len(scores)):
        tally[scores[i]] += 1
    while top > 1 and tally[top] < count:
        count -= tally[top]
        top -= 1
    return top, count


@kernel
def highest(scores: NDArray[np.uint16], count: int) -> NDArray[np.int64]:
    """Ascending places of the `count` highest scores above 0. Ties go to the earlier place."""
    cut, ties = _cut(scores, count)
    places = np.empty(min(count, len(scores)), np.int64)
    found = 0
    for i in range(len(scores)):
        if scores[i] >= cut and (scores[i] > cut or ties > 0):
            ties -= scores[i] == cut
            places[found] = i
            found += 1
    return places[:found]


@kernel
def top_rows(
    scores: NDArray[np.uint16], maxima: NDArray[np.uint16], count: int
) -> NDArray[np.int64]:
    """The same as `highest(scores, count)`, reading only the `count` best tiles.

    Those tiles hold `count` rows that beat every row of the other tiles, so no other row can win.
    """
    tiles = highest(maxima, count)
    floor = 1
    if len(tiles) == count:
        floor = 0xFFFF
        for tile in tiles:
            floor = min(floor, maxima[tile])
    rows = np.empty(len(tiles) * TILE, np.int64)
    kept = np.empty(len(rows), np.uint16)
    found = 0
    for at in range(len(tiles)):
        prefetch(scores, tiles[min(at + 8, len(tiles) - 1)] * TILE)
        for row in range(tiles[at] * TILE, (tiles[at] + 1) * TILE):
            rows[found], kept[found] = row, scores[row]
            found += scores[row] >= floor
    places = highest(kept[:found], count)
    for at in range(len(places)):
        places[at] = rows[places[at]]
    return places


@kernel
def _scores_of(
    scores: NDArray[np.uint16], starts: NDArray[np.int64], file: int
) -> NDArray[np.uint16]:
    return scores[starts[file] : starts[file + 1] if file + 1 < len(starts) else len(scores)]


@kernel
def file_maxima(scores: NDArray[np.uint16], starts: NDArray[np.int64]) -> NDArray[np.uint16]:
    maxima = np.zeros(len(starts), np.uint16)
    for file in range(len(starts)):
        end = starts[file + 1] if file + 1 < len(starts) else len(scores)
        best = np.uint16(0)
        for row in range(np.uint64(starts[file]), np.uint64(min(end, len(scores)))):
            best = max(best, scores[row])
        maxima[file] = best
    return maxima


@kernel
def top_rows_of_files(
    scores: NDArray[np.uint16], starts: NDArray[np.int64], files: NDArray[np.int64], each: int
) -> NDArray[np.int64]:
    """The `each` best rows of every one of `files`."""
    rows = np.empty(len(files) * each, np.int64)
    found = 0
    for file in files:
        own = _scores_of(scores, starts, file)
        if len(own) > each:
            for place in highest(own, each):
                rows[found] = starts[file] + place
                found += 1
        else:
            for place in range(len(own)):
                rows[found] = starts[file] + place
                found += own[place] > 0
    return rows[:found]


@kernel
def best_per_file(
    rows: NDArray[np.int64], scores: NDArray[np.float32], starts: NDArray[np.int64], bound: float
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float32]]:
    """Each file among ascending `rows`, with its first best row and that row's score.

    A row below `bound` cannot win, and is dropped before its file is looked up. One that equals
    the bound is kept, since it may still win the tie.
    """
    files = np.empty(len(rows), np.int64)
    best_rows = np.empty(len(rows), np.int64)
    best = np.empty(len(rows), np.float32)
    found, following = 0, 0
    for at in range(len(rows)):
        if scores[at] < bound:
            continue
        if following < len(starts) and starts[following] <= rows[at]:
            following = _first_after(starts, following, rows[at])
            files[found] = following - 1
            found += 1
        elif scores[at] <= best[found - 1]:
            continue
        best_rows[found - 1], best[found - 1] = rows[at], scores[at]
    return files[:found], best_rows[:found], best[:found]


@kernel
def _first_after(starts: NDArray[np.int64], low: int, row: int) -> int:
    """The first file that starts after `row`. It gallops, as that file is often near `low`."""
    step = 1
    while low + step < len(starts) and starts[low + step] <= row:
        low += step
        step *= 2
    while step > 1:
        step //= 2
        if low + step < len(starts) and starts[low + step] <= row:
            low += step
    return low + 1


@kernel
def ranking(scores: NDArray[np.float32], count: int) -> NDArray[np.int64]:
    """The places of the `count` highest scores, highest first. Ties go to the later place."""
    # A heap with the worst at its root. A key is a score's bits, in an order that sorts as the
    # scores do, above its place.
    heap = np.full(min(count, len(scores)), -(2**63), np.int64)
    raw = scores.view(np.int32)
    for place in range(len(scores)):
        bits = np.int64(raw[place])
        key = (bits if bits >= 0 else -(bits & 0x7FFFFFFF)) << 32 | place
        if key > heap[0]:
            _replace_root(heap, len(heap), key)
    for last in range(len(heap) - 1, -1, -1):
        worst = heap[0]
        _replace_root(heap, last, heap[last])
        heap[last] = worst & 0xFFFFFFFF
    return heap


@kernel
def _replace_root(heap: NDArray[np.int64], size: int, key: np.int64) -> None:
    at = 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and heap[child + 1] < heap[child]:
            child += 1
        if key <= heap[child]:
            break
        heap[at], at = heap[child], child
    heap[at] = key
