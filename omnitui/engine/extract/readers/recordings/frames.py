"""A video's distinct frames, sampled evenly while decoding as little as it can."""

import math
import struct
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from itertools import groupby

import av
import numpy as np
from av.container import InputContainer
from av.sidedata.sidedata import SideDataContainer
from numpy.typing import NDArray
from PIL import Image

from omnitui.engine.extract.job import ReadJob
from omnitui.engine.extract.pieces import Clip, Pixels
from omnitui.engine.extract.readers.recordings.sampler import Sampler, Timed

_MIN_STEP = 0.5
_REMEMBERED = 256
_SAME_BELOW = 0.04
"""Frames are near-identical when a smaller share than this of their cells has changed."""
_CHANGED_ABOVE = 14
_CONVERTIBLE = (0, 1, 2, 4, 5, 6, 7, 9)
"""The colour matrices of H.273 that FFmpeg's scaler has."""
_BT601, _BT2020 = 6, 9

Size = tuple[int, int]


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
    kept, reached = _distinct(sampler.every(step)), 0.0
    for number, group in groupby(kept, key=lambda timed: int(timed[0] // recipe.clip_seconds)):
        start = number * recipe.clip_seconds
        times: list[float] = []
        pictures: list[Pixels] = []
        for time, frame in group:
            if not pictures:
                size = fitted(frame, stream, recipe.frame_side, recipe.clip_pixels // count)
                width, height = fitted(frame, stream, 1 << 30)[:: -1 if _display(frame)[0] else 1]
                job.learn(width=width, height=height)
            elif len(times) == count:
                # An MP4 whose last frames are long may state too short a length.
                yield Clip(np.stack(pictures), tuple(times), start)
                start, times, pictures = time, [], []
            times.append(time)
            pictures.append(upright(frame, size))
        yield Clip(np.stack(pictures), tuple(times), start)
        reached = 1e-3
    return reached and max(reached, sampler.reached)


def decoder_bytes(stream: av.VideoStream) -> int:
    """About what a decoder's reference frames take."""
    return stream.width * stream.height * 24


def fitted(frame: av.VideoFrame, stream: av.VideoStream, side: int, area: int = 1 << 60) -> Size:
    """The size at which a frame is shown, before rotation, shrunk to fit `side` and `area`."""
    width, height = frame.width * float(stream.sample_aspect_ratio or 1), frame.height
    scale = min(1, side / max(width, height), math.sqrt(area / (width * height)))
    return max(1, int(width * scale + 1e-6)), max(1, int(height * scale + 1e-6))


def upright(frame: av.VideoFrame, size: Size) -> Pixels:
    if frame.colorspace not in _CONVERTIBLE:
        # YCgCo, ICtCp and the like get the nearest matrix, which shifts hues and keeps shapes.
        frame.colorspace = _BT2020 if frame.colorspace > _BT2020 else _BT601
    pixels = frame.reformat(*size, "rgb24", interpolation="AREA", threads=1).to_ndarray()
    is_sideways, across, down = _display(frame)
    pixels = pixels.swapaxes(0, 1) if is_sideways else pixels
    return np.ascontiguousarray(pixels[::down, ::across], np.uint8)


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


def _display(frame: av.VideoFrame) -> tuple[bool, int, int]:
    """Whether rows are shown as columns, and then which way each axis runs: 1 or -1."""
    # `frame.side_data` would make a cycle, and so keep the frame until the next collection.
    matrix = SideDataContainer(frame).get("DISPLAYMATRIX")  # type: ignore[call-arg, unused-ignore]
    a, b, _, c, d = struct.unpack_from("5i", bytes(matrix)) if matrix else (1, 0, 0, 0, 1)
    is_sideways = abs(b) > abs(a)
    across, down = (c, b) if is_sideways else (a, d)
    return is_sideways, -1 if across < 0 else 1, -1 if down < 0 else 1
