"""What the store keeps of a file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.results import Kind, Member, Metadata
from omnitui.engine.status import Stage

State = Literal["new", "indexed", "skipped", "failed", "waiting"]
"""How the file's last way through the stages ended. A `new` one has not come to an end yet.

`skipped` and `failed` files are left until they change; `waiting` ones are tried again.
"""
Pending = Literal["", "read", "understand"]
"""The queue that a file is in."""
Origin = Literal["text", "ocr", "speech", "metadata", "picture", "sound"]

DIGEST_BYTES = 16
METHOD_BYTES = 4
READER_BYTES = 3
"""A content key ends in the one or the other. See `is_text_key`."""
EVERY_PART = range(2**62)


@dataclass(frozen=True, slots=True)
class FileRecord:
    path: str
    size: int
    mtime_ns: int
    kind: Kind
    state: State = "indexed"
    reason: str = ""
    """Why it is not indexed or, for an indexed file, what was left out."""
    content_key: bytes = b""
    """A digest of the bytes and of the settings that decide what their vectors mean."""
    tags: tuple[str, ...] = ()
    tags_refined: bool = False
    width: int | None = None
    height: int | None = None
    duration: float | None = None
    chunk_count: int = 0
    indexed_at: float = 0.0
    words_only: int = 0
    """Its chunks that have no vector. This, `chunk_count` and `indexed_at` are set by the store."""
    pending: Pending = ""
    cost: int = 0
    """Its place in the queue to be read: the lowest goes first."""
    priority: int = 0
    """Its place in the queue to be understood: the highest goes first, and of those the newest."""
    metadata: Metadata = field(default_factory=Metadata)

    @property
    def vector_count(self) -> int:
        return self.chunk_count - self.words_only

    @property
    def digest(self) -> bytes:
        """Of the bytes alone. Empty if they are not known."""
        digest = self.content_key[:DIGEST_BYTES]
        return digest if any(digest) else b""

    @property
    def stage(self) -> Stage:
        if self.pending:
            return "named" if self.pending == "read" else "read"
        return "understood" if self.vector_count else "named"


NewFile = tuple[str, int, int, Kind, int, int]
"""Name, size, mtime_ns, kind, cost and priority. A plain tuple, since a crawl makes millions."""


@dataclass(frozen=True, slots=True)
class ChunkRecord:
    key: int
    """A signed 64-bit hash of what was encoded. Equal keys have equal vectors."""
    text: str
    """The whole passage. Empty for a picture or sound."""
    locator: str
    origin: Origin
    vector: NDArray[np.float32] | None = None
    """Stored as bf16. One read from the store goes back bit for bit.

    Within a part, the chunks that have one come first.
    """
    starts_piece: bool = False
    """Whether its text begins a page or the like, and does not go on from the chunk before."""
    member: Member | None = None
    """Where it lies, if not in the file's own text. Its locator then counts within that."""


class StoredPassage(NamedTuple):
    """A chunk without its key and vector."""

    text: str
    locator: str
    origin: Origin
    member: Member | None = None
    starts_piece: bool = False


@dataclass(frozen=True, slots=True)
class StoredFile:
    """A file with the chunks of one part, in order. With none it can still be found by name."""

    file: FileRecord
    chunks: tuple[ChunkRecord, ...] = ()


@dataclass(frozen=True, slots=True)
class FileEdit:
    """A change to a stored file. A long file is in parts, each of which is replaced on its own."""

    file: FileRecord
    parts: Mapping[int, tuple[ChunkRecord, ...]] = field(default_factory=dict)
    """New chunks, by the number of the part. The first is 0."""
    kept: range = EVERY_PART
    """The numbers of the other parts that stay. Part 0 always does."""


def is_text_key(content_key: bytes) -> bool:
    """Whether the file is read, and its stored text is all that there is to encode."""
    return len(content_key) == DIGEST_BYTES + READER_BYTES
