"""A sound track as mono segments that end in pauses, in memory that does not grow with length."""

from collections.abc import Generator, Iterator

import av
import numpy as np
from av.container import InputContainer
from av.stream import Disposition
from numpy.typing import NDArray

from omnitui.engine.extract import limits
from omnitui.engine.extract.job import ReadJob
from omnitui.engine.extract.pieces import SAMPLE_RATE, Sound

Samples = NDArray[np.float32]

_PAUSE = SAMPLE_RATE // 5
_PAUSE_WITHIN = 5 * SAMPLE_RATE
_MIN_SAMPLES = SAMPLE_RATE // 10


def segments(job: ReadJob, container: InputContainer) -> Generator[Sound, None, float]:
    """Returns the seconds of sound that there were."""
    max_samples = int(job.recipe.sound_seconds * SAMPLE_RATE)
    buffered: list[Samples] = []
    count = start = 0
    for block in blocks(job, container):
        buffered.append(block)
        count += len(block)
        # Waiting for a little more than a segment means that the last one is never a scrap.
        while count >= max_samples + _MIN_SAMPLES:
            samples = np.concatenate(buffered)
            cut = _pause(samples[:max_samples])
            yield Sound(samples[:cut], start / SAMPLE_RATE, last=False)
            buffered, count, start = [samples[cut:].copy()], count - cut, start + cut
        if start > limits.RECORDING_SECONDS * SAMPLE_RATE:
            job.leave_out(f"Only the first {limits.RECORDING_SECONDS // 3600} hours are indexed.")
            break
    if count >= _MIN_SAMPLES:
        yield Sound(np.concatenate(buffered)[:max_samples], start / SAMPLE_RATE)
    return (start + count) / SAMPLE_RATE


def blocks(job: ReadJob, container: InputContainer) -> Iterator[Samples]:
    """Samples from the container's present position on. Damaged packets are passed over."""
    tracks = [stream for stream in container.streams.audio if stream.codec_context]
    if not tracks:
        job.leave_out("The sound is in a codec that cannot be decoded.")
        return
    stream = max(tracks, key=lambda track: bool(track.disposition & Disposition.default))
    resampler, shape, failures = None, None, 0
    try:
        for packet in container.demux(stream):
            job.host.heartbeat()
            try:
                decoded = packet.decode()
            except av.FFmpegError:
                # One bad packet is usually a tag at the end of the file.
                if (failures := failures + 1) > 2:
                    job.leave_out("Parts of the sound are damaged and are left out.")
                continue
            for frame in decoded:
                # Joined files and broadcasts change their rate or channels part-way.
                now = frame.sample_rate, frame.layout.name, frame.format.name
                if resampler is None or now != shape:
                    resampler = av.AudioResampler("flt", "mono", SAMPLE_RATE, frame_size=4096)
                    shape = now
                frame.pts = None
                yield from map(_samples, resampler.resample(frame))
    except av.FFmpegError:
        job.leave_out("The end of the sound is damaged and is left out.")
    if resampler:
        yield from map(_samples, resampler.resample(None))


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
