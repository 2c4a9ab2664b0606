"""What differs between the model families before an encoder is open, and opening one."""

from collections.abc import Callable
from pathlib import Path

from omnitui.engine.encoder import choose, hub
from omnitui.engine.encoder.base import Encoder, OnDownload
from omnitui.engine.encoder.lite import sentence_model
from omnitui.engine.encoder.lite.images import SIGLIP
from omnitui.engine.encoder.omni import variants
from omnitui.engine.encoder.speech.transcriber import whisper_repo
from omnitui.kernels.backends import open_ops
from omnitui.kernels.ops import Ops
from omnitui.printable import size_text
from omnitui.settings import Settings


class LiteFamily:
    fallback = ""
    """The model to switch to if this one does not run here."""
    weight_settings = frozenset({"model_dir", "text_model", "languages"})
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
        return settings.lite_text_model

    def media_repos(self, settings: Settings) -> dict[str, hub.Repo]:
        """What is downloaded only when a file first needs it."""
        return {"pictures": SIGLIP, "speech": whisper_repo(settings.whisper)}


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
    ops = open_ops(choose.backend_name(settings), "fp32", offer)
    return family_of(name).open(settings, ops, on_download)
