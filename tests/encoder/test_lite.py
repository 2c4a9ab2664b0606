import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from omnitui.engine.budget import GB, divide
from omnitui.engine.encoder import batches
from omnitui.engine.encoder.choose import backend_name, mlx_has_gpu, model_name
from omnitui.engine.encoder.families import open_encoder
from omnitui.engine.encoder.lite.family import LiteEncoder
from omnitui.engine.encoder.lite.sentence_model import languages_of
from omnitui.errors import BadCheckpoint, BadInput, ModelMismatch
from omnitui.kernels.backends import open_ops
from omnitui.settings import Settings
from tests.encoder.models import RECORDED, TEXTS, TINY, tiny_tensors, write_safetensors, write_tiny


def shipped(offer=lambda: None, **changes):
    return open_encoder(Settings(**{"backend": "cpu"} | changes), "lite", offer, lambda _: None)


def embed(encoder, texts, role="document"):
    return encoder.embed_tokens(encoder.tokenize(texts, role))


def cosines(vectors, name):
    recorded = np.load(RECORDED)[name][: len(vectors)]
    return (vectors * recorded).sum(1) / np.linalg.norm(recorded, axis=1)


@pytest.fixture(scope="module")
def minilm():
    return shipped()


def test_minilm_matches_sentence_transformers_as_shipped(minilm):
    assert (minilm.info.dim, minilm.info.window) == (384, 254)
    assert cosines(embed(minilm, TEXTS), "minilm").min() >= 0.999


@pytest.mark.parametrize("backend", ["cpu", "mlx"])
def test_minilm_matches_sentence_transformers_in_fp32(backend, minilm):
    if backend == "mlx":
        pytest.importorskip("mlx.core")
    encoder = LiteEncoder(Settings(), open_ops(backend, "fp32"), lambda _: None)
    texts = TEXTS if backend == "cpu" else TEXTS[:-1]  # MLX is very slow without a GPU
    assert cosines(embed(encoder, texts), "minilm").min() >= 0.99999
    assert encoder.info.identity == minilm.info.identity


def test_the_multilingual_model_matches_sentence_transformers_and_is_counted(minilm):
    encoder = shipped(languages="many")
    assert cosines(embed(encoder, TEXTS), "multilingual").min() >= 0.998
    assert [languages_of(each.info.identity) for each in (minilm, encoder)] == ["english", "many"]
    assert 300e6 < encoder.towers.sizes()["text"] < 400e6  # the tokenizer, and not the table


@pytest.mark.parametrize("backend", ["cpu", "mlx"])
def test_a_table_on_disk_gives_the_same_vectors_until_it_is_cut(tmp_path, backend, monkeypatch):
    if backend == "mlx":
        pytest.importorskip("mlx.core")
    monkeypatch.setattr("omnitui.engine.encoder.lite.bert._MAX_RESIDENT_WORDS", 0)
    monkeypatch.setattr("omnitui.engine.encoder.disk_table.CACHED_ROWS", 4)
    settings = Settings(model_dir=str(write_tiny(tmp_path)))
    encoder = LiteEncoder(settings, open_ops(backend, "fp32"), lambda _: None)
    assert cosines(embed(encoder, TEXTS), "bert.document").min() >= 0.99999
    assert cosines(embed(encoder, TEXTS[:1]), "bert.document").min() >= 0.99999
    os.truncate(tmp_path / "model.safetensors", 100)
    with pytest.raises(BadCheckpoint, match="truncated"):
        embed(encoder, TEXTS)


@pytest.mark.parametrize("backend", ["cpu", "mlx"])
@pytest.mark.parametrize("kind", TINY)
def test_other_models_keep_their_pooling_window_and_prompts(tmp_path, kind, backend):
    if backend == "mlx":
        pytest.importorskip("mlx.core")
    settings = Settings(model_dir=str(write_tiny(tmp_path, kind)))
    encoder = LiteEncoder(settings, open_ops(backend, "fp32"), lambda _: None)
    for role in ("query", "document"):
        assert cosines(embed(encoder, TEXTS, role), f"{kind}.{role}").min() >= 0.99999


def test_a_vector_does_not_depend_on_its_batch_mates(minilm):
    together = embed(minilm, TEXTS * 3)
    assert np.array_equal(together[-len(TEXTS) :], [embed(minilm, [text])[0] for text in TEXTS])


def test_queries_may_run_while_a_batch_does(minilm):
    batch, query = embed(minilm, TEXTS * 4), embed(minilm, TEXTS[1:2])
    with ThreadPoolExecutor(1) as pool:
        indexing = pool.submit(embed, minilm, TEXTS * 4)
        while np.array_equal(answer := embed(minilm, TEXTS[1:2]), query) and not indexing.done():
            pass
    assert np.array_equal(answer, query)
    assert np.array_equal(indexing.result(), batch)


def test_weights_load_in_the_first_call_which_offers_the_gate_at_each_layer(tmp_path):
    offers = []
    encoder = shipped(lambda: offers.append(1), model_dir=str(write_tiny(tmp_path)))
    assert not encoder.towers.sizes()
    embed(encoder, ["one"])
    assert (list(encoder.towers.sizes()), len(offers)) == (["text"], 2)


def test_holds_are_shorter_while_someone_types():
    encoder = shipped()
    encoder.set_shares(divide(2 * GB))
    assert (
        encoder.info.window < encoder.batch_tokens(shaped=True) < encoder.batch_tokens(shaped=False)
    )


def test_odd_input_is_embedded(minilm):
    assert minilm.embed_tokens([]).shape == (0, 384)
    vectors = embed(minilm, ["", " \n", "\0", "caf\udce9", "x" * 5000])
    np.testing.assert_allclose(np.linalg.norm(vectors, axis=1), 1, 1e-5)


@given(st.text(max_size=300) | st.text("ab é\n-_東🙂\u0301", max_size=300))
def test_token_starts_never_count_too_few(minilm, text):
    starts = minilm.token_starts(text)
    assert len(starts) >= len(minilm.tokenize([text], "document")[0]) - 2
    assert sorted(starts) == list(starts)
    assert all(0 <= start < len(text) for start in starts)


def test_token_starts_lie_at_words(minilm):
    assert minilm.token_starts("The cat,\n  sat 東京").tolist() == [0, 4, 7, 11, 15, 16]


def test_identity_follows_the_weights_and_not_the_folder(tmp_path):
    first = write_tiny(tmp_path / "first")
    moved = shutil.copytree(first, tmp_path / "moved")
    identity = shipped(model_dir=str(first)).info.identity
    assert shipped(text_model=str(moved)).info.identity == identity
    write_safetensors(moved / "model.safetensors", {k: -v for k, v in tiny_tensors("bert").items()})
    assert shipped(text_model=str(moved)).info.identity != identity


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("config.json", {"model_type": "t5"}, "architecture is t5"),
        ("config.json", {"position_embedding_type": "alibi"}, "positions are alibi"),
        ("config.json", {"hidden_act": "relu"}, "activation relu"),
        ("config.json", {"num_hidden_layers": 3}, "lacks the tensor encoder.layer.2"),
        ("config.json", {"num_attention_heads": 5}, "5 heads"),
        ("config.json", {"num_attention_heads": "many"}, "no number"),
        ("1_Pooling/config.json", {"pooling_mode_max_tokens": True}, "cls_token and max_tokens"),
        ("1_Pooling/config.json", {"pooling_mode": "weightedmean"}, "weightedmean"),
        ("1_Pooling/config.json", {"include_prompt": False}, "prompt"),
        ("sentence_bert_config.json", {"max_seq_length": 2}, "no room"),
        ("modules.json", [{"type": "sentence_transformers.models.Dense"}], "Pooling, Dense"),
        ("tokenizer.json", {"model": 7}, "Cannot read the tokenizer"),
    ],
)
def test_a_model_that_lite_would_get_wrong_is_refused(tmp_path, name, change, cause):
    path = write_tiny(tmp_path) / name
    content = json.loads(path.read_text())
    path.write_text(json.dumps(content + change if isinstance(change, list) else content | change))
    with pytest.raises(BadCheckpoint, match=cause):
        shipped(model_dir=str(tmp_path))


def test_a_folder_without_a_model_is_refused(tmp_path):
    with pytest.raises(BadCheckpoint, match=r"no modules\.json"):
        shipped(model_dir=str(tmp_path))
    with pytest.raises(BadInput, match="no model folder"):
        shipped(model_dir=str(tmp_path / "absent"))


@pytest.mark.parametrize("name", ["intermediate.dense.weight", "attention.self.key.bias"])
def test_damaged_weights_give_no_vectors(tmp_path, name):
    tensors = tiny_tensors("bert")
    tensors[f"encoder.layer.0.{name}"].flat[3] = np.nan
    write_safetensors(write_tiny(tmp_path) / "model.safetensors", tensors)
    with pytest.raises(BadCheckpoint, match="damaged"):
        embed(shipped(model_dir=str(tmp_path)), ["one"])


@given(st.lists(st.integers(1, 300), max_size=60), st.integers(1, 2000), st.integers(1, 8))
def test_batches_are_sorted_and_fit_the_budget(lengths, budget, threads):
    planned = batches.plan(lengths, budget, threads)
    order = [index for batch in planned for index in batch]
    assert sorted(order) == list(range(len(lengths)))
    assert [lengths[index] for index in order] == sorted(lengths, reverse=True)
    assert all(len(batch) == 1 or len(batch) * lengths[batch[0]] <= budget for batch in planned)


def test_auto_keeps_the_model_of_an_index_and_else_follows_the_machine(tmp_path):
    assert model_name(Settings(), "omni-small") == "omni-small"
    assert model_name(Settings(model="lite"), "omni-small") == "lite"
    assert model_name(Settings(backend="cpu"), None) == "lite"
    expected = ("omni-nano", "mlx") if mlx_has_gpu() else ("lite", "cpu")
    assert (model_name(Settings(), None), backend_name(Settings())) == expected
    assert model_name(Settings(model_dir=str(write_tiny(tmp_path))), None) == "lite"
    (tmp_path / "config.json").write_text('{"text_config": {"hidden_size": 1024}}')
    assert model_name(Settings(model_dir=str(tmp_path)), None) == "omni-small"
    with pytest.raises(ModelMismatch, match="omni-huge"):
        open_encoder(Settings(), "omni-huge", lambda: None, lambda _: None)


def test_choosing_imports_nothing_heavy():
    code = "import sys, omnitui.engine.encoder.choose; print({'numba', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
