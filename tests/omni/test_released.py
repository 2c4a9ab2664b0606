"""The released weights against their authors' outputs, wherever the weights are downloaded.

`scripts/verify.py` hands on its --model-dir as VERIFY_MODEL_DIR, and --reference as VERIFY_DATA.
"""

import json
import os
import wave
from pathlib import Path

import numpy as np
import pytest

from omnitui.engine.encoder import hub
from omnitui.engine.encoder.checkpoint import Checkpoint
from omnitui.engine.encoder.choose import backend_name
from omnitui.engine.encoder.omni import selfcheck
from omnitui.engine.encoder.omni.variants import repo_of
from omnitui.settings import Settings
from tests.conftest import SHARED_DATA
from tests.omni.helpers import NAMES, in_order, least_cosine, load

FIXTURES = {"omni-nano": "text_fixtures_nano.json", "omni-small": "text_fixtures.json"}


@pytest.fixture
def reference():
    if given := os.environ.get("VERIFY_DATA"):
        return Path(given)
    if not (folder := SHARED_DATA / "omni-reference").is_dir():
        pytest.skip("no reference outputs: give verify.py omni-macos's Fixtures as --reference")
    return folder


def downloaded(name):
    folder = os.environ.get("VERIFY_MODEL_DIR") or hub.cached(repo_of(name))
    if folder is None:
        pytest.skip(f"the weights of {name} are not downloaded")
    return load(Path(folder), backend_name(Settings()), precisions=None)


@pytest.mark.parametrize("name", NAMES)
def test_token_ids_and_text_vectors(reference, name):
    model = downloaded(name)
    records = json.loads((reference / FIXTURES[name]).read_text())["records"]
    for role, field in (("query", "query"), ("document", "passage")):
        ids = model.tokenizer.encode([record["text"] for record in records], role)
        assert ids == [record[f"{field}_token_ids"] for record in records]
        expected = np.array([record[f"{field}_embedding"] for record in records])
        assert least_cosine(model.embed(ids), expected) >= 0.999


def test_the_audio_vector_of_small(reference):
    model = downloaded("omni-small")
    with wave.open(str(reference / "test_audio.wav")) as file:
        samples = np.frombuffer(file.readframes(file.getnframes()), "<i2") / np.float32(32768)
    expected = Checkpoint(reference / "audio_ref.safetensors").read("embedding")
    assert least_cosine(in_order(model.embed_audio([samples], "document")), expected) >= 0.999


@pytest.mark.parametrize("name", NAMES)
def test_the_self_check_passes(name):
    model = downloaded(name)
    assert [fault for check in selfcheck.FULL.values() if (fault := check(model))] == []
