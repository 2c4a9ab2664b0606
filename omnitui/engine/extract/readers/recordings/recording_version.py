"""Tells the recordings that the first reader got wrong or read in part, without decoding any.

The frames and transcripts of all others are kept when an index is brought up to date.
"""

import struct
from collections.abc import Iterable, Iterator
from itertools import islice, pairwise

import av
from av.container import InputContainer

from omnitui.engine.extract.job import ReadJob
from omnitui.engine.extract.readers.recordings import sound
from omnitui.engine.extract.readers.recordings.packets import origin, packets, stamp

_OPENING_PACKETS = 300
_LONG_FRAME_SECONDS = 0.9
"""A phone's frame rate varies too, but far too little to have misled the reader."""
_MOST_BOXES = 100


def media_version(
    job: ReadJob, container: InputContainer, video: av.VideoStream | None, tracks: list[int]
) -> int:
    """It reads the container's first packets. `tracks` are the streams of sound."""
    if len(tracks) > 1:
        return 1
    if video is None or not video.codec_context:
        return 0
    times: dict[int, list[float]] = {index: [] for index in (video.index, *tracks)}
    for packet in islice(packets(job, container, times), _OPENING_PACKETS):
        if (time := stamp(packet)) is not None:
            times[packet.stream_index].append(time - origin(container))
    # Where a track is not among the first packets, its header may not know when it starts.
    shown = max(times[video.index], default=0)
    is_late = any(min(times[index], default=shown) >= sound.GAP_SECONDS for index in tracks)
    is_mp4 = container.format.name.startswith("mov")
    if is_late or _holds_frames(video, sorted(times[video.index])):
        return 1
    # Only MP4 has an index of every frame.
    return int(is_mp4 and (_holds_frames(video, _indexed_times(video)) or _is_mirrored(job)))


def _indexed_times(video: av.VideoStream) -> Iterator[float]:
    unit = float(video.time_base or 0)
    return (entry.timestamp * unit for entry in video.index_entries)


def _holds_frames(video: av.VideoStream, times: Iterable[float]) -> bool:
    """Long frames were lost if they were stored out of order, or among shorter ones."""
    shortest, longest = float("inf"), 0.0
    for earlier, later in pairwise(times):
        shortest, longest = min(shortest, later - earlier), max(longest, later - earlier)
    is_uneven = longest > 1.5 * shortest
    return longest >= _LONG_FRAME_SECONDS and (is_uneven or video.codec_context.has_b_frames)


def _is_mirrored(job: ReadJob) -> bool:
    """PyAV gives a track's matrix only with a decoded frame, so it is read from the header."""
    for _, end in _boxes(job, 0, job.size, [b"moov", b"trak", b"tkhd"]):
        job.file.seek(max(0, end - 44))  # the matrix, and then a width and a height
        a, b, _, c, d = struct.unpack(">5i", job.file.read(20).ljust(20, b"\0"))
        if a * d < b * c:
            return True
    return False


def _boxes(job: ReadJob, start: int, end: int, path: list[bytes]) -> Iterator[tuple[int, int]]:
    """Where the content of each box at `path` starts and ends."""
    for _ in range(_MOST_BOXES):
        job.file.seek(start)
        head = job.file.read(16)
        size, body = int.from_bytes(head[:4]), start + 8
        if size == 1:
            size, body = int.from_bytes(head[8:]), start + 16
        if size < 8 or start + size > end:
            return
        if head[4:8] == path[0]:
            yield from (
                _boxes(job, body, start + size, path[1:]) if path[1:] else [(body, start + size)]
            )
        start += size
