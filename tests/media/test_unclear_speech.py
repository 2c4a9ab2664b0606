"""The test puts in Whisper's failures, since no sound makes it loop on every machine."""

from dataclasses import replace

import av
import numpy as np
import pytest

from omnitui import Engine
from omnitui.engine.encoder.base import unclear_note
from omnitui.engine.encoder.speech import transcriber
from omnitui.engine.encoder.speech.decoding import Transcript, Utterance
from omnitui.engine.extract.pieces import SAMPLE_RATE, Sound
from omnitui.engine.locator import place_of
from tests.engine.helpers import reason
from tests.media import made

LOOP = Transcript("en", (Utterance(0, None, " So so"),), 0.1, -0.3, 4, cut_off=True)
UNSURE = Transcript("en", (Utterance(0, 9, " Gibberish"),), 0.2, -2.0, 40)
STOPS = Transcript("en", (Utterance(0, 1, " The"),), 0.05, -0.2, 4)


def fails(monkeypatch, failure, *, above_seconds):
    """Gives the list of the lengths of the windows that are tried."""
    real, tried = transcriber.decode, []

    def decode(model, vocabulary, windows):
        tried.extend(len(each) / SAMPLE_RATE for each in windows)
        return [
            failure
            if len(each) > above_seconds * SAMPLE_RATE
            else real(model, vocabulary, [each])[0]
            for each in windows
        ]

    monkeypatch.setattr(transcriber, "decode", decode)
    return tried


def twice_over():
    return np.concatenate([made.speech("budget"), made.silence(2), made.speech("mercado")])


def test_a_window_that_loops_is_heard_in_halves(lite, monkeypatch):
    samples = twice_over()
    fails(monkeypatch, LOOP, above_seconds=len(samples) / SAMPLE_RATE - 1)
    (encoded,) = lite.embed_media([Sound(samples, 60)], "document")
    said = " ".join(text.text for text in encoded.texts)
    assert 0 < said.index("Thursday") < said.index("mercado") and "So so" not in said
    assert place_of(encoded.texts[0].locator).number == 60 and not encoded.unclear


@pytest.mark.parametrize("failure", [LOOP, UNSURE, replace(STOPS, tokens=12)])
def test_what_stays_lost_is_named_after_a_bounded_number_of_tries(lite, monkeypatch, failure):
    tried = fails(monkeypatch, failure, above_seconds=0)
    samples = np.tile(made.speech("harbour"), 4)[: 30 * SAMPLE_RATE]
    (encoded,) = lite.embed_media([Sound(samples, 60)], "document")
    assert len(tried) == 7 and "Gibberish" not in str(encoded.texts)
    assert encoded.unclear[0][0] <= 61 and encoded.unclear[-1][1] == pytest.approx(90)


@pytest.mark.parametrize(
    "verdict", [replace(UNSURE, no_speech=0.9), replace(UNSURE, tokens=5, no_speech=0.4)]
)
def test_music_or_a_laugh_is_neither_tried_again_nor_named(lite, monkeypatch, verdict):
    tried = fails(monkeypatch, verdict, above_seconds=0)
    (encoded,) = lite.embed_media([Sound(made.speech("budget"), 0)], "document")
    assert len(tried) == 1 and not encoded.texts and not encoded.unclear


def test_the_note_joins_stretches_that_touch_and_stays_short():
    assert unclear_note([]) == ""
    note = unclear_note([(70, 75), (60, 70), (3600, 3610)])
    assert note == "Some speech could not be made out: 1:00 to 1:15, 1:00:00 to 1:00:10."
    assert unclear_note([(n * 60, n * 60 + 5) for n in range(900)]).endswith("4:05, and 895 more.")


async def test_the_files_note_names_the_stretch_and_its_track(settings, tmp_path, monkeypatch):
    fails(monkeypatch, UNSURE, above_seconds=0)
    (folder := tmp_path.resolve() / "files").mkdir()
    said = made.speech("budget")[: 3 * SAMPLE_RATE]
    with av.open(str(path := folder / "a.m4a"), "w") as out:
        for stream in [out.add_stream("aac", rate=SAMPLE_RATE, layout="mono") for _ in range(2)]:
            frame = av.AudioFrame.from_ndarray(said[None], "fltp", "mono")
            frame.sample_rate, frame.pts = SAMPLE_RATE, 0
            out.mux(stream.encode(frame) + stream.encode())
    async with Engine(settings) as engine:
        await engine.add_root(str(folder))
        await engine.index()
        note = "Some speech could not be made out: 0:00 to 0:03."
        assert (await reason(engine, path)).endswith(f"{note} Sound track 2: {note}")
