"""Images under `lite`: a vector and tags for each picture, and for each frame of a video."""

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
from omnitui.engine.encoder.lite.everyday import EVERYDAY_WORDS
from omnitui.engine.encoder.lite.labels import LabelSpace
from omnitui.engine.encoder.lite.vit import Vit
from omnitui.engine.encoder.towers import Towers
from omnitui.engine.extract.pieces import Clip, Picture, Pixels
from omnitui.engine.locator import locator
from omnitui.kernels.ops import Ops

VIT = hub.Repo(
    "google/vit-base-patch16-224", ("config.json", "model.safetensors"), licence="Apache-2.0"
)
_PARAMETERS = 88_000_000
_TOKENS_PER_PICTURE = 197
_BYTES_PER_PICTURE = 8 * MB
MAX_BATCH = {"cpu": 2, "mlx": 8}
"""A core does best on what fits its cache; a GPU wants more at once."""
_MIN_PICTURES_PER_STEP = 16


class ImageEncoder:
    def __init__(
        self, ops: Ops, towers: Towers, embed: Callable[[Sequence[str]], Vectors], *, tags: bool
    ) -> None:
        self._ops = ops.at("int8")
        self._towers = towers
        self._embed_texts = embed
        self._tagging = tags
        self._batch = 1
        self._space: LabelSpace | None = None
        self.size = self._ops.dense_bytes(_PARAMETERS)

    def set_shares(self, shares: Shares) -> None:
        fitting = shares.activations // (_BYTES_PER_PICTURE * self._ops.threads)
        self._batch = max(1, min(fitting, MAX_BATCH[self._ops.backend]))

    def fetch(self, on_download: OnDownload) -> None:
        hub.fetch(VIT, on_download)

    def embed(self, media: Sequence[Picture | Clip]) -> list[EncodedMedia]:
        views = [_views(item) for item in media]
        results = iter(self.classify([pixels for item in views for pixels, _ in item]))
        answers = []
        for item in views:
            vectors = (
                MediaVector(vector, place, tags if self._tagging else ())
                for (_, place), (vector, tags) in zip(item, results, strict=False)
            )
            answers.append(EncodedMedia(tuple(vectors), tokens=len(item) * _TOKENS_PER_PICTURE))
        return answers

    def classify(self, pictures: Sequence[Pixels]) -> list[tuple[Vectors, tuple[str, ...]]]:
        """The vector and tags of each picture."""
        vit = self._towers.get("vision", self.size, self._load)
        if self._space is None:
            self._space = LabelSpace(vit.labels, EVERYDAY_WORDS, self._embed_texts)
        # A picture's logits are nearly a megabyte, so only some are kept at a time.
        step = max(_MIN_PICTURES_PER_STEP, self._batch * self._ops.threads)
        results = []
        for start in range(0, len(pictures), step):
            for logits in vit.logits(pictures[start : start + step], self._batch):
                require_finite(logits, "vision")
                results.append(self._space.read(logits))
        return results

    def _load(self) -> Vit:
        return Vit(on_disk(VIT), self._ops)


def _views(item: Picture | Clip) -> list[tuple[Pixels, str]]:
    if isinstance(item, Picture):
        return [(item.pixels, item.locator)]
    return [(f, locator("second", time)) for f, time in zip(item.frames, item.times, strict=True)]
