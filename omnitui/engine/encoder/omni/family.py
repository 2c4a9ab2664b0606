"""The omni models as an `Encoder`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import xxhash

from omnitui.engine.budget import Shares, min_cap
from omnitui.engine.encoder import hub
from omnitui.engine.encoder.base import (
    EncodedMedia,
    EncoderInfo,
    MediaVector,
    OnDownload,
    Role,
    Tokens,
    Vectors,
    require_finite,
)
from omnitui.engine.encoder.omni import selfcheck, variants
from omnitui.engine.encoder.omni.labels import MAX_LABELS
from omnitui.engine.encoder.omni.model import AUDIO, VISION, OmniModel
from omnitui.engine.encoder.omni.packing import Packing
from omnitui.engine.encoder.omni.patches import MAX_CLIP_PIXELS, clip_windows, picture_windows
from omnitui.engine.encoder.omni.precision import COMPACT
from omnitui.engine.encoder.omni.tags import Tagger
from omnitui.engine.encoder.omni.weights import OmniWeights
from omnitui.engine.encoder.speech.transcriber import Transcriber
from omnitui.engine.encoder.towers import TEXT
from omnitui.engine.extract.pieces import Clip, Media, Picture, Recipe, Sound
from omnitui.engine.locator import locator
from omnitui.engine.system.usage import cap_of
from omnitui.errors import BadCheckpoint, BadInput
from omnitui.kernels.ops import Ints, Ops
from omnitui.settings import Settings

_WINDOW = 512
"""The paper's chunks of 1,800 characters hold about this many tokens."""
_RECIPE = Recipe(
    picture_side=1568,
    page_pictures=True,
    sound_seconds=60.0,
    clip_seconds=240.0,
    clip_frames=32,
    frame_side=1568,
    clip_pixels=MAX_CLIP_PIXELS,
)
_METHOD = 1
"""Part of the identity: raise it when the same weights would give other vectors."""


def open_weights(folder: Path, name: str) -> OmniWeights:
    if not folder.is_dir():
        raise BadInput(f"There is no folder {folder}.", "Check --model-dir.")
    weights = OmniWeights(folder)
    if (found := weights.architecture.variant.name) != name:
        raise BadCheckpoint(f"{folder} holds {found}, not {name}.", f"Use --model {found}.")
    return weights


def open_omni(settings: Settings, name: str, ops: Ops, on_download: OnDownload) -> "OmniEncoder":
    """Reads headers, config and tokenizer. Weights load inside the first gated call."""
    folder = Path(settings.model_dir or hub.fetch(variants.repo_of(name), on_download))
    weights = open_weights(folder, name)
    encoder = OmniEncoder(settings, OmniModel(weights, ops))
    if ops.backend == "cpu" and cap_of(settings) < min_cap(encoder.info.min_weights):
        return OmniEncoder(settings, OmniModel(weights, ops, COMPACT))
    return encoder


class OmniEncoder:
    """See `Encoder` for the meaning of each method."""

    checked_parts = tuple(selfcheck.FULL)

    def __init__(self, settings: Settings, model: OmniModel) -> None:
        self.model = model
        self.towers = model.towers
        name, text = model.architecture.variant.name, model.architecture.text
        parts = f"{model.weights.fingerprint()} {model.tokenizer.fingerprint}"
        parts += f" {text.causal} {text.rope_theta} {text.norm_eps}"
        identity = f"{name}-{_METHOD}-{xxhash.xxh3_64_hexdigest(parts.encode())}"
        tags_folder = Path(settings.locations.cache, f"tags-{identity}")
        self.tagger = Tagger(model, tags_folder) if settings.tags else None
        self._transcriber = (
            Transcriber(settings, model.ops, self.towers) if settings.media_text else None
        )
        self._text_calls = 0
        self._check = None if settings.model_dir else selfcheck.FirstUse(model, identity)

        labels = model.vision_ops.dense_bytes(MAX_LABELS * text.width) if self.tagger else 0
        speech = self._transcriber.size if self._transcriber else 0
        # What one file needs by turns must fit together, or each of its pieces would load it again.
        others = (model.sizes[VISION] + labels, model.sizes[AUDIO] + speech)
        self.info = EncoderInfo(
            name=name,
            identity=identity,
            dim=text.width,
            window=min(_WINDOW, model.tokenizer.limit // 2),
            recipe=_RECIPE,
            min_weights=model.sizes[TEXT] + max(others),
            all_weights=model.sizes[TEXT] + sum(others),
            transcribes=settings.media_text,
            backend=model.ops.backend,
        )

    def set_shares(self, shares: Shares) -> None:
        self.model.packing = Packing.within(shares.activations, self.model.architecture)
        self.model.ops.set_memory(shares.mlx_limit, shares.mlx_cache)
        self.towers.set_limit(shares.weights)
        if self._transcriber:
            self._transcriber.set_shares(shares)

    def working_bytes(self) -> int:
        return self.model.ops.working_bytes(sum(self.towers.sizes().values()))

    def token_starts(self, text: str) -> Ints:
        return self.model.tokenizer.starts(text)

    def tokenize(self, texts: Sequence[str], role: Role) -> list[Tokens]:
        return self.model.tokenizer.encode(texts, role)

    def batch_tokens(self, *, shaped: bool) -> int:
        # Two passes per job: the second is prepared while the first runs.
        return 2 * _WINDOW if shaped else 2 * self.model.packing.tokens

    def embed_tokens(self, inputs: Sequence[Tokens]) -> Vectors:
        self._text_calls += 1
        return self._checked_model().embed_finite(inputs)

    def fetch(self, media: type[Media], on_download: OnDownload) -> None:
        if media is Sound and self._transcriber:
            self._transcriber.fetch(on_download)

    def embed_media(self, media: Sequence[Media], role: Role) -> list[EncodedMedia]:
        if sounds := [each for each in media if isinstance(each, Sound)]:
            return self._embed_audio(sounds, role)
        return self._embed_images([each for each in media if not isinstance(each, Sound)], role)

    def check(self, part: str) -> None:
        if fault := selfcheck.FULL[part](self.model):
            fix = "Download the model again, try --backend cpu, or use --model lite."
            raise BadCheckpoint(f"It fails: {fault}.", fix)

    def prepare_step(self) -> bool:
        self._checked_model()
        return self.tagger is not None and self.tagger.prepare_step()

    def refine_tags(self, picture: Picture) -> tuple[str, ...] | None:
        if self.tagger is None or not self.tagger.ready:
            return ()
        # Only a search can embed text while this job has the gate.
        before = self._text_calls
        return self.tagger.refine(picture.pixels, give_way=lambda: self._text_calls != before)

    def _embed_images(self, media: Sequence[Picture | Clip], role: Role) -> list[EncodedMedia]:
        ready = role == "document" and self.tagger is not None and self.tagger.ready
        tagged = [ready and not (isinstance(each, Picture) and each.scanned) for each in media]
        windows = [
            clip_windows(each.frames) if isinstance(each, Clip) else picture_windows(each.pixels)
            for each in media
        ]
        answers = [EncodedMedia()] * len(media)
        outputs = self._checked_model().embed_images(windows, role, keep_rows=any(tagged))
        for i, output in outputs:
            require_finite(output.vector, VISION)
            item = media[i]
            place = locator("second", item.start) if isinstance(item, Clip) else item.locator
            tags = self.tagger.tags(output) if self.tagger and tagged[i] else ()
            encoded = MediaVector(output.vector, place, tags)
            answers[i] = EncodedMedia((encoded,), tokens=output.tokens)
        return answers

    def _embed_audio(self, sounds: Sequence[Sound], role: Role) -> list[EncodedMedia]:
        answers = [EncodedMedia()] * len(sounds)
        for i, output in self._checked_model().embed_audio([s.samples for s in sounds], role):
            require_finite(output.vector, AUDIO)
            encoded = MediaVector(output.vector, locator("second", sounds[i].start))
            answers[i] = EncodedMedia((encoded,), tokens=output.tokens)
        if self._transcriber is None:
            return answers
        spoken = self._transcriber.transcribe(sounds)
        return [
            replace(answer, texts=said.texts, unclear=said.unclear)
            for answer, said in zip(answers, spoken, strict=True)
        ]

    def _checked_model(self) -> OmniModel:
        if self._check:
            self._check.require()
        return self.model
