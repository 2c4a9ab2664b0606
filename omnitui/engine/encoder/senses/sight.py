"""Seeing under `lite`: a vector and tags for each picture, and for each frame of a video."""

from collections.abc import Callable, Sequence
from itertools import islice
from typing import TYPE_CHECKING

from omnitui.engine.budget import MB, Shares
from omnitui.engine.encoder import hub
from omnitui.engine.encoder.base import OnDownload, Perceived, Sighting, Vectors
from omnitui.engine.encoder.senses.labels import LabelSpace, softmax
from omnitui.engine.encoder.senses.layers import on_disk
from omnitui.engine.encoder.towers import Towers
from omnitui.engine.extract.pieces import Clip, Picture, Pixels
from omnitui.engine.locator import locator
from omnitui.kernels.ops import Floats, Ops

if TYPE_CHECKING:
    from omnitui.engine.encoder.senses.vit import Vit

VIT = hub.Repo(
    "google/vit-base-patch16-224", ("config.json", "model.safetensors"), licence="Apache-2.0"
)
_PARAMETERS = 88_000_000
_TOKENS_A_PICTURE = 197
_BYTES_A_PICTURE = 8 * MB
LARGEST_BATCH = {"cpu": 2, "mlx": 8}
"""A core does best on what fits its cache; a GPU wants more at once."""
_CORNER = 2 / 3


class Sight:
    def __init__(
        self, ops: Ops, towers: Towers, embed: Callable[[Sequence[str]], Vectors], *, tags: bool
    ) -> None:
        self._ops = ops.at("int8")
        self._towers = towers
        self._embed = embed
        self._tagging = tags
        self._batch = 1
        self._space: LabelSpace | None = None
        self.size = self._ops.dense_bytes(_PARAMETERS)

    def set_shares(self, shares: Shares) -> None:
        fitting = shares.activations // (_BYTES_A_PICTURE * self._ops.lanes)
        self._batch = max(1, min(fitting, LARGEST_BATCH[self._ops.backend]))

    def fetch(self, on_download: OnDownload) -> None:
        hub.fetch(VIT, on_download)

    def see(self, media: Sequence[Picture | Clip]) -> list[Perceived]:
        views = [_views(item) for item in media]
        pictures = [pixels for item in views for pixels, _ in item]
        if not pictures:
            return [Perceived() for _ in media]
        logits, space = self._classify(pictures)
        rows = iter(logits)
        return [
            Perceived(
                tuple(
                    Sighting(
                        space.vector(row), place, space.tags(softmax(row)) if self._tagging else ()
                    )
                    for (_, place), row in zip(item, islice(rows, len(item)), strict=True)
                ),
                tokens=len(item) * _TOKENS_A_PICTURE,
            )
            for item in views
        ]

    def closer_tags(self, pixels: Pixels) -> tuple[str, ...]:
        """Tags from the whole and from its four corners, which together have the same say."""
        height, width = (max(1, round(side * _CORNER)) for side in pixels.shape[:2])
        corners = [
            pixels[rows, columns]
            for rows in (slice(height), slice(-height, None))
            for columns in (slice(width), slice(-width, None))
        ]
        logits, space = self._classify([pixels, *corners])
        shares = softmax(logits)
        return space.tags((shares[0] + shares[1:].mean(axis=0)) / 2)

    def _classify(self, pictures: Sequence[Pixels]) -> tuple[Floats, LabelSpace]:
        vit = self._towers.get("vision", self.size, self._load)
        if self._space is None:
            self._space = LabelSpace(vit.labels, self._embed)
        return vit.logits(pictures, self._batch), self._space

    def _load(self) -> "Vit":
        from omnitui.engine.encoder.senses.vit import Vit

        return Vit(on_disk(VIT), self._ops)


def _views(item: Picture | Clip) -> list[tuple[Pixels, str]]:
    if isinstance(item, Picture):
        return [(item.pixels, item.locator)]
    return [(f, locator("second", time)) for f, time in zip(item.frames, item.times, strict=True)]
