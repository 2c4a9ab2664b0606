"""Writes omni checkpoints of seeded random weights, in the file layout of the released ones.

They load through `--model-dir`, cost what the real weights cost, and understand nothing. The same
seed gives the same bytes on every machine, so outputs recorded from them stay valid.
"""

import itertools
import json
import math
import string
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from omnitui.engine.encoder.omni import variants
from omnitui.engine.encoder.omni.architecture import (
    Architecture,
    AudioSizes,
    Shape,
    Shapes,
    TextSizes,
    VisionSizes,
)
from omnitui.engine.encoder.omni.variants import NANO, VARIANTS, Variant
from omnitui.kernels.ops import Floats

_SLAB = 1 << 20
_WORDS = r"(?i:'s|'t|'re|'ve|'m|'ll|'d)|[^\r\n\p{L}\p{N}]?\p{L}+|\p{N}{1,3}"
_WORDS += r"| ?[^\s\p{L}\p{N}]+[\r\n]*|\s*[\r\n]+|\s+(?!\S)|\s+"


def write_checkpoint(
    folder: Path,
    name: str = "omni-nano",
    *,
    full_size: bool = False,
    width: int = 64,
    seed: int = 0,
) -> Path:
    """Fill `folder` with two layers a tower of that `width`, or at full size (1.9 or 3.1 GB)."""
    model = released(name) if full_size else two_layers(name, width)
    # The released adapter has a scale of 1, which would hide a loader that ignores the scale.
    rank, alpha = (32, 32) if full_size else (4, 8)
    (folder / variants.ADAPTER).parent.mkdir(parents=True, exist_ok=True)
    documents = {
        variants.CONFIG: _config(model),
        variants.TOKENIZER: _tokenizer(model, labels=25_465 if full_size else 600),
        "tokenizer_config.json": {"tokenizer_class": "PreTrainedTokenizerFast"},
        variants.ADAPTER_CONFIG: {"peft_type": "LORA", "r": rank, "lora_alpha": alpha},
    }
    for file, document in documents.items():
        (folder / file).write_text(json.dumps(document), encoding="utf-8")

    adapter: Shapes = {}
    for tensor, shape in model.text.shapes().items():
        if tensor.endswith("_proj.weight"):
            module = f"base_model.model.{tensor.removesuffix('.weight')}"
            adapter[f"{module}.lora_A.weight"] = (rank, shape[1])
            adapter[f"{module}.lora_B.weight"] = (shape[0], rank)
    for file, shapes in ((variants.WEIGHTS, model.shapes()), (variants.ADAPTER, adapter)):
        write_bf16(folder / file, shapes, lambda tensor, shape: _random(tensor, shape, seed))
    return folder


def released(name: str) -> Architecture:
    variant = VARIANTS[name]
    nano = variant is NANO
    text = TextSizes(
        width=variant.width,
        layers=12 if nano else 28,
        heads=12 if nano else 16,
        kv_heads=12 if nano else 8,
        head_dim=variant.head_dim,
        hidden=3072,
        vocabulary=128_260 if nano else 151_672,
        head_norms=not nano,
        causal=variant.causal,
        norm_eps=variant.norm_eps,
        rope_theta=variant.rope_theta,
        context=variant.context,
    )
    vision = VisionSizes(768, 12, 12, 3072, 48) if nano else VisionSizes(1024, 24, 16, 4096, 48)
    audio = AudioSizes(1280, 32, 20, 5120, mel_bins=128, chunk_frames=200)
    return Architecture(variant, text, vision, audio, variant.around_pictures, variant.around_sound)


def two_layers(name: str, width: int) -> Architecture:
    full = released(name)
    heads, kv_heads = (2, 2) if full.variant is NANO else (4, 2)
    narrow: dict[str, Any] = {"width": width, "layers": 2, "hidden": 2 * width}
    return replace(
        full,
        text=replace(full.text, heads=heads, kv_heads=kv_heads, head_dim=width // 2, **narrow),
        vision=replace(full.vision, heads=2, **narrow),
        audio=replace(full.audio, heads=2, **narrow),
    )


def write_bf16(
    path: Path,
    shapes: Mapping[str, Shape],
    values: Callable[[str, Shape], Iterable[Floats]],
    metadata: Mapping[str, str] | None = None,
) -> None:
    """Write a safetensors file. `values` gives each tensor in as many slabs as it likes."""
    header: dict[str, Any] = {"__metadata__": {"format": "mlx", **(metadata or {})}}
    end = 0
    for name, shape in shapes.items():
        start, end = end, end + 2 * math.prod(shape)
        header[name] = {"dtype": "BF16", "shape": shape, "data_offsets": (start, end)}
    text = json.dumps(header, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 8)
    with path.open("wb") as file:
        file.write(len(text).to_bytes(8, "little") + text)
        for name, shape in shapes.items():
            for slab in values(name, shape):
                file.write((slab.ravel().view(np.uint32) >> 16).astype("<u2").tobytes())


def _random(name: str, shape: Shape, seed: int) -> Iterator[Floats]:
    """Uniform values at a scale that keeps every layer's share of the output noticeable.

    Biases and norm weights are random too: the usual zeros and ones would hide mistakes.
    """
    if len(shape) == 1:
        mean, deviation = (0.0, 0.1) if name.endswith(".bias") else (1.0, 0.2)
    elif name.endswith(("embed_tokens.weight", "pos_embed.weight")):
        mean, deviation = 0.0, 0.5
    else:
        mean, deviation = 0.0, (0.2 if "lora_B" in name else 1) / math.sqrt(math.prod(shape[1:]))
    # NumPy promises a stable stream only for a bit generator's raw output.
    bits = np.random.PCG64([seed, zlib.crc32(name.encode())])
    step = np.float32(deviation * math.sqrt(3) / 2**15)
    for start in range(0, math.prod(shape), _SLAB):
        count = min(_SLAB, math.prod(shape) - start)
        yield bits.random_raw(-(-count // 4)).view("<i2")[:count] * step + np.float32(mean)


def _config(model: Architecture) -> dict[str, Any]:
    text, vision, audio = model.text, model.vision, model.audio
    config: dict[str, Any] = {"model_type": "jina_embeddings_v5_omni"}
    config["text_config"] = {
        "hidden_size": text.width,
        "num_hidden_layers": text.layers,
        "num_attention_heads": text.heads,
        "num_key_value_heads": text.kv_heads,
        "head_dim": text.head_dim,
        "intermediate_size": text.hidden,
        "vocab_size": text.vocabulary,
        "rms_norm_eps": text.norm_eps,
        "rope_parameters": {"rope_type": "default", "rope_theta": text.rope_theta},
        "max_position_embeddings": text.context,
        **({} if text.causal else {"is_causal": False}),
    }
    config["vision_config"] = {
        "hidden_size": vision.width,
        "depth": vision.layers,
        "num_heads": vision.heads,
        "intermediate_size": vision.hidden,
        "patch_size": 16,
        "temporal_patch_size": 2,
        "spatial_merge_size": 2,
        "in_channels": 3,
        "num_position_embeddings": vision.grid**2,
        "out_hidden_size": 1024,  # as released, and wrong for nano
    }
    config["audio_config"] = {
        "d_model": audio.width,
        "encoder_layers": audio.layers,
        "encoder_attention_heads": audio.heads,
        "encoder_ffn_dim": audio.hidden,
        "num_mel_bins": audio.mel_bins,
        "n_window": audio.chunk_frames // 2,
        "max_source_positions": 1500,
        "output_dim": 3584,  # as released, and unused
    }
    for media, pair in (("vision", model.around_pictures), ("audio", model.around_sound)):
        config |= zip((f"{media}_start_token_id", f"{media}_end_token_id"), pair, strict=False)
    return config


def _tokenizer(model: Architecture, labels: int) -> dict[str, Any]:
    """Byte-level BPE of the real size, whose prefixes and special tokens have the real ids."""
    variant = model.variant
    ordinary = 128_000 if variant is NANO else 151_643
    tokens, merges = _vocabulary(variant, labels)
    tokens += [f"<unused{i}>" for i in range(len(tokens), ordinary)]
    special = {i: f"<|reserved{i}|>" for i in range(ordinary, model.text.vocabulary)}
    special[128_259 if variant is NANO else 151_655] = "<image>"
    flags = dict.fromkeys(("single_word", "lstrip", "rstrip", "normalized"), False)
    byte_level = {"type": "ByteLevel", "add_prefix_space": False, "trim_offsets": False}
    byte_level["use_regex"] = False
    split = {"type": "Split", "pattern": {"Regex": _WORDS}, "behavior": "Isolated", "invert": False}
    template = [{"Sequence": {"id": "A", "type_id": 0}}]
    template += [{"SpecialToken": {"id": special[i], "type_id": 0}} for i in variant.ending]
    ending = {
        "type": "TemplateProcessing",
        "single": template,
        "pair": [*template, {"Sequence": {"id": "B", "type_id": 0}}],
        "special_tokens": {
            special[i]: {"id": special[i], "ids": [i], "tokens": [special[i]]}
            for i in variant.ending
        },
    }
    return {
        "version": "1.0",
        "added_tokens": [
            {"id": i, "content": content, "special": True, **flags}
            for i, content in special.items()
        ],
        "normalizer": None if variant is NANO else {"type": "NFC"},
        "pre_tokenizer": {"type": "Sequence", "pretokenizers": [split, byte_level]},
        "post_processor": {"type": "Sequence", "processors": [byte_level, ending]},
        "decoder": byte_level,
        "model": {
            "type": "BPE",
            "ignore_merges": True,
            "vocab": {token: i for i, token in enumerate(tokens)},
            "merges": merges,
        },
    }


def _vocabulary(variant: Variant, labels: int) -> tuple[list[str], list[tuple[str, str]]]:
    printable = [*range(33, 127), *range(161, 173), *range(174, 256)]
    tokens = [chr(code) for code in (*printable, *range(256, 512 - len(printable)))]
    letters = string.ascii_lowercase
    pairs = list(itertools.product(letters, letters))
    merges = [("Ġ", letter) for letter in letters] + pairs
    threes = [(f"Ġ{first}", a + b) for first in letters for a, b in pairs]
    fours = (("".join(three), letter) for three in threes for letter in letters)
    merges += itertools.islice(itertools.chain(threes, fours), labels)
    tokens += ["".join(merge) for merge in merges]
    tokens += [f"<spare{i}>" for i in range(len(tokens), variant.document_prefix[0])]
    query, document = variant.query_prefix[0], variant.document_prefix[0]
    known = {"Ġa": variants.LETTER_A, "Query": query, "Document": document}
    tokens.remove("Ġa")
    for token, place in known.items():
        tokens.insert(place, token)
    return tokens, merges
