"""The part of `bench media` that sets our ViT and Whisper beside those of `transformers`."""

import difflib
import re
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import av
import numpy as np
from PIL import Image

from omnitui.bench.harness import Bench, Figures, min_cosine
from omnitui.engine.budget import GB, divide
from omnitui.engine.encoder import hub
from omnitui.engine.encoder.choose import backend_name
from omnitui.engine.encoder.lite.images import MAX_BATCH, VIT
from omnitui.engine.encoder.lite.vit import Vit
from omnitui.engine.encoder.speech.transcriber import Transcriber
from omnitui.engine.encoder.towers import Towers
from omnitui.engine.extract.pieces import SAMPLE_RATE, Pixels, Sound
from omnitui.kernels.backends import open_ops
from omnitui.kernels.ops import Floats, Ops


def compare(bench: Bench, photos: Sequence[Path], clips: Sequence[Path]) -> Figures:
    pictures = [np.asarray(Image.open(path).convert("RGB")) for path in photos]
    sounds = [read_sound(path) for path in clips]
    ops = open_ops(backend_name(bench.settings))
    logits, vit_seconds = _classify(ops, pictures)
    texts, whisper_seconds = _transcribe(bench, ops, sounds)
    figures = {
        "pictures_per_second": len(pictures) / vit_seconds,
        "speech_over_real_time": sum(map(len, sounds)) / SAMPLE_RATE / whisper_seconds,
    }
    with bench.if_peer_installed():
        peer = ask_transformers(bench, pictures, sounds)
        theirs = np.array(peer["logits"])
        their_text = " ".join(each["text"] for each in peer["transcripts"])
        figures |= {
            "vit_speedup": peer["vit_seconds"] / vit_seconds,
            "vit_least_cosine": min_cosine(logits, theirs),
            "vit_same_label": (logits.argmax(axis=1) == theirs.argmax(axis=1)).mean(),
            "whisper_speedup": peer["whisper_seconds"] / whisper_seconds,
            "whisper_same_words": same_words(" ".join(texts), their_text),
        }
    return figures


def ask_transformers(
    bench: Bench, pictures: Sequence[Pixels], sounds: Sequence[Floats]
) -> dict[str, Any]:
    request = {
        "vit": str(hub.fetch(VIT)),
        "whisper": f"openai/whisper-{bench.settings.whisper}",
        "pictures": str(bench.scratch / "pictures.npz"),
        "sounds": str(bench.scratch / "sounds.npz"),
    }
    np.savez(request["pictures"], *pictures)
    np.savez(request["sounds"], *sounds)
    return bench.peer("media_transformers", request)


def read_sound(path: Path) -> Floats:
    resampler = av.AudioResampler("flt", "mono", SAMPLE_RATE)
    with av.open(path) as container:
        frames = [*container.decode(audio=0), None]
    parts = [part.to_ndarray()[0] for frame in frames for part in resampler.resample(frame)]
    return np.concatenate(parts, dtype=np.float32)


def same_words(one: str, other: str) -> float:
    """The share of the words of two texts that they have in common, in order."""
    first, second = (re.findall(r"\w+", text.lower()) for text in (one, other))
    return difflib.SequenceMatcher(None, first, second, autojunk=False).ratio()


def _classify(ops: Ops, pictures: Sequence[Pixels]) -> tuple[Floats, float]:
    vit = Vit(hub.fetch(VIT), ops.at("int8"))
    batch = MAX_BATCH[ops.backend]
    vit.logits(pictures[:8], batch)
    started = time.perf_counter()
    return vit.logits(pictures, batch)[:, 0], time.perf_counter() - started


def _transcribe(bench: Bench, ops: Ops, sounds: Sequence[Floats]) -> tuple[list[str], float]:
    transcriber = Transcriber(bench.settings, ops, Towers())
    transcriber.set_shares(divide(bench.settings.memory_bytes or 3 * GB, transcriber.size))
    transcriber.fetch(lambda _: None)
    items = [Sound(samples, 0.0) for samples in sounds]
    transcriber.transcribe(items[:2])
    started = time.perf_counter()
    encoded = transcriber.transcribe(items)
    seconds = time.perf_counter() - started
    return [" ".join(text.text for text in each.texts) for each in encoded], seconds
