"""What extraction is asked for, and what it streams back."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.results import KINDS, Kind

SAMPLE_RATE = 16_000

Pixels = NDArray[np.uint8]
"""Upright RGB, height x width x 3."""


@dataclass(frozen=True)
class Recipe:
    """The form in which a model family takes its media."""

    picture_side: int = 448
    """Longest side of a picture or scanned page. Smaller ones are not enlarged."""
    ocr: bool = True
    """Read the words in scans, screenshots and pictures that have some."""
    page_pictures: bool = False
    """Give each scanned page as a `Picture`."""
    sound_seconds: float = 30.0
    clip_seconds: float = 240.0
    clip_frames: int = 32
    frame_side: int = 448
    clip_pixels: int = 12_845_056
    """Most pixels in all the kept frames of a clip."""
    kinds: tuple[Kind, ...] = KINDS
    """A file that turns out to be of another kind gives only its `Facts`."""
    media: bool = True
    """Without it, a reader gives only text that needs no decoding of pictures or sound."""
    whole_text: bool = False
    """Give all of a plain file, however long."""
    sound: bool = True
    """Without it, a video gives only its frames."""


@dataclass(frozen=True)
class Text:
    """Text in NFC with `\\n` line ends: a block of a plain file, or one page, slide or sheet."""

    text: str
    locator: str = ""
    """Empty when passages are located by line."""
    origin: Literal["text", "ocr", "speech", "metadata"] = "text"
    line: int = 1
    """The line of the file on which it starts."""


@dataclass(frozen=True)
class Picture:
    pixels: Pixels
    locator: str = ""
    scanned: bool = False


@dataclass(frozen=True)
class Clip:
    """The distinct frames of one segment of a video, all of one size."""

    frames: NDArray[np.uint8]
    """Count x height x width x 3."""
    times: tuple[float, ...]
    start: float


@dataclass(frozen=True)
class Sound:
    """One segment of sound, mono, at `SAMPLE_RATE`."""

    samples: NDArray[np.float32]
    start: float
    last: bool = True


@dataclass(frozen=True)
class Facts:
    """Ends the stream of every file that could be read."""

    kind: Kind
    width: int | None = None
    height: int | None = None
    duration: float | None = None
    partial: str = ""
    """What was left out, and why."""
    transient: bool = False
    """Some of that was lost to a `TransientFault`, so another try may read it."""
    has_media: bool = False
    """It holds pictures or sound, which a recipe without `media` passed over."""


Media = Picture | Clip | Sound
Piece = Text | Media | Facts
