import numpy as np
import pytest

from omnitui.engine.encoder import hub
from omnitui.engine.encoder.checkpoint import read_json
from omnitui.engine.encoder.lite.everyday import EVERYDAY_WORDS
from omnitui.engine.encoder.lite.images import VIT
from omnitui.engine.encoder.lite.labels import LabelSpace
from omnitui.engine.extract.pieces import Clip, Picture
from tests.media import made


def test_a_picture_is_nearer_its_description_than_unrelated_text_is(lite):
    seen = lite.embed_media([Picture(made.clock()), Picture(made.traffic_light())], "document")
    texts = lite.embed_tokens(lite.tokenize(["Minutes of the budget meeting"], "document"))
    candidates = np.stack([*(each.vectors[0].vector for each in seen), *texts])
    queries = lite.embed_tokens(
        lite.tokenize(["clock", "red light at a junction", "costs"], "query")
    )
    assert list((queries @ candidates.T).argmax(axis=1)) == [0, 1, 2]
    assert seen[0].vectors[0].tags[0] == "clock"
    assert seen[1].vectors[0].tags[0] == "traffic light"


def test_the_gate_is_offered_at_each_layer(lite, monkeypatch):
    offers, pictures = [], [Picture(made.clock())]
    lite.embed_media(pictures, "document")
    monkeypatch.setattr(type(lite._ops), "offer", lambda *_: offers.append(1))
    lite.embed_media(pictures, "document")
    assert len(offers) >= 12


def test_each_frame_has_its_time_and_the_vector_it_would_have_alone(lite):
    frames = np.stack([made.clock()[:, :240], made.traffic_light()[:300]])
    empty = Clip(frames[:0], (), 0.0)
    nothing, clip = lite.embed_media([empty, Clip(frames, (61.5, 75.0), 60.0)], "document")
    (alone,) = lite.embed_media([Picture(frames[1])], "document")
    assert not nothing.vectors
    assert [each.locator for each in clip.vectors] == ["1:01", "1:15"]
    assert clip.vectors[1].vector @ alone.vectors[0].vector > 0.999


@pytest.mark.parametrize("shape", [(1, 1), (1, 448), (448, 2)])
def test_any_shape_gives_a_unit_vector(lite, shape):
    (seen,) = lite.embed_media([Picture(np.zeros((*shape, 3), np.uint8))], "query")
    assert np.linalg.norm(seen.vectors[0].vector) == pytest.approx(1, abs=1e-5)


def test_tags_can_be_asked_for_afresh(lite):
    assert lite.refine_tags(Picture(made.traffic_light()))[0] == "traffic light"


@pytest.mark.parametrize("shared", [0.0, 0.5, 2.0])
def test_pictures_score_as_captions_do_whatever_the_text_models_range(shared):
    """In some models all texts share a direction, and unrelated ones have a cosine of 0.8."""
    vectors = np.random.default_rng(0).normal(0, 1 / 16, (300, 256)).astype(np.float32)
    vectors[:, 0] += shared
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    labels, queries = vectors[:200], vectors[200:]
    space = LabelSpace([str(number) for number in range(200)], {}, lambda _: labels)
    sure, unsure = np.zeros((2, 5, 200), np.float32)
    sure[:, 7], unsure[:, :20] = 40, 5
    assert space.read(sure)[0] @ labels[7] > 0.99
    captions, picture = queries @ labels.T, queries @ space.read(unsure)[0]
    assert picture.mean() == pytest.approx(captions.mean(), abs=0.03)
    assert picture.std() == pytest.approx(captions.std(), rel=0.3)


def test_a_thing_in_one_patch_is_found_and_tagged_beside_the_subject():
    labels = np.eye(40, dtype=np.float32)
    space = LabelSpace(["Tabby, cat", "sofa", *map(str, range(38))], {}, lambda _: labels)
    logits = np.zeros((50, 40), np.float32)
    logits[:-1, 0] = logits[-1, 1] = 20
    vector, tags = space.read(logits)
    assert tags == ("tabby", "sofa")
    assert vector[0] > vector[1] > 0.3 > vector[2]


def test_a_breed_is_found_and_tagged_as_a_dog(lite):
    names = read_json(hub.fetch(VIT, lambda _: None) / "config.json")["id2label"]
    breeds = [number for number, word in EVERYDAY_WORDS.items() if word == "dog"]
    assert (names[str(breeds[0])], names[str(breeds[-1])]) == ("Chihuahua", "Mexican hairless")

    def embed(texts):
        return lite.embed_tokens(lite.tokenize(texts, "document"))

    labels, logits = ["vizsla", "teapot", "canoe"], np.float32([[20, 0, 0]] * 2)
    plain, _ = LabelSpace(labels, {}, embed).read(logits)
    vector, tags = LabelSpace(labels, {0: "dog"}, embed).read(logits)
    assert tags == ("vizsla", "dog")
    assert vector @ embed(["dog"])[0] > plain @ embed(["dog"])[0] + 0.1
