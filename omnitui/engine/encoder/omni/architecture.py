"""The sizes of a checkpoint's three towers, and the tensors that those sizes call for."""

from dataclasses import dataclass

from omnitui.engine.encoder.omni.variants import Ids, Variant

Shape = tuple[int, ...]
Shapes = dict[str, Shape]

PATCH = 16
"""Pixels along the side of a patch. A patch spans two frames, and 2 x 2 patches make one row."""


@dataclass(frozen=True)
class TextSizes:
    width: int
    layers: int
    heads: int
    kv_heads: int
    head_dim: int
    hidden: int
    vocabulary: int
    head_norms: bool
    causal: bool
    norm_eps: float
    rope_theta: float
    context: int

    def shapes(self) -> Shapes:
        queries, keys = self.heads * self.head_dim, self.kv_heads * self.head_dim
        layer: Shapes = {
            "input_layernorm": (self.width,),
            "self_attn.q_proj": (queries, self.width),
            "self_attn.k_proj": (keys, self.width),
            "self_attn.v_proj": (keys, self.width),
            "self_attn.o_proj": (self.width, queries),
            "post_attention_layernorm": (self.width,),
            "mlp.gate_proj": (self.hidden, self.width),
            "mlp.up_proj": (self.hidden, self.width),
            "mlp.down_proj": (self.width, self.hidden),
        }
        if self.head_norms:
            layer |= dict.fromkeys(("self_attn.q_norm", "self_attn.k_norm"), (self.head_dim,))
        modules: Shapes = {"embed_tokens": (self.vocabulary, self.width), "norm": (self.width,)}
        modules |= _repeated("layers", self.layers, layer)
        return {f"language_model.{name}.weight": shape for name, shape in modules.items()}


@dataclass(frozen=True)
class VisionSizes:
    width: int
    layers: int
    heads: int
    hidden: int
    grid: int
    """The side of the square table of learned positions."""

    def shapes(self, out: int) -> Shapes:
        block: Shapes = {
            "norm1": (self.width,),
            "attn.qkv": (3 * self.width, self.width),
            "attn.proj": (self.width, self.width),
            "norm2": (self.width,),
            "mlp.linear_fc1": (self.hidden, self.width),
            "mlp.linear_fc2": (self.width, self.hidden),
        }
        modules: Shapes = {
            "vision_tower.patch_embed.proj": (self.width, 2, PATCH, PATCH, 3),
            **_repeated("vision_tower.blocks", self.layers, block),
            "merger.norm": (self.width,),
            "merger.linear_fc1": (4 * self.width, 4 * self.width),
            "merger.linear_fc2": (out, 4 * self.width),
        }
        return _with_biases(modules) | {"vision_tower.pos_embed.weight": (self.grid**2, self.width)}


@dataclass(frozen=True)
class AudioSizes:
    width: int
    layers: int
    heads: int
    hidden: int
    mel_bins: int
    chunk_frames: int
    bridge: int = 0
    """The width of `audio_tower.proj`, in a checkpoint that has not fused it into the projector."""

    def shapes(self, out: int) -> Shapes:
        square = (self.width, self.width)
        layer: Shapes = {
            "self_attn_layer_norm": (self.width,),
            **{f"self_attn.{name}_proj": square for name in ("q", "k", "v", "out")},
            "final_layer_norm": (self.width,),
            "fc1": (self.hidden, self.width),
            "fc2": (self.width, self.hidden),
        }
        modules: Shapes = {
            "audio_tower.conv1": (self.width, 3, self.mel_bins),
            "audio_tower.conv2": (self.width, 3, self.width),
            **_repeated("audio_tower.layers", self.layers, layer),
            "audio_tower.ln_post": (self.width,),
            "audio_projector": (out, self.bridge or self.width),
        }
        if self.bridge:
            modules["audio_tower.proj"] = (self.bridge, self.width)
        tensors = _with_biases(modules)
        return {name: shape for name, shape in tensors.items() if not name.endswith("k_proj.bias")}


@dataclass(frozen=True)
class Architecture:
    variant: Variant
    text: TextSizes
    vision: VisionSizes
    audio: AudioSizes
    around_pictures: Ids
    around_sound: Ids

    def shapes(self) -> Shapes:
        """Every tensor, with convolution weights channels-last, as the MLX releases store them."""
        width = self.text.width
        return self.text.shapes() | self.vision.shapes(width) | self.audio.shapes(width)


def _repeated(stack: str, count: int, layer: Shapes) -> Shapes:
    return {f"{stack}.{i}.{name}": shape for i in range(count) for name, shape in layer.items()}


def _with_biases(modules: Shapes) -> Shapes:
    tensors = {}
    for name, shape in modules.items():
        tensors[f"{name}.weight"] = shape
        tensors[f"{name}.bias"] = shape[:1]
    return tensors
