"""The precision of each tower, and the memory that follows from it."""

import math
from dataclasses import dataclass

from omnitui.engine.encoder.omni.architecture import Shapes
from omnitui.kernels.ops import Ops, Precision


@dataclass(frozen=True)
class Precisions:
    text: Precision
    vision: Precision
    audio: Precision


EXACT = Precisions("fp32", "fp32", "fp32")
SHIPPED = {
    # The vision stream is never bf16: in bf16 some real photos overflow to NaN.
    "mlx": Precisions("bf16", "mixed", "mixed"),
    # No tower is int8: its rounding alone takes some inputs below a cosine of 0.999 to fp32.
    "cpu": Precisions("mixed", "mixed", "mixed"),
}


def resident_bytes(shapes: Shapes, ops: Ops) -> int:
    total = 0
    for name, shape in shapes.items():
        count = math.prod(shape)
        if name.endswith("embed_tokens.weight"):
            total += 2 * count
        elif len(shape) == 1 or name.endswith("pos_embed.weight"):
            total += 4 * count
        else:
            total += ops.dense_bytes(count)
    return total
