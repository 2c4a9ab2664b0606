"""Text for a terminal: users' own made safe, and paths, counts, sizes and times made short."""

import os
import time

_CONTROLS = dict.fromkeys((*range(32), *range(127, 160)), "�")
_CONTROLS |= dict.fromkeys((0x09, 0x0A, 0x0D, 0x2028, 0x2029), " ")
# Direction overrides would let a name rearrange the text around it.
_CONTROLS |= dict.fromkeys((*range(0x202A, 0x202F), *range(0x2066, 0x206A)), "\ufffd")


def printable(text: str) -> str:
    """One line with no control character or stray byte. Its length is unchanged."""
    shown = text.translate(_CONTROLS)
    if shown.isascii():
        return shown
    return "".join("\ufffd" if "\ud800" <= char <= "\udfff" else char for char in shown)


def with_tilde(path: str) -> str:
    """`path` as short as it can be typed."""
    home = os.path.expanduser("~").rstrip("/")
    return "~" + path[len(home) :] if home and f"{path}/".startswith(f"{home}/") else path


def short_path(path: str) -> str:
    """A printable path, with the home folder as `~`."""
    return printable(with_tilde(path))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def size_text(size: float) -> str:
    """Bytes in decimal units, as `1.5 GB`."""
    for unit, scale, digits in (("GB", 1e9, 1), ("MB", 1e6, 0), ("kB", 1e3, 0)):
        if size >= scale:
            return f"{size / scale:.{digits}f} {unit}"
    return f"{size:.0f} B"


def date_text(timestamp: float) -> str:
    """In local time, as `2026-01-31 14:05`. A date that was given with no time shows none."""
    try:
        return time.strftime("%Y-%m-%d %H:%M", time.localtime(timestamp)).removesuffix(" 00:00")
    except (OverflowError, OSError, ValueError):
        return "at an unknown time"


def duration_text(seconds: float) -> str:
    """A rough duration, as `4 min`."""
    if seconds < 90:
        return f"{seconds:.0f} s"
    if seconds < 5400:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"
