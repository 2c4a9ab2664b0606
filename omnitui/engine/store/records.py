"""What the store keeps of a file."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.results import Kind

State = Literal["indexed", "skipped", "failed", "waiting"]
"""`skipped` and `failed` files are left until they change; `waiting` ones are tried again."""
Origin = Literal["text", "ocr", "speech", "metadata", "picture", "sound"]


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
    """This and `chunk_count` are set by the store."""


@dataclass(frozen=True, slots=True)
class ChunkRecord:
    key: int
    """A signed 64-bit hash of what was encoded. Equal keys have equal vectors."""
    text: str
    """The whole passage. Empty for a picture or sound."""
    locator: str
    origin: Origin
    vector: NDArray[np.float32]
    """Stored as bf16. One read from the store goes back bit for bit."""


@dataclass(frozen=True, slots=True)
class StoredFile:
    """A file with all its chunks, in order. With none it can still be found by name."""

    file: FileRecord
    chunks: tuple[ChunkRecord, ...] = ()
