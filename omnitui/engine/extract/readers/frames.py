"""A video's distinct frames, sampled evenly while decoding as little as it can."""

import math
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from itertools import groupby
from typing import Any

import av
import numpy as np
from av.container import InputContainer
from numpy.typing import NDArray
from PIL import Image

from omnitui.engine.extract.job import ReadJob
from omnitui.engine.extract.pieces import Clip, Pixels

_MIN_STEP = 0.5
_BACKLOG_BYTES = 8_000_000
_REMEMBERED = 256
_SAME_BELOW = 0.04
"""Frames are near-identical when a smaller share than this of their cells has changed."""
_CHANGED_ABOVE = 14

Size = tuple[int, int]
Timed = tuple[float, av.VideoFrame]


def clips(
    job: ReadJob, container: InputContainer, index: int, duration: float
) -> Generator[Clip, None, float]:
    """Returns the time that the video's data reaches."""
    stream, recipe = container.streams[index], job.recipe
    assert isinstance(stream, av.VideoStream)
    if not stream.codec_context:
        job.leave_out("The pictures are in a codec that cannot be decoded.")
        return 0.0
    step = max(_MIN_STEP, min(duration, recipe.clip_seconds) / recipe.clip_frames)
    count = min(recipe.clip_frames, int(duration / step) + 1)
    side = min(recipe.frame_side, max(stream.width, stream.height) or recipe.frame_side)
    staged = min(recipe.clip_pixels, count * side * side) * 6
    job.host.reserve(decoder_bytes(stream) + staged)

    sampler = Sampler(job, container, stream)
    kept = _distinct(sampler.every(step))
    for number, group in groupby(kept, key=lambda timed: int(timed[0] // recipe.clip_seconds)):
        times: list[float] = []
        pictures: list[Pixels] = []
        for time, frame in group:
            if not pictures:
                size = fitted(frame, stream, recipe.frame_side, recipe.clip_pixels // count)
                width, height = fitted(frame, stream, 1 << 30)[:: -1 if _turns(frame) % 2 else 1]
                job.learn(width=width, height=height)
            if len(times) < count:
                times.append(time)
                pictures.append(upright(frame, size))
        yield Clip(np.stack(pictures), tuple(times), number * recipe.clip_seconds)
    return sampler.reached


class Sampler:
    """Reads every packet, but decodes only those that a wanted frame depends on.

    A key frame stands for its whole step, so most videos cost one decoded frame a step. Nothing
    is sought, which keeps files with no index and files with one key frame linear in time.
    """

    def __init__(self, job: ReadJob, container: InputContainer, stream: av.VideoStream) -> None:
        self._job, self._container, self._stream = job, container, stream
        self._backlog: list[Any] = []
        self.reached = 0.0
        stream.codec_context.thread_count = 1

    def every(self, step: float) -> Iterator[Timed]:
        due, backlog_bytes = 0.0, 0
        for packet, time in timed_packets(self._job, self._container, self._stream):
            if packet.is_keyframe:
                self._restart()
                backlog_bytes = 0
            self._backlog.append(packet)
            backlog_bytes += packet.size
            frame = None
            if packet.is_keyframe and time >= due:
                frame = self._decode(drain=True)
                self._restart()
                self._backlog.append(packet)
            elif time >= due + step * 0.9:
                frame, backlog_bytes = self._decode(), 0
            elif backlog_bytes > _BACKLOG_BYTES:
                self._decode()
                backlog_bytes = 0
            if frame is not None:
                self.reached = max(self.reached, time, 1e-3)
                yield self._time_of(frame, time), frame
                due = (math.floor(time / step) + 1) * step
            elif self.reached:
                self.reached = max(self.reached, time)
        if not self.reached and (frame := self._decode(drain=True)) is not None:
            self.reached = 1e-3
            yield self._time_of(frame, 0.0), frame

    def at(self, second: float) -> av.VideoFrame | None:
        """The frame on show at `second`, reading on from the container's present position."""
        latest = None
        for packet, time in timed_packets(self._job, self._container, self._stream):
            if time > second and (self._backlog or latest):
                break
            if packet.is_keyframe:
                self._restart()
            self._backlog.append(packet)
            if len(self._backlog) > 250:
                latest = self._decode()
        return self._decode(drain=True) or latest

    def _restart(self) -> None:
        self._backlog.clear()
        self._stream.codec_context.flush_buffers()

    def _decode(self, *, drain: bool = False) -> av.VideoFrame | None:
        """The last frame that the backlog gives."""
        decoder, latest = self._stream.codec_context, None
        for number, packet in enumerate([*self._backlog, None] if drain else self._backlog):
            self._job.host.heartbeat()
            # Frames that no other frame depends on are not worth decoding on the way.
            decoder.skip_frame = "NONREF" if number + 4 < len(self._backlog) else "DEFAULT"
            try:
                latest = next(reversed(decoder.decode(packet)), latest)
            except av.FFmpegError:
                self._job.leave_out("Parts of the video are damaged and are left out.")
        self._backlog.clear()
        return latest

    def _time_of(self, frame: av.VideoFrame, fallback: float) -> float:
        if frame.pts is None or not self._stream.time_base:
            return fallback
        time = float(frame.pts * self._stream.time_base) - _origin(self._container)
        return max(0.0, time) if abs(time - fallback) < 2 else fallback


def timed_packets(
    job: ReadJob, container: InputContainer, stream: av.VideoStream
) -> Iterator[tuple[Any, float]]:
    """Each packet, with its seconds from the start of the file."""
    time, origin = 0.0, _origin(container)
    unit, gap = float(stream.time_base or 0), 1 / float(stream.guessed_rate or 25)
    try:
        for packet in container.demux(stream):
            job.host.heartbeat()
            if packet.size:
                stamp = packet.dts if packet.pts is None else packet.pts
                time = time + gap if stamp is None else max(0.0, stamp * unit - origin)
                yield packet, time
    except av.FFmpegError:
        job.leave_out("The end of the video is damaged and is left out.")


def decoder_bytes(stream: av.VideoStream) -> int:
    """About what a decoder's reference frames take."""
    return stream.width * stream.height * 24


def fitted(frame: av.VideoFrame, stream: av.VideoStream, side: int, area: int = 1 << 60) -> Size:
    """The size at which a frame is shown, before rotation, shrunk to fit `side` and `area`."""
    width, height = frame.width * float(stream.sample_aspect_ratio or 1), frame.height
    scale = min(1, side / max(width, height), math.sqrt(area / (width * height)))
    return max(1, int(width * scale + 1e-6)), max(1, int(height * scale + 1e-6))


def upright(frame: av.VideoFrame, size: Size) -> Pixels:
    scaled = frame.reformat(*size, "rgb24", interpolation="AREA", threads=1)
    return np.ascontiguousarray(np.rot90(scaled.to_ndarray(), _turns(frame)), np.uint8)


def _cells(frame: av.VideoFrame) -> NDArray[np.int16]:
    """A frame as a coarse grid of colours, in which noise and compression average out."""
    return np.asarray(Image.fromarray(upright(frame, (96, 96))).reduce(4), np.int16)


def _distinct(frames: Iterable[Timed]) -> Iterator[Timed]:
    """Drops black frames, unless there are no others, and those much like an earlier one."""
    seen: deque[NDArray[np.int16]] = deque(maxlen=_REMEMBERED)
    black = None
    for time, frame in frames:
        grid = _cells(frame)
        if grid.max() < 12:
            black = black or (time, frame)
            continue
        if seen:
            changed = (abs(np.stack(seen) - grid) > _CHANGED_ABOVE).any(axis=3).mean(axis=(1, 2))
            if changed.min() < _SAME_BELOW:
                continue
        seen.append(grid)
        yield time, frame
    if black and not seen:
        yield black


def _origin(container: InputContainer) -> float:
    return (container.start_time or 0) / av.time_base


def _turns(frame: av.VideoFrame) -> int:
    return round(frame.rotation / 90)
