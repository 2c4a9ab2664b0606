"""Our towers against outputs recorded from `transformers`, and proof that the comparison bites."""

import shutil

import numpy as np
import pytest

from omnitui.bench.random_checkpoint import write_checkpoint
from omnitui.engine.encoder.omni import variants
from omnitui.engine.encoder.omni.packing import Packing
from omnitui.engine.encoder.omni.patches import clip_windows, picture_windows
from omnitui.engine.encoder.omni.tags import Tagger
from omnitui.engine.encoder.omni.weights import OmniWeights
from omnitui.kernels.ops import widen
from tests.omni import inputs
from tests.omni.helpers import (
    BACKENDS,
    NAMES,
    edit_json,
    in_order,
    least_cosine,
    load,
    needs_mlx,
    recorded,
    rewrite,
    token_ids,
    vectors,
    windows,
)

KINDS = ["text", "image", "video", "audio"]
CONVOLUTIONS = {
    "vision_tower.patch_embed.proj.weight": "image",
    "audio_tower.conv1.weight": "audio",
    "audio_tower.conv2.weight": "audio",
}


def parity(folder, kind):
    return least_cosine(vectors(load(folder), kind), recorded("omni-nano")[kind])


@pytest.mark.parametrize("name", NAMES)
def test_token_ids(folders, name):
    assert np.concatenate(token_ids(load(folders[name]))).tolist() == recorded(name)["ids"].tolist()


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("name", NAMES)
def test_vectors_in_fp32_and_as_shipped(folders, name, backend):
    exact, shipped = load(folders[name], backend), load(folders[name], backend, precisions=None)
    for kind in KINDS:
        assert least_cosine(vectors(exact, kind), recorded(name)[kind]) >= 0.9999, kind
        assert least_cosine(vectors(shipped, kind), recorded(name)[kind]) >= 0.999, kind


@pytest.mark.parametrize(("name", "width", "seed"), inputs.OTHER_WEIGHTS)
def test_other_weights_and_many_documents_as_shipped_on_the_cpu(tmp_path, name, width, seed):
    """Well inside the promised 0.999, which then holds for the seeds that are not tried too."""
    model = load(write_checkpoint(tmp_path, name, width=width, seed=seed), precisions=None)
    texts = model.embed(model.tokenizer.encode(inputs.documents(), "document"))
    got = np.vstack([texts, vectors(model, "image"), vectors(model, "audio")])
    expected = recorded("other-weights")[f"{name}-{width}-{seed}"].astype(np.float32)
    assert least_cosine(got, expected) >= 0.9998


@needs_mlx
def test_tagging_on_mlx_copies_no_label_matrix_and_offers_the_gate(nano, tmp_path, monkeypatch):
    offers, operands = [], set()
    model = load(nano, "mlx", precisions=None, offer=lambda: offers.append(1))
    tagger = Tagger(model, tmp_path)
    while not tagger.labels.complete:
        tagger.labels.grow()
    [(_, reading)] = model.embed_images([windows("image")], "document", keep_rows=True)
    linear = type(model.ops).linear

    def noting(ops, x, dense):
        operands.add((str(x.dtype), str(dense.weight.dtype)))
        return linear(ops, x, dense)

    monkeypatch.setattr(type(model.ops), "linear", noting)
    offers.clear()
    cosines = tagger._cosines(reading)
    assert operands == {("mlx.core.bfloat16", "mlx.core.bfloat16")}
    assert len(offers) == -(-len(reading.rows) // 256) > 1
    rows, labels = model.ops.numpy(reading.rows), tagger.labels.vectors(range(cosines.shape[1]))
    nearest = (rows / np.linalg.norm(rows, axis=1, keepdims=True) @ labels.T).max(axis=0)
    np.testing.assert_allclose(cosines, [nearest, labels @ reading.vector], atol=0.006)


@pytest.mark.parametrize("backend", BACKENDS)
def test_rows_of_the_media_towers(nano, backend):
    """Pooling averages much away, so a wrong GELU or a misplaced row shows only here."""
    model = load(nano, backend)
    vision, audio = model.vision(), model.audio()
    rows = {kind: vision(vision.prepare(windows(kind)), 300) for kind in ("image", "video")}
    [rows["audio"]] = audio(audio.prepare([inputs.sound()]), model.packing)
    for kind, got in rows.items():
        expected = recorded("omni-nano")[f"{kind}_rows"]
        np.testing.assert_allclose(inputs.some_rows(model.ops.numpy(got)), expected, atol=1e-4)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("name", NAMES)
def test_text_is_the_same_alone_or_padded_and_narrowed_or_not(folders, name, backend):
    model = load(folders[name], backend)
    ids = token_ids(model)
    for narrowed in (True, False):
        alone = np.concatenate([model.embed([each], narrowed=narrowed) for each in ids])
        assert least_cosine(alone, recorded(name)["text"]) >= 0.9999
        assert least_cosine(model.embed(ids, narrowed=narrowed), alone) >= 0.9999


@pytest.mark.parametrize("backend", BACKENDS)
def test_media_are_the_same_alone_or_together_under_any_packing(nano, backend):
    model = load(nano, backend)
    seen = [
        picture_windows(inputs.scene(300, 410, 1)),
        picture_windows(inputs.scene(500, 200)),
        picture_windows(inputs.picture()),
        clip_windows(inputs.frames()),
    ]
    sounds = [inputs.sound()[:length] for length in (64_000, 480, 42_000, 50_123, 32_160)]
    together = in_order(model.embed_images(seen, "document", keep_rows=True))
    heard = in_order(model.embed_audio(sounds, "document"))
    model.packing = Packing(tokens=8, patches=8, sound_frames=8, slab=70)
    assert least_cosine(in_order(model.embed_images(seen, "document")), together) >= 0.9999
    assert least_cosine(in_order(model.embed_audio(sounds, "document")), heard) >= 0.9999
    assert least_cosine(together[0], together[2]) < 0.999


def test_the_compiled_query_graph_gives_the_same_vectors(nano, monkeypatch):
    """Only a GPU takes this path by itself. Tracing works the same without one."""
    mlx_ops = pytest.importorskip("omnitui.kernels.mlx_ops")
    if not shutil.which("g++"):
        pytest.skip("MLX compiles for the CPU with g++")
    monkeypatch.setattr(mlx_ops, "_on_gpu", lambda: True)
    model = load(nano, "mlx")
    queries = model.tokenizer.encode(["a", "ab", "bc", "abcdefgh"], "query")
    assert len({len(ids) for ids in queries}) > 2
    alone = np.concatenate([model.embed([ids]) for ids in queries])
    assert least_cosine(alone, load(nano).embed(queries)) >= 0.9999


def test_a_causal_nano_is_caught(copy):
    edit_json(copy / "config.json", lambda config: config["text_config"].update(is_causal=True))
    assert parity(copy, "text") < 0.99


def test_a_skipped_merge_is_caught(copy):
    rewrite(copy / variants.WEIGHTS, lambda _: None, {"omni": "retrieval-lora-merged"})
    assert parity(copy, "text") < 0.99


@pytest.mark.parametrize("marked", [False, True])
def test_a_doubled_merge_is_caught_and_a_marked_checkpoint_is_not_merged_again(copy, nano, marked):
    merged = OmniWeights(nano)
    rewrite(
        copy / variants.WEIGHTS,
        lambda tensors: tensors.update({name: widen(merged.tensor(name)) for name in tensors}),
        {"omni": "retrieval-lora-merged"} if marked else None,
    )
    assert parity(copy, "text") >= 0.9999 if marked else parity(copy, "text") < 0.99


@pytest.mark.parametrize("name", CONVOLUTIONS)
def test_a_wrong_convolution_layout_is_caught(copy, name):
    def scramble(tensors):
        tensors[name] = np.moveaxis(tensors[name], -1, 1).reshape(tensors[name].shape)

    rewrite(copy / variants.WEIGHTS, scramble)
    assert parity(copy, CONVOLUTIONS[name]) < 0.99


def test_the_layout_and_names_of_the_pytorch_release_give_the_same_vectors(copy):
    def as_torch(tensors):
        for name in CONVOLUTIONS:
            tensors[name] = np.moveaxis(tensors[name], -1, 1)
        for name in [name for name in tensors if name.startswith(("vision_tower.", "merger."))]:
            tensors["visual." + name.removeprefix("vision_tower.")] = tensors.pop(name)
        tensors["audio_tower.audio_bos_eos_token.weight"] = np.ones((2, 8), np.float32)

    rewrite(copy / variants.WEIGHTS, as_torch)
    assert min(parity(copy, "image"), parity(copy, "audio")) >= 0.9999


def test_an_unfused_audio_projection_goes_before_the_projector(copy):
    def unfuse(tensors):
        tensors["audio_tower.proj.weight"] = np.eye(96, 64, -32, np.float32)
        tensors["audio_tower.proj.bias"] = np.zeros(96, np.float32)
        fused = tensors["audio_projector.weight"]
        tensors["audio_projector.weight"] = np.pad(fused, ((0, 0), (32, 0)), constant_values=1)

    rewrite(copy / variants.WEIGHTS, unfuse)
    assert parity(copy, "audio") >= 0.9999
