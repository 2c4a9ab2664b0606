"""The tensor operations that every tower is written over, once, for MLX and for the CPU.

Activations are 2-D, a row per token, and a `Layout` says which rows make up each sequence. Beyond
these operations a tower may use only what NumPy and MLX share: `+`, `-`, `*`, `.shape`,
`.reshape` and slices. No operation changes its arguments.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

T = TypeVar("T")
R = TypeVar("R")

Tensor: TypeAlias = Any
"""An array of the back end."""
Dense: TypeAlias = Any
"""The weight and bias of a linear layer, in the form that the back end multiplies by."""
Floats = NDArray[np.float32]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Weights = NDArray[np.float32] | NDArray[np.uint16]
"""Values from a checkpoint. NumPy has no bf16, so uint16 stands for its bits."""

Backend = Literal["mlx", "cpu"]
Precision = Literal["fp32", "mixed", "bf16", "int8"]
"""
        MLX                                      CPU (activations are always fp32)
fp32    all fp32                                 all fp32
mixed   fp32 activations; bf16 weights and       bf16 weights; products in bf16 where the processor
        attention operands                       has them, else in fp32
bf16    all bf16                                 as mixed
int8    as mixed                                 int8 linear layers where the processor has them
"""
Activation = Literal["gelu", "gelu_tanh", "swiglu"]
"""`gelu` is the exact form. `swiglu` gives SiLU(first half of the columns) x the second half."""


@dataclass(frozen=True)
class Norm:
    weight: Tensor
    bias: Tensor | None
    eps: float


@dataclass(frozen=True)
class Layout:
    """Where sequences lie among the rows. The CPU packs them tight; MLX pads them to one length.

    Rows of padding hold finite junk, which never reaches a real row.
    """

    lengths: Ints
    starts: Ints
    rows: int

    @property
    def last_rows(self) -> Ints:
        return self.starts + self.lengths - 1

    def spread(self, sequences: Sequence[ArrayLike], fill: float = 0) -> NDArray[Any]:
        """Lay host values (ids, patches, angles) out by row, with `fill` in the padding."""
        parts = [np.asarray(each) for each in sequences]
        spread = np.full((self.rows, *parts[0].shape[1:]), fill, parts[0].dtype)
        for start, part in zip(self.starts, parts, strict=True):
            spread[start : start + len(part)] = part
        return spread

    def positions(self) -> Ints:
        """Each row's place in its sequence, and 0 in the padding."""
        return self.spread([np.arange(length) for length in self.lengths])


class Cache(Protocol):
    """The keys and values of some sequences that are decoded in step."""

    length: int
    """Cached rows of each sequence. Lowering it forgets the latest ones."""

    def append(self, keys: Tensor, values: Tensor) -> None:
        """Add equally many rows to each sequence: all those of the first, then the second's..."""

    def keep(self, sequences: Sequence[int]) -> None:
        """Go on with only these sequences."""


class Ops(Protocol):
    """One back end at one precision. On the CPU, any number of threads may use it at once."""

    backend: Backend
    precision: Precision
    threads: int
    """How many items `map` works on at once."""

    def at(self, precision: Precision) -> "Ops":
        """The same device at another precision. Any of them can multiply by any one's `Dense`."""

    # Weights. Drop the checkpoint's tensor after each call, and do not change it.

    def dense(self, weight: Weights, bias: Weights | None = None) -> Dense:
        """From a weight of outputs x inputs, of any size."""

    def table(self, weight: Weights) -> Tensor:
        """An embedding table, only for `take`. Bf16 bits stay bf16; float32 stays float32."""

    def norm(self, weight: Weights, bias: Weights | None, eps: float) -> Norm: ...

    def dense_bytes(self, parameters: int) -> int:
        """Resident size of linear layers with that many weights."""

    # In and out.

    def array(self, values: NDArray[Any]) -> Tensor:
        """Numbers of any type as activations."""

    def cast(self, x: Tensor) -> Tensor:
        """Activations of another precision in this one."""

    def numpy(self, x: Tensor) -> Floats:
        """Wait for the values."""

    def layout(self, lengths: Sequence[int], *, bucket: bool = True) -> Layout:
        """Without `bucket`, MLX pads only to the longest, so equal lengths get no padding."""

    # Arithmetic.

    def take(self, x: Tensor, rows: NDArray[np.integer[Any]] | Tensor) -> Tensor:
        """Rows of activations or of a table; row -1 is zeros.

        An index of n x taps gives n rows, the taps side by side: a convolution's input.
        """

    def concat(self, parts: Sequence[Tensor]) -> Tensor:
        """One below the other."""

    def linear(
        self,
        x: Tensor,
        dense: Dense,
        activation: Activation | None = None,
        residual: Tensor | None = None,
    ) -> Tensor:
        """activation(x @ weight.T + bias) + residual"""

    def layer_norm(self, x: Tensor, norm: Norm) -> Tensor: ...

    def rms_norm(self, x: Tensor, norm: Norm) -> Tensor:
        """A weight narrower than the row normalises each head on its own."""

    def rope(self, x: Tensor, layout: Layout, head_dim: int, theta: float) -> Tensor:
        """Split-half rotary positions 0, 1, 2... along each sequence, on every head."""

    def rotate(self, x: Tensor, cos: Tensor, sin: Tensor) -> Tensor:
        """Split-half rotation of every head by given angles: rows x half a head."""

    def attention(
        self,
        q: Tensor,
        k: Tensor,
        v: Tensor,
        layout: Layout,
        heads: int,
        *,
        causal: bool = False,
        distance_bias: Tensor | None = None,
    ) -> Tensor:
        """Within each sequence, scaled by 1 / sqrt(head size). Narrower keys are shared by heads.

        `distance_bias` is heads x (2n - 1), added to the score at n - 1 + query - key.
        """

    def tail_attention(self, q: Tensor, k: Tensor, v: Tensor, layout: Layout, heads: int) -> Tensor:
        """The same for `q` of one row per sequence, which sees all of that sequence."""

    def cache(self, sequences: int, capacity: int, heads: int, head_dim: int) -> Cache: ...

    def cached_attention(self, q: Tensor, cache: Cache, *, causal: bool = False) -> Tensor:
        """Rows of `q` are ordered as for `append`. If `causal`, they are the latest appended."""

    def mean(self, x: Tensor, layout: Layout) -> Tensor:
        """One row per sequence."""

    # Scheduling.

    def offer(self, x: Tensor) -> None:
        """Call between layers, with the activations so far: a waiting query may go first.

        MLX waits for the layer before, lets queries in, and then starts on `x` without waiting. So
        the next layer's graph is built while this one runs, and a query waits for one at most.
        """

    def map(self, work: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """Results in order. The CPU gives each item a core; MLX goes through them in turn.

        Outside `map`, or with one item, the CPU shares each large operation among its cores.
        Return tensors and call `numpy` afterwards: MLX then prepares an item while the last runs.
        """

    def compile(self, forward: Callable[..., Tensor]) -> Callable[..., Tensor]:
        """Fuse `forward(layout, *arguments)`, whose arguments are tensors or NumPy row indexes.

        MLX traces it once per padded shape, so it may hand `layout` only to these operations, and
        must not read it or call `numpy`; `offer` does nothing inside. The CPU runs it as it is.
        """

    def set_memory(self, limit: int, cache: int) -> None:
        """Bound the allocator, in bytes."""

    def working_bytes(self, weights: int) -> int:
        """Buffers in use or cached, given the bytes of resident weights. Any thread."""

    def release(self) -> None:
        """Hand freed memory back to the system."""


def widen(weights: Weights) -> Floats:
    """As float32."""
    if weights.dtype == np.uint16:
        return np.left_shift(weights, 16, dtype=np.uint32).view(np.float32)
    return np.asarray(weights, np.float32)


def narrow(weights: Weights) -> NDArray[np.uint16]:
    """As bf16 bits, rounded to the nearest, ties to even."""
    if weights.dtype == np.uint16:
        return np.asarray(weights, np.uint16)
    bits = np.asarray(weights, np.float32).view(np.uint32)
    rounded = bits >> 16
    rounded &= 1
    rounded += bits
    rounded += 0x7FFF
    rounded >>= 16
    return rounded.astype(np.uint16)
