"""Works out an architecture: from tensor shapes first, then the config, then the known size."""

import logging
import math
import re
from collections.abc import Mapping
from typing import Any

from omnitui.engine.encoder.omni.architecture import (
    Architecture,
    AudioSizes,
    Shape,
    TextSizes,
    VisionSizes,
)
from omnitui.engine.encoder.omni.variants import NANO, SMALL, VARIANTS, Ids, Variant

log = logging.getLogger(__name__)

_LAYER = "language_model.layers.0"
_TOWER_HEAD_DIM = 64


class BadShape(Exception):
    """Says which tensor or setting is wrong. The caller knows in which folder."""


def detect_architecture(shapes: Mapping[str, Shape], config: Mapping[str, Any]) -> Architecture:
    """Raises `BadShape` unless every tensor is there, in the shape that the others call for."""
    variant = variant_of(shapes)
    top = _Block(shapes, config)
    architecture = Architecture(
        variant,
        _text(top.inner("text_config"), variant),
        _vision(top.inner("vision_config")),
        _audio(top.inner("audio_config")),
        # Nano's config may carry small's ids, but nano was trained with none.
        top.token_pair("vision", variant.around_pictures) if variant.around_pictures else (),
        top.token_pair("audio", variant.around_sound),
    )
    for name, shape in architecture.shapes().items():
        if top.shape(name) != shape:
            raise BadShape(f"{name} has shape {list(shapes[name])}, not {list(shape)}")
    return architecture


def variant_of(shapes: Mapping[str, Shape]) -> Variant:
    """By the width. `model_type` is the same in both; of other widths, only small norms heads."""
    width = shapes.get("language_model.norm.weight")
    for variant in VARIANTS.values():
        if width == (variant.width,):
            return variant
    return SMALL if f"{_LAYER}.self_attn.q_norm.weight" in shapes else NANO


class _Block:
    """One block of `config.json`, beside the tensors that it describes."""

    def __init__(self, shapes: Mapping[str, Shape], config: Mapping[str, Any]) -> None:
        self.shapes = shapes
        self.config = config

    def inner(self, key: str) -> "_Block":
        block = self.config.get(key)
        return _Block(self.shapes, block if isinstance(block, Mapping) else {})

    def number(self, key: str, fallback: float) -> float:
        value = self.config.get(key)
        if value is None:
            return fallback
        if not isinstance(value, int | float) or not 0 < value < math.inf:
            raise BadShape(f"config.json gives {key} as {value!r}, not a positive number")
        return float(value)

    def count(self, key: str, fallback: int) -> int:
        return math.ceil(self.number(key, fallback))

    def token_pair(self, media: str, fallback: Ids) -> Ids:
        keys = (f"{media}_start_token_id", f"{media}_end_token_id")
        return tuple(self.count(key, known) for key, known in zip(keys, fallback, strict=True))

    def shape(self, name: str) -> Shape:
        if name not in self.shapes:
            raise BadShape(f"{name} is missing")
        if not self.shapes[name] or 0 in self.shapes[name]:
            raise BadShape(f"{name} has shape {list(self.shapes[name])}")
        return self.shapes[name]

    def size(self, key: str, *witnesses: tuple[str, int]) -> int:
        """The length of an axis that tensors share. The config decides if they disagree."""
        seen = [self.shape(f"{name}.weight")[axis] for name, axis in witnesses]
        stated = self.count(key, seen[0])
        if stated in seen:
            return stated
        log.warning("config.json gives %s as %d, but the weights have %d", key, stated, seen[0])
        return seen[0]

    def depth(self, key: str, stack: str) -> int:
        """A config that promises more layers than there are makes their tensors missing ones."""
        pattern = re.compile(rf"{re.escape(stack)}\.(\d+)\.")
        found = {match[1] for name in self.shapes if (match := pattern.match(name))}
        return max(len(found), min(self.count(key, 1), len(found) + 1))

    def heads(self, key: str, width: int) -> int:
        heads = self.count(key, max(1, width // _TOWER_HEAD_DIM))
        if width % (4 * heads):
            raise BadShape(f"a width of {width} does not divide into {key} = {heads}")
        return heads


def _text(block: _Block, variant: Variant) -> TextSizes:
    attention, mlp = f"{_LAYER}.self_attn", f"{_LAYER}.mlp"
    table = "language_model.embed_tokens"
    queries = block.shape(f"{attention}.o_proj.weight")[-1]
    head_norms = f"{attention}.q_norm.weight" in block.shapes
    if head_norms:
        head_dim = block.size("head_dim", (f"{attention}.q_norm", 0), (f"{attention}.k_norm", 0))
    else:
        stated_heads = block.count("num_attention_heads", max(1, queries // variant.head_dim))
        head_dim = block.count("head_dim", max(1, queries // stated_heads))

    def head_count(key: str, *widths: int) -> int:
        stated = block.count(key, 0)
        return stated if stated * head_dim in widths else max(1, widths[0] // head_dim)

    q, k, v = (block.shape(f"{attention}.{name}_proj.weight")[0] for name in "qkv")
    heads = head_count("num_attention_heads", queries, q)
    kv_heads = head_count("num_key_value_heads", k, v)
    if heads % kv_heads or head_dim % 2:
        raise BadShape(f"{attention} has {heads} heads of {head_dim} over {kv_heads} key heads")
    causal = block.config.get("is_causal")
    flat_theta = block.number("rope_theta", variant.rope_theta)
    return TextSizes(
        width=block.size("hidden_size", ("language_model.norm", 0), (table, -1)),
        layers=block.depth("num_hidden_layers", "language_model.layers"),
        heads=heads,
        kv_heads=kv_heads,
        head_dim=head_dim,
        hidden=block.size("intermediate_size", (f"{mlp}.up_proj", 0), (f"{mlp}.down_proj", -1)),
        vocabulary=block.size("vocab_size", (table, 0)),
        head_norms=head_norms,
        causal=causal if isinstance(causal, bool) else variant.causal,
        norm_eps=block.number("rms_norm_eps", variant.norm_eps),
        rope_theta=block.inner("rope_parameters").number("rope_theta", flat_theta),
        context=block.count("max_position_embeddings", variant.context),
    )


def _vision(block: _Block) -> VisionSizes:
    first = "vision_tower.blocks.0"
    width = block.size("hidden_size", (f"{first}.norm1", 0), (f"{first}.norm2", 0))
    hidden = (f"{first}.mlp.linear_fc1", 0), (f"{first}.mlp.linear_fc2", -1)
    return VisionSizes(
        width=width,
        layers=block.depth("depth", "vision_tower.blocks"),
        heads=block.heads("num_heads", width),
        hidden=block.size("intermediate_size", *hidden),
        grid=math.isqrt(block.size("num_position_embeddings", ("vision_tower.pos_embed", 0))),
    )


def _audio(block: _Block) -> AudioSizes:
    first = "audio_tower.layers.0"
    width = block.size("d_model", ("audio_tower.ln_post", 0), (f"{first}.final_layer_norm", 0))
    bridge = "audio_tower.proj.weight"
    return AudioSizes(
        width=width,
        layers=block.depth("encoder_layers", "audio_tower.layers"),
        heads=block.heads("encoder_attention_heads", width),
        hidden=block.size("encoder_ffn_dim", (f"{first}.fc1", 0), (f"{first}.fc2", -1)),
        mel_bins=block.size("num_mel_bins", ("audio_tower.conv1", -1)),
        chunk_frames=2 * block.count("n_window", 100),
        bridge=block.shape(bridge)[0] if bridge in block.shapes else 0,
    )
