"""SigLIP's vision tower: a picture in, a vector that lies near to those of its captions out."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from omnitui.engine.encoder.checkpoint import Checkpoint
from omnitui.engine.encoder.layers import EncoderBlock, FeedForward, WeightReader, split
from omnitui.engine.encoder.lite.vit import in_batches, patches_of
from omnitui.engine.extract.pieces import Pixels
from omnitui.kernels.ops import Floats, Ops, Tensor

# The checkpoint's config.json leaves all of these to the defaults of `transformers`.
LAYERS = HEADS = 12
EPS = 1e-6
_SIDE, _PATCH = 224, 16
_TOKENS = (_SIDE // _PATCH) ** 2


class Siglip:
    def __init__(self, folder: Path, ops: Ops, layers: int = LAYERS) -> None:
        model = WeightReader(Checkpoint(folder / "model.safetensors"), ops, EPS, "vision_model.")
        self.ops = ops
        self._projection = model.convolution("embeddings.patch_embedding")
        self._positions = ops.table(model.read("embeddings.position_embedding.weight"))
        self._blocks = read_blocks(model, layers)
        self._norm = model.norm("post_layernorm")

        # The head pools by attention from one learnt row, whose query is thus a constant.
        head = model.under("head")
        weight, bias = head.read("attention.in_proj_weight"), head.read("attention.in_proj_bias")
        width = weight.shape[1]
        self._query = ops.table(head.read("probe")[0] @ weight[:width].T + bias[:width])
        self._keys_values = ops.dense(weight[width:], bias[width:])
        self._out = head.dense("attention.out_proj")
        self._feed_forward = _feed_forward(head, "layernorm")

    def embed(self, pictures: Sequence[Pixels], batch: int = 1) -> Floats:
        """A row for each, not of unit length. Each thread takes up to `batch` at a time."""
        return in_batches(self.ops, self._forward, pictures, batch)

    def _forward(self, pictures: Sequence[Pixels]) -> Tensor:
        ops = self.ops
        layout = ops.layout([_TOKENS] * len(pictures), bucket=False)
        patches = layout.spread([patches_of(each, _SIDE, _PATCH, "BICUBIC") for each in pictures])
        positions = ops.take(self._positions, layout.positions())
        x = ops.linear(ops.array(patches), self._projection, residual=positions)
        for block in self._blocks:
            x = block(ops, x, layout)
        keys, values = split(ops.linear(ops.layer_norm(x, self._norm), self._keys_values), 2)
        queries = ops.take(self._query, np.zeros(len(pictures), np.int64))
        pooled = ops.tail_attention(queries, keys, values, layout, HEADS)
        return self._feed_forward(ops, ops.linear(pooled, self._out))


def read_blocks(tower: WeightReader, count: int) -> list[EncoderBlock]:
    """Those of the vision tower or of the text tower, which are alike."""
    layers = (tower.under(f"encoder.layers.{number}") for number in range(count))
    return [
        EncoderBlock(
            HEADS,
            layer.norm("layer_norm1"),
            layer.under("self_attn").dense("q_proj", "k_proj", "v_proj"),
            layer.dense("self_attn.out_proj"),
            _feed_forward(layer, "layer_norm2"),
        )
        for layer in layers
    ]


def _feed_forward(layer: WeightReader, norm: str) -> FeedForward:
    return FeedForward(
        layer.norm(norm), layer.dense("mlp.fc1"), layer.dense("mlp.fc2"), "gelu_tanh"
    )
