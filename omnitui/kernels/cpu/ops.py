"""The tensor operations on the CPU. Activations are fp32, and sequences are packed tight."""

import ctypes
import functools
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from omnitui.kernels import threads
from omnitui.kernels.cpu import attention, linear, rowwise
from omnitui.kernels.cpu.arrays import BUFFERS, empty, expect, matrix
from omnitui.kernels.ops import (
    Activation,
    Backend,
    Floats,
    Ints,
    Layout,
    Norm,
    Precision,
    R,
    T,
    Tensor,
    Weights,
    narrow,
    widen,
)
from omnitui.kernels.processor import PROCESSOR

_NO_BIAS = np.empty((1, 0), np.float32)


class _CpuCache:
    def __init__(self, shape: tuple[int, int, int], heads: int, dtype: type) -> None:
        self.keys: NDArray[Any] = np.empty(shape, dtype)
        self.values: NDArray[Any] = np.empty(shape, dtype)
        self.heads = heads
        self.length = 0

    def append(self, keys: Floats, values: Floats) -> None:
        sequences, capacity, width = self.keys.shape
        end = self.length + len(keys) // sequences
        if end > capacity:
            raise ValueError(f"The cache holds {capacity} rows per sequence, not {end}.")
        for cached, new in ((self.keys, keys), (self.values, values)):
            stored = narrow(new) if cached.dtype == np.uint16 else new
            cached[:, self.length : end] = stored.reshape(sequences, -1, width)
        self.length = end

    def keep(self, sequences: Sequence[int]) -> None:
        self.keys, self.values = self.keys[list(sequences)], self.values[list(sequences)]


class CpuOps:
    """See `Ops` for the meaning of each operation. Shapes are checked here, not in the kernels."""

    backend: Backend = "cpu"

    def __init__(self, precision: Precision, offer: Callable[[], None]) -> None:
        self.precision = precision
        self.threads = threads.count()
        self._offer = offer
        self._half: type = np.float32 if precision == "fp32" else np.uint16
        self._weight: type = np.int8 if precision == "int8" and PROCESSOR.int8 else self._half

    def at(self, precision: Precision) -> "CpuOps":
        return CpuOps(precision, self._offer)

    def dense(self, weight: Weights, bias: Weights | None = None) -> linear.Panels:
        return linear.pack(weight, bias, self._weight)

    def table(self, weight: Weights) -> Weights:
        return weight

    def norm(self, weight: Weights, bias: Weights | None, eps: float) -> Norm:
        shift = _NO_BIAS if bias is None else np.array(widen(bias), ndmin=2)
        return Norm(np.array(widen(weight), ndmin=2), shift, float(eps))

    def dense_bytes(self, parameters: int) -> int:
        return parameters * np.dtype(self._weight).itemsize

    def array(self, values: NDArray[Any]) -> Floats:
        return np.array(values, np.float32, order="C")

    def cast(self, x: Floats) -> Floats:
        return x

    def numpy(self, x: Floats) -> Floats:
        return np.ascontiguousarray(x)

    def layout(self, lengths: Sequence[int], *, bucket: bool = True) -> Layout:
        sizes = np.array(lengths, np.int64)
        ends = sizes.cumsum()
        return Layout(sizes, ends - sizes, int(ends[-1]))

    def take(self, x: Weights, rows: NDArray[np.integer[Any]]) -> Floats:
        taken = widen(x[rows])
        taken[rows < 0] = 0
        return taken.reshape(len(rows), x.shape[1] * (rows.shape[1] if rows.ndim > 1 else 1))

    def concat(self, parts: Sequence[Floats]) -> Floats:
        return np.concatenate(parts)

    def linear(
        self,
        x: Floats,
        dense: linear.Panels,
        activation: Activation | None = None,
        residual: Floats | None = None,
    ) -> Floats:
        if activation != "swiglu":
            return linear.linear(x, dense, activation, residual)
        out = empty(len(x), dense.outputs // 2)
        rowwise.swiglu(linear.linear(x, dense, None, None), out)
        return out if residual is None else out + residual

    def layer_norm(self, x: Floats, norm: Norm) -> Floats:
        expect(x.shape, len(x), norm.weight.shape[1])
        return _normalise(x, norm, True)

    def rms_norm(self, x: Floats, norm: Norm) -> Floats:
        return _normalise(x, norm, False)

    def rope(self, x: Floats, layout: Layout, head_dim: int, theta: float) -> Floats:
        positions = np.arange(layout.rows) - layout.starts.repeat(layout.lengths)
        reach = max(512, 1 << int(layout.lengths.max() - 1).bit_length())
        return _rotate(x, *_rope_table(head_dim, theta, reach), positions)

    def rotate(self, x: Floats, cos: Floats, sin: Floats) -> Floats:
        expect(sin.shape, *cos.shape)
        return _rotate(x, matrix(cos), matrix(sin), np.arange(len(cos)))

    def attention(
        self,
        q: Floats,
        k: Floats,
        v: Floats,
        layout: Layout,
        heads: int,
        *,
        causal: bool = False,
        distance_bias: Floats | None = None,
    ) -> Floats:
        _check_heads(q, k, v, heads, layout.rows, layout.rows)
        operand = self._half if PROCESSOR.bf16 else np.float32
        q, k, v = matrix(q), matrix(k), matrix(v)
        return attention.attention(q, k, v, layout, heads, causal, distance_bias, operand)

    def tail_attention(self, q: Floats, k: Floats, v: Floats, layout: Layout, heads: int) -> Floats:
        _check_heads(q, k, v, heads, len(layout.lengths), layout.rows)
        q, k, v = matrix(q), matrix(k), matrix(v)
        return attention.few_attention(q, k, v, layout.starts, layout.lengths, heads)

    def cache(self, sequences: int, capacity: int, heads: int, head_dim: int) -> _CpuCache:
        return _CpuCache((sequences, capacity, heads * head_dim), heads, self._half)

    def cached_attention(self, q: Floats, cache: Any, *, causal: bool = False) -> Floats:
        sequences, capacity, width = cache.keys.shape
        each = len(q) // sequences
        expect(q.shape, sequences * each, width)
        sequence, step = np.divmod(np.arange(len(q)), each)
        lengths = step + (cache.length - each + 1) if causal else np.full(len(q), cache.length)
        k, v = cache.keys.reshape(-1, width), cache.values.reshape(-1, width)
        return attention.few_attention(matrix(q), k, v, sequence * capacity, lengths, cache.heads)

    def mean(self, x: Floats, layout: Layout) -> Floats:
        spans = zip(layout.starts, layout.lengths, strict=True)
        return np.stack([x[start : start + length].mean(axis=0) for start, length in spans])

    def offer(self, x: Floats) -> None:
        self._offer()

    def map(self, work: Callable[[T], R], items: Sequence[T]) -> list[R]:
        return threads.each(work, items)

    def compile(self, forward: Callable[..., Tensor]) -> Callable[..., Tensor]:
        return forward

    def set_memory(self, limit: int, cache: int) -> None:
        BUFFERS.limit = cache
        BUFFERS.clear()

    def working_bytes(self, weights: int) -> int:
        return BUFFERS.total_bytes()

    def release(self) -> None:
        BUFFERS.clear()
        if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
            trim(0)  # glibc keeps what loading freed


def _normalise(x: Floats, norm: Norm, centre: bool) -> Floats:
    _check_divides(norm.weight.shape[1], x.shape[1])
    out = empty(*x.shape)
    rowwise.normalise(matrix(x), norm.weight, norm.bias, norm.eps, centre, out)
    return out


def _rotate(x: Floats, cos: Floats, sin: Floats, angles: Ints) -> Floats:
    expect(angles.shape, len(x))
    _check_divides(2 * cos.shape[1], x.shape[1])
    out = empty(*x.shape)
    rowwise.rotate(matrix(x), cos, sin, angles, out)
    return out


@functools.lru_cache(4)
def _rope_table(head_dim: int, theta: float, length: int) -> tuple[Floats, Floats]:
    angles = np.outer(np.arange(length), float(theta) ** (-np.arange(0, head_dim, 2) / head_dim))
    return np.cos(angles).astype(np.float32), np.sin(angles).astype(np.float32)


def _check_heads(q: Floats, k: Floats, v: Floats, heads: int, queries: int, keys: int) -> None:
    expect((len(q), len(k), *v.shape), queries, keys, *k.shape)
    _check_divides(2 * heads, q.shape[1])
    _check_divides(q.shape[1] // heads, k.shape[1])
    _check_divides(k.shape[1], q.shape[1])


def _check_divides(part: int, whole: int) -> None:
    if whole % part:
        raise ValueError(f"{whole} columns cannot be cut into runs of {part}.")
