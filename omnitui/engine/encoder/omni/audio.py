"""The audio tower and its projector (Qwen2.5-Omni's): mel frames in, 25 rows a second out."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from omnitui.engine.encoder.layers import EncoderBlock, FeedForward
from omnitui.engine.encoder.mel import log_mel
from omnitui.engine.encoder.omni.packing import Packing, in_slabs, packs
from omnitui.engine.encoder.omni.weights import OmniWeights
from omnitui.kernels.ops import Floats, Ints, Layout, Ops, Tensor

MIN_FRAMES = 3
"""Fewer give no row."""
_EPS = 1e-5


def _layer(weights: OmniWeights, ops: Ops, name: str) -> EncoderBlock:
    return EncoderBlock(
        weights.architecture.audio.heads,
        weights.norm(ops, f"{name}.self_attn_layer_norm", _EPS),
        weights.dense(ops, *(f"{name}.self_attn.{each}_proj" for each in "qkv")),
        weights.dense(ops, f"{name}.self_attn.out_proj"),
        FeedForward(
            weights.norm(ops, f"{name}.final_layer_norm", _EPS),
            weights.dense(ops, f"{name}.fc1"),
            weights.dense(ops, f"{name}.fc2"),
        ),
    )


class AudioTower:
    """Sound is cut into chunks of two seconds, which meet only in the backbone."""

    def __init__(self, weights: OmniWeights, ops: Ops) -> None:
        self.ops = ops
        self.sizes = sizes = weights.architecture.audio
        self.conv1 = weights.dense(ops, "audio_tower.conv1")
        self.conv2 = weights.dense(ops, "audio_tower.conv2")
        self.ln_post = weights.norm(ops, "audio_tower.ln_post", _EPS)
        projections = ["audio_tower.proj"] * bool(sizes.bridge) + ["audio_projector"]
        self.projections = [weights.dense(ops, name) for name in projections]
        self.positions = ops.array(_sinusoids(sizes.chunk_frames // 2, sizes.width))
        self.layers = []
        for i in range(sizes.layers):
            self.layers.append(_layer(weights, ops, f"audio_tower.layers.{i}"))
            ops.offer(self.positions)

    def prepare(self, sounds: Sequence[Floats]) -> list[Floats]:
        """The host's part of the work, for any thread."""
        return [log_mel(_bounded(samples), self.sizes.mel_bins) for samples in sounds]

    def __call__(self, mels: Sequence[Floats], packing: Packing) -> list[Tensor]:
        """The rows of each sound, which has at least `MIN_FRAMES`."""
        ops, step = self.ops, self.sizes.chunk_frames
        chunks = [mel[start : start + step] for mel in mels for start in range(0, len(mel), step)]
        passes = packs(chunks, lambda _: step, packing.sound_frames)
        x = ops.concat([self._encode(each, packing.slab) for each in passes])

        # Rows are averaged in pairs within a sound, and an odd last one is dropped.
        counts = np.array([(len(mel) + 1) // 2 for mel in mels])
        spans = zip(np.cumsum(counts) - counts, counts // 2, strict=True)
        firsts = np.concatenate([start + 2 * np.arange(pairs) for start, pairs in spans])
        x = ops.layer_norm((ops.take(x, firsts) + ops.take(x, firsts + 1)) * 0.5, self.ln_post)
        for projection in self.projections:
            x = ops.linear(x, projection)
        ends = np.cumsum(counts // 2).tolist()
        return [x[start:end] for start, end in zip([0, *ends], ends, strict=False)]

    def _encode(self, chunks: Sequence[Floats], slab: int) -> Tensor:
        """The rows of the chunks, one after another, with no padding."""
        ops = self.ops
        layout = ops.layout([(len(chunk) + 1) // 2 for chunk in chunks], bucket=False)
        x = self._convolve(chunks, layout) + ops.take(self.positions, layout.positions())
        for layer in self.layers:
            x = in_slabs(ops, layer.attend(ops, x, layout), slab, partial(layer.feed_forward, ops))
            ops.offer(x)
        real = layout.spread([np.ones(length, bool) for length in layout.lengths])
        return ops.take(x, np.flatnonzero(real))

    def _convolve(self, chunks: Sequence[Floats], layout: Layout) -> Tensor:
        ops = self.ops
        lengths = [len(chunk) for chunk in chunks]
        starts = np.cumsum(lengths) - lengths
        taps = [_taps(start, length) for start, length in zip(starts, lengths, strict=True)]
        x = ops.array(np.concatenate(chunks))
        x = ops.linear(ops.take(x, np.concatenate(taps)), self.conv1, "gelu")
        every_other = layout.spread([each[::2] for each in taps], fill=-1)
        return ops.linear(ops.take(x, every_other), self.conv2, "gelu")


def _taps(start: int, length: int) -> Ints:
    """Each frame of a chunk between its neighbours. Beyond the chunk's ends lie zeros: row -1."""
    taps: Ints = start + np.arange(length)[:, None] + np.array([-1, 0, 1])
    taps[0, 0] = taps[-1, 2] = -1
    return taps


def _sinusoids(count: int, width: int) -> Floats:
    rates = 10_000.0 ** (-np.arange(width // 2) / (width // 2 - 1))
    angles = np.outer(np.arange(count), rates)
    return np.hstack([np.sin(angles), np.cos(angles)]).astype(np.float32)


def _bounded(samples: Floats) -> Floats:
    finite = np.nan_to_num(samples, nan=0, posinf=0, neginf=0)
    finite /= max(1.0, float(np.abs(finite).max()))
    return finite
