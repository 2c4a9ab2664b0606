"""From SigLIP's space to the text model's."""

import numpy as np
import pytest

from omnitui.engine.encoder import hub
from omnitui.engine.encoder.lite import captions
from omnitui.engine.encoder.lite.everyday import EVERYDAY_WORDS
from omnitui.engine.encoder.lite.images import VIT_LABELS
from omnitui.engine.encoder.lite.saved_vectors import saved_vectors
from omnitui.engine.encoder.lite.vit import read_labels


@pytest.fixture(scope="module")
def space(lite):
    labels = read_labels(hub.fetch(VIT_LABELS))
    return captions.CaptionSpace(labels, EVERYDAY_WORDS, lite._images._embed_texts)


@pytest.fixture(scope="module")
def picture_of():
    """Stands for SigLIP's vector of a picture that these captions describe equally well."""
    with np.load(captions.FILE) as stored:
        texts, coordinates, axes = stored["texts"].tolist(), stored["coordinates"], stored["axes"]

    def vector(*subjects):
        rows = [texts.index(f"a photo of {each}".encode()) - len(texts) for each in subjects]
        parts = coordinates[rows] @ axes.astype(np.float32)
        return (parts / np.linalg.norm(parts, axis=1, keepdims=True)).sum(axis=0)

    return vector


def test_things_that_share_no_caption_are_found_together(lite, space, picture_of):
    pairs = [("giraffe", "kitchen"), ("giraffe", "in the snow"), ("bride", "kitchen")]
    queries = ["a giraffe in a kitchen", "a giraffe in the snow", "a bride in a kitchen"]
    vectors = np.stack([space.read(picture_of(*pair))[0] for pair in pairs])
    scores = lite.embed_tokens(lite.tokenize(queries, "query")) @ vectors.T
    assert scores.argmax(axis=1).tolist() == [0, 1, 2]


def test_anyone_is_tagged_as_a_person_and_a_page_as_nothing_but_a_page(space, picture_of):
    assert {"person", "bride"} <= set(space.read(picture_of("bride"))[1])
    assert "person" not in space.read(picture_of("giraffe"))[1]
    assert "receipt" in space.read(picture_of("receipt"))[1]
    tags = space.read(picture_of("bride", "receipt", "invoice"))[1]
    assert tags and not {"person", "bride"} & set(tags)


def test_no_picture_is_near_to_every_query(lite, space):
    """Random vectors stand for pictures that no caption fits."""
    queries = [
        *("quarterly tax return", "how to parse JSON", "Who won the war of 1812?", "lease"),
        *("meeting notes from Tuesday", "segmentation fault", "symptoms of measles", "invoice"),
    ]
    embeddings = np.random.default_rng(0).normal(size=(100, 768)).astype(np.float32)
    vectors = np.stack([space.read(each)[0] for each in embeddings])
    scores = lite.embed_tokens(lite.tokenize(queries, "query")) @ vectors.T
    assert scores.mean(axis=0).max() < 0.2


def test_saved_vectors_are_made_once_for_each_model_and_again_if_damaged(monkeypatch, tmp_path):
    monkeypatch.setattr("huggingface_hub.constants.HF_ASSETS_CACHE", str(tmp_path))
    sentences, embedded = [str(number) for number in range(300)], []

    def embed(texts):
        embedded.extend(texts)
        return np.float32([[int(text) / 7, 1] for text in texts])

    first = saved_vectors("one", embed, sentences)
    np.testing.assert_allclose(first[:, 0] * 7, range(300), rtol=1e-3)
    np.testing.assert_array_equal(saved_vectors("one", embed, sentences), first)
    assert embedded == sentences
    (path,) = tmp_path.rglob("*.npz")
    whole = path.read_bytes()
    for damaged in (b"", whole[:500], whole[:500] + b"\x55" * 8 + whole[508:]):
        path.write_bytes(damaged)
        np.testing.assert_array_equal(saved_vectors("one", embed, sentences), first)
    embedded.clear()
    saved_vectors("other", embed, sentences)
    assert embedded == sentences

    monkeypatch.setattr("huggingface_hub.constants.HF_ASSETS_CACHE", str(path))  # not a folder
    np.testing.assert_array_equal(saved_vectors("one", embed, sentences), first)
