"""The one interface of both model families."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.budget import Shares
from omnitui.engine.extract.pieces import Media, Picture, Recipe, Text
from omnitui.engine.status import Download
from omnitui.errors import TransientFault

if TYPE_CHECKING:
    from omnitui.engine.encoder.towers import Towers

Role = Literal["query", "document"]
Vectors = NDArray[np.float32]
"""Finite unit rows."""
Tokens = Sequence[int]
OnDownload = Callable[[Download], None]


@dataclass(frozen=True)
class EncoderInfo:
    name: str
    """`lite`, `omni-nano` or `omni-small`."""
    identity: str
    """Differs between two encoders whose vectors cannot be mixed. The index records it."""
    dim: int
    window: int
    """Most tokens of text in one chunk, with prefix and special tokens already allowed for."""
    recipe: Recipe
    least_weights: int
    """Resident bytes of the text tower and the largest other one."""
    all_weights: int


@dataclass(frozen=True)
class Sighting:
    """One vector for a picture, page, frame or segment."""

    vector: Vectors
    locator: str = ""
    tags: tuple[str, ...] = ()


@dataclass(frozen=True)
class Perceived:
    """What a model made of some media. Its texts are chunked and embedded like any other."""

    sightings: tuple[Sighting, ...] = ()
    texts: tuple[Text, ...] = ()
    tokens: int = 0


def require_finite(output: NDArray[np.float32], tower: str) -> None:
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
    towers: "Towers"

    def set_shares(self, shares: Shares) -> None:
        """Gated. Size batches, caches and resident towers to the cap."""

    def working_bytes(self) -> int:
        """What the back end holds beside the weights: buffers in use or cached. Any thread."""

    def token_starts(self, text: str) -> NDArray[np.int64]:
        """The character at which each token starts, for the chunker. Any thread."""

    def tokenize(self, texts: Sequence[str], role: Role) -> list[Tokens]:
        """Model-ready ids, prefix and special tokens included, cut to fit. Any thread."""

    def batch_tokens(self, *, shaped: bool) -> int:
        """Tokens to hand to `embed_tokens` in one hold of the gate."""

    def embed_tokens(self, inputs: Sequence[Tokens]) -> Vectors:
        """Gated. One vector an input, in order."""

    def fetch(self, media: type[Media], on_download: OnDownload) -> None:
        """Download what this type of media needs, or raise `ModelUnavailable`. Not gated."""

    def perceive(self, media: Sequence[Media], role: Role) -> list[Perceived]:
        """Gated. One answer an item, in order. The items are of one type, and it is fetched."""

    def prepare_step(self) -> bool:
        """Gated. One short step of one-off work that tags need. False once none is left."""

    def refine_tags(self, picture: Picture) -> tuple[str, ...] | None:
        """Gated. Better tags from a closer look, or None if it gave way to a search."""
