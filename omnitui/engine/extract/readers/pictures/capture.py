"""When a photo or a video was taken and with what, from the many ways in which files write it."""

import re
from collections.abc import Iterable

from omnitui.engine.extract.readers.written_dates import timestamp

_EXIF_DATE = re.compile(r"^(\d{4}):(\d\d):")
_BARE_TIME = re.compile(r"(?<=\d[T ])(\d\d)(\d\d)(\d\d)")
_EPOCHS = (0, -2_082_844_800)
"""Unix's and QuickTime's, which is what a clock of zero comes out as."""
_DAY = 86_400
_COMPANY = re.compile(
    r"[ ,]+(corporation|corp|company|computer|imaging|optical|electronics?|co|ltd|inc|ag)\b.*",
    re.IGNORECASE,
)


def first_time(texts: Iterable[str]) -> float | None:
    """The first that is a date, in seconds since the epoch. One that names no zone is local."""
    for text in texts:
        time = timestamp(_BARE_TIME.sub(r"\1:\2:\3", _EXIF_DATE.sub(r"\1-\2-", text)))
        if time is not None and all(abs(time - epoch) > _DAY for epoch in _EPOCHS):
            return time
    return None


def camera_name(make: str, model: str) -> str:
    """Many a model repeats its maker: "NIKON CORPORATION" and "NIKON D70"."""
    make, model = _COMPANY.sub("", make.strip()), model.strip()
    is_repeated = any(word in model.lower().split() for word in make.lower().split())
    return model if is_repeated else f"{make} {model}".strip()
