"""Who gets how much memory: every allocator's share follows from the one cap."""

import dataclasses
from dataclasses import dataclass

from omnitui import cores
from omnitui.errors import CapTooSmall
from omnitui.printable import size_text

MB = 10**6
GB = 10**9

RUNTIME = 280 * MB
"""The interpreter, compiled kernels, tokenizer and screen."""
WORKER = 70 * MB
"""An extraction process at rest."""
_MIN_WORKING_ROOM = 700 * MB
_MLX_ROOM = 2**30
"""What MLX wants beside its weights. omni-macos measured half as much to be 20 to 37% slower."""
_MLX_CACHE = 2**29
"""Of that room, what freed buffers may fill."""
_MIN_HOST_ROOM = 380 * MB
_AMPLE_HOST_ROOM = 900 * MB


@dataclass(frozen=True)
class Shares:
    """Bytes, unless the name says otherwise."""

    cap: int
    weights: int
    """Resident towers. Loading one more releases the least recently used to stay within it."""
    activations: int
    """What forward passes may hold at once. Batch and vision packing budgets follow from it."""
    mlx_cache: int
    """Freed buffers that either back end keeps. Without them the CPU runs at half its speed.

    Under MLX workers may grow into it, since it is emptied whenever memory is short.
    """
    decode: int
    """What all extraction workers may add, together, while they decode or run OCR."""
    staged: int
    """Decoded media and text that wait for the encoder."""
    workers: int
    reuse_cache: int
    scan: int
    """The exact matrix is scanned only while it fits in this; beyond, the replica is."""
    page_cache: int
    """SQLite's. It is small, since a miss is read from the system's cache, outside the cap."""
    previews: int
    index: int
    """What the index holds resident. It is no share: the shares are of what it leaves."""

    @property
    def mlx_limit(self) -> int:
        """With the index, since a replica that is scanned on the GPU is one of MLX's arrays."""
        return self.weights + self.activations + self.mlx_cache + self.index


def min_cap(min_weights: int) -> int:
    """The smallest cap for a model whose text tower and largest other tower take these bytes."""
    return -(-(RUNTIME + min_weights + _MIN_WORKING_ROOM) // (100 * MB)) * 100 * MB


def provisional(cap: int) -> Shares:
    """Shares for the time before the model is open. Only then can a refusal name the least cap."""
    return dataclasses.replace(divide(max(cap, min_cap(0))), cap=cap)


def divide(
    cap: int, min_weights: int = 0, all_weights: int = 0, index: int = 0, *, mlx: bool = False
) -> Shares:
    """Share `cap` out, given what the model needs and what the `index` holds resident."""
    if cap < (least := min_cap(min_weights)):
        raise CapTooSmall(
            f"A cap of {size_text(cap)} is too small for this model.",
            f"The least that works is {size_text(least)}: use --memory {least // MB}MB.",
        )
    free = cap - RUNTIME - min_weights - index
    # On a GPU, room to work in comes before keeping every tower loaded.
    spare = free - _MLX_ROOM - _AMPLE_HOST_ROOM if mlx else (cap - least - index) // 2
    weights = min(max(all_weights, min_weights), min_weights + max(0, spare))
    room = max(_MIN_WORKING_ROOM // 2, cap - RUNTIME - weights - index)
    workers = max(1, min(6, cores.usable(), room // (500 * MB)))
    rest = room - workers * WORKER
    activations, cache, decode = rest * 20 // 100, rest * 6 // 100, rest * 58 // 100
    staged, small = rest * 6 // 100, min(128 * MB, rest * 3 // 100)
    if mlx:
        working = max(rest // 3, min(_MLX_ROOM, room - _MIN_HOST_ROOM))
        cache = min(_MLX_CACHE, working // 2)
        activations = working - cache
        decode = max(0, rest - working - staged - 2 * small - cap // 100) + cache
    return Shares(
        cap=cap,
        weights=weights,
        activations=activations,
        mlx_cache=cache,
        decode=decode,
        staged=staged,
        workers=workers,
        reuse_cache=cap // 100,
        scan=cap // 4,
        page_cache=min(small, 8 * MB + small // 16),
        previews=small,
        index=index,
    )
