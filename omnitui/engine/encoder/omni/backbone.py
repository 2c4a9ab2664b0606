"""The language model that reads tokens and the rows of the other towers.

Nano is EuroBERT, which attends both ways. Small is Qwen3, which is causal and norms its heads.
"""

from collections.abc import Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from omnitui.engine.encoder.base import Tokens
from omnitui.engine.encoder.omni.packing import in_slabs
from omnitui.engine.encoder.omni.variants import Ids
from omnitui.engine.encoder.omni.weights import OmniWeights
from omnitui.kernels.ops import Layout, Ops, Tensor

_MAX_COMPILED_TOKENS = 64
"""Each padded length is traced and kept, so only the lengths of typed queries are."""


class _Layer:
    def __init__(self, weights: OmniWeights, ops: Ops, name: str) -> None:
        self.ops = ops
        self.sizes = sizes = weights.architecture.text
        attention, mlp, eps = f"{name}.self_attn", f"{name}.mlp", sizes.norm_eps
        self.input_layernorm = weights.norm(ops, f"{name}.input_layernorm", eps)
        self.qkv_proj = weights.dense(ops, *(f"{attention}.{each}_proj" for each in "qkv"))
        if sizes.head_norms:
            self.q_norm = weights.norm(ops, f"{attention}.q_norm", eps)
            self.k_norm = weights.norm(ops, f"{attention}.k_norm", eps)
        self.o_proj = weights.dense(ops, f"{attention}.o_proj")
        self.post_attention_layernorm = weights.norm(ops, f"{name}.post_attention_layernorm", eps)
        self.gate_up_proj = weights.dense(ops, f"{mlp}.gate_proj", f"{mlp}.up_proj")
        self.down_proj = weights.dense(ops, f"{mlp}.down_proj")

    def attend(self, x: Tensor, layout: Layout, *, narrowed: bool) -> Tensor:
        """If `narrowed`, the answer has only the last row of each sequence."""
        ops, sizes = self.ops, self.sizes
        queries, keys = sizes.heads * sizes.head_dim, sizes.kv_heads * sizes.head_dim
        qkv = ops.linear(ops.rms_norm(x, self.input_layernorm), self.qkv_proj)
        q, k, v = qkv[:, :queries], qkv[:, queries : queries + keys], qkv[:, queries + keys :]
        if sizes.head_norms:
            q, k = ops.rms_norm(q, self.q_norm), ops.rms_norm(k, self.k_norm)
        q, k = (ops.rope(each, layout, sizes.head_dim, sizes.rope_theta) for each in (q, k))
        if narrowed:
            q, x = ops.take(q, layout.last_rows), ops.take(x, layout.last_rows)
            mixed = ops.tail_attention(q, k, v, layout, sizes.heads)
        else:
            mixed = ops.attention(q, k, v, layout, sizes.heads, causal=sizes.causal)
        return ops.linear(mixed, self.o_proj, residual=x)

    def feed_forward(self, x: Tensor) -> Tensor:
        normed = self.ops.rms_norm(x, self.post_attention_layernorm)
        inner = self.ops.linear(normed, self.gate_up_proj, "swiglu")
        return self.ops.linear(inner, self.down_proj, residual=x)


class Backbone:
    """Answers are final-normed rows, not yet of unit length, and on MLX not yet computed."""

    def __init__(self, weights: OmniWeights, ops: Ops) -> None:
        self.ops = ops
        sizes = weights.architecture.text
        # The table goes first: its brief second copy then fits in the room the layers will take.
        self.embed_tokens = ops.table(weights.tensor("language_model.embed_tokens.weight"))
        # The merge is many small products, and on a busy machine BLAS threads wait for each other.
        with threadpool_limits(1, "blas"):
            self.layers = [
                _Layer(weights, ops, f"language_model.layers.{i}") for i in range(sizes.layers)
            ]
        self.norm = weights.norm(ops, "language_model.norm", sizes.norm_eps)
        self._compiled_query = ops.compile(self._query)

    def read_text(self, inputs: Sequence[Tokens], slab: int, *, narrowed: bool = True) -> Tensor:
        """The last row of each input."""
        layout = self.ops.layout([len(ids) for ids in inputs])
        ids = layout.spread(inputs)
        if self.ops.backend == "mlx" and len(inputs) == 1 and layout.rows <= _MAX_COMPILED_TOKENS:
            return self._compiled_query(layout, ids, layout.last_rows)
        rows = self._forward(self.ops.take(self.embed_tokens, ids), layout, slab, narrowed)
        return rows if narrowed else self.ops.take(rows, layout.last_rows)

    def read_media(
        self, features: Sequence[Tensor], before: Ids, after: Ids, slab: int, *, keep_rows: bool
    ) -> tuple[Tensor, list[Tensor]]:
        """The last row of each sequence and, if kept, the rows at each one's features."""
        ops = self.ops
        counts = [each.shape[0] for each in features]
        layout = ops.layout([len(before) + count + len(after) for count in counts])
        # Features are placed by position, never by a placeholder id, which text could spell out.
        around = len(before) + len(after)
        order = [
            np.r_[: len(before), end - count : end, len(before) : around]
            for count, end in zip(counts, around + np.cumsum(counts), strict=True)
        ]
        tokens = ops.take(self.embed_tokens, np.array(before + after))
        rows = self._forward(
            ops.take(ops.concat([tokens, *map(ops.cast, features)]), layout.spread(order)),
            layout,
            slab,
            narrowed=not keep_rows,
        )
        if not keep_rows:
            return rows, []
        starts = (layout.starts + len(before)).tolist()
        kept = [rows[start : start + count] for start, count in zip(starts, counts, strict=True)]
        return ops.take(rows, layout.last_rows), kept

    def _query(self, layout: Layout, ids: Tensor, last_rows: Tensor) -> Tensor:
        x = self.ops.take(self.embed_tokens, ids)
        return self.ops.take(self._forward(x, layout, _MAX_COMPILED_TOKENS, False), last_rows)

    def _forward(self, x: Tensor, layout: Layout, slab: int, narrowed: bool) -> Tensor:
        """Nothing mixes rows after the last attention, so `narrowed` drops the unpooled there."""
        for layer in self.layers:
            x = layer.attend(x, layout, narrowed=narrowed and layer is self.layers[-1])
            x = in_slabs(self.ops, x, slab, layer.feed_forward)
            self.ops.offer(x)
        return self.ops.rms_norm(x, self.norm)
