"""Our towers against outputs recorded from `transformers` by scripts/record_{media,siglip}.py."""

import json

import numpy as np
import pytest

from omnitui.bench.harness import min_cosine
from omnitui.bench.media_towers import same_words
from omnitui.engine.encoder import hub
from omnitui.engine.encoder.lite import captions
from omnitui.engine.encoder.lite.images import VIT
from omnitui.engine.encoder.lite.siglip import Siglip
from omnitui.engine.encoder.lite.vit import Vit
from omnitui.engine.encoder.speech.decoding import Vocabulary, decode
from omnitui.engine.encoder.speech.transcriber import whisper_repo
from omnitui.engine.encoder.speech.whisper import Whisper
from omnitui.kernels.backends import open_ops
from tests.media import made

LOGITS = np.load(made.RECORDED / "vit_logits.npy")
SIGLIP_VECTORS = dict(np.load(made.RECORDED / "siglip.npz"))
TRANSCRIPTS = json.loads((made.RECORDED / "transcripts.json").read_text(encoding="utf-8"))


def classify(ops, pictures):
    return Vit(hub.fetch(VIT, lambda _: None), ops).logits(pictures, batch=2)[:, 0]


def transcribe(size, precision):
    folder = hub.fetch(whisper_repo(size), lambda _: None)
    model = Whisper(folder, open_ops("cpu", precision))
    transcripts = decode(model, Vocabulary(folder), [made.speech(name) for name in made.SPOKEN])
    return {
        name: {
            "language": transcript.language,
            "text": "".join(each.text for each in transcript.segments).strip(),
            "times": [round(t, 2) for each in transcript.segments for t in (each.start, each.end)],
        }
        for name, transcript in zip(made.SPOKEN, transcripts, strict=True)
    }


def test_vit_logits_are_those_of_transformers():
    logits = classify(open_ops("cpu", "fp32"), made.pictures())
    np.testing.assert_allclose(logits, LOGITS, atol=2e-3)


def test_vit_keeps_its_answers_in_int8():
    logits = classify(open_ops("cpu", "int8"), made.pictures())
    # "Wall clock" and "analog clock" are all but tied.
    assert (LOGITS[range(len(LOGITS)), logits.argmax(axis=1)] > LOGITS.max(axis=1) - 0.2).all()
    assert min(np.corrcoef(*pair)[0, 1] for pair in zip(logits, LOGITS, strict=True)) > 0.997


@pytest.mark.parametrize(("precision", "least"), [("fp32", 0.99999), ("int8", 0.995)])
def test_siglip_vectors_are_those_of_transformers(siglip, precision, least):
    tower = Siglip(siglip, open_ops("cpu", precision))
    assert min_cosine(tower.embed(made.pictures(), batch=2), SIGLIP_VECTORS["pictures"]) > least


def test_the_shipped_captions_score_pictures_as_the_text_tower_of_transformers_does():
    with np.load(captions.FILE) as stored:
        texts, coordinates, axes = stored["texts"], stored["coordinates"], stored["axes"]
    rows = [texts.tolist().index(text) - len(texts) for text in SIGLIP_VECTORS["texts"]]
    ours = coordinates[rows] @ (axes.astype(np.float32) / 127) @ SIGLIP_VECTORS["pictures"].T
    theirs = SIGLIP_VECTORS["captions"] @ SIGLIP_VECTORS["pictures"].T
    # The mean caption is taken off the shipped vectors, and they keep only the main axes.
    np.testing.assert_allclose(ours - ours.mean(axis=0), theirs - theirs.mean(axis=0), atol=0.02)


def test_whisper_gives_the_language_words_and_times_of_transformers():
    assert transcribe("tiny", "fp32") == TRANSCRIPTS["tiny"]


def test_whisper_keeps_its_answers_in_int8():
    for name, ours in transcribe("base", "int8").items():
        theirs = TRANSCRIPTS["base"][name]
        assert ours["language"] == theirs["language"]
        assert ours["times"][-1] == pytest.approx(theirs["times"][-1], abs=0.5)
        # The model is unsure of espeak's Spanish, so there a rounding error can tip a word.
        least = 0.95 if theirs["language"] == "en" else 0.6
        assert same_words(ours["text"], theirs["text"]) >= least
