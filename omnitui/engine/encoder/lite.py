"""The lite family: a sentence-transformers model for text, and small towers that turn to text."""

from collections.abc import Sequence

import numpy as np
import xxhash

from omnitui.engine.budget import Shares
from omnitui.engine.encoder import batches, sentence_model
from omnitui.engine.encoder.base import EncoderInfo, OnDownload, Tokens, Vectors
from omnitui.engine.encoder.bert import Bert, BertShape
from omnitui.engine.encoder.checkpoint import Checkpoint, mend_for
from omnitui.engine.encoder.senses import LiteSenses
from omnitui.engine.encoder.sentence_tokenizer import SentenceTokenizer
from omnitui.engine.encoder.towers import TEXT, Towers
from omnitui.errors import BadCheckpoint
from omnitui.kernels.ops import Ops, Tensor
from omnitui.settings import Settings

_BATCH_TOKENS = {"cpu": 1024, "mlx": 8192}
"""A core is fastest while a batch stays in its cache; a GPU wants all that it can get."""
_BATCHES_PER_HOLD = {"cpu": 8, "mlx": 2}
_SHAPED_TOKENS = 1024
_COMPILED_TOKENS = 64
"""A lone input up to this long is most likely a query, whose time goes on launching kernels."""


class Lite:
    """See `Encoder` for the meaning of each method."""

    def __init__(self, settings: Settings, ops: Ops, on_download: OnDownload) -> None:
        self._ops = ops
        self._model = model = sentence_model.SentenceModel.read(
            sentence_model.locate(settings, on_download)
        )
        checkpoint = Checkpoint(model.folder / "model.safetensors")
        self._shape = shape = BertShape(checkpoint, model.config)
        self._longest = min(model.longest or shape.longest, shape.longest)
        self._batch = _BATCH_TOKENS[ops.backend]
        self._text_bytes = shape.resident_bytes(ops)
        tokenizer = SentenceTokenizer(model, self._longest, shape.vocabulary)
        self.tokenize, self.token_starts = tokenizer.tokenize, tokenizer.token_starts
        self.towers = Towers(ops.release)

        # Not the back end or precision: their vectors mix. Not the name: weights may be moved.
        facts = (checkpoint.fingerprint(), model.pooling, *model.prompts.values())
        identity = "lite-" + xxhash.xxh3_64_hexdigest("\0".join(facts).encode(errors="replace"))
        self._senses = senses = LiteSenses(settings, ops, self.towers, self._embed_documents)
        self.fetch, self.perceive = senses.fetch, senses.perceive
        self.refine_tags = senses.refine_tags
        self.info = EncoderInfo(
            name="lite",
            identity=f"{identity}+{senses.identity}",
            dim=shape.width,
            window=tokenizer.window,
            recipe=senses.recipe,
            least_weights=self._text_bytes + senses.least_weights,
            all_weights=self._text_bytes + senses.all_weights,
        )

    def set_shares(self, shares: Shares) -> None:
        ops, shape = self._ops, self._shape
        ops.set_memory(shares.mlx_limit, shares.mlx_cache)
        self.towers.set_limit(shares.weights)
        # Metal has no fused attention for heads as narrow as MiniLM's, and so holds every score.
        scores = shape.heads * self._longest if ops.backend == "mlx" else 0
        # A layer's intermediates overlap with those of the one before.
        token_bytes = 2 * 4 * (6 * shape.width + shape.inner + scores)
        fitting = shares.activations // (token_bytes * ops.lanes)
        self._batch = max(self._longest, min(_BATCH_TOKENS[ops.backend], fitting))
        self._senses.set_shares(shares)

    def working_bytes(self) -> int:
        return self._ops.working_bytes(sum(self.towers.sizes().values()))

    def prepare_step(self) -> bool:
        return False  # tags are the picture tower's own classes

    def batch_tokens(self, *, shaped: bool) -> int:
        lane = _SHAPED_TOKENS if shaped else self._batch * _BATCHES_PER_HOLD[self._ops.backend]
        return lane * self._ops.lanes

    def embed_tokens(self, inputs: Sequence[Tokens]) -> Vectors:
        ops = self._ops
        bert = self.towers.get(TEXT, self._text_bytes, self._load)
        planned = batches.plan([len(each) for each in inputs], self._batch, ops.lanes)
        pooled = ops.map(lambda batch: self._pool(bert, [inputs[i] for i in batch]), planned)
        vectors = np.empty((len(inputs), self.info.dim), np.float32)
        for batch, rows in zip(planned, pooled, strict=True):
            vectors[batch] = ops.numpy(rows)
        lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
        if not (np.isfinite(lengths) & (lengths > 0)).all():
            raise BadCheckpoint(
                f"model.safetensors in {self._model.folder} gives zero or infinite vectors.",
                mend_for(self._model.folder / "model.safetensors"),
            )
        vectors /= lengths
        return vectors

    def _load(self) -> Bert:
        bert = Bert(self._ops, self._shape)
        self._ops.release()
        return bert

    def _pool(self, bert: Bert, inputs: Sequence[Tokens]) -> Tensor:
        ops = self._ops
        layout = ops.layout([len(each) for each in inputs])
        lone = len(inputs) == 1 and layout.rows <= _COMPILED_TOKENS
        forward = bert.compiled if lone else bert.forward
        x = forward(layout, layout.spread(inputs), layout.positions())
        if self._model.pooling == "mean":
            return ops.mean(x, layout)
        if self._model.pooling == "max":
            rows, spans = ops.numpy(x), zip(layout.starts, layout.lengths, strict=True)
            return ops.array(np.stack([rows[start:][:length].max(0) for start, length in spans]))
        return ops.take(x, layout.starts if self._model.pooling == "cls" else layout.last_rows)

    def _embed_documents(self, texts: Sequence[str]) -> Vectors:
        return self.embed_tokens(self.tokenize(texts, "document"))
