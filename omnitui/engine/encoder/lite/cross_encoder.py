"""The reranker's model: a BERT that reads a query and a passage together, and gives one logit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from omnitui.engine.encoder import batches, hub
from omnitui.engine.encoder.base import require_finite
from omnitui.engine.encoder.checkpoint import Checkpoint, read_json
from omnitui.engine.encoder.layers import offer_gate
from omnitui.engine.encoder.lite.bert import Bert, BertShape
from omnitui.engine.encoder.lite.tokenizer_file import read_tokenizer
from omnitui.errors import BadCheckpoint
from omnitui.kernels.backends import open_ops
from omnitui.kernels.ops import Backend, Floats, Ops, Tensor

MS_MARCO = hub.Repo(
    "cross-encoder/ms-marco-MiniLM-L6-v2",
    ("config.json", "tokenizer.json", "model.safetensors"),
    licence="Apache-2.0",
    essential=False,
)
QUERY_TOKENS = 64
PASSAGE_TOKENS = 256
"""Special tokens included. The rest of a longer text is not read."""
_CHARACTERS_PER_TOKEN = 64
"""No text has more, so cutting there first saves tokenising the rest."""
_TABLE_VALUES, _LAYER_WEIGHTS = 30522 * 384, 6 * 12 * 384**2
_OTHER_BYTES = 5 * 10**6
"""The positions, the pooler and the tokenizer."""
_BATCH_TOKENS = {"cpu": 512, "mlx": 4096}
"""The next query waits for one layer of one batch."""


@dataclass(frozen=True)
class _Pair:
    query: Sequence[int]
    passage: Sequence[int]


class CrossEncoder:
    """Making one reads the weights. That is gated, as is every method."""

    def __init__(self, ops: Ops, folder: Path) -> None:
        checkpoint = Checkpoint(folder / "model.safetensors")
        shape = BertShape(checkpoint, read_json(folder / "config.json"))
        width, pooler = shape.width, f"{shape.prefix}pooler.dense"
        self._ops = ops
        self._tokenizer, _ = read_tokenizer(folder, shape.vocabulary)
        self._pooler = checkpoint.read(f"{pooler}.weight", (width, width))
        self._pooler_bias = checkpoint.read(f"{pooler}.bias", (width,))
        self._classifier = checkpoint.read("classifier.weight", (1, width))[0]
        self._classifier_bias = checkpoint.read("classifier.bias", (1,))
        self._bert = Bert(ops, shape, token_types=2, between_layers=lambda: offer_gate(ops))
        self._second_type = shape.longest
        ops.release()

    def logits(self, query: str, passages: Sequence[str]) -> Floats:
        """How well each passage answers the query, from about -11 to 11."""
        ops, asked = self._ops, self._ids(query, QUERY_TOKENS)
        # A pair has one opening token, and that is the query's.
        pairs = [_Pair(asked, self._ids(each, PASSAGE_TOKENS)[1:]) for each in passages]
        lengths = [len(pair.query) + len(pair.passage) for pair in pairs]
        planned = batches.plan(lengths, _BATCH_TOKENS[ops.backend], ops.threads)
        outputs = ops.map(lambda batch: self._first_rows([pairs[i] for i in batch]), planned)
        rows = np.empty((len(pairs), len(self._classifier)), np.float32)
        for batch, output in zip(planned, outputs, strict=True):
            rows[batch] = ops.numpy(output)
        # Not `@`: BLAS would wake its threads, and its sums depend on the number of rows.
        pooled = np.tanh(np.einsum("ri,oi->ro", rows, self._pooler) + self._pooler_bias)
        logits: Floats = (pooled * self._classifier).sum(axis=1) + self._classifier_bias
        require_finite(logits, "reranking")
        return logits

    def check(self, answers: dict[str, str]) -> None:
        """Raises `BadCheckpoint` unless each question scores its own answer highest."""
        for number, question in enumerate(answers):
            if self.logits(question, list(answers.values())).argmax() != number:
                raise BadCheckpoint(
                    "The reranker puts unrelated sentences above the answer to a question.",
                    "Try --backend cpu, or set rerank = false.",
                )

    def _ids(self, text: str, longest: int) -> list[int]:
        text = text[: longest * _CHARACTERS_PER_TOKEN].encode(errors="replace").decode()
        ids: list[int] = self._tokenizer.encode(text).ids
        del ids[longest - 1 : -1]  # the closing token stays
        return ids

    def _first_rows(self, pairs: Sequence[_Pair]) -> Tensor:
        layout = self._ops.layout([len(pair.query) + len(pair.passage) for pair in pairs])
        ids = layout.spread([[*pair.query, *pair.passage] for pair in pairs])
        types = layout.spread([[0] * len(pair.query) + [1] * len(pair.passage) for pair in pairs])
        positions = layout.positions() + types * self._second_type
        return self._bert.forward(layout, ids, positions, only_first=True)


def resident_bytes(ops: Ops) -> int:
    table = _TABLE_VALUES * (4 if ops.precision == "fp32" else 2)
    return table + ops.dense_bytes(_LAYER_WEIGHTS) + _OTHER_BYTES


def shipped_ops(backend: Backend, offer: Callable[[], None]) -> Ops:
    """At the precision of lite's text tower, whose kernels are then compiled already."""
    return open_ops(backend, "int8" if backend == "cpu" else "fp32", offer)
