"""What the loader accepts, and what it refuses by name."""

import math
import os
import shutil

import numpy as np
import pytest

from omnitui.bench.random_checkpoint import released, write_checkpoint
from omnitui.engine.encoder.omni import variants
from omnitui.engine.encoder.omni.detect import detect_architecture
from omnitui.engine.encoder.omni.family import open_weights
from omnitui.engine.encoder.omni.weights import OmniWeights
from omnitui.errors import BadCheckpoint, BadInput
from tests.omni.helpers import NAMES, edit_json, least_cosine, load, recorded, rewrite, vectors

TARGET = "language_model.layers.1.mlp.up_proj"
LORA = f"base_model.model.{TARGET}"


def refusal(folder):
    with pytest.raises(BadCheckpoint) as caught:
        load(folder)
    return str(caught.value)


def works(folder):
    return least_cosine(vectors(load(folder), "text"), recorded("omni-nano")["text"]) >= 0.9999


@pytest.mark.parametrize(
    ("name", "tensors", "parameters"),
    [("omni-nano", 751, 947_608_064), ("omni-small", 1095, 1_559_361_536)],
)
def test_the_layout_has_the_counts_of_the_released_files(name, tensors, parameters):
    shapes = released(name).shapes()
    assert (len(shapes), sum(map(math.prod, shapes.values()))) == (tensors, parameters)


@pytest.mark.parametrize("name", NAMES)
def test_an_empty_config_falls_back_on_the_size_that_the_width_indicates(name):
    assert detect_architecture(released(name).shapes(), {}) == released(name)


@pytest.mark.parametrize(
    "block",
    [
        {"rope_theta": 5000},
        {"rope_theta": 5000.0, "rope_parameters": None},
        {"rope_parameters": {"rope_theta": 5000, "mrope_section": [24, 20, 20]}},
    ],
)
def test_theta_may_be_flat_or_nested_and_nano_stays_bidirectional(block):
    text = detect_architecture(released("omni-nano").shapes(), {"text_config": block}).text
    assert (text.rope_theta, text.causal) == (5000, False)


def test_shapes_beat_the_config_and_nano_takes_no_vision_tokens():
    config = {"text_config": {"vocab_size": 128_256, "intermediate_size": 8}}
    config |= {"vision_start_token_id": 151_652, "vision_end_token_id": 151_653}
    assert detect_architecture(released("omni-nano").shapes(), config) == released("omni-nano")


@pytest.mark.parametrize(
    "file", [variants.WEIGHTS, variants.ADAPTER, "config.json", "tokenizer.json"]
)
def test_a_truncated_or_missing_file_is_named(copy, file):
    os.truncate(copy / file, os.path.getsize(copy / file) - 100)
    assert file in refusal(copy)
    (copy / file).unlink()
    assert file in refusal(copy)


@pytest.mark.parametrize(
    "name",
    [
        "language_model.layers.0.mlp.up_proj.weight",
        "language_model.layers.0.self_attn.k_proj.weight",
        "language_model.norm.weight",
        "vision_tower.blocks.1.attn.qkv.bias",
        "merger.linear_fc2.weight",
        "audio_tower.conv2.weight",
    ],
)
def test_a_misshapen_or_missing_tensor_is_named(copy, name):
    rewrite(copy / variants.WEIGHTS, lambda tensors: tensors.update({name: tensors[name][:32]}))
    assert f"{name} has shape" in refusal(copy)
    rewrite(copy / variants.WEIGHTS, lambda tensors: tensors.pop(name))
    assert f"{name} is missing" in refusal(copy)


def test_a_missing_last_layer_is_noticed(copy):
    edit_json(copy / "config.json", lambda c: c["text_config"].update(num_hidden_layers=3))
    assert "language_model.layers.2." in refusal(copy)


def test_a_setting_that_is_no_number_is_named(copy):
    edit_json(copy / "config.json", lambda c: c["text_config"].update(rms_norm_eps="small"))
    assert "rms_norm_eps" in refusal(copy)


def test_an_id_outside_the_table_is_refused(copy):
    edit_json(copy / "config.json", lambda config: config.update(audio_end_token_id=151_671))
    assert "token id 151671 lies outside" in refusal(copy)


def test_without_its_adapter_only_a_merged_release_is_accepted(copy):
    shutil.rmtree(copy / "adapters")
    assert "no retrieval adapter" in refusal(copy)
    merged = copy.rename(copy.with_name("jina-embeddings-v5-omni-nano-retrieval-mlx"))
    assert OmniWeights(merged).architecture.variant is variants.NANO


@pytest.mark.parametrize(
    ("change", "told"),
    [
        (lambda t: t.clear(), "nothing to merge"),
        (lambda t: t.pop(f"{LORA}.lora_B.weight"), f"one of the two factors of {TARGET}"),
        (lambda t: t.update({"other.lora_A.weight": np.ones((4, 4), "f")}), "changes other"),
        (lambda t: t.update({f"{LORA}.lora_A.weight": np.ones((4, 9), "f")}), f"{LORA}.lora_A"),
    ],
)
def test_a_faulty_adapter_is_refused(copy, change, told):
    rewrite(copy / variants.ADAPTER, change)
    assert told in refusal(copy)


def test_the_adapters_key_prefix_is_optional(copy):
    def strip(tensors):
        for name in list(tensors):
            tensors[name.removeprefix("base_model.model.")] = tensors.pop(name)

    rewrite(copy / variants.ADAPTER, strip)
    assert works(copy)


def test_padding_and_truncation_stored_in_the_tokenizer_are_ignored(copy):
    padding = {"strategy": {"Fixed": 300}, "direction": "Right", "pad_to_multiple_of": None}
    padding |= {"pad_id": 128_004, "pad_type_id": 0, "pad_token": "<|reserved128004|>"}
    truncation = {"direction": "Right", "max_length": 8, "strategy": "LongestFirst", "stride": 0}
    edit_json(copy / "tokenizer.json", lambda t: t.update(padding=padding, truncation=truncation))
    assert works(copy)


def test_the_wrong_size_and_a_missing_folder_are_told_apart(folders, tmp_path):
    with pytest.raises(BadCheckpoint, match="Use --model omni-small"):
        open_weights(folders["omni-small"], "omni-nano")
    with pytest.raises(BadInput, match="no folder"):
        open_weights(tmp_path / "absent", "omni-nano")


def test_the_fingerprint_follows_the_weights_and_the_adapter_not_the_place(nano, copy, tmp_path):
    assert OmniWeights(copy).fingerprint() == OmniWeights(nano).fingerprint()
    other = write_checkpoint(tmp_path / "other", seed=1)
    shutil.copy(other / variants.ADAPTER, copy / variants.ADAPTER)
    assert len({OmniWeights(each).fingerprint() for each in (nano, copy, other)}) == 3
