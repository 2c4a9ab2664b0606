"""Chooses an implementation of `Ops`, and imports only that one."""

from collections.abc import Callable

from omnitui.kernels.ops import Backend, Ops, Precision


def open_ops(
    backend: Backend, precision: Precision = "fp32", offer: Callable[[], None] = lambda: None
) -> Ops:
    """Touches no device: MLX belongs to the thread that first computes."""
    if backend == "mlx":
        from omnitui.kernels.mlx_ops import MlxOps

        return MlxOps(precision, offer)
    from omnitui.kernels.cpu.ops import CpuOps

    return CpuOps(precision, offer)
