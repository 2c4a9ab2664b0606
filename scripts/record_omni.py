"""Records what `transformers` computes from the random omni checkpoints of the tests.

    make peers && .venv-peers/bin/python scripts/record_omni.py

Only the checkpoint writer and the inputs are shared with omnitui. Tokenising, resizing, the mel
features, the adapter merge and the three towers are those of `transformers` and PyTorch.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import torch
import transformers
from PIL import Image
from tokenizers import Tokenizer
from transformers.models.qwen2_5_omni import modeling_qwen2_5_omni as qwen_audio
from transformers.models.qwen3_vl import modeling_qwen3_vl as qwen_vision

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from omnitui.bench.peers.omni_transformers import backbone, embed, tensors  # noqa: E402
from omnitui.bench.random_checkpoint import write_checkpoint  # noqa: E402
from tests.omni import inputs  # noqa: E402

AROUND = {
    "omni-nano": {"vision": ([], [128001]), "audio": ([128257], [128258, 128001])},
    "omni-small": {"vision": ([151652], [151653]), "audio": ([151670], [151671])},
}


def vision_tower(folder, config):
    width = config["text_config"]["hidden_size"]
    sizes = config["vision_config"] | {"out_hidden_size": width, "deepstack_visual_indexes": []}
    model = qwen_vision.Qwen3VLVisionModel(qwen_vision.Qwen3VLVisionConfig(**sizes))
    weights = tensors(folder / "model.safetensors", "vision_tower.")
    merger = tensors(folder / "model.safetensors", "merger.")
    weights |= {f"merger.{name}": tensor for name, tensor in merger.items()}
    weights["patch_embed.proj.weight"] = weights["patch_embed.proj.weight"].movedim(-1, 1)
    model.load_state_dict(weights)
    return model.eval()


def audio_tower(folder, config):
    sizes = config["audio_config"] | {"output_dim": config["text_config"]["hidden_size"]}
    model = qwen_audio.Qwen2_5OmniAudioEncoder(qwen_audio.Qwen2_5OmniAudioEncoderConfig(**sizes))
    weights = tensors(folder / "model.safetensors", "audio_tower.")
    projector = tensors(folder / "model.safetensors", "audio_projector.")
    weights |= {f"proj.{name}": tensor for name, tensor in projector.items()}
    weights["audio_bos_eos_token.weight"] = model.audio_bos_eos_token.weight
    for name in ("conv1.weight", "conv2.weight"):
        weights[name] = weights[name].movedim(-1, 1)
    model.load_state_dict(weights)
    return model.eval()


def patches(pixels, **options):
    processor = transformers.Qwen2VLImageProcessorPil(
        patch_size=16,
        merge_size=2,
        temporal_patch_size=2,
        image_mean=[0.5] * 3,
        image_std=[0.5] * 3,
        size={"shortest_edge": 262_144, "longest_edge": 1_310_720},
    )
    prepared = processor(images=[Image.fromarray(pixels)], return_tensors="pt", **options)
    return prepared["pixel_values"], prepared["image_grid_thw"]


def video_patches(frames):
    """The video processor needs torchvision, so frames are patched as pictures and then paired."""
    height, width = (32 * round(side / 32) for side in frames.shape[1:3])
    assert 262_144 <= 4 * height * width <= 12_845_056 and len(frames) == 3
    stills = []
    for frame in [*frames, frames[-1]]:
        resized = Image.fromarray(frame).resize((width, height), Image.Resampling.BICUBIC)
        values, grid = patches(np.asarray(resized), do_resize=False)
        stills.append(values.reshape(-1, 3, 2, 16, 16)[:, :, 0])
    pairs = [torch.stack(stills[first : first + 2], dim=2).flatten(1) for first in (0, 2)]
    grid[0, 0] = len(pairs)
    return torch.cat(pairs), grid


@torch.inference_mode()
def record(name, folder):
    config = json.loads((folder / "config.json").read_text())
    tokenizer = Tokenizer.from_file(str(folder / "tokenizer.json"))
    text = backbone(folder, name)
    ids = [tokenizer.encode(f"{role.title()}: {words}").ids for role, words in inputs.TEXTS]
    recorded = {"ids": np.concatenate(ids), "text": embed(text, ids).numpy()}

    see, hear = vision_tower(folder, config), audio_tower(folder, config)
    mel = transformers.WhisperFeatureExtractor(feature_size=128)(
        inputs.sound(), sampling_rate=16_000, padding="longest", truncation=False
    )["input_features"][0]
    heard = hear(torch.tensor(mel), feature_lens=torch.tensor([mel.shape[1]]))
    media = {
        "image": ("vision", see(*patches(inputs.picture())).pooler_output),
        "video": ("vision", see(*video_patches(inputs.frames())).pooler_output),
        "audio": ("audio", heard.last_hidden_state),
    }
    prefix = tokenizer.encode("Document: ", add_special_tokens=False).ids
    for kind, (tower, rows) in media.items():
        before, after = AROUND[name][tower]
        head, tail = (text.embed_tokens(torch.tensor(each)) for each in (prefix + before, after))
        last = text(inputs_embeds=torch.cat([head, rows, tail])[None]).last_hidden_state[0, -1]
        recorded[kind] = (last / last.norm()).numpy()[None]
        recorded[f"{kind}_rows"] = inputs.some_rows(rows.numpy())
    return recorded


@torch.inference_mode()
def record_other(name, width, seed):
    """The vectors of the documents, and then those of the picture and the sound."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = write_checkpoint(Path(scratch), name, width=width, seed=seed)
        tokenizer = Tokenizer.from_file(str(folder / "tokenizer.json"))
        ids = [tokenizer.encode(f"Document: {words}").ids for words in inputs.documents()]
        texts, media = embed(backbone(folder, name), ids).numpy(), record(name, folder)
    return np.vstack([texts, media["image"], media["audio"]]).astype(np.float16)


if __name__ == "__main__":
    for name in AROUND:
        with tempfile.TemporaryDirectory() as scratch:
            outputs = record(name, write_checkpoint(Path(scratch), name))
        np.savez_compressed(ROOT / "tests" / "omni" / f"{name}.npz", **outputs)
        print(f"Recorded {name} with transformers {transformers.__version__}")
    others = {"-".join(map(str, each)): record_other(*each) for each in inputs.OTHER_WEIGHTS}
    np.savez_compressed(ROOT / "tests" / "omni" / "other-weights.npz", **others)
