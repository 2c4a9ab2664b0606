import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from omnitui.engine.encoder import hub
from omnitui.engine.encoder.speech.decoding import Hypothesis, Utterance, Vocabulary, looping
from omnitui.engine.encoder.speech.transcriber import passages, whisper_repo


@pytest.fixture(scope="module")
def vocabulary():
    return Vocabulary(hub.fetch(whisper_repo("tiny"), lambda _: None))


def test_tokens_spell_text_in_any_script(vocabulary):
    assert vocabulary.text([2425, 1002, 13]) == " Hello world."
    assert vocabulary.text([127, 102]) == "é"
    assert vocabulary.text([2425, 127]) == " Hello"


@given(seed=st.integers(0, 10**6), eagerness=st.floats(-2, 4))
def test_any_logits_give_segments_in_order(vocabulary, seed, eagerness):
    logits = np.random.default_rng(seed).normal(0, 3, 51865 + 3000).astype(np.float32)
    hypothesis = Hypothesis(vocabulary)
    for step in range(30):
        row = logits[100 * step :][:51865].copy()
        row[vocabulary.first_time :] += eagerness
        hypothesis.extend(row)
        if hypothesis.done:
            break
    segments = hypothesis.segments()
    times = [time for each in segments for time in (each.start, each.end) if time is not None]
    assert times == sorted(times)
    assert times[0] <= 1
    assert all(each.end > each.start for each in segments[:-1])
    assert np.isfinite(hypothesis.log_probabilities).all()


def test_a_loop_ends_decoding_and_is_kept_once(vocabulary):
    hypothesis = Hypothesis(vocabulary)
    for token in [vocabulary.first_time, *[2425, 1002, 13] * 100]:
        logits = np.zeros(51865, np.float32)
        logits[token] = 30
        hypothesis.extend(logits)
        if hypothesis.done:
            break
    assert hypothesis.segments() == (Utterance(0, None, " Hello world."),)


@given(st.lists(st.integers(0, 99), min_size=1, max_size=30, unique=True))
def test_saying_a_thing_three_times_is_no_loop(phrase):
    assert not looping(phrase * 3)
    assert looping([100, *phrase * 30])


@given(st.lists(st.tuples(st.floats(0, 6), st.floats(0.1, 10), st.booleans()), max_size=30))
def test_passages_keep_every_word_in_order(shapes):
    segments, time = [], 0.0
    for number, (gap, length, stop) in enumerate(shapes):
        segments.append(Utterance(time + gap, time + gap + length, f" w{number}" + "." * stop))
        time += gap + length
    words = [word for text in passages(segments) for word in text.text.split()]
    assert words == [each.text.strip() for each in segments]


def test_a_passage_ends_at_a_pause_or_after_some_sentences():
    spans = [
        (0, 8, " One."),
        (8, 16, " Two."),
        (16, 24, " Three."),
        (24, 25, " ♪"),
        (70, 72, " Go"),
    ]
    found = [(text.locator, text.text) for text in passages([Utterance(*each) for each in spans])]
    assert found == [("0:00", "One. Two."), ("0:16", "Three."), ("1:10", "Go")]


@pytest.mark.parametrize(("finish_before", "last"), [(0, ""), (9.5, " Hello")])
def test_a_last_segment_is_spelled_out_if_no_sound_will_follow(vocabulary, finish_before, last):
    hypothesis = Hypothesis(vocabulary, finish_before)
    second = vocabulary.first_time + 50
    for token in [vocabulary.first_time, 1002, second, second, vocabulary.end]:
        logits = np.zeros(51865, np.float32)
        logits[[2425, token]] = 20, 30
        hypothesis.extend(logits)
    assert hypothesis.segments() == (Utterance(0, 1, " world"), Utterance(1, None, last))
