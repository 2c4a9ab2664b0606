"""Lite's text tower: BERT, and the variants that differ only in names and positions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from omnitui.engine.encoder.checkpoint import Checkpoint
from omnitui.engine.encoder.disk_table import CACHED_ROWS, DiskTable
from omnitui.engine.encoder.layers import split
from omnitui.errors import BadCheckpoint
from omnitui.kernels.ops import Activation, Dense, Floats, Ints, Layout, Norm, Ops, Tensor

# A layer's prefix, then: query, key, value, attention output, its norm, up, down, their norm.
_BERT = (
    "encoder.layer.{}.",
    *("attention.self.query", "attention.self.key", "attention.self.value"),
    *("attention.output.dense", "attention.output.LayerNorm"),
    *("intermediate.dense", "output.dense", "output.LayerNorm"),
)
_NAMES = {
    "mpnet": (
        "encoder.layer.{}.",
        *("attention.attn.q", "attention.attn.k", "attention.attn.v"),
        *("attention.attn.o", "attention.LayerNorm"),
        *("intermediate.dense", "output.dense", "output.LayerNorm"),
    ),
    "distilbert": (
        "transformer.layer.{}.",
        *("attention.q_lin", "attention.k_lin", "attention.v_lin"),
        *("attention.out_lin", "sa_layer_norm"),
        *("ffn.lin1", "ffn.lin2", "output_layer_norm"),
    ),
}
_ACTIVATIONS: dict[str, Activation] = {
    "gelu": "gelu",
    "gelu_new": "gelu_tanh",
    "gelu_pytorch_tanh": "gelu_tanh",
}
_WORDS = "embeddings.word_embeddings.weight"
_POSITIONS = "embeddings.position_embeddings.weight"
_TYPES = "embeddings.token_type_embeddings.weight"
_DISTANCES = "encoder.relative_attention_bias.weight"
_MAX_RESIDENT_WORDS = 100_000
"""A larger table is a multilingual one, of some hundred megabytes, and stays on disk."""


class BertShape:
    """What the header and the configuration say, checked before any weight is read."""

    def __init__(self, checkpoint: Checkpoint, config: dict[str, Any]) -> None:
        self.checkpoint = checkpoint
        self.kind = str(config["model_type"])
        self.prefix = next(
            (name.removesuffix(_WORDS) for name in checkpoint.names() if name.endswith(_WORDS)), ""
        )
        self.vocabulary, self.width = checkpoint.shape(self.prefix + _WORDS, (None, None))
        activation = str(config.get("hidden_act") or config.get("activation") or "gelu")
        try:
            self.layers = int(config.get("num_hidden_layers") or config["n_layers"])
            self.heads = int(config.get("num_attention_heads") or config["n_heads"])
            self.eps = float(config.get("layer_norm_eps", 1e-12))
            # RoBERTa and its variants count positions on from the padding token's id.
            from_zero = self.kind in ("bert", "distilbert")
            self.first_position = 0 if from_zero else int(config.get("pad_token_id", 1)) + 1
        except (KeyError, TypeError, ValueError) as error:
            raise self._bad(f"lacks a size, or has one that is no number: {error}") from None
        if activation not in _ACTIVATIONS:
            raise self._bad(f"asks for the activation {activation}, and only GELU is supported")
        if min(self.layers, self.heads) < 1 or self.width % (2 * self.heads):
            raise self._bad(f"has {self.layers} layers of {self.heads} heads, which cannot be")
        self.activation = _ACTIVATIONS[activation]
        positions, _ = checkpoint.shape(self.prefix + _POSITIONS, (None, self.width))
        self.longest = positions - self.first_position
        *_, up, _down, _norm = self.modules(0)
        self.inner, _ = checkpoint.shape(f"{up}.weight", (None, self.width))
        square, row = (self.width, self.width), (self.width,)
        shapes = (*[square] * 4, row, (self.inner, self.width), (self.width, self.inner), row)
        for layer in range(self.layers):
            for module, shape in zip(self.modules(layer), shapes, strict=True):
                checkpoint.shape(f"{module}.weight", shape)
                checkpoint.shape(f"{module}.bias", shape[:1])

    def modules(self, layer: int) -> list[str]:
        layer_prefix, *names = _NAMES.get(self.kind, _BERT)
        return [self.prefix + layer_prefix.format(layer) + name for name in names]

    def resident_bytes(self, ops: Ops) -> int:
        tables = self.width * (self.vocabulary * (4 if ops.precision == "fp32" else 2))
        if self.vocabulary > _MAX_RESIDENT_WORDS:
            tables = 4 * self.width * CACHED_ROWS
        weights = self.layers * self.width * (4 * self.width + 2 * self.inner)
        return tables + 4 * self.width * self.longest + ops.dense_bytes(weights)

    def _bad(self, fault: str) -> BadCheckpoint:
        return BadCheckpoint(f"{self.checkpoint.path.with_name('config.json')} {fault}.")


@dataclass(frozen=True)
class _BertLayer:
    qkv: Dense
    output: Dense
    attention_norm: Norm
    up: Dense
    down: Dense
    output_norm: Norm


class Bert:
    """Token types are folded into the positions: type t at position p is t * `longest` + p."""

    def __init__(
        self,
        ops: Ops,
        shape: BertShape,
        *,
        token_types: int = 1,
        between_layers: Callable[[], None] = lambda: None,
    ) -> None:
        self._ops, self._shape = ops, shape
        checkpoint, prefix = shape.checkpoint, shape.prefix
        self._look_up = _word_table(ops, shape)
        positions = checkpoint.read(prefix + _POSITIONS)[shape.first_position :]
        if prefix + _TYPES in checkpoint or token_types > 1:
            types = checkpoint.read(prefix + _TYPES, (None, shape.width))
            positions = np.concatenate([positions + types[each] for each in range(token_types)])
        self._positions = ops.table(positions)
        self._embedding_norm = self._norm(prefix + "embeddings.LayerNorm")
        self._distance_bias = None
        if shape.kind == "mpnet":
            buckets = checkpoint.read(prefix + _DISTANCES, (32, shape.heads))
            self._distance_bias = ops.array(_by_distance(buckets, shape.longest))
        self._layers: list[_BertLayer] = []
        for layer in range(shape.layers):
            between_layers()
            self._layers.append(self._layer(shape.modules(layer)))
        self._fused = ops.compile(self._encode)

    def forward(
        self, layout: Layout, ids: Ints, positions: Ints, *, only_first: bool = False
    ) -> Tensor:
        """A row for each token, or only for each sequence's first, which saves most of a layer."""
        return self._encode(layout, self._look_up(ids), positions, only_first=only_first)

    def compiled(self, layout: Layout, ids: Ints, positions: Ints) -> Tensor:
        """`forward`, fused."""
        return self._fused(layout, self._look_up(ids), positions)

    def _encode(
        self, layout: Layout, words: Tensor, positions: Tensor, *, only_first: bool = False
    ) -> Tensor:
        ops = self._ops
        x = words + ops.take(self._positions, positions)
        x = ops.layer_norm(x, self._embedding_norm)
        for layer in self._layers:
            ops.offer(x)
            q, k, v = split(ops.linear(x, layer.qkv), 3)
            mixed = ops.attention(
                q, k, v, layout, self._shape.heads, distance_bias=self._distance_bias
            )
            if only_first and layer is self._layers[-1]:
                x, mixed = ops.take(x, layout.starts), ops.take(mixed, layout.starts)
            x = ops.layer_norm(ops.linear(mixed, layer.output, residual=x), layer.attention_norm)
            inner = ops.linear(x, layer.up, self._shape.activation)
            x = ops.layer_norm(ops.linear(inner, layer.down, residual=x), layer.output_norm)
        return x

    def _layer(self, modules: list[str]) -> _BertLayer:
        q, k, v, output, attention_norm, up, down, output_norm = modules
        return _BertLayer(
            self._dense(q, k, v),
            self._dense(output),
            self._norm(attention_norm),
            self._dense(up),
            self._dense(down),
            self._norm(output_norm),
        )

    def _dense(self, *modules: str) -> Dense:
        read = self._shape.checkpoint.read
        weight, bias = ([read(f"{each}.{part}") for each in modules] for part in ("weight", "bias"))
        return self._ops.dense(np.concatenate(weight), np.concatenate(bias))

    def _norm(self, module: str) -> Norm:
        read, row = self._shape.checkpoint.read, (self._shape.width,)
        weight, bias = read(f"{module}.weight", row), read(f"{module}.bias", row)
        return self._ops.norm(weight, bias, self._shape.eps)


def _word_table(ops: Ops, shape: BertShape) -> Callable[[Ints], Tensor]:
    checkpoint, name = shape.checkpoint, shape.prefix + _WORDS
    if shape.vocabulary > _MAX_RESIDENT_WORDS:
        on_disk = DiskTable(checkpoint, name)
        return lambda ids: ops.array(on_disk.take(ids))
    table = ops.table(checkpoint.read(name) if ops.precision == "fp32" else checkpoint.bf16(name))
    return lambda ids: ops.take(table, ids)


def _by_distance(buckets: Floats, longest: int) -> Floats:
    """MPNet's 16 buckets each way: one per token up to 8 apart, then two per octave."""
    behind = np.arange(1 - longest, longest)
    apart = np.abs(behind)
    far = np.minimum(15, 2 + np.log2(np.maximum(apart, 1) ** 2).astype(np.int64))
    bias: Floats = buckets[np.where(apart < 8, apart, far) + 16 * (behind < 0)].T
    return bias
