"""The lite models as an `Encoder`. SigLIP and Whisper are fetched when a file first needs them."""

import functools
from collections.abc import Sequence

import numpy as np
import xxhash

from omnitui.engine.budget import Shares
from omnitui.engine.encoder import batches
from omnitui.engine.encoder.base import (
    ANSWERS,
    EncodedMedia,
    EncoderInfo,
    OnDownload,
    Role,
    Tokens,
    Vectors,
)
from omnitui.engine.encoder.checkpoint import Checkpoint, fix_for
from omnitui.engine.encoder.lite import sentence_model
from omnitui.engine.encoder.lite.bert import Bert, BertShape
from omnitui.engine.encoder.lite.images import VIT, ImageEncoder
from omnitui.engine.encoder.lite.saved_vectors import saved_vectors
from omnitui.engine.encoder.lite.sentence_tokenizer import SentenceTokenizer
from omnitui.engine.encoder.speech.transcriber import Transcriber
from omnitui.engine.encoder.towers import TEXT, Towers
from omnitui.engine.extract.pieces import Media, Picture, Recipe, Sound
from omnitui.errors import BadCheckpoint
from omnitui.kernels.ops import Ops, Tensor
from omnitui.settings import Settings

_RECIPE = Recipe(frame_side=400, clip_seconds=60.0, clip_frames=12)
_BATCH_TOKENS = {"cpu": 1024, "mlx": 8192}
"""A core is fastest while a batch stays in its cache; a GPU wants all that it can get."""
_BATCHES_PER_JOB = {"cpu": 8, "mlx": 2}
_SHAPED_TOKENS = 1024
_COMPILED_TOKENS = 64
"""A lone input up to this long is most likely a query, whose time goes on launching kernels."""


class LiteEncoder:
    """See `Encoder` for the meaning of each method."""

    checked_parts: tuple[str, ...] = ("text",)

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
        self._text_bytes += tokenizer.resident_bytes
        self.towers = Towers(ops.release)

        # Not the back end or precision: their vectors mix. Not the name: weights may be moved.
        facts = (checkpoint.fingerprint(), model.pooling, *model.prompts.values())
        identity = "lite-" + xxhash.xxh3_64_hexdigest("\0".join(facts).encode(errors="replace"))
        embed_captions = functools.partial(saved_vectors, identity, self._embed_documents)
        self._images = ImageEncoder(ops, self.towers, embed_captions, tags=settings.tags)
        self._transcriber = Transcriber(settings, ops, self.towers)
        media_bytes = self._images.size, self._transcriber.size
        self.info = EncoderInfo(
            name="lite",
            # Whisper and SigLIP have no part in it: what they give lies in the text model's space.
            # The ViT's name is there because stored indexes have it.
            identity=f"{identity}+{VIT.name}:1",
            dim=shape.width,
            window=tokenizer.window,
            recipe=_RECIPE,
            min_weights=self._text_bytes + max(media_bytes),
            all_weights=self._text_bytes + sum(media_bytes),
            transcribes=True,
            backend=ops.backend,
        )

    def set_shares(self, shares: Shares) -> None:
        ops, shape = self._ops, self._shape
        ops.set_memory(shares.mlx_limit, shares.mlx_cache)
        self.towers.set_limit(shares.weights)
        # Metal has no fused attention for heads as narrow as MiniLM's, and so holds every score.
        scores = shape.heads * self._longest if ops.backend == "mlx" else 0
        # A layer's intermediates overlap with those of the one before.
        token_bytes = 2 * 4 * (6 * shape.width + shape.inner + scores)
        fitting = shares.activations // (token_bytes * ops.threads)
        self._batch = max(self._longest, min(_BATCH_TOKENS[ops.backend], fitting))
        self._images.set_shares(shares)
        self._transcriber.set_shares(shares)

    def working_bytes(self) -> int:
        return self._ops.working_bytes(sum(self.towers.sizes().values()))

    def prepare_step(self) -> bool:
        return False  # the first picture prepares what tags need

    def batch_tokens(self, *, shaped: bool) -> int:
        each = _SHAPED_TOKENS if shaped else self._batch * _BATCHES_PER_JOB[self._ops.backend]
        return each * self._ops.threads

    def embed_tokens(self, inputs: Sequence[Tokens]) -> Vectors:
        ops = self._ops
        bert = self.towers.get(TEXT, self._text_bytes, self._load)
        planned = batches.plan([len(each) for each in inputs], self._batch, ops.threads)
        pooled = ops.map(lambda batch: self._pool(bert, [inputs[i] for i in batch]), planned)
        vectors = np.empty((len(inputs), self.info.dim), np.float32)
        for batch, rows in zip(planned, pooled, strict=True):
            vectors[batch] = ops.numpy(rows)
        lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
        if not (np.isfinite(lengths) & (lengths > 0)).all():
            raise BadCheckpoint(
                f"model.safetensors in {self._model.folder} gives zero or infinite vectors.",
                fix_for(self._model.folder / "model.safetensors"),
            )
        vectors /= lengths
        return vectors

    def fetch(self, media: type[Media], on_download: OnDownload) -> None:
        (self._transcriber if media is Sound else self._images).fetch(on_download)

    def embed_media(self, media: Sequence[Media], role: Role) -> list[EncodedMedia]:
        if sounds := [item for item in media if isinstance(item, Sound)]:
            return self._transcriber.transcribe(sounds)
        return self._images.embed([item for item in media if not isinstance(item, Sound)])

    def refine_tags(self, picture: Picture) -> tuple[str, ...]:
        """There is no closer look than the first."""
        return self._images.embed([picture])[0].vectors[0].tags

    def check(self, part: str) -> None:
        questions = self.embed_tokens(self.tokenize(list(ANSWERS), "query"))
        nearest = (questions @ self._embed_documents(list(ANSWERS.values())).T).argmax(axis=1)
        if (nearest != np.arange(len(ANSWERS))).any():
            raise BadCheckpoint(
                "English questions lie nearer to unrelated sentences than to their answers.",
                "Download the model again, or choose another text_model.",
            )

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
