"""Speech becomes passages of text with their times, and other sound becomes nothing."""

import math
import unicodedata
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from omnitui.engine.budget import MB, Shares
from omnitui.engine.encoder import hub
from omnitui.engine.encoder.base import EncodedMedia, OnDownload, Stretch
from omnitui.engine.encoder.layers import on_disk
from omnitui.engine.encoder.speech.decoding import Transcript, Utterance, Vocabulary, decode
from omnitui.engine.encoder.speech.vad import VoiceDetector
from omnitui.engine.encoder.speech.whisper import WINDOW, Whisper
from omnitui.engine.encoder.towers import Towers
from omnitui.engine.extract.pieces import SAMPLE_RATE, Sound, Text
from omnitui.engine.locator import locator
from omnitui.kernels.ops import Floats, Ops
from omnitui.settings import Settings

_SHAPES = {"tiny": (4, 384), "base": (6, 512), "small": (12, 768)}
"""Layers and width, so that memory is known before anything is downloaded."""
_VOCABULARY = 51_865
_MAX_BATCH = 8
_LEAD_IN = 2.0
"""Seconds. Whisper dates any first words to its window's start, so a longer wait is cut off."""
_MIN_REMAINDER_SECONDS = 2.0
_FEW_TOKENS = 10
_NOBODY_SPEAKS = 0.6
_MAX_HALVINGS = 2
_MIN_HALVED_SECONDS = 6.0
_QUIET_SAMPLES = SAMPLE_RATE // 10
_PASSAGE_SECONDS = 15.0
_PAUSE_SECONDS = 4.0


def whisper_repo(size: str) -> hub.Repo:
    files = ("config.json", "generation_config.json", "vocab.json", "model.safetensors")
    return hub.Repo(f"openai/whisper-{size}", files, licence="Apache-2.0")


@dataclass(frozen=True)
class _Audio:
    """Sound that is still to be transcribed."""

    item: int
    samples: Floats
    start: float
    halvings: int = 0

    def after(self, seconds: float) -> "_Audio":
        samples = self.samples[round(seconds * SAMPLE_RATE) :]
        return replace(self, samples=samples, start=self.start + seconds)

    def halves(self) -> tuple["_Audio", "_Audio"]:
        """Its first window, cut at the quietest moment near the middle."""
        window = replace(self, samples=self.samples[:WINDOW], halvings=self.halvings + 1)
        third = len(window.samples) // _QUIET_SAMPLES // 3
        middle = window.samples[third * _QUIET_SAMPLES : 2 * third * _QUIET_SAMPLES]
        quietest = third + int(np.square(middle).reshape(third, -1).sum(axis=1).argmin())
        cut = quietest * _QUIET_SAMPLES + _QUIET_SAMPLES // 2
        return replace(window, samples=window.samples[:cut]), window.after(cut / SAMPLE_RATE)

    @property
    def seconds(self) -> float:
        return len(self.samples) / SAMPLE_RATE


class _Outcome(NamedTuple):
    """Of one window. Times are the file's."""

    segments: list[Utterance]
    rest: list[_Audio]
    """What must still be transcribed, or be transcribed again."""
    unclear: list[Stretch]


class Transcriber:
    """It keeps nothing from one `Sound` to the next, so the length of a file costs no memory."""

    def __init__(self, settings: Settings, ops: Ops, towers: Towers) -> None:
        self._ops = ops.at("int8")
        self._towers = towers
        self._repo = whisper_repo(settings.whisper)
        self._detector = VoiceDetector(ops)
        self._batch = 1
        layers, width = _SHAPES[settings.whisper]
        dense = self._ops.dense_bytes((28 * layers * width + _VOCABULARY) * width)
        self.size = dense + 2 * _VOCABULARY * width + 15 * MB
        # Keys and values of 1500 frames and 450 tokens per layer, and the encoder's activations.
        self._bytes_per_window = 4 * width * (2 * layers * 1950 + 10 * 1500)

    def set_shares(self, shares: Shares) -> None:
        self._batch = max(1, min(_MAX_BATCH, shares.activations // self._bytes_per_window))

    def fetch(self, on_download: OnDownload) -> None:
        hub.fetch(self._repo, on_download)

    def transcribe(self, sounds: Sequence[Sound]) -> list[EncodedMedia]:
        """Gated. Whisper is not even loaded until a voice is detected."""
        detector = self._detector
        waiting: deque[_Audio] = deque()
        for item, sound in enumerate(sounds):
            samples = np.nan_to_num(sound.samples, posinf=0, neginf=0)
            waiting.extend(_voiced(_Audio(item, samples, sound.start), detector))
        found: list[list[Utterance]] = [[] for _ in sounds]
        unclear: list[list[Stretch]] = [[] for _ in sounds]
        tokens = [0] * len(sounds)
        while waiting:
            batch = [waiting.popleft() for _ in range(min(len(waiting), self._batch))]
            model, vocabulary = self._towers.get("speech", self.size, self._load)
            transcripts = decode(model, vocabulary, [each.samples[:WINDOW] for each in batch])
            for audio, transcript in zip(batch, transcripts, strict=True):
                outcome = _outcome(audio, transcript, detector)
                found[audio.item] += outcome.segments
                unclear[audio.item] += outcome.unclear
                tokens[audio.item] += transcript.tokens
                waiting.extend(outcome.rest)
        for segments in found:
            segments.sort(key=lambda each: each.start)
        return [
            EncodedMedia((), tuple(passages(segments)), count, tuple(sorted(stretches)))
            for segments, count, stretches in zip(found, tokens, unclear, strict=True)
        ]

    def _load(self) -> tuple[Whisper, Vocabulary]:
        folder = on_disk(self._repo)
        return Whisper(folder, self._ops), Vocabulary(folder)


def _voiced(audio: _Audio, detector: VoiceDetector) -> list[_Audio]:
    """The audio from about where someone starts to speak, if anyone does."""
    while len(audio.samples):
        onset = detector.onset(audio.samples[:WINDOW])
        if onset is not None:
            wait = onset / SAMPLE_RATE
            return [audio.after(wait) if wait > _LEAD_IN else audio]
        audio = audio.after(WINDOW / SAMPLE_RATE)
    return []


def _outcome(audio: _Audio, transcript: Transcript, detector: VoiceDetector) -> _Outcome:
    """Whisper may stop at its last whole sentence, and expects to be started again from there.

    A window of which it can make nothing is tried again in halves, which it hears differently.
    """
    window = min(audio.seconds, WINDOW / SAMPLE_RATE)
    segments = [each for each in transcript.segments if each.start < window]
    if not _is_speech(transcript):
        segments = []
    # Applause or music after the last words draws a closing phrase from it.
    while len(segments) > 1 and not _voiced(audio.after(segments[-1].start), detector):
        segments.pop()
    reached = max((each.end for each in segments if each.end is not None), default=0)
    unfinished = bool(segments) and segments[-1].end is None
    rest, unclear = [], []
    if reached >= _MIN_REMAINDER_SECONDS and (
        unfinished or window - reached >= _MIN_REMAINDER_SECONDS
    ):
        rest = _voiced(audio.after(reached), detector)
    if rest:
        segments = [each for each in segments if each.end is not None]
    else:
        rest = _voiced(audio.after(window), detector)
        if reached < _MIN_REMAINDER_SECONDS and _missed_speech(
            audio, transcript, segments, detector
        ):
            if audio.halvings < _MAX_HALVINGS and window >= _MIN_HALVED_SECONDS:
                again = [each for half in audio.halves() for each in _voiced(half, detector)]
                return _Outcome([], again + rest, [])
            # A doubtful word or two is a laugh or a cough.
            if transcript.cut_off or transcript.tokens >= _FEW_TOKENS:
                unclear = [(audio.start + reached, audio.start + window)]
    timed = [
        Utterance(audio.start + each.start, audio.start + (each.end or window), each.text)
        for each in segments
    ]
    return _Outcome(timed, rest, unclear)


def _missed_speech(
    audio: _Audio, transcript: Transcript, kept: Sequence[Utterance], detector: VoiceDetector
) -> bool:
    """Of a window whose finished segments, if any, end at its very start."""
    if not any(each.text for each in kept):
        return transcript.no_speech < _NOBODY_SPEAKS
    if transcript.cut_off or (kept[-1].end is None and kept[-1].text):
        return transcript.cut_off
    remainder = audio.samples[round(_MIN_REMAINDER_SECONDS * SAMPLE_RATE) : WINDOW]
    return detector.onset(remainder) is not None


def _is_speech(transcript: Transcript) -> bool:
    """Whisper's own doubts, for sound that got past the detector: a sneeze, a cry, a song."""
    if transcript.tokens < _FEW_TOKENS:
        # What it invents is mostly a stock phrase, "Thank you.", and it can be sure of the words.
        return (1 - transcript.no_speech) * math.exp(transcript.confidence) >= 0.4
    return transcript.confidence >= (-0.8 if transcript.no_speech > 0.5 else -1.4)


def passages(segments: Sequence[Utterance]) -> Iterator[Text]:
    """Join segments into passages long enough to mean something and short enough to point at."""
    groups: list[list[Utterance]] = []
    for segment in segments:
        if any(letter.isalnum() for letter in segment.text):
            if not groups or _breaks(groups[-1], segment, segments[-1]):
                groups.append([])
            groups[-1].append(segment)
    for group in groups:
        text = unicodedata.normalize("NFC", "".join(each.text for each in group).strip())
        yield Text(text, locator("second", group[0].start), "speech")


def _breaks(group: Sequence[Utterance], following: Utterance, final: Utterance) -> bool:
    if following.start - (group[-1].end or following.start) >= _PAUSE_SECONDS:
        return True
    remaining = (final.end or final.start) - following.start
    return (
        following.start - group[0].start >= _PASSAGE_SECONDS
        and remaining >= _PASSAGE_SECONDS / 3
        and group[-1].text.endswith(tuple(".?!。？！"))
    )
