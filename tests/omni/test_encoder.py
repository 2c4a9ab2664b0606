"""The encoder's own behaviour: tags, memory, the gate, and the check after a download."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from huggingface_hub import constants

from omnitui.engine import budget
from omnitui.engine.encoder.omni import model, selfcheck, tags, variants
from omnitui.engine.encoder.omni.family import open_omni
from omnitui.engine.encoder.omni.patches import picture_windows
from omnitui.engine.extract.pieces import Clip, Picture, Sound
from omnitui.errors import BadCheckpoint, ModelBroken, Unreadable
from omnitui.kernels.backends import open_ops
from tests.omni import inputs
from tests.omni.helpers import BACKENDS, edit_json, load, rewrite


@pytest.fixture
def opened(settings, nano):
    def open_one(folder=nano, backend="cpu", offer=lambda: None, **changes):
        chosen = replace(settings, model_dir=str(folder or ""), **changes)
        return open_omni(chosen, "omni-nano", open_ops(backend, "fp32", offer), pytest.fail)

    return open_one


def prepared(encoder):
    steps = 0
    while encoder.prepare_step():
        steps += 1
    return steps


def encoded(encoder, media, role="document"):
    [answer] = encoder.embed_media([media], role)
    return answer.vectors[0]


def poison(folder, name):
    rewrite(folder / variants.WEIGHTS, lambda tensors: tensors[name].fill(np.nan))


@pytest.mark.parametrize("backend", BACKENDS)
def test_tags_follow_the_formula(opened, backend):
    prepared(opened())  # either back end can use the other's cache
    encoder = opened(backend=backend)
    model, tagger = encoder.model, encoder.tagger
    words = tagger.labels.words
    labels = opened().embed_tokens(model.tokenizer.encode(words, "document"))
    [(_, reading)] = model.embed_images(
        [picture_windows(inputs.picture())], "document", keep_rows=True
    )
    rows = model.ops.numpy(reading.rows)
    assert len(rows) == reading.tokens - 4
    best = (rows / np.linalg.norm(rows, axis=1, keepdims=True) @ labels.T).max(axis=0)
    means = tagger.prior.means
    scores = 0.7 * (best - means[0]) + 0.3 * (labels @ reading.vector - means[1])

    seen = encoded(encoder, Picture(inputs.picture()))
    chosen = [words.index(tag) for tag in seen.tags]
    assert scores[chosen[0]] >= scores.max() - 0.01
    assert (np.diff(scores[chosen]) <= 0.01).all()
    np.testing.assert_allclose(tagger.prior.means[0], (6 * means[0] + best) / 7, atol=0.005)


def test_synonyms_are_passed_over_and_five_are_kept():
    axes = np.eye(8, dtype=np.float32)
    synonym = 0.8 * axes[0] + 0.6 * axes[7]
    assert tags.distinct(np.stack([axes[0], synonym, *axes[1:]])) == [0, 2, 3, 4, 5]


def test_only_indexed_pictures_and_clips_are_tagged_and_their_vectors_stay(opened):
    encoder, photo = opened(), Picture(inputs.picture())
    before = encoded(encoder, photo)
    prepared(encoder)
    after = encoded(encoder, photo)
    assert not before.tags and after.tags and before.vector @ after.vector >= 0.999
    clip = encoded(encoder, Clip(inputs.frames(), (240, 250, 260), 240))
    assert clip.tags and clip.locator == "4:00"
    page = encoded(encoder, Picture(inputs.picture(), "Page 3", scanned=True))
    assert (page.tags, page.locator) == ((), "Page 3")
    assert not encoded(encoder, photo, "query").tags
    untagging = opened(tags=False)
    assert not prepared(untagging) and not encoded(untagging, photo).tags


def test_the_label_matrix_is_built_once_resumes_and_mends(opened, settings, tmp_path):
    first = opened()
    first.prepare_step()
    assert prepared(opened()) == 2 + 6  # the rest of 600 labels, and the prior's seeds
    assert prepared(opened()) == 0
    [matrix] = tmp_path.glob("home/cache/tags-*/labels.bf16")
    whole = matrix.read_bytes()
    matrix.write_bytes(whole[:40_000] + bytes(len(whole) - 40_000))
    matrix.with_name("prior.npz").write_bytes(b"PK damaged")
    assert prepared(opened()) == 2 + 6
    assert matrix.read_bytes() == whole


def test_a_cache_that_cannot_be_written_costs_only_the_tags(opened, tmp_path):
    (tmp_path / "home").mkdir()
    (tmp_path / "home" / "cache").touch()
    encoder = opened()
    assert prepared(encoder) == 0
    assert encoded(encoder, Picture(inputs.picture())).tags == ()


def test_the_prior_is_a_mean_that_freezes_and_is_kept(tmp_path):
    prior = tags.Prior(tmp_path / "prior.npz", 3)
    for number in range(70):
        prior.learn(np.full((2, 3), number, np.float32))
    np.testing.assert_allclose(tags.Prior(tmp_path / "prior.npz", 3).means, 31.5, rtol=1e-5)


def test_crops():
    sizes = [crop.shape[:2] for crop in tags.crops(inputs.scene(200, 400))]
    assert sizes == [(115, 230)] * 4 + [(100, 200)]
    assert all(crop.size for crop in tags.crops(inputs.scene(1, 1)))


@pytest.mark.parametrize("backend", BACKENDS)
def test_refinement_gives_way_to_a_search_that_runs_between_layers(opened, backend):
    waiting, answered = [], []

    def offer():
        if waiting:
            answered.append(encoder.embed_tokens([waiting.pop()]))

    prepared(opened())
    encoder = opened(backend=backend, offer=offer)
    [query] = encoder.tokenize(["a search"], "query")
    waiting.append(query)
    assert encoder.refine_tags(Picture(inputs.picture())) is None
    np.testing.assert_array_equal(answered, [encoder.embed_tokens([query])])


@pytest.mark.parametrize("media", [Picture(inputs.picture()), Sound(inputs.sound(), 0)])
def test_a_media_tower_offers_the_gate_at_each_of_its_layers(opened, media):
    offers = []
    encoder = opened(offer=lambda: offers.append(1), tags=False, media_text=False)
    encoded(encoder, media)
    shape = encoder.model.architecture
    tower = shape.audio if isinstance(media, Sound) else shape.vision
    assert len(offers) >= tower.layers + shape.text.layers


def test_the_least_cap_holds_the_audio_tower_and_whisper_together(opened):
    encoder = opened(media_text=True)
    needed = encoder.model.sizes["text"] + encoder.model.sizes["audio"] + encoder._transcriber.size
    assert encoder.info.min_weights >= needed


def test_a_cap_too_small_for_bf16_gets_int8_and_the_same_index(opened, monkeypatch):
    tower_bytes = {"mixed": 850 * budget.MB, "int8": 500 * budget.MB}  # about nano's
    monkeypatch.setattr(model, "resident_bytes", lambda _, ops, __: tower_bytes[ops.precision])
    roomy, tight = opened(tags=False, memory="2.7GB"), opened(tags=False, memory="2GB")
    assert (roomy.model.ops.precision, tight.model.ops.precision) == ("mixed", "int8")
    assert budget.min_cap(tight.info.min_weights) <= 2 * budget.GB
    assert tight.info.identity == roomy.info.identity
    inputs = roomy.tokenize(["The mechanic replaced the brake pads."], "document")
    assert roomy.embed_tokens(inputs)[0] @ tight.embed_tokens(inputs)[0] > 0.997


def test_mlx_is_given_its_limits(opened):
    mx = pytest.importorskip("mlx.core")
    before = mx.set_memory_limit(1), mx.set_cache_limit(1)
    mx.set_memory_limit(before[0])
    shares = budget.divide(3 * budget.GB, index=100 * budget.MB, mlx=True)
    opened(backend="mlx").set_shares(shares)
    given = mx.set_memory_limit(before[0]), mx.set_cache_limit(before[1])
    assert given == (shares.mlx_limit, shares.mlx_cache)


def test_refinement_finds_what_only_a_crop_shows(opened, monkeypatch):
    encoder = opened()
    prepared(encoder)
    assert encoder.refine_tags(Picture(inputs.picture()))
    looks = np.tile(encoder.tagger.prior.means, (6, 1, 1))
    looks[0, 0, 7] += 0.2  # in the whole picture, at a share of 0.7
    looks[3, 0, 11] += 0.15  # in one crop, at a share of 1
    each = iter(looks)
    monkeypatch.setattr(encoder.tagger, "_look", lambda _: next(each))
    assert encoder.refine_tags(Picture(inputs.picture()))[0] == encoder.tagger.labels.words[11]


def test_towers_load_when_needed_and_make_room_for_each_other(opened):
    encoder = opened(tags=False)
    info = encoder.info
    assert encoder.towers.sizes() == {}
    encoder.set_shares(replace(budget.divide(3 * budget.GB), weights=info.min_weights))
    first = encoded(encoder, Picture(inputs.picture()))
    assert set(encoder.towers.sizes()) == {"text", "vision"}
    assert encoded(encoder, Sound(inputs.sound(), 60)).locator == "1:00"
    assert set(encoder.towers.sizes()) == {"text", "audio"}
    np.testing.assert_array_equal(encoded(encoder, Picture(inputs.picture())).vector, first.vector)


def test_no_vector_that_is_not_finite_gets_out(opened, copy):
    poison(copy, "merger.linear_fc2.bias")
    poison(copy, "audio_projector.bias")
    encoder = opened(copy)
    prepared(encoder)
    with pytest.raises(Unreadable, match="vision tower"):
        encoder.embed_media([Picture(inputs.picture())], "document")
    with pytest.raises(Unreadable, match="audio tower"):
        encoder.embed_media([Sound(inputs.sound(), 0)], "document")
    assert selfcheck.drawing(load(copy)) == selfcheck.tone(load(copy)) != ""
    poison(copy, "language_model.norm.weight")
    with pytest.raises(BadCheckpoint, match="not finite"):
        opened(copy).embed_tokens(encoder.tokenize(["a"], "query"))


def test_the_self_check_knows_the_token_ids(folders, copy):
    assert [selfcheck.token_ids(load(folder)) for folder in folders.values()] == ["", ""]
    edit_json(copy / "tokenizer.json", lambda t: t["model"].update(ignore_merges=False))
    assert "not [2929, 25, 220]" in selfcheck.token_ids(load(copy))


@pytest.fixture
def downloaded(nano, tmp_path, monkeypatch):
    """Random weights, where a download would have put the real ones."""
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "hub"))
    monkeypatch.setattr(constants, "HF_ASSETS_CACHE", str(tmp_path / "assets"))
    repo = tmp_path / "hub" / f"models--{variants.NANO.repo.replace('/', '--')}"
    shutil.copytree(nano, repo / "snapshots" / "abc123")
    (repo / "refs").mkdir()
    (repo / "refs" / "main").write_text("abc123")


def test_a_download_that_understands_nothing_is_refused_with_the_part_named(opened, downloaded):
    for _ in range(2):
        encoder = opened(None)
        with pytest.raises(ModelBroken, match=r"backbone of omni-nano fails.*--model lite"):
            encoder.embed_tokens(encoder.tokenize(["a"], "query"))
        with pytest.raises(ModelBroken):
            encoder.embed_media([Picture(inputs.picture())], "document")


def test_a_download_that_passes_is_checked_only_once(opened, downloaded, monkeypatch):
    checked = []
    monkeypatch.setattr(selfcheck, "QUICK", {"tokenizer": checked.append})
    for _ in range(2):
        encoder = opened(None)
        assert encoder.embed_tokens(encoder.tokenize(["a", "b"], "query")).shape == (2, 64)
    assert len(checked) == 1
