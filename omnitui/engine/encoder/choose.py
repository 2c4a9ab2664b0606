"""Which back end and which model. Light to import."""

import functools
import importlib.util
import json
import os
import platform
import sys
from typing import Literal

from omnitui.errors import BadInput
from omnitui.settings import Settings

_SMALL_WIDTH = 1024


def backend_name(settings: Settings) -> Literal["mlx", "cpu"]:
    """`auto` is MLX where it has a GPU. Without one, it is far slower than our own kernels."""
    if settings.backend == "auto":
        return "mlx" if mlx_has_gpu() else "cpu"
    if settings.backend == "cpu":
        return "cpu"
    if not importlib.util.find_spec("mlx"):
        raise BadInput("MLX is not installed, or not made for this machine.", "Use --backend cpu.")
    return "mlx"


def model_name(settings: Settings, recorded: str | None) -> str:
    """`auto` is the index's `recorded` model, else what `model_dir` holds, else by the device."""
    if settings.model != "auto":
        return settings.model
    if recorded:
        return recorded
    if settings.model_dir:
        return _model_in(settings.model_dir)
    named_one = settings.text_model != Settings.text_model
    return "omni-nano" if not named_one and settings.backend != "cpu" and mlx_has_gpu() else "lite"


@functools.cache
def mlx_has_gpu() -> bool:
    apple = sys.platform == "darwin" and platform.machine() == "arm64"
    # Elsewhere a GPU needs NVIDIA's driver, and looking for that is quicker than importing MLX.
    if not (apple or os.path.exists("/dev/nvidiactl") or os.path.exists("/dev/dxg")):
        return False
    try:
        import mlx.core as mx
    except ImportError:
        return False
    return bool(mx.is_available(mx.Device(mx.gpu)))


def _model_in(folder: str) -> str:
    try:
        with open(os.path.join(folder, "config.json"), "rb") as file:
            width = json.load(file)["text_config"]["hidden_size"]
    except (OSError, ValueError, KeyError, TypeError):
        return "lite"  # which says what is wrong with the folder, if anything is
    return "omni-small" if width == _SMALL_WIDTH else "omni-nano"
