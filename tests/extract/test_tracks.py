"""A recording's tracks, its facts, and the times and colours of what it shows."""

import io
import struct
import wave
from datetime import UTC, datetime
from fractions import Fraction

import av
import numpy as np
import pytest
from av.stream import Disposition
from PIL import Image

from omnitui.engine.extract import reading
from omnitui.engine.extract.pieces import SAMPLE_RATE, Clip, Recipe, Sound, Text
from omnitui.engine.extract.readers.recordings import moments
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

MILLISECOND = Fraction(1, 1000)
SLIDES = [RED, BLUE, GREEN, (230, 230, 20), (20, 220, 220), (240, 240, 240)]
SUBRIP = (
    "1\n00:00:01,000 --> 00:00:03,000\n<i>Whisk the cream,</i>\nthen chill it\n\n"
    "2\n00:01:10,000 --> 00:01:12,000\nServe with crème fraîche\n"
)
SCRIPT = (
    "[Script Info]\nScriptType: v4.00+\n\n[Events]\n"
    "Format: Layer, Start, End, Style, Name, MarginL, MarginR, MarginV, Effect, Text\n"
    "Dialogue: 0,0:00:01.00,0:00:03.00,Default,,0,0,0,,{\\i1}Whisk the cream,\\Nthen chill it\n"
    "Dialogue: 0,0:01:10.00,0:01:12.00,Default,,0,0,0,,Serve with crème fraîche\n"
)
SAID = [("0:01", "Whisk the cream,\nthen chill it"), ("1:10", "Serve with crème fraîche")]


def film(path, frames, sounds=(), subtitles=(), codec="libx264", prepare=None, **options):
    """`frames` are pictures by their seconds. A sound is its stretches by their seconds, and tags.

    Subtitles are the bytes of a file and tags.
    """
    with av.open(str(path), "w") as out:
        video = out.add_stream(codec, rate=25, options=options)
        video.width, video.height = 64, 48
        video.time_base = video.codec_context.time_base = MILLISECOND
        if prepare:
            prepare(video)
        audio = [out.add_stream("aac", rate=SAMPLE_RATE, layout="mono") for _ in sounds]
        sources = [av.open(io.BytesIO(data)) for data, _ in subtitles]
        copies = [out.add_stream_from_template(each.streams[0], True) for each in sources]
        for stream, (_, tags) in zip(audio + copies, [*sounds, *subtitles], strict=True):
            stream.metadata.update(tags)
            stream.disposition = Disposition.default if "default" in tags else Disposition(0)
        packets = []
        for second, picture in frames.items():
            image = Image.new("RGB", (64, 48), picture) if isinstance(picture, tuple) else picture
            frame = av.VideoFrame.from_image(image)
            frame.pts, frame.time_base = round(second * 1000), MILLISECOND
            packets += video.encode(frame)
        packets += video.encode()
        for stream, (stretches, _) in zip(audio, sounds, strict=True):
            for second, samples in stretches.items():
                for at in range(0, len(samples) - 1023, 1024):
                    frame = av.AudioFrame.from_ndarray(
                        samples[None, at : at + 1024], "fltp", "mono"
                    )
                    frame.sample_rate, frame.pts = SAMPLE_RATE, second * SAMPLE_RATE + at
                    packets += stream.encode(frame)
            packets += stream.encode()
        for source, stream in zip(sources, copies, strict=True):
            for packet in source.demux():
                if packet.size:
                    packet.stream = stream
                    packets.append(packet)
        out.mux(sorted(packets, key=lambda packet: packet.dts * packet.time_base))
    return path


def steady(seconds, picture=RED):
    return {number / 5: picture for number in range(seconds * 5)}


def shown(pieces):
    return [pair for clip in of(Clip, pieces) for pair in zip(clip.times, clip.frames, strict=True)]


def version(path):
    return read(path, media=False)[-1].media_version


def subtitles_of(pieces):
    return [(each.member.name, each.locator, each.text) for each in of(Text, pieces) if each.member]


@pytest.mark.parametrize(
    "data",
    [
        SUBRIP.encode(),
        SUBRIP.encode("cp1252"),
        SCRIPT.encode(),
        b"WEBVTT\n\n" + SUBRIP.replace(",000", ".000").encode(),
    ],
)
def test_a_subtitle_track_is_read_in_the_first_stage_and_located_by_time(tmp_path, data):
    path = film(tmp_path / "a.mkv", steady(2), subtitles=[(data, {"language": "eng"})])
    assert subtitles_of(read(path, media=False)) == [
        ("Subtitles (English)", *each) for each in SAID
    ]
    facts = read(path)[-1]
    assert (facts.partial, facts.media_version) == ("", 0)
    assert not subtitles_of(read(path, members=False))


def test_timed_text_in_an_mp4(tmp_path):
    with av.open(str(tmp_path / "a.mp4"), "w") as out:
        video = out.add_stream("mpeg4", rate=1, width=64, height=48)
        text = out.add_stream("mov_text")
        text.time_base = text.codec_context.time_base = MILLISECOND
        text.codec_context.subtitle_header = SCRIPT.partition("Dialogue")[0].encode()
        text.metadata["language"] = "fra"
        out.mux(video.encode(av.VideoFrame.from_image(halves())) + video.encode())
        for second, said in ((0, ""), (5, "Déjà vu")):
            packet = av.Packet(struct.pack(">H", len(said.encode())) + said.encode())
            packet.stream, packet.time_base, packet.duration = text, MILLISECOND, 5000
            packet.pts = packet.dts = second * 1000
            out.mux(packet)
    found = subtitles_of(read(tmp_path / "a.mp4", media=False))
    assert found == [("Subtitles (French)", "0:05", "Déjà vu")]


def test_each_subtitle_track_has_its_own_name_and_pictures_get_a_note(tmp_path):
    tags = [{"language": "ger"}, {"language": "ger"}, {"language": "ger", "title": "SDH"}, {}]
    path = film(tmp_path / "a.mkv", steady(1), subtitles=[(SUBRIP.encode(), t) for t in tags])
    names = [name for name, where, _ in subtitles_of(read(path)) if where == "0:01"]
    assert names == [
        "Subtitles (German)",
        "Subtitles 2 (German)",
        "Subtitles (German, SDH)",
        "Subtitles",
    ]
    pieces = read(write(path, path.read_bytes().replace(b"S_TEXT/UTF8", b"S_HDMV/PGS\0", 1)))
    assert pieces[-1].partial == "Subtitles that are stored as pictures are not read."
    assert len(subtitles_of(pieces)) == 6


def test_a_film_with_no_subtitles_is_not_read_through_in_the_first_stage(tmp_path):
    class Counting(Alone):
        beats = 0

        def heartbeat(self):
            self.beats += 1

    path = recording(tmp_path / "a.mkv", [RED] * 40, size=(16, 16))
    list(reading.read(str(path), Recipe(media=False), host := Counting()))
    assert 0 < host.beats < 40 * 25 / 2


@pytest.mark.parametrize("name", ["a.mkv", "a.mp4"])
def test_every_sound_track_is_given_and_the_default_is_the_files_own(tmp_path, name):
    sounds = [({0: tone(3) / 2}, {"language": "spa"}), ({0: tone(2)}, {"default": "1"})]
    path = film(tmp_path / name, steady(3), sounds)
    found = of(Sound, read(path, sound_seconds=2.5))
    assert [(each.member and each.member.name, each.last) for each in found] == [
        (None, True),
        ("Sound track 1 (Spanish)", False),
        ("Sound track 1 (Spanish)", True),
    ]
    assert found[1].start == pytest.approx(0, abs=0.1) and found[1].member.address == ()
    assert found[0].samples.max() > 0.4 > found[1].samples.max()
    assert version(path) == 1 and len(of(Sound, read(path, members=False))) == 1


@pytest.mark.parametrize("name", ["a.mkv", "a.mp4", "a.ts"])
def test_sound_that_starts_late_is_located_there(tmp_path, name):
    path = film(tmp_path / name, steady(42), [({40: tone(2)}, {})])
    (sound,) = of(Sound, read(path))
    assert sound.start == pytest.approx(40, abs=0.2) and version(path) == 1
    assert version(film(path, steady(2), [({0: tone(2)}, {})])) == 0


def test_a_first_timestamp_that_wrapped_round_does_not_move_the_sound(tmp_path):
    (sound,) = of(Sound, read(recording(tmp_path / "a.ts", [RED], tone(2))))
    assert sound.start < 1 and len(sound.samples) > 1.5 * SAMPLE_RATE


def test_sound_after_a_gap_keeps_its_time(tmp_path):
    path = film(tmp_path / "a.mkv", steady(1), [({0: tone(1), 4: tone(1), 50: tone(1)}, {})])
    first, second = of(Sound, read(path))
    assert len(first.samples) / SAMPLE_RATE == pytest.approx(5, abs=0.2)
    assert second.start == pytest.approx(50, abs=0.2)


@pytest.mark.parametrize(("channels", "width"), [(9, 2), (18, 3), (32, 1), (80, 4)])
def test_a_wav_of_many_channels_is_mixed_down(tmp_path, channels, width):
    samples = np.zeros((SAMPLE_RATE, channels), "<i4")
    samples[:, -1] = tone(1) * 2**31
    data = samples.view("u1").reshape(-1, 4)[:, -width:] ^ (128 if width == 1 else 0)
    with wave.open(str(tmp_path / "a.wav"), "wb") as file:
        file.setparams((channels, width, SAMPLE_RATE, 0, "NONE", ""))
        file.writeframes(data.tobytes())
    sound, facts = read(tmp_path / "a.wav")
    assert np.allclose(sound.samples, tone(1), atol=0.01) and not facts.partial


@pytest.mark.parametrize("seconds", [(0, 10, 20, 30, 40, 50), (0, 7, 14, 33, 41, 52)])
@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [
        ("a.mp4", "libx264", {"x264-params": "scenecut=0:b-adapt=0"}),
        ("a.mkv", "libx264", {}),
        ("a.mkv", "libx264", {"x264-params": "scenecut=0:b-adapt=0:keyint=3:open-gop=1"}),
        ("a.mkv", "mpeg4", {"bf": "2", "g": "3", "sc_threshold": "1000000000"}),
    ],
)
def test_each_slide_of_a_slide_show_is_found_at_its_time(tmp_path, name, codec, options, seconds):
    path = film(tmp_path / name, dict(zip(seconds, SLIDES, strict=True)), codec=codec, **options)
    pieces = read(path, clip_seconds=60, clip_frames=12)
    assert [time for time, _ in shown(pieces)] == list(seconds)
    assert all(near(frame[9, 9], c) for (_, frame), c in zip(shown(pieces), SLIDES, strict=True))
    assert not pieces[-1].partial and version(path) == 1
    with reading.opened(str(path), Recipe(), Alone()) as (job, _):
        for second, colour in zip(seconds, SLIDES, strict=True):
            assert near(moments.at(job, second).pixels[9, 9], colour)


def test_a_screen_that_stands_still_between_two_key_frames_is_seen(tmp_path):
    frames = {0: RED, 0.2: RED, 0.4: BLUE, 30: GREEN, 30.2: GREEN}
    path = film(tmp_path / "a.mp4", frames, **{"x264-params": "scenecut=0:keyint=3"})
    assert [time for time, _ in shown(read(path))] == [0, 0.4, 30] and version(path) == 1


def test_the_slight_unevenness_of_a_phone_is_no_reason_to_encode_again(tmp_path):
    frames = {number / 30 + number % 3 / 100: RED for number in range(40)}
    assert version(film(tmp_path / "a.mp4", frames)) == 0


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("degrees", [0, 90, 180, -90])
def test_a_turned_or_mirrored_video_is_as_a_player_shows_it(tmp_path, degrees, mirrored):
    picture = halves((64, 48))
    picture.paste(GREEN, (0, 0, 32, 24))
    path = film(
        tmp_path / "a.mp4",
        {0: picture},
        prepare=lambda video: video.set_display_rotation(degrees, hflip=mirrored),
    )
    expected = np.rot90(np.asarray(picture), degrees // 90)[:, :: -1 if mirrored else 1]
    ((_, frame),) = shown(read(path))
    assert all(near(frame[y, x], expected[y, x]) for y in (5, -5) for x in (5, -5))
    assert version(path) == mirrored


@pytest.mark.parametrize("matrix", ["YCgCo", "bt2020c", "ICtCp", "smpte2085", "chroma-derived-c"])
def test_any_colour_matrix_gives_a_picture(tmp_path, matrix):
    path = film(tmp_path / "a.mp4", {0: halves()}, **{"x264-params": f"colormatrix={matrix}"})
    with av.open(str(path)) as container:
        assert next(container.decode()).colorspace in (8, 10, 11, 13, 14)
    ((_, frame),) = shown(read(path))
    assert near(frame[20, 5], RED) and near(frame[20, 60], BLUE)


@pytest.mark.parametrize("name", ["a.mkv", "a.mp4", "a.ts"])
def test_a_damaged_stretch_costs_only_that_stretch(tmp_path, name):
    frames = {n / 5: (RED, BLUE, GREEN)[n // 20] for n in range(60)}
    path = film(tmp_path / name, frames, [({0: tone(12)}, {})], g="5")
    data = bytearray(path.read_bytes())
    start, end = len(data) * 35 // 100, len(data) * 55 // 100
    data[start:end] = bytes(end - start)
    pieces = read(write(path, bytes(data)))
    assert near(shown(pieces)[0][1][9, 9], RED) and near(shown(pieces)[-1][1][9, 9], GREEN)
    last = of(Sound, pieces)[-1]
    assert last.start + len(last.samples) / SAMPLE_RATE == pytest.approx(12, abs=0.3)
    assert "damaged" in pieces[-1].partial


@pytest.mark.parametrize("location", ["+38.7118-009.1300+041.000/", "+384242.5-0090748/"])
def test_a_phones_video_says_when_where_and_with_what(tmp_path, location):
    tags = {"make": "Apple", "model": "iPhone 8", "location.ISO6709": location}
    tags |= {"creationdate": "2019-06-13T21:30:00+0100", "description": "Sardines"}
    with av.open(str(tmp_path / "a.mov"), "w", options={"movflags": "use_metadata_tags"}) as out:
        out.metadata.update({f"com.apple.quicktime.{key}": value for key, value in tags.items()})
        out.metadata["creation_time"] = "2024-01-01T00:00:00Z"
        video = out.add_stream("mpeg4", rate=1, width=64, height=48)
        out.mux(video.encode(av.VideoFrame.from_image(halves())) + video.encode())
    pieces = read(tmp_path / "a.mov", media=False)
    facts = pieces[-1].metadata
    assert text_of(pieces) == "Sardines\nAlfama, Lisbon, Lisboa, Portugal"
    assert (facts.camera, facts.event) == ("Apple iPhone 8", "taken")
    assert facts.created == datetime(2019, 6, 13, 20, 30, tzinfo=UTC).timestamp()


def test_a_songs_artist_is_who_it_is_by(tmp_path):
    tags = {"artist": "The Herons", "date": "1994"}
    path = recording(tmp_path / "a.flac", samples=tone(1), audio="flac", tags=tags)
    facts = read(path, media=False)[-1]
    assert (facts.metadata.by, facts.metadata.created, facts.media_version) == (
        "The Herons",
        None,
        0,
    )
