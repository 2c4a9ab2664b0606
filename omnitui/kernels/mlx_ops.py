"""The tensor operations on MLX: Metal on a Mac.

Sequences are padded to one length, so that a batch is one launch of each fused kernel.
"""

import copy
import functools
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

import mlx.core as mx
import numpy as np
from numpy.typing import NDArray

from omnitui.kernels.ops import (
    Activation,
    Backend,
    Floats,
    Layout,
    Norm,
    Precision,
    R,
    T,
    Tensor,
    Weights,
    widen,
)

_TRACES = 32
"""Shapes that a compiled function remembers."""
_MIN_PADDED = 8

_start: Callable[[mx.array], None] = mx.async_eval


@dataclass(frozen=True)
class _Dense:
    weight: mx.array
    bias: mx.array | None


@dataclass(frozen=True)
class _Padded(Layout):
    length: int
    real: mx.array | None
    """Sequences x length, false in the padding. None when there is none."""

    def heads(self, x: mx.array, head_dim: int) -> mx.array:
        return _split_heads(x, len(self.lengths), head_dim)

    @property
    def key_mask(self) -> mx.array | None:
        return None if self.real is None else self.real[:, None, None, :]


@dataclass
class _Device:
    """What the precisions of one device share."""

    offer: Callable[[], None]
    running: mx.array | None = None
    tracing: bool = False


class _MlxCache:
    def __init__(self, shape: tuple[int, int, int, int], dtype: mx.Dtype) -> None:
        self.keys, self.values = mx.zeros(shape, dtype), mx.zeros(shape, dtype)
        self.length = 0

    def append(self, keys: mx.array, values: mx.array) -> None:
        sequences, _, capacity, head_dim = self.keys.shape
        end = self.length + keys.shape[0] // sequences
        if end > capacity:
            raise ValueError(f"The cache holds {capacity} rows per sequence, not {end}.")
        for cached, new in ((self.keys, keys), (self.values, values)):
            cached[:, :, self.length : end] = _split_heads(new, sequences, head_dim)
        self.length = end

    def keep(self, sequences: Sequence[int]) -> None:
        kept = _index(np.asarray(sequences))
        self.keys, self.values = self.keys[kept], self.values[kept]


class MlxOps:
    """See `Ops` for the meaning of each operation."""

    backend: Backend = "mlx"
    threads = 1

    def __init__(self, precision: Precision, offer: Callable[[], None]) -> None:
        self.precision = precision
        self._device = _Device(offer)

    @property
    def _stream(self) -> mx.Dtype:
        return mx.bfloat16 if self.precision == "bf16" else mx.float32

    @property
    def _operand(self) -> mx.Dtype:
        return mx.float32 if self.precision == "fp32" else mx.bfloat16

    def at(self, precision: Precision) -> "MlxOps":
        other = copy.copy(self)
        other.precision = precision
        return other

    def dense(self, weight: Weights, bias: Weights | None = None) -> _Dense:
        return _Dense(
            _resident(weight, self._operand),
            None if bias is None else _resident(bias, self._stream),
        )

    def table(self, weight: Weights) -> mx.array:
        return _resident(weight, mx.bfloat16 if weight.dtype == np.uint16 else mx.float32)

    def norm(self, weight: Weights, bias: Weights | None, eps: float) -> Norm:
        shift = None if bias is None else _resident(bias, self._stream)
        return Norm(_resident(weight, self._stream), shift, eps)

    def dense_bytes(self, parameters: int) -> int:
        return parameters * self._operand.size

    def array(self, values: NDArray[Any]) -> mx.array:
        staged = values if values.dtype == np.uint8 else np.asarray(values, np.float32)
        return self.cast(_upload(staged))

    def cast(self, x: mx.array) -> mx.array:
        return x.astype(self._stream)

    def numpy(self, x: mx.array) -> Floats:
        with self._products():
            return np.array(x.astype(mx.float32))

    def layout(self, lengths: Sequence[int], *, bucket: bool = True) -> _Padded:
        sizes = np.asarray(lengths, np.int64)
        length = _bucket(max(lengths)) if bucket else max(lengths)
        real = None if min(lengths) == length else _upload(np.arange(length) < sizes[:, None])
        return _Padded(sizes, np.arange(len(sizes)) * length, len(sizes) * length, length, real)

    def take(self, x: mx.array, rows: NDArray[np.integer[Any]] | Tensor) -> mx.array:
        index = rows if isinstance(rows, mx.array) else _index(rows)
        taken = self.cast(x[index])
        if isinstance(rows, mx.array) or np.min(rows, initial=0) < 0:
            taken = mx.where(index[..., None] < 0, 0, taken)
        return taken.flatten(1)

    def concat(self, parts: Sequence[mx.array]) -> mx.array:
        return mx.concatenate([self.cast(part) for part in parts])

    def linear(
        self,
        x: mx.array,
        dense: _Dense,
        activation: Activation | None = None,
        residual: mx.array | None = None,
    ) -> mx.array:
        weight = dense.weight.T
        y = self.cast(x @ weight if dense.bias is None else mx.addmm(dense.bias, x, weight))
        if activation == "swiglu":
            y = _swiglu(*mx.split(y, 2, axis=1))
        elif activation:
            y = _gelu(y) if activation == "gelu" else _gelu_tanh(y)
        return y if residual is None else y + residual

    def layer_norm(self, x: mx.array, norm: Norm) -> mx.array:
        return self.cast(mx.fast.layer_norm(x, norm.weight, norm.bias, norm.eps))

    def rms_norm(self, x: mx.array, norm: Norm) -> mx.array:
        groups = x.reshape(x.shape[0], -1, norm.weight.size)
        return self.cast(mx.fast.rms_norm(groups, norm.weight, norm.eps)).flatten(1)

    def rope(self, x: mx.array, layout: Layout, head_dim: int, theta: float) -> mx.array:
        heads = _padded(layout).heads(x, head_dim)
        return _join_heads(
            mx.fast.rope(heads, head_dim, traditional=False, base=float(theta), scale=1.0, offset=0)
        )

    def rotate(self, x: mx.array, cos: mx.array, sin: mx.array) -> mx.array:
        halves = mx.split(x.reshape(x.shape[0], -1, 2 * cos.shape[1]), 2, axis=2)
        turned = _turn(*halves, cos[:, None], sin[:, None])
        return self.cast(mx.concatenate(list(turned), axis=2)).flatten(1)

    def attention(
        self,
        q: mx.array,
        k: mx.array,
        v: mx.array,
        layout: Layout,
        heads: int,
        *,
        causal: bool = False,
        distance_bias: mx.array | None = None,
    ) -> mx.array:
        padded = _padded(layout)
        # Padding is on the right, where a causal query never looks.
        mask: mx.array | str | None = "causal" if causal else padded.key_mask
        if distance_bias is not None:
            reach = distance_bias.shape[1] // 2
            distance = mx.arange(padded.length)[:, None] - mx.arange(padded.length)
            mask = distance_bias[:, mx.clip(distance, -reach, reach) + reach][None]
            if (seen := distance >= 0 if causal else padded.key_mask) is not None:
                mask = mx.where(seen, mask, -1e9)
            mask = mask.astype(self._operand)
        q, k, v = (padded.heads(x, q.shape[1] // heads) for x in (q, k, v))
        return self._attend(q, k, v, mask)

    def tail_attention(
        self, q: mx.array, k: mx.array, v: mx.array, layout: Layout, heads: int
    ) -> mx.array:
        padded = _padded(layout)
        q, k, v = (padded.heads(x, q.shape[1] // heads) for x in (q, k, v))
        return self._attend(q, k, v, padded.key_mask)

    def cache(self, sequences: int, capacity: int, heads: int, head_dim: int) -> _MlxCache:
        return _MlxCache((sequences, heads, capacity, head_dim), self._operand)

    def cached_attention(self, q: mx.array, cache: Any, *, causal: bool = False) -> mx.array:
        keys, values = cache.keys[:, :, : cache.length], cache.values[:, :, : cache.length]
        queries = _split_heads(q, keys.shape[0], keys.shape[3])
        # MLX aligns its causal mask with the last key.
        mask = "causal" if causal and queries.shape[2] > 1 else None
        return self._attend(queries, keys, values, mask)

    def mean(self, x: mx.array, layout: Layout) -> mx.array:
        padded = _padded(layout)
        rows = x.reshape(len(padded.lengths), padded.length, -1).astype(mx.float32)
        if padded.real is None:
            return rows.mean(axis=1)
        real = padded.real[..., None]
        return mx.where(real, rows, 0).sum(axis=1) / real.sum(axis=1)

    def offer(self, x: mx.array) -> None:
        device = self._device
        if device.tracing:
            return
        before, device.running = device.running, None
        if before is not None:
            mx.eval(before)
        # Only now may `x` start: a query would queue behind it, having waited for `before` already.
        device.offer()
        with self._products():
            _start(x)
        device.running = x

    def map(self, work: Callable[[T], R], items: Sequence[T]) -> list[R]:
        results = []
        for item in items:
            results.append(work(item))
            if isinstance(results[-1], mx.array):
                with self._products():
                    _start(results[-1])
        return results

    def compile(self, forward: Callable[..., Tensor]) -> Callable[..., Tensor]:
        if not _on_gpu():
            return forward
        device = self._device

        @functools.lru_cache(_TRACES)
        def trace(count: int, length: int, *shapes: tuple[int, ...]) -> Callable[..., Tensor]:
            """A function for each shape, since MLX never forgets the traces of a live one."""

            def traced(real: mx.array | None, *arguments: mx.array) -> Tensor:
                starts = np.arange(count) * length
                layout = _Padded(np.full(count, length), starts, count * length, length, real)
                device.tracing = True
                try:
                    return forward(layout, *arguments)
                finally:
                    device.tracing = False

            return mx.compile(traced)

        def run(layout: _Padded, *arguments: Tensor) -> Tensor:
            arrays = [each if isinstance(each, mx.array) else _index(each) for each in arguments]
            shapes = (tuple(each.shape) for each in arrays)
            return trace(len(layout.lengths), layout.length, *shapes)(layout.real, *arrays)

        return run

    def set_memory(self, limit: int, cache: int) -> None:
        mx.set_memory_limit(limit)
        mx.set_cache_limit(cache)

    def working_bytes(self, weights: int) -> int:
        return max(0, mx.get_active_memory() - weights) + mx.get_cache_memory()

    def release(self) -> None:
        self._device.running = None
        mx.clear_cache()

    def _products(self) -> AbstractContextManager[object]:
        """Around whatever starts an evaluation, since MLX chooses its kernels only then.

        From the M5 on, and on CUDA, it multiplies fp32 as TF32 unless told not to. That is finer
        than the bf16 weights of the other precisions, so they keep its speed.
        """
        if self.precision == "fp32":
            return mx.config.scoped_update(MLX_ENABLE_TF32=0)
        return nullcontext()

    def _attend(
        self, q: mx.array, k: mx.array, v: mx.array, mask: mx.array | str | None
    ) -> mx.array:
        q, k, v = (x.astype(self._operand) for x in (q, k, v))
        mixed = mx.fast.scaled_dot_product_attention(q, k, v, scale=q.shape[3] ** -0.5, mask=mask)
        return self.cast(_join_heads(mixed))


def _bucket(length: int) -> int:
    """Four lengths an octave: at most a fifth of a sequence is padding."""
    step = max(_MIN_PADDED, 1 << max(0, (length - 1).bit_length() - 3))
    return -(-length // step) * step


def _padded(layout: Layout) -> _Padded:
    assert isinstance(layout, _Padded), "the layout is another back end's"
    return layout


def _upload(values: Any) -> mx.array:
    contiguous: Any = np.ascontiguousarray(values)
    return mx.array(contiguous)


def _index(rows: NDArray[np.integer[Any]]) -> mx.array:
    return _upload(rows.astype(np.int32))


def _resident(weights: Weights, dtype: mx.Dtype) -> mx.array:
    if weights.dtype == np.uint16:
        array = _upload(weights).view(mx.bfloat16).astype(dtype)
    else:
        array = _upload(widen(weights)).astype(dtype)
    mx.eval(array)
    return array


def _split_heads(x: mx.array, sequences: int, head_dim: int) -> mx.array:
    """Rows x width -> sequences x heads x length x head."""
    return x.reshape(sequences, x.shape[0] // sequences, -1, head_dim).transpose(0, 2, 1, 3)


def _join_heads(x: mx.array) -> mx.array:
    return x.transpose(0, 2, 1, 3).reshape(x.shape[0] * x.shape[2], -1)


def _on_gpu() -> bool:
    """Only there is compiling worth it: for the CPU, MLX would call a C++ compiler."""
    return bool(mx.default_device() == mx.gpu)


def _fused(function: Callable[..., T]) -> Callable[..., T]:
    """One kernel for a chain of element-wise steps, whatever the shape."""
    return mx.compile(function, shapeless=True) if _on_gpu() else function


@_fused
def _gelu(x: mx.array) -> mx.array:
    return x * (1 + mx.erf(x * 0.5**0.5)) / 2


@_fused
def _gelu_tanh(x: mx.array) -> mx.array:
    return x * (1 + mx.tanh((2 / np.pi) ** 0.5 * (x + 0.044715 * x * x * x))) / 2


@_fused
def _swiglu(gate: mx.array, up: mx.array) -> mx.array:
    return gate * mx.sigmoid(gate) * up


@_fused
def _turn(u: mx.array, v: mx.array, cos: mx.array, sin: mx.array) -> tuple[mx.array, mx.array]:
    return u * cos - v * sin, v * cos + u * sin
