"""Arrays as the kernels want them, and a cache of the buffers under the large ones.

The C allocator hands large blocks back to the system, and faulting them in again at every layer
costs a tenth of a forward pass or more.
"""

import mmap
import weakref
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_CACHE_LINE = 64
_LARGE = 65_536
_NOT_WORTH_ALIGNING = 1024


class _Buffers:
    """Has no lock, as a buffer may come back inside any allocation: each step is atomic."""

    def __init__(self) -> None:
        self.limit = 128 * 10**6
        self._free: defaultdict[int, list[mmap.mmap]] = defaultdict(list)
        self._lent: dict[int, tuple[object, mmap.mmap]] = {}

    def lend(self, size: int, rows: int, columns: int, dtype: DTypeLike) -> NDArray[Any]:
        capacity = 1 << (size - 1).bit_length()  # pages that are never touched cost nothing
        try:
            buffer = self._free[capacity].pop()
        except IndexError:
            buffer = mmap.mmap(-1, capacity, mmap.MAP_PRIVATE)
        array: NDArray[Any] = np.ndarray((rows, columns), dtype, buffer)
        watcher = weakref.ref(array, self._take_back)  # views keep `array` alive
        self._lent[id(watcher)] = watcher, buffer
        return array

    def total_bytes(self) -> int:
        return self._free_bytes() + sum(len(buffer) for _, buffer in self._lent.copy().values())

    def clear(self) -> None:
        self._free.clear()

    def _take_back(self, watcher: object) -> None:
        _, buffer = self._lent.pop(id(watcher))
        if len(buffer) <= self.limit:
            if self._free_bytes() + len(buffer) > self.limit:
                self.clear()
            self._free[len(buffer)].append(buffer)

    def _free_bytes(self) -> int:
        return sum([size * len(buffers) for size, buffers in self._free.copy().items()])


BUFFERS = _Buffers()


def round_up(size: int, multiple: int) -> int:
    return -(-size // multiple) * multiple


def empty(rows: int, columns: int, dtype: DTypeLike = np.float32) -> NDArray[Any]:
    """For activations and scratch."""
    size = rows * columns * np.dtype(dtype).itemsize
    if size < _LARGE:
        return np.empty((rows, columns), dtype)
    return BUFFERS.lend(size, rows, columns, dtype)


def aligned(rows: int, columns: int, dtype: DTypeLike = np.float32) -> NDArray[Any]:
    """Starts on a cache line: a vector that straddles two costs two accesses."""
    if rows * columns <= _NOT_WORTH_ALIGNING:
        return np.empty((rows, columns), dtype)
    memory = np.empty(rows * columns * np.dtype(dtype).itemsize + _CACHE_LINE, np.uint8)
    return np.ndarray((rows, columns), dtype, memory, -memory.ctypes.data % _CACHE_LINE)


def matrix(x: NDArray[Any], dtype: DTypeLike = np.float32) -> NDArray[Any]:
    """`x` itself if its rows are contiguous, else a copy. Kernels check nothing."""
    if x.ndim != 2:
        raise ValueError(f"Expected rows and columns, not the shape {x.shape}.")
    if x.dtype == dtype and x.strides[1] == x.itemsize and x.flags.writeable and x.flags.aligned:
        return x
    return np.array(x, dtype, order="C")


def expect(shape: tuple[int, ...], *expected: int) -> None:
    if shape != expected:
        raise ValueError(f"Expected the shape {expected}, not {shape}.")
