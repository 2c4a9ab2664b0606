"""What the media towers share: reading their layers, and the pre-norm encoder block."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from omnitui.engine.encoder import hub
from omnitui.engine.encoder.checkpoint import Checkpoint
from omnitui.errors import ModelUnavailable
from omnitui.kernels.ops import Activation, Dense, Floats, Layout, Norm, Ops, Tensor


@dataclass(frozen=True)
class WeightReader:
    """Reads the layers under one prefix of a checkpoint, a tensor at a time."""

    checkpoint: Checkpoint
    ops: Ops
    eps: float
    prefix: str = ""

    def under(self, name: str) -> "WeightReader":
        return WeightReader(self.checkpoint, self.ops, self.eps, f"{self.prefix}{name}.")

    def read(self, name: str) -> Floats:
        return self.checkpoint.read(self.prefix + name)

    def norm(self, name: str) -> Norm:
        return self.ops.norm(self.read(f"{name}.weight"), self.read(f"{name}.bias"), self.eps)

    def dense(self, *names: str) -> Dense:
        """One layer, or several side by side so that they cost one product."""
        offer_gate(self.ops)  # loading is gated too, and takes longer than a forward pass
        weights = [self.read(f"{name}.weight") for name in names]
        biases = [
            self.read(f"{name}.bias")
            if f"{self.prefix}{name}.bias" in self.checkpoint
            else np.zeros(len(weight), np.float32)
            for name, weight in zip(names, weights, strict=True)
        ]
        return self.ops.dense(np.concatenate(weights), np.concatenate(biases))

    def convolution(self, name: str) -> Dense:
        """A kernel as a layer whose input is the taps side by side, channels innermost.

        It sees raw signal, where 8 bits lose too much.
        """
        weight = np.moveaxis(self.read(f"{name}.weight"), 1, -1)
        return without_int8(self.ops).dense(
            weight.reshape(len(weight), -1), self.read(f"{name}.bias")
        )


def on_disk(repo: hub.Repo) -> Path:
    """Gated work never downloads: it would keep every query waiting."""
    if folder := hub.cached(repo):
        return folder
    raise ModelUnavailable(f"{repo.name} is not on disk.", "It downloads at the next try.")


def offer_gate(ops: Ops) -> None:
    """Offer the gate in the midst of work that makes no tensors."""
    ops.offer(ops.array(np.zeros((1, 1))))


def without_int8(ops: Ops) -> Ops:
    """The same device, with at least 16 bits to a weight."""
    return ops.at("mixed") if ops.precision == "int8" else ops


def split(x: Tensor, parts: int) -> list[Tensor]:
    """The outputs of layers that were loaded side by side."""
    width = x.shape[1] // parts
    return [x[:, part * width : (part + 1) * width] for part in range(parts)]


@dataclass(frozen=True)
class FeedForward:
    norm: Norm
    up: Dense
    down: Dense
    activation: Activation = "gelu"

    def __call__(self, ops: Ops, x: Tensor) -> Tensor:
        hidden = ops.linear(ops.layer_norm(x, self.norm), self.up, self.activation)
        return ops.linear(hidden, self.down, residual=x)


@dataclass(frozen=True)
class EncoderBlock:
    heads: int
    norm: Norm
    qkv: Dense
    out: Dense
    feed_forward: FeedForward

    def attend(self, ops: Ops, x: Tensor, layout: Layout, *cos_sin: Tensor) -> Tensor:
        q, k, v = split(ops.linear(ops.layer_norm(x, self.norm), self.qkv), 3)
        if cos_sin:
            q, k = ops.rotate(q, *cos_sin), ops.rotate(k, *cos_sin)
        mixed = ops.attention(q, k, v, layout, self.heads)
        del q, k, v
        return ops.linear(mixed, self.out, residual=x)

    def __call__(self, ops: Ops, x: Tensor, layout: Layout) -> Tensor:
        x = self.attend(ops, x, layout)
        ops.offer(x)
        x = self.feed_forward(ops, x)
        ops.offer(x)
        return x
