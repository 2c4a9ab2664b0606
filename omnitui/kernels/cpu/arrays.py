"""Arrays as the kernels want them."""

import weakref
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_CACHE_LINE = 64
_LARGE = 16_384

_in_use: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()


def round_up(size: int, multiple: int) -> int:
    return -(-size // multiple) * multiple


def empty(rows: int, columns: int, dtype: DTypeLike = np.float32) -> NDArray[Any]:
    """For activations and scratch. Large ones are aligned, and counted while they live."""
    if rows * columns < _LARGE:
        return np.empty((rows, columns), dtype)
    array = aligned(rows, columns, dtype)
    _in_use[id(array.base)] = array.base
    return array


def bytes_in_use() -> int:
    held = (reference() for reference in _in_use.valuerefs())
    return sum(memory.nbytes for memory in held if memory is not None)


def aligned(rows: int, columns: int, dtype: DTypeLike) -> NDArray[Any]:
    """Starts on a cache line: a vector that straddles two costs two accesses."""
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
