"""Audio and video files: their facts and subtitles, then their frames, then their sound."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import av
from av.container import InputContainer
from av.stream import Disposition

from omnitui.engine.extract import limits
from omnitui.engine.extract.job import Content, ReadJob, damaged, too_large
from omnitui.engine.extract.readers.recordings import (
    frames,
    recording_facts,
    sampler,
    sound,
    tracks,
)
from omnitui.engine.extract.readers.recordings.recording_version import media_version
from omnitui.printable import duration_text

# Left to itself FFmpeg also opens playlists, which name other files and hosts.
_DEMUXERS = (
    "mov,matroska,avi,asf,flv,mpeg,mpegts,mpegvideo,m4v,h264,hevc,ogg,mp3,aac,ac3,eac3,flac,wav,"
    "w64,aiff,caf,amr,ape,wv,au"
)
_PROTECTED = ("drms", "drmi", "aavd", "enca", "encv")


def read(job: ReadJob) -> Content:
    with opened(job) as container:
        video, audible = moving_picture(container), bool(container.streams.audio)
        index = None if video is None else video.index
        if video is None and not audible:
            raise damaged("it holds neither sound nor pictures")
        duration = container.duration / av.time_base if container.duration else None
        job.learn(kind="audio" if video is None else "video", duration=duration)
        if job.facts.kind not in job.recipe.kinds:
            return
        if duration and duration > limits.RECORDING_SECONDS:
            raise too_large(duration_text(duration), duration_text(limits.RECORDING_SECONDS))
        promised = _promised_seconds(container)
        yield recording_facts.describe(job, container)
        if any(_is_protected(stream) for stream in container.streams):
            job.leave_out("The recording is copy-protected, so it cannot be decoded.")
            return
        sounds = tracks.sound_tracks(job, container)
        has_subtitles = bool(container.streams.subtitles)
        job.learn(media_version=media_version(job, container, video, list(sounds)))
    subtitled = 0.0
    if has_subtitles and job.recipe.members:
        with opened(job) as container:
            subtitled = yield from tracks.subtitle_texts(job, container)
    if job.defer_media():
        return

    reached = 0.0
    if index is not None:
        length = duration or measure(job)
        with opened(job) as container:
            reached = yield from frames.clips(job, container, index, length)
    for track, member in sounds.items() if job.recipe.sound else ():
        with opened(job) as container:
            reached = max(reached, (yield from sound.segments(job, container, track, member)))
    if not reached:
        raise damaged("nothing in it can be decoded")
    if (promised and max(reached, subtitled) < promised * 0.95 - 1) or _is_cut_short(job):
        job.leave_out(f"The file is truncated: it stops after {duration_text(reached)}.")
    job.learn(duration=promised or reached)


@contextmanager
def opened(job: ReadJob) -> Iterator[InputContainer]:
    job.file.seek(0)
    options = {"format_whitelist": _DEMUXERS, "protocol_whitelist": "none"}
    try:
        container = av.open(job.file, "r", container_options=options, metadata_errors="replace")
    except av.FFmpegError:
        raise damaged("no audio or video stream can be found in it") from None
    with container:
        yield container


def moving_picture(container: InputContainer) -> av.VideoStream | None:
    """Cover art and an audiobook's chapter pictures are video streams to FFmpeg, but not to us."""
    for stream in container.streams.video:
        still = stream.disposition & (Disposition.attached_pic | Disposition.timed_thumbnails)
        if not still and not (stream.frames == 1 and container.streams.audio):
            return stream
    return None


def _promised_seconds(container: InputContainer) -> float | None:
    """The length in the header. A bare MP3 or AAC stream has only a guess from its bit rate."""
    if not container.duration or container.format.name in ("aac", "ac3", "mpegvideo"):
        return None
    if container.format.name == "mp3" and not container.streams.audio[0].start_time:
        return None
    return container.duration / av.time_base


def _is_cut_short(job: ReadJob) -> bool:
    """For WAV, AVI and AIFF, FFmpeg reports the length of what is there, so ask the header."""
    head = os.pread(job.descriptor, 8, 0)
    stated = int.from_bytes(head[4:], "big" if head.startswith(b"FORM") else "little")
    # A writer that cannot go back to the header leaves a size near the largest there.
    return head.startswith((b"RIFF", b"FORM")) and job.size * 1.02 < stated < 0x7F000000


def _is_protected(stream: av.stream.Stream) -> bool:
    try:
        return bool(stream.codec_context) and stream.codec_context.codec_tag in _PROTECTED
    except UnicodeDecodeError:
        return False


def measure(job: ReadJob) -> float:
    """The length of a video that states none, such as one that a browser recorded."""
    with opened(job) as container:
        stream = moving_picture(container)
        assert stream is not None
        return max((time for _, time in sampler.timed_packets(job, container, stream)), default=0)
