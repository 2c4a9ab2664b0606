"""One moment of a recording, for a preview: the frame, the cover art or the waveform."""

from contextlib import suppress
from typing import NamedTuple

import av
import numpy as np
from av.container import InputContainer

from omnitui.engine.extract.job import ReadJob
from omnitui.engine.extract.pieces import SAMPLE_RATE, Pixels
from omnitui.engine.extract.readers.recordings import (
    frames,
    recording,
    recording_facts,
    sound,
    tracks,
)
from omnitui.engine.extract.readers.recordings.sampler import Sampler

_WAVEFORM_SECONDS = 30
_WAVEFORM_POINTS = 240
_CANDIDATES = (0.1, 0.3, 0.5, 0.7)


class Moment(NamedTuple):
    pixels: Pixels | None
    waveform: tuple[float, ...]
    tags: str


def at(job: ReadJob, second: float | None) -> Moment:
    """With no time given, a video shows the most detailed of a few frames."""
    with recording.opened(job) as container:
        tags = "\n".join(recording_facts.words(container))
        video = recording.moving_picture(container)
        job.learn(kind="audio" if video is None else "video")
        if video is None:
            cover = _cover(job, container)
            return Moment(cover, _waveform(job, container, second or 0), tags)
        duration = (container.duration or 0) / av.time_base
    # A locator is rounded down, so its frame lies somewhere in the second that follows.
    times = [duration * share for share in _CANDIDATES] if second is None else [second + 0.999]
    pictures = [each for time in times if (each := _frame(job, time)) is not None]
    if not pictures and (first := _frame(job, 0)) is not None:
        pictures = [first]
    return Moment(max(pictures, key=lambda each: each[::4, ::4].std(), default=None), (), tags)


def _frame(job: ReadJob, second: float) -> Pixels | None:
    with recording.opened(job) as container:
        stream = recording.moving_picture(container)
        if stream is None or not stream.codec_context:
            return None
        job.host.reserve(frames.decoder_bytes(stream))
        # These containers have no index, and land anywhere between two key frames.
        _seek(container, second - 15 if container.format.name.startswith("mpeg") else second)
        frame = Sampler(job, container, stream).at(second)
        if frame is None:
            return None
        return frames.upright(frame, frames.fitted(frame, stream, job.recipe.picture_side))


def _cover(job: ReadJob, container: InputContainer) -> Pixels | None:
    for stream in container.streams.video:
        with suppress(av.FFmpegError, StopIteration):
            frame = next(container.decode(stream))
            return frames.upright(frame, frames.fitted(frame, stream, job.recipe.picture_side))
    return None


def _waveform(job: ReadJob, container: InputContainer, second: float) -> tuple[float, ...]:
    if (track := next(iter(tracks.sound_tracks(job, container)), None)) is None:
        return ()
    _seek(container, second)
    wanted, blocks = _WAVEFORM_SECONDS * SAMPLE_RATE, []
    for _, block in sound.blocks(job, container, track):
        blocks.append(abs(block[:wanted]))
        if (wanted := wanted - len(block)) <= 0:
            break
    if not blocks or len(levels := np.concatenate(blocks)) < _WAVEFORM_POINTS:
        return ()
    peaks = np.array([part.max() for part in np.array_split(levels, _WAVEFORM_POINTS)])
    return tuple((peaks / max(peaks.max(), 0.05)).tolist())


def _seek(container: InputContainer, second: float) -> None:
    if second > 0:
        with suppress(av.FFmpegError):
            container.seek(int(second * av.time_base) + (container.start_time or 0))
