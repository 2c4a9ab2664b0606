"""How much goes into one forward pass, so that activations stay within their share of the cap."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

from omnitui.engine.encoder.omni.architecture import Architecture
from omnitui.kernels.ops import Ops, Tensor

T = TypeVar("T")
R = TypeVar("R")

_ROW_COPIES = 10
"""Tensors as wide as the stream that are alive at once while a layer attends."""


@dataclass(frozen=True)
class Packing:
    """One picture, frame pair or sequence is never split, even if it is larger than these."""

    tokens: int
    patches: int
    sound_frames: int
    slab: int
    """Rows that go through a feed-forward block at once. Its inner rows are the widest of all."""

    @classmethod
    def within(cls, activations: int, model: Architecture) -> "Packing":
        def rows(values_per_row: int, min_rows: int, max_rows: int) -> int:
            fitting = activations // (4 * values_per_row)
            return max(min_rows, min(max_rows, fitting) // 256 * 256)

        text, vision, audio = model.text, model.vision, model.audio
        widest = max(3 * text.hidden, vision.hidden, audio.hidden)
        return cls(
            tokens=rows(_ROW_COPIES * text.heads * text.head_dim + 3 * text.hidden, 1024, 8192),
            patches=rows(_ROW_COPIES * vision.width + vision.hidden, 2048, 8192),
            sound_frames=2 * rows(_ROW_COPIES * audio.width + audio.hidden, 512, 12_000),
            slab=rows(4 * widest, 512, 8192),
        )


def in_slabs(ops: Ops, x: Tensor, rows: int, step: Callable[[Tensor], Tensor]) -> Tensor:
    """`step(x)`, for a step that treats each row alone."""
    if x.shape[0] <= rows:
        return step(x)
    return ops.concat([step(x[start : start + rows]) for start in range(0, x.shape[0], rows)])


def packs(
    items: Iterable[T], size: Callable[[T], int], budget: int, kind: Callable[[T], object] = type
) -> list[list[T]]:
    """Runs of neighbours of one kind, each within the budget unless it is a single item."""
    runs: list[list[T]] = []
    used = 0
    for item in items:
        if not runs or used + size(item) > budget or kind(item) != kind(runs[-1][0]):
            runs.append([])
            used = 0
        runs[-1].append(item)
        used += size(item)
    return runs


def one_ahead(prepare: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """Prepares the next item on another thread while the device works on this one."""
    if len(items) < 2:
        yield from map(prepare, items)
        return
    with ThreadPoolExecutor(1, "prepare") as helper:
        coming = helper.submit(prepare, items[0])
        for item in items[1:]:
            ready = coming.result()
            coming = helper.submit(prepare, item)
            yield ready
        yield coming.result()
