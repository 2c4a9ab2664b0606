import importlib.util
import json
from pathlib import Path

import numpy as np
import pytest

from omnitui.bench.random_checkpoint import write_bf16
from omnitui.engine.encoder.checkpoint import Checkpoint
from omnitui.engine.encoder.omni.model import OmniModel
from omnitui.engine.encoder.omni.patches import clip_windows, picture_windows
from omnitui.engine.encoder.omni.precision import EXACT
from omnitui.engine.encoder.omni.weights import OmniWeights
from omnitui.kernels.backends import open_ops
from tests.omni import inputs

needs_mlx = pytest.mark.skipif(not importlib.util.find_spec("mlx"), reason="MLX is not installed")
BACKENDS = ["cpu", pytest.param("mlx", marks=needs_mlx)]
NAMES = ["omni-nano", "omni-small"]


def load(folder, backend="cpu", precisions=EXACT, offer=lambda: None):
    return OmniModel(OmniWeights(folder), open_ops(backend, "fp32", offer), precisions)


def recorded(name):
    return np.load(Path(__file__).with_name(f"{name}.npz"))


def least_cosine(got, expected):
    assert got.shape == expected.shape
    norms = np.linalg.norm(got, axis=-1) * np.linalg.norm(expected, axis=-1)
    return float(((got * expected).sum(-1) / norms).min())


def token_ids(model):
    return [model.tokenizer.encode([text], role)[0] for role, text in inputs.TEXTS]


def in_order(readings):
    return np.stack([reading.vector for _, reading in sorted(readings, key=lambda each: each[0])])


def vectors(model, kind):
    """Ours, for the recorded inputs of that kind."""
    if kind == "text":
        return model.embed(token_ids(model))
    if kind == "audio":
        return in_order(model.embed_audio([inputs.sound()], "document"))
    return in_order(model.embed_images([windows(kind)], "document"))


def windows(kind):
    return picture_windows(inputs.picture()) if kind == "image" else clip_windows(inputs.frames())


def rewrite(path, change, metadata=None):
    """Let `change` edit the dict of a safetensors file's tensors."""
    file = Checkpoint(path)
    tensors = {name: file.read(name) for name in file.names()}
    change(tensors)
    shapes = {name: tensor.shape for name, tensor in tensors.items()}
    write_bf16(path, shapes, lambda name, _: [tensors[name]], metadata)


def edit_json(path, change):
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))
