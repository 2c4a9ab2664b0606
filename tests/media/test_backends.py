"""MLX against the CPU, on the real weights cut down: MLX without a GPU is too slow for all."""

import json

import numpy as np
import pytest

from omnitui.engine.encoder import hub
from omnitui.engine.encoder.lite.images import VIT
from omnitui.engine.encoder.lite.siglip import Siglip
from omnitui.engine.encoder.lite.vit import Vit
from omnitui.engine.encoder.speech.transcriber import whisper_repo
from omnitui.engine.encoder.speech.whisper import Whisper
from omnitui.kernels.backends import open_ops
from tests.media import made

pytest.importorskip("mlx.core")


def shortened(repo, folder, **layers):
    whole = hub.fetch(repo, lambda _: None)
    (folder / "model.safetensors").symlink_to(whole / "model.safetensors")
    config = json.loads((whole / "config.json").read_text())
    (folder / "config.json").write_text(json.dumps(config | layers))
    return folder


def assert_close(ours, expected):
    assert np.linalg.norm(ours - expected) < 0.03 * np.linalg.norm(expected)


def test_vit_on_mlx(tmp_path):
    folder = shortened(VIT, tmp_path, num_hidden_layers=2)
    pictures = made.pictures()[:2]
    expected = Vit(folder, open_ops("cpu")).logits(pictures)
    assert_close(Vit(folder, open_ops("mlx", "int8")).logits(pictures, batch=2), expected)


def test_siglip_on_mlx(siglip):
    folder, pictures = siglip, made.pictures()[:2]
    expected = Siglip(folder, open_ops("cpu"), layers=1).embed(pictures)
    ours = Siglip(folder, open_ops("mlx", "int8"), layers=1).embed(pictures, batch=2)
    assert_close(ours, expected)


def test_whisper_on_mlx_through_steps_and_a_finished_sequence(tmp_path):
    folder = shortened(whisper_repo("tiny"), tmp_path, encoder_layers=1, decoder_layers=2)

    def steps(ops):
        model = Whisper(folder, ops)
        state = model.encode([made.speech("budget"), made.speech("mercado")], 8)
        both = model.step(state, np.array([[50258, 50259, 50359], [50258, 50262, 50359]]))
        state.keep([1])
        return np.concatenate([both, model.step(state, np.array([[50364]]))])

    assert_close(steps(open_ops("mlx", "int8")), steps(open_ops("cpu")))
