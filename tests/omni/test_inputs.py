"""Tokens, picture sizes, packing and mel features."""

import wave

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from omnitui.bench.random_checkpoint import released
from omnitui.engine.encoder.checkpoint import Checkpoint
from omnitui.engine.encoder.mel import log_mel
from omnitui.engine.encoder.omni.packing import Packing, one_ahead, packs
from omnitui.engine.encoder.omni.patches import clip_windows, picture_windows
from tests.omni.helpers import edit_json, load


@pytest.fixture(scope="module")
def model(nano):
    return load(nano)


def blank(*shape):
    return np.broadcast_to(np.uint8(0), (*shape, 3))


def test_the_prefix_and_the_text_are_one_string_and_only_nano_has_an_ending(folders, model):
    assert model.tokenizer.encode(["a"], "query") == [[2929, 25, 264, 128001]]
    assert load(folders["omni-small"]).tokenizer.encode(["a"], "query") == [[2859, 25, 264]]


def test_the_ending_survives_a_cut(model):
    [ids] = model.tokenizer.encode(["1 " * 9000], "document")
    assert (len(ids), ids[-1]) == (8192, 128001)


def test_an_added_token_without_a_row_never_reaches_the_table(copy):
    def add(tokenizer):
        added = tokenizer["added_tokens"]
        added.append(added[-1] | {"id": 128_260, "content": "<video>"})

    edit_json(copy / "tokenizer.json", add)
    tokenizer = load(copy).tokenizer
    assert tokenizer.encode(["<video><image>"], "query") == [[2929, 25, 220, 128_259, 128_001]]


@given(st.lists(st.one_of(st.text(), st.sampled_from(["<image>", " abc", "\udcff"]))).map("".join))
def test_token_starts_rise_through_the_text(model, text):
    starts = model.tokenizer.starts(text)
    assert starts[:1].tolist() == [0] * bool(text)
    assert (np.diff(starts) >= 0).all() and (starts < len(text)).all()
    assert model.tokenizer.starts(text + "\n7")[-1] == len(text) + 1


def test_token_starts_count_characters_not_bytes(model):
    assert model.tokenizer.starts("é<image> abc").tolist() == [0, 0, 1, 8]


@pytest.mark.parametrize(
    ("size", "resized"),
    [
        ((32, 32), (512, 512)),
        ((440, 600), (448, 608)),
        ((528, 592), (512, 576)),
        ((882, 1568), (832, 1504)),
        ((1176, 1568), (960, 1312)),
        ((1568, 1568), (1120, 1120)),
    ],
)
def test_picture_sizes(size, resized):
    [window] = picture_windows(blank(*size))
    assert (16 * window.grid[0], 16 * window.grid[1]) == resized


@pytest.mark.parametrize(
    ("shape", "rows"), [((32, 720, 1280), 5824), ((16, 720, 1280), 6216), ((4, 360, 480), 330)]
)
def test_clip_sizes(shape, rows):
    assert sum(window.size for window in clip_windows(blank(*shape))) == 4 * rows


@given(st.integers(1, 32), st.integers(1, 1568), st.integers(1, 1568))
def test_any_picture_or_clip_fits_the_context(frames, height, width):
    for windows in (
        clip_windows(blank(frames, height, width)),
        picture_windows(blank(height, width)),
    ):
        assert sum(window.size for window in windows) // 2 >= 256
        assert sum(window.size for window in windows) // 4 <= 8192 - 5


@given(st.lists(st.tuples(st.integers(1, 9), st.booleans())), st.integers(1, 20))
def test_packs_keep_order_kind_and_budget(items, budget):
    runs = packs(items, lambda item: item[0], budget, kind=lambda item: item[1])
    assert [item for run in runs for item in run] == items
    for run in runs:
        assert len(run) == 1 or sum(size for size, _ in run) <= budget
        assert len({kind for _, kind in run}) == 1


@pytest.mark.parametrize("count", [0, 1, 5])
def test_preparing_ahead_keeps_the_order(count):
    assert list(one_ahead(str, range(count))) == [str(number) for number in range(count)]


def test_packing_follows_the_share():
    tight, roomy = (Packing.within(size, released("omni-nano")) for size in (10**7, 10**9))
    assert (tight.patches, roomy.patches) == (2048, 8192)
    assert tight.tokens < roomy.tokens and tight.sound_frames < roomy.sound_frames


def test_mel_features_match_the_real_ones(shared_data):
    folder = shared_data / "omni-reference"
    with wave.open(str(folder / "test_audio.wav")) as file:
        samples = np.frombuffer(file.readframes(file.getnframes()), "<i2") / np.float32(32768)
    expected = Checkpoint(folder / "audio_ref.safetensors").read("input_features").T
    difference = np.abs(log_mel(samples, 128) - expected)
    assert difference.max() < 0.01 and difference.mean() < 0.0002


@pytest.mark.parametrize(("frames", "rows"), [(2, 0), (3, 1), (201, 50), (300, 75), (403, 101)])
def test_rows_of_sound(model, frames, rows):
    readings = list(model.embed_audio([np.zeros(160 * frames, np.float32)], "document"))
    assert [reading.tokens for _, reading in readings] == [3 + 1 + rows + 2] * bool(rows)


def test_loud_and_broken_samples_are_tamed(model):
    quiet = np.sin(np.arange(8000, dtype=np.float32))
    quiet[:3] = 0, 0, 1
    loud = 1000 * quiet
    loud[:2] = np.nan, np.inf
    (_, first), (_, second) = model.embed_audio([quiet, loud], "document")
    assert first.vector @ second.vector >= 0.9999
