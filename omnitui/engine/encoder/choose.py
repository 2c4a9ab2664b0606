"""Which back end and which model. No kernel is imported before `open_encoder`."""

import functools
import importlib.util
import json
import os
import platform
import sys
from collections.abc import Callable
from pathlib import Path

from omnitui.engine.encoder import hub
from omnitui.engine.encoder.base import Encoder, OnDownload
from omnitui.engine.encoder.lite import sentence_model
from omnitui.engine.encoder.lite.images import VIT
from omnitui.engine.encoder.omni import variants
from omnitui.engine.encoder.speech.transcriber import whisper_repo
from omnitui.errors import BadInput
from omnitui.kernels.backends import open_ops
from omnitui.kernels.ops import Backend, Ops
from omnitui.printable import size_text
from omnitui.settings import Settings


def backend_name(settings: Settings) -> Backend:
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


class LiteFamily:
    """What is known of a model before it is open. `Encoder` tells the rest."""

    fallback = ""
    """The model to go on with if this one does not run here."""
    weight_settings = frozenset({"model_dir", "text_model"})
    """A change to any of these needs a new index."""
    refines_tags = False
    embeds_sound = False
    """Whether sound with no speech in it gets a vector."""

    def open(self, settings: Settings, ops: Ops, on_download: OnDownload) -> Encoder:
        from omnitui.engine.encoder.lite.family import LiteEncoder

        return LiteEncoder(settings, ops.at("int8") if ops.backend == "cpu" else ops, on_download)

    def repo(self, settings: Settings) -> hub.Repo:
        return sentence_model.repo_of(settings)

    def on_disk(self, settings: Settings) -> Path | None:
        """The folder that `open` would read, if it need download nothing."""
        return sentence_model.on_disk(settings)

    def about(self, settings: Settings) -> str:
        return settings.text_model

    def media_repos(self, settings: Settings) -> dict[str, hub.Repo]:
        """What is downloaded only when a file first needs it."""
        return {"pictures": VIT, "speech": whisper_repo(settings.whisper)}


class OmniFamily:
    fallback = "lite"
    weight_settings = frozenset({"model_dir"})
    refines_tags = True
    embeds_sound = True

    def __init__(self, name: str) -> None:
        self._name = name

    def open(self, settings: Settings, ops: Ops, on_download: OnDownload) -> Encoder:
        from omnitui.engine.encoder.omni.family import open_omni

        return open_omni(settings, variants.named(self._name).name, ops, on_download)

    def repo(self, settings: Settings) -> hub.Repo:
        return variants.repo_of(self._name)

    def on_disk(self, settings: Settings) -> Path | None:
        return Path(settings.model_dir) if settings.model_dir else hub.cached(self.repo(settings))

    def about(self, settings: Settings) -> str:
        return f"{size_text(variants.named(self._name).download)}, {variants.LICENCE}"

    def media_repos(self, settings: Settings) -> dict[str, hub.Repo]:
        return {"speech": whisper_repo(settings.whisper)} if settings.media_text else {}


def family_of(name: str) -> LiteFamily | OmniFamily:
    return LiteFamily() if name == "lite" else OmniFamily(name)


def open_encoder(
    settings: Settings, name: str, offer: Callable[[], None], on_download: OnDownload
) -> Encoder:
    """Download what text needs and read the tokenizer. Weights load in the first gated call."""
    ops = open_ops(backend_name(settings), "fp32", offer)
    return family_of(name).open(settings, ops, on_download)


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
    return "omni-small" if width == variants.SMALL.width else "omni-nano"
