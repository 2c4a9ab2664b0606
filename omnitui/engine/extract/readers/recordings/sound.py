"""A sound track as mono segments that end in pauses, in memory that does not grow with length."""

import functools
import math
from collections.abc import Generator, Iterator
from itertools import chain

import av
import numpy as np
from av.container import InputContainer
from numpy.typing import NDArray

from omnitui.engine.extract import limits
from omnitui.engine.extract.job import ReadJob
from omnitui.engine.extract.pieces import SAMPLE_RATE, Sound
from omnitui.engine.extract.readers.recordings.packets import origin, packets
from omnitui.engine.results import Member

Samples = NDArray[np.float32]

GAP_SECONDS = 1.0
"""Samples are counted, and timestamps are heeded only when they run ahead by this much."""

_DOUBT_SECONDS = 5.0
"""A jump is taken back if the timestamps return within this long."""
_PAUSE = SAMPLE_RATE // 5
_PAUSE_WITHIN = 5 * SAMPLE_RATE
_MIN_SAMPLES = SAMPLE_RATE // 10
_SAMPLE_TYPES = {"u8": "u1", "s16": "i2", "s32": "i4", "s64": "i8", "flt": "f4", "dbl": "f8"}


def segments(
    job: ReadJob, container: InputContainer, index: int, member: Member | None
) -> Generator[Sound, None, float]:
    """Returns the second at which the sound ends."""
    max_samples = int(job.recipe.sound_seconds * SAMPLE_RATE)
    buffered: list[Samples] = []
    count = start = 0
    for at, block in blocks(job, container, index):
        gap = at - start - count
        if not 0 <= gap <= _PAUSE_WITHIN or not count:
            if count >= _MIN_SAMPLES:
                yield Sound(
                    np.concatenate(buffered)[:max_samples], start / SAMPLE_RATE, False, member
                )
            buffered, count, start = [], 0, at
        elif gap > 0:
            block = np.pad(block, (gap, 0))
        buffered.append(block)
        count += len(block)
        # Waiting for a little more than a segment means that the last one is never a scrap.
        while count >= max_samples + _MIN_SAMPLES:
            samples = np.concatenate(buffered)
            cut = _pause(samples[:max_samples])
            yield Sound(samples[:cut], start / SAMPLE_RATE, False, member)
            buffered, count, start = [samples[cut:].copy()], count - cut, start + cut
        if start > limits.RECORDING_SECONDS * SAMPLE_RATE:
            job.leave_out(f"Only the first {limits.RECORDING_SECONDS // 3600} hours are indexed.")
            break
    if count >= _MIN_SAMPLES:
        yield Sound(np.concatenate(buffered)[:max_samples], start / SAMPLE_RATE, True, member)
    return (start + count) / SAMPLE_RATE


def blocks(job: ReadJob, container: InputContainer, index: int) -> Iterator[tuple[int, Samples]]:
    """Samples from the container's present position on, each block with its place in the file."""
    resampler: av.AudioResampler | None = None
    shape = None
    position, clock = 0, _Clock(container)

    def resampled(frame: av.AudioFrame | None) -> Iterator[tuple[int, Samples]]:
        nonlocal position
        for each in resampler.resample(frame) if resampler else []:
            yield position, _samples(each)
            position += each.samples

    for frame in _decoded(job, container, index):
        jump = clock.advance(frame)
        if not _can_downmix(frame.layout.name):
            frame = _mixed(frame)
        # Joined files and broadcasts change their rate or channels part-way.
        now = frame.sample_rate, frame.layout.name, frame.format.name
        if jump is not None or now != shape:
            yield from resampled(None)
            resampler, shape = av.AudioResampler("flt", "mono", SAMPLE_RATE, frame_size=4096), now
        if jump is not None:
            position = round(jump * SAMPLE_RATE)
        frame.pts = None
        yield from resampled(frame)
    yield from resampled(None)


class _Clock:
    """A track may start late, or pause, or have lost a stretch. A timestamp may also be wrong."""

    def __init__(self, container: InputContainer) -> None:
        self._origin = origin(container)
        self._length = (container.duration or 0) / av.time_base or limits.RECORDING_SECONDS
        self._now = 0.0
        self._left = self._landed = -math.inf

    def advance(self, frame: av.AudioFrame) -> float | None:
        """The frame's time, if it does not follow on from the one before."""
        time = self._now if frame.time is None else frame.time - self._origin
        jump = None
        if self._now + GAP_SECONDS <= time < self._length:
            self._left, self._landed, jump = self._now, time, time
        elif self._now < self._landed + _DOUBT_SECONDS and (
            self._left - GAP_SECONDS <= time <= self._now - GAP_SECONDS
        ):
            self._landed, jump = -math.inf, max(time, self._left)
        self._now = (self._now if jump is None else jump) + frame.samples / frame.sample_rate
        return jump


def _decoded(job: ReadJob, container: InputContainer, index: int) -> Iterator[av.AudioFrame]:
    """Damaged packets are passed over."""
    stream, failures = container.streams[index], 0
    assert isinstance(stream, av.AudioStream)
    for packet in chain(packets(job, container, [index]), [None]):
        try:
            yield from (frame for frame in stream.decode(packet) if frame.sample_rate)
        except av.FFmpegError:
            # One bad packet is usually a tag at the end of the file.
            if (failures := failures + 1) > 2:
                job.leave_out("Parts of the sound are damaged and are left out.")


@functools.lru_cache(64)
def _can_downmix(layout: str) -> bool:
    """FFmpeg mixes only channels that stand for known speakers, which those of a desk do not."""
    try:
        silence = av.AudioFrame("s16", layout, 1)
        silence.sample_rate = SAMPLE_RATE
        av.AudioResampler("s16", "mono", SAMPLE_RATE).resample(silence)
    except (av.FFmpegError, ValueError):
        return False
    return True


def _mixed(frame: av.AudioFrame) -> av.AudioFrame:
    kind, channels = np.dtype(_SAMPLE_TYPES[frame.format.packed.name]), frame.layout.nb_channels
    count = frame.samples * (1 if frame.format.is_planar else channels)
    values = np.array([np.frombuffer(bytes(plane), kind, count) for plane in frame.planes], "f4")
    if kind.kind != "f":
        values = values / 2 ** (8 * kind.itemsize - 1) - (kind.kind == "u")
    by_channel = values if frame.format.is_planar else values.reshape(-1, channels).T
    # The mean of the channels in use, so that one voice among silent ones is not made faint.
    in_use = int((abs(by_channel).max(axis=1, initial=0) > 1e-3).sum()) or 1
    mono = av.AudioFrame.from_ndarray(
        by_channel.sum(axis=0)[None] / np.float32(in_use), "flt", "mono"
    )
    mono.sample_rate = frame.sample_rate
    return mono


def _samples(frame: av.AudioFrame) -> Samples:
    samples: Samples = np.frombuffer(frame.planes[0], np.float32, frame.samples)  # type: ignore[call-overload, unused-ignore]
    return np.clip(np.nan_to_num(samples), -1, 1)


def _pause(samples: Samples) -> int:
    """The middle of the quietest moment near the end, so that no word is cut in two."""
    first = max(len(samples) - _PAUSE_WITHIN, len(samples) // 2)
    if len(samples) - first <= _PAUSE:
        return len(samples)
    energy = np.cumsum(np.square(samples[first:], dtype=np.float64))
    windows = energy[_PAUSE:] - energy[:-_PAUSE]
    latest_quietest = len(windows) - 1 - int(windows[::-1].argmin())
    return first + latest_quietest + _PAUSE // 2
