"""A recording's sound and subtitle tracks: their names, and the words of the subtitles."""

import dataclasses
import io
from collections.abc import Generator
from typing import Any

import av
from av.container import InputContainer
from av.stream import Discard, Disposition, Stream

from omnitui.engine.extract import limits
from omnitui.engine.extract.decoding import clean_text
from omnitui.engine.extract.job import ReadJob
from omnitui.engine.extract.pieces import Text
from omnitui.engine.extract.readers.recordings.packets import origin, packets, stamp
from omnitui.engine.extract.readers.text import subtitles
from omnitui.engine.results import Member
from omnitui.printable import size_text

_LONGEST_TITLE = 80
# Matroska and MP4 use different halves of ISO 639-2.
_LANGUAGES = (
    "Arabic ara ar, Bengali ben bn, Bulgarian bul bg, Catalan cat ca, Chinese chi zho zh, "
    "Croatian hrv hr, Czech cze ces cs, Danish dan da, Dutch dut nld nl, English eng en, "
    "Estonian est et, Finnish fin fi, French fre fra fr, German ger deu de, Greek gre ell el, "
    "Hebrew heb he, Hindi hin hi, Hungarian hun hu, Icelandic ice isl is, Indonesian ind id, "
    "Italian ita it, Japanese jpn ja, Korean kor ko, Latvian lav lv, Lithuanian lit lt, "
    "Malay may msa ms, Norwegian nor nob no nb, Persian per fas fa, Polish pol pl, "
    "Portuguese por pt, Romanian rum ron ro, Russian rus ru, Serbian srp sr, Slovak slo slk sk, "
    "Slovenian slv sl, Spanish spa es, Swedish swe sv, Tamil tam ta, Telugu tel te, Thai tha th, "
    "Turkish tur tr, Ukrainian ukr uk, Urdu urd ur, Vietnamese vie vi"
)
_LANGUAGE_NAMES = {"und": ""} | {
    code: name for name, *codes in map(str.split, _LANGUAGES.split(",")) for code in codes
}


def sound_tracks(job: ReadJob, container: InputContainer) -> dict[int, Member | None]:
    """By stream index. The one that a player starts with comes first, and is the file's own."""
    tracks = [stream for stream in container.streams.audio if stream.codec_context]
    main = max(tracks, key=lambda each: bool(each.disposition & Disposition.default), default=None)
    if main is None:
        if container.streams.audio:
            job.leave_out("The sound is in a codec that cannot be decoded.")
        return {}
    found: dict[int, Member | None] = {main.index: None}
    for number, stream in enumerate(container.streams.audio, 1):
        if stream is not main and job.recipe.members:
            name = _name(f"Sound track {number}", stream)
            if stream.codec_context:
                found[stream.index] = Member((), name)
            else:
                job.leave_out(f"{name} is in a codec that cannot be decoded.")
    return found


def subtitle_texts(job: ReadJob, container: InputContainer) -> Generator[Text, None, float]:
    """All tracks take one pass through the file. Returns the second at which they end."""
    names: dict[int, str] = {}
    for number, stream in enumerate(container.streams.subtitles, 1):
        name = _name("Subtitles", stream)
        if not stream.codec_context:
            job.leave_out("Some subtitles are in a codec that cannot be decoded.")
        elif not stream.codec_context.codec.text_sub:
            job.leave_out("Subtitles that are stored as pictures are not read.")
        else:
            is_taken = name in names.values()
            names[stream.index] = _name(f"Subtitles {number}", stream) if is_taken else name
    if not names:
        return 0.0
    scripts, end = _scripts(job, container, list(names))
    for index, script in scripts.items():
        track = dataclasses.replace(job, path="", file=io.BytesIO(script), size=len(script))
        for piece in subtitles.read(track):
            if isinstance(piece, Text) and piece.locator:
                yield dataclasses.replace(piece, member=Member((), names[index]))
    return end


def _scripts(
    job: ReadJob, container: InputContainer, indices: list[int]
) -> tuple[dict[int, bytearray], float]:
    """Each track as the lines of a SubStation file, the form to which FFmpeg decodes them all."""
    scripts = {index: bytearray() for index in indices}
    # MP4's index leads straight to them. Elsewhere every packet must be read.
    if container.format.name.startswith("mov"):
        for stream in container.streams:
            stream.discard = Discard.default if stream.index in scripts else Discard.all
    start, end, room = origin(container), 0.0, limits.TEXT_BYTES
    for packet in packets(job, container, scripts):
        if (stamped := stamp(packet)) is None:
            continue
        second = max(0, int(stamped - start))
        end = max(end, stamped - start + float((packet.duration or 0) * packet.time_base))
        time = b"%d:%02d:%02d.00" % (second // 3600, second // 60 % 60, second % 60)
        for event in _events(job, packet):
            line = b"Dialogue: 0,%s,%s,%s\n" % (time, time, b"\\N".join(event.splitlines()))
            scripts[packet.stream_index] += line
            room -= len(line)
        if room < 0:
            job.leave_out(
                f"Only the first {size_text(limits.TEXT_BYTES)} of subtitles are indexed."
            )
            break
    return scripts, end


def _events(job: ReadJob, packet: Any) -> list[bytes]:
    """SubStation's fields, from the style to the text."""
    try:
        return [each.ass.split(b",", 2)[-1] for each in packet.decode()]
    except av.FFmpegError:
        # FFmpeg takes only UTF-8, and some files were muxed from subtitles in a code page.
        codec, data = packet.stream.codec_context.codec.canonical_name, bytes(packet)
        if codec == "ass":
            return [data.split(b",", 2)[-1]]
        if codec in ("subrip", "text", "webvtt"):
            return [b",,0,0,0,," + data]
        job.leave_out("Parts of the subtitles are damaged and are left out.")
        return []


def _name(kind: str, stream: Stream) -> str:
    tags = {key.lower(): value for key, value in stream.metadata.items()}
    code = tags.get("language", "").partition("-")[0].lower()
    language = _LANGUAGE_NAMES.get(code, code)
    title = tags.get("title") or tags.get("name", "")
    if not title and stream.disposition & Disposition.comment:
        title = "Commentary"
    parts = [title] if language.lower() in title.lower() else [language, title]
    said = " ".join(clean_text(", ".join(filter(None, parts))[:_LONGEST_TITLE]).split())
    return f"{kind} ({said})" if said else kind
