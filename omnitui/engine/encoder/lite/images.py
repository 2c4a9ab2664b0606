"""Images under `lite`: a vector and tags for each picture, and for each frame of a video."""

import logging
from collections.abc import Callable, Sequence

from omnitui.engine.budget import MB, Shares
from omnitui.engine.encoder import hub
from omnitui.engine.encoder.base import (
    EncodedMedia,
    MediaVector,
    OnDownload,
    Vectors,
    require_finite,
)
from omnitui.engine.encoder.layers import on_disk
from omnitui.engine.encoder.lite.captions import CaptionSpace
from omnitui.engine.encoder.lite.everyday import EVERYDAY_WORDS
from omnitui.engine.encoder.lite.labels import LabelSpace
from omnitui.engine.encoder.lite.siglip import Siglip
from omnitui.engine.encoder.lite.vit import Vit, read_labels
from omnitui.engine.encoder.towers import Towers
from omnitui.engine.extract.pieces import Clip, Picture, Pixels
from omnitui.engine.locator import locator
from omnitui.errors import ModelUnavailable
from omnitui.kernels.ops import Ops

log = logging.getLogger(__name__)

VIT = hub.Repo(
    "google/vit-base-patch16-224", ("config.json", "model.safetensors"), licence="Apache-2.0"
)
SIGLIP = hub.Repo("google/siglip-base-patch16-224", ("model.safetensors",), licence="Apache-2.0")
VIT_LABELS = hub.Repo(VIT.name, ("config.json",), licence=VIT.licence)
_SIGLIP_REPOS = (SIGLIP, VIT_LABELS)
_PARAMETERS = 93_000_000
"""Of SigLIP's vision tower. The ViT has a few less."""
_TOKENS_PER_PICTURE = 197
_BYTES_PER_PICTURE = 8 * MB
MAX_BATCH = {"cpu": 2, "mlx": 8}
"""A core does best on what fits its cache; a GPU wants more at once."""
_MIN_PICTURES_PER_STEP = 16


class ImageEncoder:
    """SigLIP if it is on disk, or else the ViT. Both give vectors in the text model's space."""

    def __init__(
        self, ops: Ops, towers: Towers, embed: Callable[[Sequence[str]], Vectors], *, tags: bool
    ) -> None:
        self._ops = ops.at("int8")
        self._towers = towers
        self._embed_texts = embed
        self._tagging = tags
        self._batch = 1
        self._captions: CaptionSpace | None = None
        self._labels: LabelSpace | None = None
        self.size = self._ops.dense_bytes(_PARAMETERS)

    def set_shares(self, shares: Shares) -> None:
        fitting = shares.activations // (_BYTES_PER_PICTURE * self._ops.threads)
        self._batch = max(1, min(fitting, MAX_BATCH[self._ops.backend]))

    def fetch(self, on_download: OnDownload) -> None:
        try:
            for repo in _SIGLIP_REPOS:
                hub.fetch(repo, on_download)
        except ModelUnavailable as error:
            try:
                hub.fetch(VIT, on_download)
            except ModelUnavailable:
                raise error from None
            log.warning("Pictures are indexed by the ViT for now. %s", error.message)

    def embed(self, media: Sequence[Picture | Clip]) -> list[EncodedMedia]:
        views = [_views(item) for item in media]
        by_siglip = "vision" in self._towers.sizes() or has_siglip()
        read = self._describe if by_siglip else self._classify
        pictures = [pixels for item in views for pixels, _ in item]
        results = iter(read(pictures) if pictures else ())
        answers = []
        for item in views:
            vectors = (
                MediaVector(vector, place, tags if self._tagging else (), tags_refined=by_siglip)
                for (_, place), (vector, tags) in zip(item, results, strict=False)
            )
            answers.append(EncodedMedia(tuple(vectors), tokens=len(item) * _TOKENS_PER_PICTURE))
        return answers

    def _describe(self, pictures: Sequence[Pixels]) -> list[tuple[Vectors, tuple[str, ...]]]:
        siglip = self._towers.get("vision", self.size, lambda: Siglip(on_disk(SIGLIP), self._ops))
        if self._captions is None:
            labels = read_labels(on_disk(VIT_LABELS))
            self._captions = CaptionSpace(labels, EVERYDAY_WORDS, self._embed_texts)
        embeddings = siglip.embed(pictures, self._batch)
        require_finite(embeddings, "vision")
        return [self._captions.read(each) for each in embeddings]

    def _classify(self, pictures: Sequence[Pixels]) -> list[tuple[Vectors, tuple[str, ...]]]:
        vit = self._towers.get("classifier", self.size, lambda: Vit(on_disk(VIT), self._ops))
        if self._labels is None:
            self._labels = LabelSpace(vit.labels, EVERYDAY_WORDS, self._embed_texts)
        # A picture's logits are nearly a megabyte, so only some are kept at a time.
        step = max(_MIN_PICTURES_PER_STEP, self._batch * self._ops.threads)
        results = []
        for start in range(0, len(pictures), step):
            for logits in vit.logits(pictures[start : start + step], self._batch):
                require_finite(logits, "vision")
                results.append(self._labels.read(logits))
        return results


def has_siglip() -> bool:
    return all(map(hub.cached, _SIGLIP_REPOS))


def _views(item: Picture | Clip) -> list[tuple[Pixels, str]]:
    if isinstance(item, Picture):
        return [(item.pixels, item.locator)]
    return [(f, locator("second", time)) for f, time in zip(item.frames, item.times, strict=True)]
