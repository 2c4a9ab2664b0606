"""The Whisper network: an encoder over 30 s of sound, and a decoder with a key-value cache."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from omnitui.engine.encoder.checkpoint import Checkpoint, read_json
from omnitui.engine.encoder.layers import EncoderBlock, FeedForward, WeightReader, split
from omnitui.engine.encoder.mel import log_mel
from omnitui.engine.extract.pieces import SAMPLE_RATE
from omnitui.kernels.ops import Cache, Floats, Ints, Ops, Tensor

WINDOW = 30 * SAMPLE_RATE
"""Samples that the encoder takes. Shorter sound is padded with silence."""
_EPS = 1e-5


@dataclass
class DecoderState:
    """For each layer, the keys and values of the sound and of the tokens so far."""

    sound: list[Cache]
    tokens: list[Cache]

    def keep(self, sequences: Sequence[int]) -> None:
        for cache in (*self.sound, *self.tokens):
            cache.keep(sequences)


class Whisper:
    def __init__(self, folder: Path, ops: Ops) -> None:
        config = read_json(folder / "config.json")
        checkpoint = Checkpoint(folder / "model.safetensors")
        encoder = WeightReader(checkpoint, ops, _EPS, "model.encoder.")
        decoder = WeightReader(checkpoint, ops, _EPS, "model.decoder.")
        self.ops = ops
        self._bins: int = config["num_mel_bins"]
        self._heads: int = config["decoder_attention_heads"]
        self._head_dim: int = config["d_model"] // self._heads

        # The largest tensor goes first, while the least else is in memory.
        read = checkpoint.read if ops.precision == "fp32" else checkpoint.bf16
        vocabulary = read("model.decoder.embed_tokens.weight")
        self._head = ops.dense(vocabulary)
        self._embed_tokens = ops.table(vocabulary)
        del vocabulary
        self._token_positions = ops.table(decoder.read("embed_positions.weight"))
        self._decoder_blocks = [
            _DecoderBlock(decoder.under(f"layers.{number}"))
            for number in range(config["decoder_layers"])
        ]
        self._decoder_norm = decoder.norm("layer_norm")

        self._conv1 = encoder.convolution("conv1")
        self._conv2 = encoder.convolution("conv2")
        self._sound_positions = ops.array(encoder.read("embed_positions.weight"))
        self._encoder_blocks = [
            _encoder_block(encoder.under(f"layers.{number}"), config["encoder_attention_heads"])
            for number in range(config["encoder_layers"])
        ]
        self._encoder_norm = encoder.norm("layer_norm")

    def encode(self, windows: Sequence[Floats], max_tokens: int) -> DecoderState:
        """Encode each window, and make ready to decode them all in step."""
        ops = self.ops
        encoded = ops.concat(ops.map(self._encode_window, windows))
        frames = encoded.shape[0] // len(windows)
        state = DecoderState([], [])
        for block in self._decoder_blocks:
            keys_values = ops.linear(encoded, block.sound_kv)
            state.sound.append(ops.cache(len(windows), frames, self._heads, self._head_dim))
            state.sound[-1].append(*split(keys_values, 2))
            state.tokens.append(ops.cache(len(windows), max_tokens, self._heads, self._head_dim))
            ops.offer(keys_values)
        return state

    def step(self, state: DecoderState, tokens: Ints) -> Floats:
        """Add `tokens`, sequences x count, and give each sequence's logits for the next one."""
        ops = self.ops
        sequences, count = tokens.shape
        positions = np.tile(state.tokens[0].length + np.arange(count), sequences)
        x = ops.take(self._embed_tokens, tokens.ravel())
        x = x + ops.take(self._token_positions, positions)
        for block, own, sound in zip(self._decoder_blocks, state.tokens, state.sound, strict=True):
            x = block(ops, x, own, sound)
        if count > 1:
            x = ops.take(x, np.arange(1, sequences + 1) * count - 1)
        ops.offer(x)
        return ops.numpy(ops.linear(ops.layer_norm(x, self._decoder_norm), self._head))

    def _encode_window(self, samples: Floats) -> Tensor:
        ops = self.ops
        mel = log_mel(np.pad(samples, (0, WINDOW - len(samples))), self._bins)
        x = ops.array(mel)
        ops.offer(x)
        x = ops.linear(ops.take(x, _taps(len(mel), 1)), self._conv1, "gelu")
        x = ops.linear(ops.take(x, _taps(len(mel), 2)), self._conv2, "gelu", self._sound_positions)
        ops.offer(x)
        layout = ops.layout([x.shape[0]], bucket=False)
        for block in self._encoder_blocks:
            x = block(ops, x, layout)
        return ops.layer_norm(x, self._encoder_norm)


class _DecoderBlock:
    def __init__(self, layer: WeightReader) -> None:
        self.norm = layer.norm("self_attn_layer_norm")
        self.qkv = layer.under("self_attn").dense("q_proj", "k_proj", "v_proj")
        self.out = layer.dense("self_attn.out_proj")
        self.sound_norm = layer.norm("encoder_attn_layer_norm")
        self.sound_q = layer.dense("encoder_attn.q_proj")
        self.sound_kv = layer.under("encoder_attn").dense("k_proj", "v_proj")
        self.sound_out = layer.dense("encoder_attn.out_proj")
        self.feed_forward = _feed_forward(layer)

    def __call__(self, ops: Ops, x: Tensor, own: Cache, sound: Cache) -> Tensor:
        q, k, v = split(ops.linear(ops.layer_norm(x, self.norm), self.qkv), 3)
        own.append(k, v)
        x = ops.linear(ops.cached_attention(q, own, causal=True), self.out, residual=x)
        q = ops.linear(ops.layer_norm(x, self.sound_norm), self.sound_q)
        x = ops.linear(ops.cached_attention(q, sound), self.sound_out, residual=x)
        return self.feed_forward(ops, x)


def _encoder_block(layer: WeightReader, heads: int) -> EncoderBlock:
    return EncoderBlock(
        heads,
        layer.norm("self_attn_layer_norm"),
        layer.under("self_attn").dense("q_proj", "k_proj", "v_proj"),
        layer.dense("self_attn.out_proj"),
        _feed_forward(layer),
    )


def _feed_forward(layer: WeightReader) -> FeedForward:
    return FeedForward(layer.norm("final_layer_norm"), layer.dense("fc1"), layer.dense("fc2"))


def _taps(frames: int, stride: int) -> Ints:
    """The three rows under each place of a convolution, and -1 past either end."""
    taps = np.arange(0, frames, stride)[:, None] + np.arange(-1, 2)
    return np.where(taps < frames, taps, -1)
