"""The omni encoder alone, on this machine's back end.

It uses `--model-dir`, else the downloaded weights, else seeded random ones of full size: the cost
of a forward pass does not depend on the values. It downloads nothing.

- `text_tokens_per_second`: real passages of 400 to 1,800 characters; the best of a few rounds.
- `speedup_vs_transformers`: the same token ids through `transformers` on the CPU in fp32, with all
  cores, sorted by length, in batches of 16. `cosine_to_transformers` is that of the worst passage.
- `narrowing_gain`: the share of time saved by narrowing the last layer; the median over pairs of
  runs, one straight after the other.
- `image_ms`: a 4:3 photo at the largest size that is indexed, from pixels to vector.
- `tagging_overhead`: the share of time that tags add to it, paired likewise.
- `load_peak_over_weights`: the worst of the three towers. The process is sampled every millisecond
  while the tower loads, and its growth is divided by the size of the tower's resident weights.
"""

import os
import statistics
import threading
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from omnitui.bench import corpus
from omnitui.bench.harness import Bench, Figures, milliseconds
from omnitui.bench.random_checkpoint import write_checkpoint
from omnitui.engine import budget
from omnitui.engine.encoder import hub
from omnitui.engine.encoder.base import Tokens
from omnitui.engine.encoder.choose import backend_name, model_name
from omnitui.engine.encoder.omni.family import OmniEncoder, open_weights
from omnitui.engine.encoder.omni.model import AUDIO, VISION, OmniModel
from omnitui.engine.encoder.omni.patches import picture_windows
from omnitui.engine.encoder.omni.variants import NANO, VARIANTS, repo_of
from omnitui.engine.encoder.omni.weights import OmniWeights
from omnitui.engine.encoder.towers import TEXT
from omnitui.engine.extract.pieces import SAMPLE_RATE, Picture, Sound
from omnitui.engine.system import usage
from omnitui.kernels.backends import open_ops

_PEER_BATCH = 16


def run(bench: Bench) -> Figures:
    ops = open_ops(backend_name(bench.settings))
    weights = _weights(bench)
    encoder = OmniEncoder(bench.settings, OmniModel(weights, ops))
    cap = usage.cap_of(bench.settings)
    needs = encoder.info.min_weights, encoder.info.all_weights
    encoder.set_shares(budget.divide(cap, *needs, mlx=ops.backend == "mlx"))
    bench.note(f"{encoder.info.name} on the {ops.backend} back end.")

    # Compiling kernels takes memory too, and is no part of loading weights.
    warm = OmniModel(OmniWeights(write_checkpoint(bench.scratch / "two-layers")), ops)
    warm.vision()
    figures = {"load_peak_over_weights": _load_peak(encoder.model)}
    return figures | _text(bench, encoder.model) | _media(bench, encoder)


def _weights(bench: Bench) -> OmniWeights:
    settings = bench.settings
    if settings.model_dir and model_name(settings, None) in VARIANTS:
        return OmniWeights(Path(settings.model_dir))
    name = settings.model if settings.model in VARIANTS else NANO.name
    if not bench.quick and (folder := hub.cached(repo_of(name))):
        return open_weights(folder, name)
    size = "two layers" if bench.quick else "full size"
    bench.note(f"Random weights of {size} stand in for the released ones.")
    folder = write_checkpoint(bench.scratch / "weights", name, full_size=not bench.quick)
    bench.settings = settings.changed({"model_dir": folder})
    return OmniWeights(folder)


def _load_peak(model: OmniModel) -> float:
    loads = {TEXT: model.backbone, VISION: model.vision, AUDIO: model.audio}
    ratios = []
    for name, load in loads.items():
        model.ops.release()
        usage.return_freed_memory()
        ratios.append(_peak_growth(load) / model.sizes[name])
    return max(ratios)


def _peak_growth(work: Callable[[], object]) -> int:
    me = [os.getpid()]
    samples = [usage.measure(me)]
    done = threading.Event()

    def sample() -> None:
        while not done.wait(0.001):
            samples.append(usage.measure(me))

    sampler = threading.Thread(target=sample)
    sampler.start()
    try:
        work()
    finally:
        done.set()
        sampler.join()
    return max(*samples, usage.measure(me)) - samples[0]


def _text(bench: Bench, model: OmniModel) -> Figures:
    count, rounds, pairs = (6, 1, 1) if bench.quick else (bench.rows or 32, 2, 15)
    lengths = np.linspace(400, 1800, count).astype(int)
    texts = [text[:n] for text, n in zip(corpus.passages(count, 1800), lengths, strict=True)]
    inputs = sorted((ids[:512] for ids in model.tokenizer.encode(texts, "document")), key=len)
    vectors = model.embed(inputs)
    seconds = min(milliseconds(lambda: model.embed(inputs)) for _ in range(rounds)) / 1000
    few = [inputs[count // 2]] * 4
    narrowed = _paired(
        lambda: model.embed(few), lambda: model.embed(few, narrowed=False), pairs=pairs
    )
    figures = {
        "text_tokens_per_second": sum(map(len, inputs)) / seconds,
        "narrowing_gain": 1 - narrowed,
    }
    with bench.if_peer_installed():
        theirs = bench.peer("omni_transformers", _request(model, inputs, rounds))
        figures["speedup_vs_transformers"] = theirs["seconds"] / seconds
        figures["cosine_to_transformers"] = float((vectors * theirs["vectors"]).sum(axis=1).min())
    return figures


def _request(model: OmniModel, inputs: Sequence[Tokens], rounds: int) -> dict[str, object]:
    return {
        "folder": str(model.weights.folder),
        "name": model.architecture.variant.name,
        "batches": [inputs[at : at + _PEER_BATCH] for at in range(0, len(inputs), _PEER_BATCH)],
        "rounds": rounds,
    }


def _media(bench: Bench, encoder: OmniEncoder) -> Figures:
    def prepare_tags() -> None:
        while encoder.prepare_step():
            pass

    size, seconds, pairs = ((384, 512), 2, 1) if bench.quick else ((1176, 1568), 20, 3)
    random = np.random.default_rng(0)
    photo = random.integers(0, 256, (*size, 3), np.uint8)
    noise = random.uniform(-0.5, 0.5, seconds * SAMPLE_RATE).astype(np.float32)
    preparation = milliseconds(prepare_tags)
    times = []

    def untagged() -> None:
        outputs = encoder.model.embed_images([picture_windows(photo)], "document")
        times.append(milliseconds(lambda: list(outputs)))

    tagged = _paired(
        partial(encoder.embed_media, [Picture(photo)], "document"), untagged, pairs=pairs
    )
    encoder.embed_media([Sound(noise[:SAMPLE_RATE], 0)], "document")
    audio_ms = milliseconds(lambda: encoder.embed_media([Sound(noise, 0)], "document"))
    return {
        "image_ms": min(times),
        "tagging_overhead": tagged - 1,
        "tag_preparation_seconds": preparation / 1000,
        "audio_times_real_time": 1000 * seconds / audio_ms,
    }


def _paired(first: Callable[[], object], second: Callable[[], object], *, pairs: int) -> float:
    """The median time of `first` over that of `second`. They take turns in going first."""
    ratios = []
    for pair in range(pairs):
        times = {work: milliseconds(work) for work in (first, second)[:: -1 if pair % 2 else 1]}
        ratios.append(times[first] / times[second])
    return statistics.median(ratios)
