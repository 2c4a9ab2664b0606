"""What a recording says of itself: its tags, and who made it, when and where."""

import re

from av.container import InputContainer

from omnitui.engine.extract.job import ReadJob
from omnitui.engine.extract.pieces import Text
from omnitui.engine.extract.readers.pictures import capture, places

_TAGS = (
    "title artist album_artist album composer performer author genre show comment description "
    "synopsis lyrics displayname keywords location.name"
)
_VENDOR = re.compile(r"^com\.(apple\.quicktime|android)\.")
_ISO_6709 = re.compile(r"([-+])(\d{1,6})(\.\d+)?([-+])(\d{1,7})(\.\d+)?", re.ASCII)


def describe(job: ReadJob, container: InputContainer) -> Text:
    found = _tags(container)

    def first(*names: str) -> str:
        return next(filter(None, (found.get(name, "").strip() for name in names)), "")

    camera = capture.camera_name(first("make", "manufacturer"), first("model"))
    position = _position(first("location.iso6709", "location"))
    where = places.at(job, *position) if position else places.Whereabouts()
    # An export resets creation_time. The others are the camera's, or a person's.
    times = map(first, ("creationdate", "date_recorded", "date", "creation_time"))
    return job.describe(
        *words(container),
        *where,
        created=capture.first_time(times),
        event="taken" if job.facts.kind == "video" and (camera or position) else None,
        by=first("artist", "album_artist", "author", "performer"),
        camera=camera,
        place=where.name,
    )


def words(container: InputContainer) -> list[str]:
    found = _tags(container)
    values = [found.get(name, "") for name in _TAGS.split()]
    values += [chapter["metadata"].get("title", "") for chapter in container.chapters()]
    return list(dict.fromkeys(filter(None, map(str.strip, values))))


def _tags(container: InputContainer) -> dict[str, str]:
    """By name, without a vendor before it or a language after it."""
    # Ogg keeps its tags on the stream.
    ogg = container.format.name == "ogg" and container.streams.audio
    on_stream = container.streams.audio[0].metadata if ogg else {}
    return {
        _VENDOR.sub("", key.lower()).split("-")[0]: text
        for key, text in (on_stream | container.metadata).items()
    }


def _position(text: str) -> tuple[float, float] | None:
    if not (match := _ISO_6709.match(text)):
        return None
    return _degrees(match[1], match[2], match[3], 2), _degrees(match[4], match[5], match[6], 3)


def _degrees(sign: str, digits: str, fraction: str | None, width: int) -> float:
    """Digits beyond `width` are minutes and then seconds. The fraction is of the last."""
    parts = [digits[:width], *re.findall("..", digits[width:])]
    parts[-1] += fraction or ""
    size = sum(float(part) / 60.0**place for place, part in enumerate(parts))
    return -size if sign == "-" else size
