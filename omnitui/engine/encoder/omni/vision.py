"""The vision tower and its merger (Qwen3-VL's): patches in, a row for every four of them out."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.encoder.layers import EncoderBlock, FeedForward
from omnitui.engine.encoder.omni.packing import in_slabs
from omnitui.engine.encoder.omni.patches import Window, coordinates, resampling, rope_angles
from omnitui.engine.encoder.omni.weights import OmniWeights
from omnitui.kernels.ops import Floats, Ops, Tensor, widen

_EPS = 1e-6


@dataclass(frozen=True)
class Patched:
    """Windows of one size, ready for the tower. Positions and angles are those of one window."""

    patches: NDArray[np.uint8]
    positions: Floats
    angles: Floats


def _block(weights: OmniWeights, ops: Ops, name: str) -> EncoderBlock:
    up, down = (weights.dense(ops, f"{name}.mlp.linear_fc{number}") for number in (1, 2))
    return EncoderBlock(
        weights.architecture.vision.heads,
        weights.norm(ops, f"{name}.norm1", _EPS),
        weights.dense(ops, f"{name}.attn.qkv"),
        weights.dense(ops, f"{name}.attn.proj"),
        FeedForward(weights.norm(ops, f"{name}.norm2", _EPS), up, down, "gelu_tanh"),
    )


class VisionTower:
    def __init__(self, weights: OmniWeights, ops: Ops) -> None:
        self.ops = ops
        self.sizes = sizes = weights.architecture.vision
        self.merger_fc1 = weights.dense(ops, "merger.linear_fc1")
        self.merger_fc2 = weights.dense(ops, "merger.linear_fc2")
        self.merger_norm = weights.norm(ops, "merger.norm", _EPS)
        self.patch_embed = weights.dense(ops, "vision_tower.patch_embed.proj")
        table = widen(weights.tensor("vision_tower.pos_embed.weight"))
        self.pos_embed = table.reshape(sizes.grid, -1)
        self.blocks = []
        for i in range(sizes.layers):
            self.blocks.append(_block(weights, ops, f"vision_tower.blocks.{i}"))
            ops.offer(self.merger_norm.weight)

    def prepare(self, windows: Sequence[Window]) -> Patched:
        """The host's part of the work, for any thread."""
        grid, sizes = windows[0].grid, self.sizes
        down, across = (resampling(count, sizes.grid) for count in grid)
        positions = across @ (down @ self.pos_embed).reshape(grid.down, sizes.grid, sizes.width)
        return Patched(
            np.concatenate([window.patches() for window in windows]),
            positions[coordinates(grid)],
            rope_angles(grid, sizes.width // sizes.heads),
        )

    def __call__(self, patched: Patched, slab: int) -> Tensor:
        """All the windows share each launch, and attend only within themselves."""
        ops, width = self.ops, self.sizes.width
        size = len(patched.positions)
        count = len(patched.patches) // size
        layout = ops.layout([size] * count, bucket=False)
        angles = np.tile(patched.angles, (count, 1))
        cos, sin = ops.array(np.cos(angles)), ops.array(np.sin(angles))
        x = in_slabs(ops, patched.patches, slab, self._embed).reshape(count, size, width)
        x = (x + ops.array(patched.positions)).reshape(-1, width)
        for block in self.blocks:
            x = block.attend(ops, x, layout, cos, sin)
            x = in_slabs(ops, x, slab, partial(block.feed_forward, ops))
            ops.offer(x)
        blocks_of_four = ops.layer_norm(x, self.merger_norm).reshape(-1, 4 * width)
        return ops.linear(ops.linear(blocks_of_four, self.merger_fc1, "gelu"), self.merger_fc2)

    def _embed(self, patches: NDArray[np.uint8]) -> Tensor:
        values = self.ops.array(patches) * (2 / 255) - 1
        return self.ops.linear(values, self.patch_embed)
