"""The one interface of both model families."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from omnitui.engine.budget import Shares
from omnitui.engine.encoder.towers import Towers
from omnitui.engine.extract.pieces import Media, Picture, Recipe, Text
from omnitui.engine.locator import locator
from omnitui.engine.status import Download
from omnitui.errors import TransientFault
from omnitui.kernels.ops import Backend, Floats, Ints

Role = Literal["query", "document"]
Vectors = Floats
"""Finite unit rows."""
Tokens = Sequence[int]
OnDownload = Callable[[Download], None]
Stretch = tuple[float, float]
"""A start and an end, in seconds."""

_STRETCHES_NAMED = 5

ANSWERS = {
    "How do I bake bread?": "Knead flour, water and yeast, then put the loaf in a hot oven.",
    "Which planets circle the sun?": "Mars, Venus and Jupiter are part of our solar system.",
    "My puppy keeps barking": "Train a young dog to stay quiet by rewarding calm behaviour.",
    "When is income tax due?": "File your annual return with the revenue office by April.",
}
"""For self-checks: any model that works puts each question nearest to its own answer."""


@dataclass(frozen=True)
class EncoderInfo:
    name: str
    """`lite`, `omni-nano` or `omni-small`."""
    identity: str
    """Differs between two encoders whose vectors cannot be mixed. The index records it."""
    dim: int
    window: int
    """The most tokens of text in a chunk, with prefix and special tokens already allowed for."""
    recipe: Recipe
    min_weights: int
    """Resident bytes of the text tower and the largest other one."""
    all_weights: int
    transcribes: bool
    backend: Backend


@dataclass(frozen=True)
class MediaVector:
    """One vector for a picture, page, frame or segment."""

    vector: Vectors
    locator: str = ""
    tags: tuple[str, ...] = ()
    tags_refined: bool = False
    """No later look at the picture would better it."""


@dataclass(frozen=True)
class EncodedMedia:
    """What a model made of some media. Its texts are chunked and embedded like any other."""

    vectors: tuple[MediaVector, ...] = ()
    texts: tuple[Text, ...] = ()
    tokens: int = 0
    unclear: tuple[Stretch, ...] = ()
    """Where someone seems to speak, and the words could not be made out."""


def unclear_note(stretches: Sequence[Stretch]) -> str:
    """One sentence for a file's note, however many there are. Empty if there are none."""
    merged: list[Stretch] = []
    for start, end in sorted(stretches):
        if merged and start <= merged[-1][1] + 1:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        else:
            merged.append((start, end))
    named = [f"{locator('second', start)} to {locator('second', end)}" for start, end in merged]
    if (more := len(named) - _STRETCHES_NAMED) > 0:
        named[_STRETCHES_NAMED:] = [f"and {more:,} more"]
    return f"Some speech could not be made out: {', '.join(named)}." if named else ""


def require_finite(output: Floats, tower: str) -> None:
    """Pixels and samples are bounded, so the fault is the device's or the weights'."""
    if not np.isfinite(output).all():
        raise TransientFault(
            f"The model's {tower} tower gave numbers that are not finite.",
            "If that lasts, run `omnitui doctor`.",
        )


class Encoder(Protocol):
    """Methods marked *gated* run only inside a job of the gate.

    On a CPU a query's job may run while an index job does, on another thread.
    """

    info: EncoderInfo
    towers: Towers
    checked_parts: tuple[str, ...]
    """What `check` can test."""

    def set_shares(self, shares: Shares) -> None:
        """Gated. Size batches, caches and resident towers to the cap."""

    def working_bytes(self) -> int:
        """What the back end uses beside the weights: buffers in use or cached. Any thread."""

    def token_starts(self, text: str) -> Ints:
        """The character at which each token starts, for the chunker. Any thread."""

    def tokenize(self, texts: Sequence[str], role: Role) -> list[Tokens]:
        """Model-ready ids, prefix and special tokens included, cut to fit. Any thread."""

    def batch_tokens(self, *, shaped: bool) -> int:
        """Tokens to hand to `embed_tokens` in one job of the gate."""

    def embed_tokens(self, inputs: Sequence[Tokens]) -> Vectors:
        """Gated. One vector per input, in order."""

    def fetch(self, media: type[Media], on_download: OnDownload) -> None:
        """Download what this type of media needs, or raise `ModelUnavailable`. Not gated."""

    def embed_media(self, media: Sequence[Media], role: Role) -> list[EncodedMedia]:
        """Gated. One answer per item, in order. The items are of one type, and it is fetched."""

    def check(self, part: str) -> None:
        """Gated. Raises `BadCheckpoint` if that part gives wrong vectors."""

    def prepare_step(self) -> bool:
        """Gated. One short step of one-off work that tags need. False once none is left."""

    def refine_tags(self, picture: Picture) -> tuple[str, ...] | None:
        """Gated. Better tags from a closer look, or None if it gave way to a search."""
