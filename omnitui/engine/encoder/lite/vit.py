"""The Vision Transformer classifier: a picture in, a logit for each label out."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from omnitui.engine.encoder.checkpoint import Checkpoint, read_json
from omnitui.engine.encoder.layers import EncoderBlock, FeedForward, WeightReader, without_int8
from omnitui.engine.extract.pieces import Pixels
from omnitui.kernels.ops import Floats, Ops, Tensor


class Vit:
    def __init__(self, folder: Path, ops: Ops) -> None:
        config = read_json(folder / "config.json")
        model = WeightReader(
            Checkpoint(folder / "model.safetensors"), ops, config["layer_norm_eps"]
        )
        self.ops = ops
        self.labels = read_labels(folder)
        self._side: int = config["image_size"]
        self._patch: int = config["patch_size"]

        embeddings = model.under("vit.embeddings")
        self._projection = embeddings.convolution("patch_embeddings.projection")
        # The class token goes through the projection as a blank patch, which yields the bias.
        positions = embeddings.read("position_embeddings")[0].copy()
        positions[0] += embeddings.read("cls_token")[0, 0]
        positions[0] -= embeddings.read("patch_embeddings.projection.bias")
        self._tokens = len(positions)
        self._positions = ops.table(positions)

        self._blocks = [
            _block(model.under(f"vit.encoder.layer.{number}"), config["num_attention_heads"])
            for number in range(config["num_hidden_layers"])
        ]
        self._norm = model.norm("vit.layernorm")
        self._classifier = without_int8(ops).dense(
            model.read("classifier.weight"), model.read("classifier.bias")
        )

    def logits(self, pictures: Sequence[Pixels], batch: int = 1) -> Floats:
        """Pictures x tokens x labels. Token 0 is the whole picture, and the rest its patches.

        Each thread of the device takes up to `batch` pictures at a time.
        """
        rows = in_batches(self.ops, self._forward, pictures, batch)
        return rows.reshape(len(pictures), self._tokens, -1)

    def _forward(self, pictures: Sequence[Pixels]) -> Tensor:
        ops = self.ops
        layout = ops.layout([self._tokens] * len(pictures), bucket=False)
        patches = ops.array(layout.spread([self._patches(each) for each in pictures]))
        positions = ops.take(self._positions, layout.positions())
        x = ops.linear(patches, self._projection, residual=positions)
        for block in self._blocks:
            x = block(ops, x, layout)
        return ops.linear(ops.layer_norm(x, self._norm), self._classifier)

    def _patches(self, pixels: Pixels) -> Floats:
        """A blank patch comes first, for the class token."""
        return np.pad(patches_of(pixels, self._side, self._patch, "BILINEAR"), ((1, 0), (0, 0)))


def read_labels(folder: Path) -> list[str]:
    """ImageNet's classes, each a list of synonyms."""
    labels = read_json(folder / "config.json")["id2label"]
    return [labels[str(number)] for number in range(len(labels))]


def patches_of(pixels: Pixels, side: int, patch: int, resampling: str) -> Floats:
    """Squashed to a square, as in training, and scaled to -1...1: a row for each patch."""
    from PIL import Image

    square = np.asarray(Image.fromarray(pixels).resize((side, side), Image.Resampling[resampling]))
    grid = square.reshape(side // patch, patch, side // patch, patch, 3).swapaxes(1, 2)
    return grid.reshape(-1, patch * patch * 3).astype(np.float32) / np.float32(127.5) - 1


def in_batches(
    ops: Ops, forward: Callable[[Sequence[Pixels]], Tensor], pictures: Sequence[Pixels], batch: int
) -> Floats:
    """The rows of every picture, from batches small enough to give each thread one."""
    batch = min(batch, -(-len(pictures) // ops.threads))
    batches = [pictures[start : start + batch] for start in range(0, len(pictures), batch)]
    return np.concatenate([ops.numpy(x) for x in ops.map(forward, batches)])


def _block(layer: WeightReader, heads: int) -> EncoderBlock:
    return EncoderBlock(
        heads,
        layer.norm("layernorm_before"),
        layer.under("attention.attention").dense("query", "key", "value"),
        layer.dense("attention.output.dense"),
        FeedForward(
            layer.norm("layernorm_after"),
            layer.dense("intermediate.dense"),
            layer.dense("output.dense"),
        ),
    )
