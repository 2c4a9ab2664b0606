"""Chooses a video's frames by their timestamps, and decodes only what those depend on."""

import bisect
import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import av
from av.container import InputContainer

from omnitui.engine.extract.job import ReadJob
from omnitui.engine.extract.readers.recordings.packets import origin, packets, stamp

_BACKLOG_BYTES = 8_000_000
_REORDERED = 34
"""The frame shown next may be stored this much later: after two runs of 16 B-frames."""
_TICKS = 1_000_000

Timed = tuple[float, av.VideoFrame]


@dataclass
class _Coded:
    """A frame before it is decoded."""

    packet: Any
    time: float
    end: float = math.inf
    """When the next is shown."""
    wanted: bool = False


class Sampler:
    """Reads every packet from the container's present position on.

    A key frame stands for its whole step, so most videos cost one decoded frame a step. Nothing
    is sought, which keeps files with no index and files with one key frame linear in time.
    """

    def __init__(self, job: ReadJob, container: InputContainer, stream: av.VideoStream) -> None:
        self._job, self._container, self._stream = job, container, stream
        self._backlog: list[_Coded] = []
        self._backlog_bytes = 0
        self._awaited: list[int] = []
        """The timestamps, in order, of wanted frames that the decoder has yet to give."""
        self._latest = self._longest_held = 0.0
        stream.codec_context.thread_count = 1

    @property
    def reached(self) -> float:
        """The last frame of a slide show may stay up as long as any other."""
        return self._latest + self._longest_held

    def every(self, step: float) -> Iterator[Timed]:
        """Each step's first key frame or else its last frame, and any that outlasts a step."""

        def chosen() -> Iterator[_Coded]:
            served: set[int] = set()
            latest = -math.inf
            for coded in self._coded():
                number = int(coded.time / step)
                is_held = coded.end >= (number + 2) * step
                is_fit = coded.packet.is_keyframe or coded.end >= (number + 1) * step
                if coded.end == math.inf:
                    is_held = (self._container.duration or 0) / av.time_base - coded.time >= step
                    is_fit = coded.time - latest >= step / 2
                if not coded.packet.is_discard and (is_held or (is_fit and number not in served)):
                    coded.wanted = True
                    served.add(number)
                    latest = max(latest, coded.time)
                yield coded

        return self._frames(chosen())

    def at(self, second: float) -> av.VideoFrame | None:
        """The frame on show at `second`, or failing that the first after it."""

        def chosen() -> Iterator[_Coded]:
            for coded in self._coded():
                coded.wanted = coded.end > second
                yield coded

        return next((frame for _, frame in self._frames(chosen())), None)

    def _coded(self) -> Iterator[_Coded]:
        """In the order in which they are stored, which need not be that in which they are shown."""
        ahead: deque[_Coded] = deque()
        times: list[float] = []
        depth = _REORDERED if self._stream.codec_context.has_b_frames else 1

        def oldest() -> _Coded:
            coded = ahead.popleft()
            if (following := bisect.bisect_right(times, coded.time)) < len(times):
                coded.end = times[following]
                self._longest_held = max(self._longest_held, coded.end - coded.time)
            self._latest = max(self._latest, coded.time)
            del times[: -4 * _REORDERED]
            return coded

        for packet, time in timed_packets(self._job, self._container, self._stream):
            # The decoder copies this to the frame, which so keeps its time in any container.
            packet.pts = round(time * _TICKS)
            ahead.append(_Coded(packet, time))
            bisect.insort(times, time)
            if len(ahead) > depth:
                yield oldest()
        while ahead:
            yield oldest()

    def _frames(self, chosen: Iterable[_Coded]) -> Iterator[Timed]:
        for first, *leading in _with_leading_frames(chosen):
            # Leading frames may depend on those before their key frame.
            if first.packet.is_keyframe and not any(each.wanted for each in leading):
                yield from self._restart()
                if first.wanted:
                    yield from self._key_frame_alone(first)
                leading = []
            for coded in (first, *leading):
                yield from self._add(coded)
        yield from self._restart()

    def _key_frame_alone(self, key: _Coded) -> Iterator[Timed]:
        """If it gives nothing, as one field of two does, it stays wanted."""
        for timed in (*self._add(key), *self._restart()):
            key.wanted = False
            yield timed

    def _add(self, coded: _Coded) -> Iterator[Timed]:
        self._backlog.append(coded)
        self._backlog_bytes += coded.packet.size
        if coded.wanted:
            bisect.insort(self._awaited, coded.packet.pts)
        if self._awaited or self._backlog_bytes > _BACKLOG_BYTES:
            backlog, self._backlog, self._backlog_bytes = self._backlog, [], 0
            for each in backlog:
                # Frames that no other frame depends on are not worth decoding on the way.
                self._stream.codec_context.skip_frame = "DEFAULT" if each.wanted else "NONREF"
                yield from self._decode(each.packet)

    def _restart(self) -> Iterator[Timed]:
        """A decoder holds frames back until it knows their order, or is told that none follow."""
        if self._awaited:
            yield from self._decode(None)
        self._backlog, self._backlog_bytes, self._awaited = [], 0, []
        self._stream.codec_context.flush_buffers()

    def _decode(self, packet: Any) -> Iterator[Timed]:
        """The next frame stands in for a wanted one that is damaged."""
        self._job.host.heartbeat()
        try:
            frames = self._stream.codec_context.decode(packet)
        except av.FFmpegError:
            self._job.leave_out("Parts of the video are damaged and are left out.")
            return
        for frame in frames:
            ticks = self._awaited[0] if frame.pts is None and self._awaited else frame.pts or 0
            if passed := bisect.bisect_right(self._awaited, ticks):
                del self._awaited[:passed]
                yield ticks / _TICKS, frame


def _with_leading_frames(stored: Iterable[_Coded]) -> Iterator[list[_Coded]]:
    """Each frame alone, but a key frame with those that are stored after it and shown before."""
    group: list[_Coded] = []
    for coded in stored:
        if group and not (
            group[0].packet.is_keyframe
            and not coded.packet.is_keyframe
            and coded.time < group[0].time
            and len(group) < _REORDERED
        ):
            yield group
            group = []
        group.append(coded)
    if group:
        yield group


def timed_packets(
    job: ReadJob, container: InputContainer, stream: av.VideoStream
) -> Iterator[tuple[Any, float]]:
    """Each packet, with its seconds from the start of the file."""
    start, gap = origin(container), 1 / float(stream.guessed_rate or 25)
    time = -gap
    for packet in packets(job, container, [stream.index]):
        stamped = stamp(packet)
        time = time + gap if stamped is None else max(0.0, stamped - start)
        yield packet, time
