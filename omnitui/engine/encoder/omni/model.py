"""The three towers as one model: tokens, windows or samples in, unit vectors out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from omnitui.engine.budget import MB
from omnitui.engine.encoder.base import Role, Tokens, Vectors
from omnitui.engine.encoder.batches import plan
from omnitui.engine.encoder.mel import HOP
from omnitui.engine.encoder.omni.audio import MIN_FRAMES, AudioTower
from omnitui.engine.encoder.omni.backbone import Backbone
from omnitui.engine.encoder.omni.packing import Packing, one_ahead, packs
from omnitui.engine.encoder.omni.patches import Window
from omnitui.engine.encoder.omni.precision import SHIPPED, Precisions, resident_bytes
from omnitui.engine.encoder.omni.tokens import OmniTokenizer
from omnitui.engine.encoder.omni.variants import Ids
from omnitui.engine.encoder.omni.vision import VisionTower
from omnitui.engine.encoder.omni.weights import OmniWeights
from omnitui.engine.encoder.towers import TEXT, Towers
from omnitui.kernels.ops import Floats, Ops, Tensor

VISION = "vision"
AUDIO = "audio"


@dataclass(frozen=True)
class ModelOutput:
    """What the backbone made of one piece of media."""

    vector: Floats
    tokens: int
    rows: Tensor | None
    """Its rows at the media's own positions, if they were asked for."""


class OmniModel:
    """Each tower loads when first used. A vector is not finite if the model's output was not."""

    def __init__(
        self, weights: OmniWeights, ops: Ops, precisions: Precisions | None = None
    ) -> None:
        self.weights = weights
        self.architecture = model = weights.architecture
        self.tokenizer = OmniTokenizer(weights)
        self.towers = Towers(ops.release)
        self.packing = Packing.within(200 * MB, model)
        chosen = precisions or SHIPPED[ops.backend]
        self.ops = ops.at(chosen.text)
        self.vision_ops = ops.at(chosen.vision)
        self._audio_ops = ops.at(chosen.audio)
        width = model.text.width
        self.sizes = {
            TEXT: resident_bytes(model.text.shapes(), self.ops, model),
            VISION: resident_bytes(model.vision.shapes(width), self.vision_ops, model),
            AUDIO: resident_bytes(model.audio.shapes(width), self._audio_ops, model),
        }

    def backbone(self) -> Backbone:
        return self.towers.get(TEXT, self.sizes[TEXT], lambda: Backbone(self.weights, self.ops))

    def vision(self) -> VisionTower:
        self.backbone()  # first, since a query that arrives during the longer load needs it
        return self.towers.get(
            VISION, self.sizes[VISION], lambda: VisionTower(self.weights, self.vision_ops)
        )

    def audio(self) -> AudioTower:
        self.backbone()
        return self.towers.get(
            AUDIO, self.sizes[AUDIO], lambda: AudioTower(self.weights, self._audio_ops)
        )

    def embed(self, inputs: Sequence[Tokens], *, narrowed: bool = True) -> Vectors:
        backbone, ops, packing = self.backbone(), self.ops, self.packing

        def read(batch: Sequence[int]) -> Tensor:
            return backbone.read_text([inputs[i] for i in batch], packing.slab, narrowed=narrowed)

        batches = plan([len(ids) for ids in inputs], packing.tokens // ops.threads, ops.threads)
        pooled = np.empty((len(inputs), self.architecture.text.width), np.float32)
        for batch, rows in zip(batches, ops.map(read, batches), strict=True):
            pooled[batch] = ops.numpy(rows)
        return _unit(pooled)

    def embed_finite(self, inputs: Sequence[Tokens]) -> Vectors:
        vectors = self.embed(inputs)
        if not np.isfinite(vectors).all():
            raise self.weights.refusal("its backbone gives vectors that are not finite")
        return vectors

    def embed_images(
        self, items: Sequence[Sequence[Window]], role: Role, *, keep_rows: bool = False
    ) -> Iterator[tuple[int, ModelOutput]]:
        """Each picture or clip with its place in `items`. Those of one size go together."""
        tower, packing = self.vision(), self.packing
        groups = packs(
            sorted(range(len(items)), key=lambda i: items[i][0].grid),
            lambda i: sum(window.size for window in items[i]),
            packing.patches,
            kind=lambda i: items[i][0].grid,
        )
        passes = [
            packs([each for i in group for each in items[i]], lambda w: w.size, packing.patches)
            for group in groups
        ]
        prepared = one_ahead(tower.prepare, [windows for each in passes for windows in each])
        for group, its_passes in zip(groups, passes, strict=True):
            rows = self.vision_ops.concat([tower(next(prepared), packing.slab) for _ in its_passes])
            ends = np.cumsum([len(items[i]) * items[i][0].size // 4 for i in group]).tolist()
            features = [rows[start:end] for start, end in zip([0, *ends], ends, strict=False)]
            outputs = self._read(features, self.architecture.around_pictures, role, keep_rows)
            yield from zip(group, outputs, strict=True)

    def embed_audio(
        self, sounds: Sequence[Floats], role: Role
    ) -> Iterator[tuple[int, ModelOutput]]:
        """Each sound with its place in `sounds`. One shorter than 30 ms is left out."""
        frames = [len(samples) // HOP for samples in sounds]
        audible = [i for i, count in enumerate(frames) if count >= MIN_FRAMES]
        if not audible:
            return
        tower, packing = self.audio(), self.packing
        # MLX pads a group to its longest, so only lengths within a factor of two share one.
        groups = packs(
            sorted(audible, key=lambda i: frames[i]),
            lambda i: frames[i],
            packing.sound_frames,
            kind=lambda i: frames[i].bit_length(),
        )
        prepared = one_ahead(tower.prepare, [[sounds[i] for i in group] for group in groups])
        for group, mels in zip(groups, prepared, strict=True):
            outputs = self._read(tower(mels, packing), self.architecture.around_sound, role, False)
            yield from zip(group, outputs, strict=True)

    def _read(
        self, features: Sequence[Tensor], pair: Ids, role: Role, keep_rows: bool
    ) -> list[ModelOutput]:
        before, after = self.tokenizer.around(pair, role)
        pooled, rows = self.backbone().read_media(
            features, before, after, self.packing.slab, keep_rows=keep_rows
        )
        around = len(before) + len(after)
        return [
            ModelOutput(vector, around + features[i].shape[0], rows[i] if keep_rows else None)
            for i, vector in enumerate(_unit(self.ops.numpy(pooled)))
        ]


def _unit(rows: Floats) -> Vectors:
    """A row of zeros becomes NaN, and so is refused like any other that is not finite."""
    with np.errstate(all="ignore"):
        return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True), np.float32)
