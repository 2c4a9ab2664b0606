"""Choosing rows and files from their scores, exactly, with no sort of the corpus.

A file is a run of rows: file `i` starts at row `starts[i]` and ends where the next one starts.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from omnitui.kernels.compiler import scan_kernel
from omnitui.kernels.intrinsics import data_of, prefetch, primitive
from omnitui.kernels.ops import Floats, Ints
from omnitui.kernels.scan.bits import TILE

_TILES_AHEAD = 12
_FILES_WALKED_PER_ROW = 16
"""Walking past so many costs about as much as one binary search."""


@primitive
def _reaching_in_tile(_typing: Any, scores: Any, tile: Any, min_score: Any) -> Any:
    """A bit for each score of the tile that is at least `min_score`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = ir.VectorType(ir.IntType(16), TILE)
        tiles = builder.bitcast(
            data_of(context, builder, signature, arguments, 0), lanes.as_pointer()
        )
        first = builder.insert_element(lanes(None), arguments[2], ir.IntType(32)(0))
        min_score = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), TILE)(None))
        own = builder.load(builder.gep(tiles, [arguments[1]]), align=2)
        flags = builder.bitcast(builder.icmp_unsigned(">=", own, min_score), ir.IntType(TILE))
        return builder.zext(flags, ir.IntType(64))

    return numba.int64(scores, numba.int64, numba.uint16), generate


@primitive
def _lowest_bit(_typing: Any, flags: Any) -> Any:
    """The place of the lowest bit that is set."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return numba.int64(numba.int64), generate


@scan_kernel
def _count_reaching(scores: NDArray[np.uint16], min_score: int) -> int:
    total, narrow = np.uint32(0), np.uint16(min_score)
    for i in range(len(scores)):
        total = np.uint32(total + (scores[i] >= narrow))
    return int(total)


@scan_kernel
def _cut(scores: NDArray[np.uint16], count: int) -> tuple[int, int]:
    """The `count`-th highest score, and how many that equal it are wanted. Never below 1."""
    top = np.uint16(1)
    for i in range(len(scores)):
        top = max(top, scores[i])
    # By bisection, since counting vectorises and a histogram does not.
    cut, too_high, above = 1, int(top) + 1, 0
    while too_high - cut > 1:
        middle = (cut + too_high) // 2
        reaching = _count_reaching(scores, middle)
        if reaching >= count:
            cut = middle
        else:
            too_high, above = middle, reaching
    return cut, count - above


@scan_kernel
def highest(scores: NDArray[np.uint16], count: int) -> Ints:
    """Ascending places of the `count` highest scores above 0. Ties go to the earlier place."""
    cut, ties = _cut(scores, count)
    places = np.empty(min(count, len(scores)), np.int64)
    found = 0
    for tile in range(-(-len(scores) // TILE)):
        left = len(scores) - tile * TILE
        flags = _reaching_in_tile(scores, tile, cut) if left >= TILE else (1 << left) - 1
        while flags:
            place, flags = tile * TILE + _lowest_bit(flags), flags & flags - 1
            if scores[place] > cut or (scores[place] == cut and ties > 0):
                ties -= scores[place] == cut
                places[found] = place
                found += 1
    return places[:found]


@scan_kernel
def top_rows(scores: NDArray[np.uint16], maxima: NDArray[np.uint16], count: int) -> Ints:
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
    for at, tile in enumerate(tiles):
        ahead = tiles[min(at + _TILES_AHEAD, len(tiles) - 1)] * TILE
        prefetch(scores, ahead)
        prefetch(scores, ahead + TILE - 1)
        flags = _reaching_in_tile(scores, tile, floor)
        while flags:
            row, flags = tile * TILE + _lowest_bit(flags), flags & flags - 1
            rows[found], kept[found] = row, scores[row]
            found += 1
    places = highest(kept[:found], count)
    for at in range(len(places)):
        places[at] = rows[places[at]]
    return places


@scan_kernel
def _scores_of(scores: NDArray[np.uint16], starts: Ints, file: int) -> NDArray[np.uint16]:
    return scores[starts[file] : starts[file + 1] if file + 1 < len(starts) else len(scores)]


@scan_kernel
def file_maxima(scores: NDArray[np.uint16], starts: Ints) -> NDArray[np.uint16]:
    maxima = np.zeros(len(starts), np.uint16)
    for file in range(len(starts)):
        end = starts[file + 1] if file + 1 < len(starts) else len(scores)
        best = np.uint16(0)
        for row in range(np.uint64(starts[file]), np.uint64(min(end, len(scores)))):
            best = max(best, scores[row])
        maxima[file] = best
    return maxima


@scan_kernel
def top_rows_of_files(scores: NDArray[np.uint16], starts: Ints, files: Ints, each: int) -> Ints:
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


@scan_kernel
def best_per_file(
    rows: Ints, scores: Floats, starts: Ints, bound: float
) -> tuple[Ints, Ints, Floats]:
    """Each file among ascending `rows`, with its first best row and that row's score.

    A row below `bound` cannot win, and is dropped before its file is looked up. One that equals
    the bound is kept, since it may still win the tie.
    """
    best_rows, best = np.empty(len(rows), np.int64), np.empty(len(rows), np.float32)
    kept = 0
    for at in range(len(rows)):
        best_rows[kept], best[kept] = rows[at], scores[at]
        kept += scores[at] >= bound
    files = _files_of(best_rows[:kept], starts)
    found = 0
    for at in range(kept):
        if not found or files[at] != files[found - 1]:
            found += 1
        elif best[at] <= best[found - 1]:
            continue
        files[found - 1], best_rows[found - 1], best[found - 1] = files[at], best_rows[at], best[at]
    return files[:found], best_rows[:found], best[:found]


@scan_kernel
def _files_of(rows: Ints, starts: Ints) -> Ints:
    """For each of the ascending `rows`, the last file that starts at or before it."""
    files = np.zeros(len(rows), np.int64)
    if len(rows) * _FILES_WALKED_PER_ROW >= len(starts):
        file = 0
        for at, row in enumerate(rows):
            while file + 1 < len(starts) and starts[file + 1] <= row:
                file += 1
            files[at] = file
        return files
    # All the searches halve their range together, so that their cache misses overlap.
    span = len(starts)
    while span > 1:
        half = span // 2
        for at in range(len(rows)):
            files[at] += half * (starts[np.uint64(files[at] + half)] <= rows[at])
            prefetch(starts, files[at] + (span - half) // 2)
        span -= half
    return files


@scan_kernel
def ranking(scores: Floats, count: int) -> Ints:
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


@scan_kernel
def _replace_root(heap: Ints, size: int, key: np.int64) -> None:
    at = 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and heap[child + 1] < heap[child]:
            child += 1
        if key <= heap[child]:
            break
        heap[at], at = heap[child], child
    heap[at] = key
