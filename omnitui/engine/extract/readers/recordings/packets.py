"""A recording's packets and their times, past any damage."""

from collections.abc import Container, Iterator
from typing import Any

import av
from av.container import InputContainer

from omnitui.engine.extract.job import ReadJob

_MOST_ERRORS = 200
"""In a row, after which nothing more is expected of the file."""
_SKIPPED_BYTES = 1000
_SKIPPED_SECONDS = 0.5


def packets(job: ReadJob, container: InputContainer, streams: Container[int]) -> Iterator[Any]:
    """Those of the streams with these indices, from the container's present position on."""
    errors, is_ts = 0, container.format.name == "mpegts"
    resyncs = _Resyncs() if container.format.name.startswith("matroska") else None
    while errors < _MOST_ERRORS:
        try:
            # Those of other streams are read in any case, and show progress.
            for packet in container.demux():
                job.host.heartbeat()
                if not packet.size:
                    continue
                is_skip = resyncs.skipped_to(packet) if resyncs else is_ts and packet.is_corrupt
                if errors or is_skip:
                    job.leave_out("Parts of the recording are damaged and are left out.")
                errors = 0
                if packet.stream_index in streams:
                    yield packet
            break
        except av.FFmpegError:
            errors += 1
    if errors:
        job.leave_out("The end of the recording is damaged and is left out.")


class _Resyncs:
    """FFmpeg passes over a damaged stretch of Matroska, and reports no error."""

    def __init__(self) -> None:
        self._end: int | None = None
        self._block = self._time = 0.0

    def skipped_to(self, packet: Any) -> bool:
        """Whether both bytes and time are missing before it. Packets may share a block."""
        start, time = packet.pos or 0, stamp(packet) or 0.0
        is_skip = (
            self._end is not None
            and start - self._end > _SKIPPED_BYTES
            and time - self._time > _SKIPPED_SECONDS
        )
        self._end = (self._end if self._end and start == self._block else start) + packet.size
        self._block, self._time = start, max(self._time, time)
        return is_skip


def origin(container: InputContainer) -> float:
    """The timestamp that a player shows as 0:00."""
    return (container.start_time or 0) / av.time_base


def stamp(packet: Any) -> float | None:
    """In seconds, and not yet counted from the origin."""
    ticks = packet.dts if packet.pts is None else packet.pts
    unit = packet.time_base
    return None if ticks is None or not unit else float(ticks * unit.numerator / unit.denominator)
