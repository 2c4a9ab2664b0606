import tracemalloc

import numpy as np
import pytest

from omnitui.engine.extract import limits, reading
from omnitui.engine.extract.pieces import SAMPLE_RATE, Clip, Facts, Recipe, Sound
from omnitui.errors import Unreadable
from tests.extract.helpers import (
    BLUE,
    GREEN,
    RED,
    Alone,
    halves,
    near,
    of,
    read,
    recording,
    text_of,
    tone,
    write,
)

SOUNDS = {
    "mp3": "libmp3lame", "wav": "pcm_s24le", "m4a": "alac", "aac": "aac", "flac": "flac",
    "ogg": "libopus", "aiff": "pcm_s16be", "caf": "pcm_s16le", "wma": "wmav2",
}  # fmt: skip
MOVIES = {
    "mp4": "libx264", "mov": "mpeg4", "m4v": "libx264", "avi": "mpeg4", "mkv": "libx264",
    "webm": "libvpx", "mpg": "mpeg2video", "wmv": "wmv2", "flv": "flv", "3gp": "mpeg4",
    "ts": "libx264",
}  # fmt: skip


def shown(pieces):
    return [pair for clip in of(Clip, pieces) for pair in zip(clip.times, clip.frames, strict=True)]


@pytest.mark.parametrize(("extension", "codec"), SOUNDS.items())
def test_each_audio_container_whatever_its_name(tmp_path, extension, codec):
    path = recording(tmp_path / f"a.{extension}", samples=tone(3, 48_000), audio=codec, rate=48_000)
    sound, facts = read(path.rename(tmp_path / "misnamed.mp4"))
    assert (facts.kind, facts.partial) == ("audio", "")
    assert len(sound.samples) / SAMPLE_RATE == pytest.approx(3, abs=0.15)
    spectrum = abs(np.fft.rfft(sound.samples[SAMPLE_RATE : 2 * SAMPLE_RATE]))
    assert spectrum.argmax() == 440
    assert read(path.with_name("misnamed.mp4").rename(tmp_path / "bare"))[-1] == facts


@pytest.mark.parametrize(("extension", "codec"), MOVIES.items())
def test_each_video_container_gives_each_scene_once(tmp_path, extension, codec):
    scenes = ["black"] + [RED] * 2 + [BLUE] * 2 + [RED] * 2 + [GREEN] * 2
    pieces = read(recording(tmp_path / f"a.{extension}", scenes, video=codec))
    assert (pieces[-1].kind, pieces[-1].width, pieces[-1].partial) == ("video", 128, "")
    frames = shown(pieces)
    for (time, frame), colour, start in zip(frames, (RED, BLUE, GREEN), (1, 3, 7), strict=True):
        assert near(frame[40, 60], colour) and start - 0.1 <= time < start + 1.1


def test_a_video_with_one_key_frame_is_cut_into_clips_within_the_budget(tmp_path):
    scenes = [(40 * n % 256, 90 * n % 256, 255 - 20 * n) for n in range(12)]
    codec = {"x264-params": "keyint=9999:scenecut=0"}
    path = recording(tmp_path / "a.mp4", scenes, tone(12), video="libx264", codec=codec)
    pieces = read(path, clip_seconds=4, clip_frames=2, clip_pixels=2 * 64 * 48)
    assert [(clip.start, clip.frames.shape) for clip in of(Clip, pieces)] == [
        (start, (2, 48, 64, 3)) for start in (0, 4, 8)
    ]
    assert all(near(frame[9, 9], scenes[int(time)]) for time, frame in shown(pieces))
    assert len(of(Sound, pieces)) == 1


def test_a_video_held_upright_is_turned(tmp_path):
    clip, facts = read(recording(tmp_path / "a.mov", [halves()], rotation=-90))
    assert (facts.width, facts.height) == (96, 128)
    assert near(clip.frames[0, 5, 48], RED) and near(clip.frames[0, 120, 48], BLUE)


def test_segments_end_in_pauses_and_lose_no_sample(tmp_path):
    samples = tone(70)
    samples[int(26.9 * SAMPLE_RATE) : int(27.1 * SAMPLE_RATE)] = 0
    sounds = of(Sound, read(recording(tmp_path / "a.wav", samples=samples, audio="pcm_f32le")))
    assert sounds[1].start == pytest.approx(27, abs=0.01)
    assert [sound.last for sound in sounds] == [False, False, True]
    assert all(len(sound.samples) <= 30 * SAMPLE_RATE for sound in sounds)
    assert np.array_equal(np.concatenate([sound.samples for sound in sounds]), samples)


def test_memory_is_flat_in_length(tmp_path):
    def peak(seconds):
        path = recording(tmp_path / "a.wav", samples=tone(seconds), audio="pcm_s16le")
        tracemalloc.start()
        try:
            for _ in reading.read(str(path), Recipe(sound_seconds=5), Alone()):
                pass
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(20) * 1.3 > peak(200)


@pytest.mark.parametrize("extension", ["mp3", "ogg", "m4a", "flac"])
def test_tags_are_text(tmp_path, extension):
    tags = {"title": "Río", "artist": "The Herons", "album": "Estuary"}
    path = recording(tmp_path / f"a.{extension}", (), tone(1), audio=SOUNDS[extension], tags=tags)
    pieces = read(path)
    assert (text_of(pieces), pieces[0].origin) == ("Río\nThe Herons\nEstuary", "metadata")
    (facts,) = read(path, kinds=("video",))
    assert facts.kind == "audio"


def test_cover_art_does_not_make_a_video(shared_data):
    pieces = read(shared_data / "formats" / "testMP3_coverArt.mp3")
    assert pieces[-1].kind == "audio" and not of(Clip, pieces)


@pytest.mark.parametrize("extension", ["mp3", "flac", "wav", "mkv"])
def test_a_truncated_recording_keeps_its_start_and_says_so(tmp_path, extension):
    codec = SOUNDS.get(extension, "aac")
    path = recording(tmp_path / f"a.{extension}", samples=tone(20), audio=codec)
    sound, facts = read(write(path, path.read_bytes()[: path.stat().st_size // 2]))
    assert 5 < len(sound.samples) / SAMPLE_RATE < 12 and "truncated" in facts.partial


def test_recordings_that_cannot_be_read_say_why(tmp_path, monkeypatch):
    whole = recording(tmp_path / "a.mp4", [RED] * 3)
    with pytest.raises(Unreadable, match="truncated"):
        read(write(tmp_path / "b.mp4", whole.read_bytes()[:2000]))
    assert read(whole, kinds=("text",)) == [Facts("video")]
    monkeypatch.setattr(limits, "RECORDING_SECONDS", 2)
    with pytest.raises(Unreadable, match="too large: 3 s, and the limit is 2 s"):
        read(whole)
