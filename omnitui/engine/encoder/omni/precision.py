"""The precision of each tower and of each tensor, and the memory that follows from it."""

import math
from dataclasses import dataclass

from omnitui.engine.encoder.omni.architecture import Architecture, Shapes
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
    "cpu": Precisions("mixed", "mixed", "mixed"),
}
COMPACT = Precisions("int8", "int8", "int8")
"""For a CPU whose cap holds no more. Its rounding takes some inputs below a cosine of 0.999."""

_FIRST_STEPS = ("vision_tower.patch_embed.", "audio_tower.conv")


def ops_for(tensor: str, ops: Ops, model: Architecture) -> Ops:
    """In an int8 tower, what comes first stays bf16, since every later layer enlarges its error.

    The first sixth of the backbone causes two thirds of all that int8 would cost it.
    """
    early = (f"language_model.layers.{i}." for i in range(model.text.layers // 6))
    spared = ops.precision == "int8" and tensor.startswith((*_FIRST_STEPS, *early))
    return ops.at("mixed") if spared else ops


def resident_bytes(shapes: Shapes, ops: Ops, model: Architecture) -> int:
    total = 0
    for name, shape in shapes.items():
        count = math.prod(shape)
        if name.endswith("embed_tokens.weight"):
            total += 2 * count
        elif len(shape) == 1 or name.endswith("pos_embed.weight"):
            total += 4 * count
        else:
            total += ops_for(name, ops, model).dense_bytes(count)
    return total
