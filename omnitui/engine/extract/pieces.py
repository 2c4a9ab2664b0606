"""What extraction is asked for, and what it streams back."""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.results import KINDS, Kind, Member, Metadata

SAMPLE_RATE = 16_000

Pixels = NDArray[np.uint8]
"""Upright RGB, height x width x 3."""
Address = tuple[str, ...]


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
    members: bool = True
    """Without it, only what is the file's own is read."""
    only: frozenset[Address] | None = None
    """Give only what the pictures and sound of these members yield. Each then ends with a
    piece of `metadata` that says what was left out of it, if anything."""
    refused: Mapping[Address, str] = field(default_factory=dict)
    """Members that took a worker down, with the reason. They are only named."""
    start: int = 0
    """For a mailbox that has grown: the offset of its first new message."""
    archives: bool = True
    ignored: Callable[[Sequence[str]], Container[str]] | None = None
    """Given the paths of all the files in an archive: those that the ignore rules leave out."""


@dataclass(frozen=True)
class Text:
    """Text in NFC with `\\n` line ends: a block of a plain file, or one page, slide or sheet."""

    text: str
    locator: str = ""
    """Empty when passages are located by line."""
    origin: Literal["text", "ocr", "speech", "metadata"] = "text"
    line: int = 1
    """The line of the file on which it starts."""
    member: Member | None = None


@dataclass(frozen=True)
class Picture:
    pixels: Pixels
    locator: str = ""
    scanned: bool = False
    member: Member | None = None


@dataclass(frozen=True)
class Clip:
    """The distinct frames of one segment of a video, all of one size."""

    frames: NDArray[np.uint8]
    """Count x height x width x 3."""
    times: tuple[float, ...]
    start: float
    member: Member | None = None


@dataclass(frozen=True)
class Sound:
    """One segment of sound, mono, at `SAMPLE_RATE`."""

    samples: NDArray[np.float32]
    start: float
    last: bool = True
    member: Member | None = None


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
    """It holds pictures or sound of its own, which a recipe without `media` passed over."""
    has_members: bool = False
    """It holds other files, whether or not they were read."""
    metadata: Metadata = field(default_factory=Metadata)
    media_version: int = 0
    """The first version of its reader that gave this file's pictures and sound as they now are."""


Media = Picture | Clip | Sound
Piece = Text | Media | Facts
