"""Which back end and which model. Light to import: nothing heavy loads before `open_encoder`."""

import functools
import importlib.util
import json
import os
import platform
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from omnitui.errors import BadInput, ModelMismatch
from omnitui.settings import Settings

if TYPE_CHECKING:
    from omnitui.engine.encoder.base import Encoder, OnDownload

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


def fallback_for(name: str) -> str:
    """The model to go on with if `name` does not run here. Empty if there is none."""
    return "" if name == "lite" else "lite"


def open_encoder(
    settings: Settings, name: str, offer: Callable[[], None], on_download: "OnDownload"
) -> "Encoder":
    """Download what text needs and read the tokenizer. Weights load in the first gated call."""
    from omnitui.kernels.ops import open_ops

    ops = open_ops(backend_name(settings), "fp32", offer)
    if name == "lite":
        from omnitui.engine.encoder.lite import Lite

        return Lite(settings, ops.at("int8") if ops.backend == "cpu" else ops, on_download)
    if name not in ("omni-nano", "omni-small"):
        raise ModelMismatch(f"This release has no model called {name}.", "Choose one with --model.")
    from omnitui.engine.encoder.omni.family import open_omni

    return open_omni(settings, name, ops, on_download)


def weights_on_disk(settings: Settings, name: str) -> Path | None:
    """The folder that `open_encoder` would read, if it need download nothing."""
    from omnitui.engine.encoder import hub, sentence_model
    from omnitui.engine.encoder.omni.family import repo_of
    from omnitui.engine.encoder.omni.variants import VARIANTS

    if name not in VARIANTS:
        return sentence_model.on_disk(settings)
    return Path(settings.model_dir) if settings.model_dir else hub.cached(repo_of(name))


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
