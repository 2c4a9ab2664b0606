"""From a query vector to the best files: an exact scan, or the one-bit funnel.

The replica covers the base, which is the first slots of the vector file. The rest is the delta,
and is scored exactly. Coarse scores only choose rows; every score that leaves here is exact.
"""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.store.filters import Mask
from omnitui.engine.store.table import RowTable
from omnitui.kernels.scan import BLOCK, WORD, selection
from omnitui.kernels.scan.bits import Scan, scan
from omnitui.kernels.scan.exact import score_rows
from omnitui.kernels.scan.masks import rows_in
from omnitui.kernels.scan.probe import probe_of

NARROW_ROWS = 16384
"""A filter that leaves no more rows than this is scanned exactly, which costs no more."""
_ROWS_PER_TOP_FILE = 16
_ROWS_PER_RUNNER_UP = 4


class Best(NamedTuple):
    """Files by their position in the row table, each with its best row."""

    files: NDArray[np.int64]
    rows: NDArray[np.int64]
    scores: NDArray[np.float32]

    def top(self, count: int) -> "Best":
        """From ascending files to best first. Of equal files the newer wins."""
        places = selection.ranking(self.scores, count)
        return Best(self.files[places], self.rows[places], self.scores[places])


def merged(parts: list[Best]) -> Best:
    """A file that is in several parts keeps its first best row."""
    files, rows, scores = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.lexsort((rows, -scores, files))
    firsts = order[np.diff(files[order], prepend=-1) != 0]
    return Best(files[firsts], rows[firsts], scores[firsts])


def shortlist_size(rows: int, count: int) -> int:
    """It grows with the corpus, as more rows lie close enough to be mistaken for the best."""
    return max(4 * count, 1024, int(math.sqrt(rows)))


@dataclass(frozen=True)
class Funnel:
    starts: NDArray[np.int64]
    """Each file's first slot."""
    in_order: NDArray[np.uint16]
    scattered: NDArray[np.uint16]
    """The same vectors, mapped without readahead."""
    codes: NDArray[np.uint64] | None
    base: int
    """How many slots the codes cover."""
    scan: Scan
    fetching: Callable[[NDArray[np.int64]], AbstractContextManager[object]] = nullcontext
    """Goes around each read of `scattered`."""

    def nearest(
        self, queries: NDArray[np.float32], count: int, mask: Mask, *, prune: bool = True
    ) -> Best:
        if self.codes is None or mask.rows <= NARROW_ROWS:
            matrix = self.in_order if self.codes is None else self.scattered
            return self.best_of(matrix, rows_in(mask.bits, 0, mask.rows), queries).top(count)
        parts = [self._in_base(self.codes, query, count, mask) for query in queries]
        base = parts[0] if len(parts) == 1 else merged(parts).top(count)
        delta = rows_in(mask.bits, self.base // WORD, mask.rows)
        if not len(delta):
            return base
        # The bound is the last *file*'s score: many rows above a row's bound may be one file's.
        bound = float(base.scores[-1]) if prune and len(base.files) == count else -math.inf
        return merged([base, self.best_of(self.in_order, delta, queries, bound)]).top(count)

    def best_of(
        self,
        matrix: NDArray[np.uint16],
        rows: NDArray[np.int64],
        queries: NDArray[np.float32],
        bound: float = -math.inf,
    ) -> Best:
        """Score ascending `rows` exactly, and keep each file's best."""
        with self.fetching(rows) if matrix is self.scattered else nullcontext():
            scores = score_rows(matrix, rows, queries)
        return Best(*selection.best_per_file(rows, scores, self.starts, bound))

    def _in_base(
        self, codes: NDArray[np.uint64], query: NDArray[np.float32], count: int, mask: Mask
    ) -> Best:
        coarse, maxima = self.scan(codes, probe_of(query), mask.bits[: self.base // WORD])
        size = shortlist_size(mask.rows, count)
        rescored = partial(self.best_of, self.scattered, queries=query[None])
        found = rescored(selection.top_rows(coarse, maxima, size))
        wanted = max(2 * count, size // 8)
        if len(found.files) < wanted:
            # A few large files have filled the shortlist, so make a second one, of files.
            files = selection.highest(selection.file_maxima(coarse, self.starts), 2 * wanted)
            rows = selection.top_rows_of_files(coarse, self.starts, files, _ROWS_PER_RUNNER_UP)
            found = merged([found, rescored(rows)])
        # A top file is shown by its best passage, which may have just missed the shortlist.
        top = found.top(count)
        rows = selection.top_rows_of_files(coarse, self.starts, top.files, _ROWS_PER_TOP_FILE)
        return rescored(np.sort(np.concatenate((rows, top.rows)))).top(count)


def warm_up(*, with_replica: bool) -> None:
    """Search one made-up file, so that the kernels are compiled, or loaded from their cache."""
    first, matrix = np.zeros(1, np.int64), np.zeros((NARROW_ROWS + WORD, 32), np.uint16)
    matrix.flags.writeable = False  # As a mapping is: kernels are compiled for each array type.
    codes = np.zeros((1, 32, BLOCK // WORD), np.uint64) if with_replica else None
    if codes is not None:
        codes.flags.writeable = False
    counts = first + len(matrix)
    table = RowTable("", 0, first, first, counts, np.ones(1, np.bool_), counts)
    funnel = Funnel(table.slots, matrix, matrix, codes, len(matrix), scan)
    funnel.nearest(np.ones((1, 32), np.float32), 2, Mask(table, table.live))
