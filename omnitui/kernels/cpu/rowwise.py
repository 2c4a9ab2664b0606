"""Kernels that work on one row at a time: activations, norms and rotary positions."""

import math

from omnitui.kernels.compiler import Matrix, helper, kernel
from omnitui.kernels.cpu.vector import WIDTH, Vector, exp2, head, load, smaller, splat, store, total
from omnitui.kernels.ops import Ints

LOG2_E = math.log2(math.e)
_TANH_SLOPE = -2 * math.sqrt(2 / math.pi) * LOG2_E


@helper
def _gated(x: Vector, slope: Vector) -> Vector:
    """x / (1 + 2^(x * slope)). SiLU and both forms of GELU differ only in the slope."""
    return x / (1 + exp2(smaller(x * slope, 60)))


@helper
def gelu(x: Vector) -> Vector:
    """The erf form, within 4e-6: the slope is a minimax fit."""
    square = x * x
    slope = (square * -3.21009964e-06 + 8.79047835e-05) * square + 0.000362075143
    return _gated(x, (slope * square - 0.105230029) * square - 2.30204375)


@helper
def gelu_tanh(x: Vector) -> Vector:
    return _gated(x, x * x * (0.044715 * _TANH_SLOPE) + _TANH_SLOPE)


@kernel
def swiglu(x: Matrix, out: Matrix) -> None:
    width = out.shape[1]
    for row in range(out.shape[0]):
        for at in range(0, width, WIDTH):
            gate = _gated(load(x, row, at, width - at), splat(-LOG2_E))
            store(out, row, at, width - at, gate * load(x, row, width + at, width - at))


@kernel
def normalise(
    x: Matrix, weight: Matrix, bias: Matrix, eps: float, centre: bool, out: Matrix
) -> None:
    """Each run of columns as wide as `weight`. Without `centre` it is an RMS norm."""
    size = weight.shape[1]
    for row in range(x.shape[0]):
        for start in range(0, x.shape[1], size):
            sums = splat(0)
            if centre:
                for at in range(0, size, WIDTH):
                    sums += load(x, row, start + at, size - at)
            mean = splat(total(sums) / size)
            squares = splat(0)
            for at in range(0, size, WIDTH):
                apart = head(load(x, row, start + at, size - at) - mean, size - at)
                squares += apart * apart
            scale = splat(1 / math.sqrt(total(squares) / size + eps))
            for at in range(0, size, WIDTH):
                y = (load(x, row, start + at, size - at) - mean) * scale
                y *= load(weight, 0, at, size - at)
                if bias.shape[1]:
                    y += load(bias, 0, at, size - at)
                store(out, row, start + at, size - at, y)


@kernel
def rotate(x: Matrix, cos: Matrix, sin: Matrix, angles: Ints, out: Matrix) -> None:
    """`angles` names each row's row of `cos` and `sin`."""
    half = cos.shape[1]
    for row in range(x.shape[0]):
        for at in range(0, half, WIDTH):
            count = half - at
            c, s = load(cos, angles[row], at, count), load(sin, angles[row], at, count)
            for column in range(at, x.shape[1], 2 * half):
                u, v = load(x, row, column, count), load(x, row, column + half, count)
                store(out, row, column, count, u * c - v * s)
                store(out, row, column + half, count, v * c + u * s)
