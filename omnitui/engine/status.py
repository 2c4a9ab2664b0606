"""What the engine says of itself. Plain data, so that it crosses a socket unchanged."""

from dataclasses import dataclass, field
from typing import Literal

from omnitui.engine.results import Coverage, Kind

Phase = Literal["starting", "downloading", "scanning", "indexing", "idle", "error"]
Stage = Literal["named", "read", "understood"]


@dataclass(frozen=True)
class Progress:
    done: int = 0
    total: int = 0


@dataclass(frozen=True)
class Stages:
    """How many files have reached each stage. One that failed or was skipped is only named."""

    named: int = 0
    read: int = 0
    understood: int = 0


@dataclass(frozen=True)
class Root:
    path: str
    paused: bool = False
    offline: bool = False
    """Missing, or an empty mount point. Its files stay in the index."""
    files: int = 0
    progress: Progress = Progress()


@dataclass(frozen=True)
class IndexReport:
    """The work of one pass. Each file seen is indexed, unchanged, skipped or failed."""

    seen: int = 0
    indexed: int = 0
    unchanged: int = 0
    removed: int = 0
    skipped: int = 0
    failed: int = 0
    chunks_encoded: int = 0
    chunks_reused: int = 0
    tokens_encoded: int = 0
    seconds: float = 0.0
    waiting: int = 0
    """Of the failed files, those that are tried again: they met a fault, or lack a model."""
    reused_by_layer: dict[str, int] = field(default_factory=dict)
    """Chunks saved by `edit` (the file's last version), `copy` (same bytes) and `shared`."""
    encoder_seconds: float = 0.0


@dataclass(frozen=True)
class Allocator:
    name: str
    used: int
    share: int


@dataclass(frozen=True)
class Memory:
    cap: int = 0
    measured: int = 0
    """The whole process tree, as the system counts it."""
    least: int = 0
    """The smallest cap that the model works under."""
    allocators: tuple[Allocator, ...] = ()

    @property
    def unaccounted(self) -> int:
        return max(0, self.measured - sum(each.used for each in self.allocators))


@dataclass(frozen=True)
class Rows:
    base: int = 0
    delta: int = 0
    dead: int = 0
    scan: Literal["exact", "replica"] = "exact"


@dataclass(frozen=True)
class Download:
    name: str
    done: int
    total: int
    licence: str = ""


@dataclass(frozen=True)
class Status:
    model: str
    backend: str
    roots: tuple[Root, ...] = ()
    files: int = 0
    chunks: int = 0
    failed: int = 0
    dim: int = 0
    phase: Phase = "starting"
    error: str = ""
    """What stopped indexing, and the fix, when the phase is `error`."""
    notices: tuple[str, ...] = ()
    download: Download | None = None
    progress: Progress = Progress()
    kinds: dict[str, Progress] = field(default_factory=dict)
    current: str = ""
    """A file that is being indexed."""
    tokens_per_second: float = 0.0
    seconds_left: float | None = None
    work: IndexReport = IndexReport()
    """Since the engine started."""
    throughput: tuple[float, ...] = ()
    """Tokens in each of the last seconds of indexing."""
    latencies: tuple[float, ...] = ()
    """Milliseconds of the last queries."""
    gate_holder: str = ""
    shaping: bool = False
    rows: Rows = Rows()
    memory: Memory = Memory()
    owner_pid: int = 0
    revision: int = 0
    """Grows when anything here changes."""
    mutations: int = 0
    """Changes when a search might answer differently."""
    hold: str = ""
    """Why background indexing waits, such as `Low Power Mode`."""
    hold_overridden: bool = False
    fallback: str = ""
    """A model to switch to, when this one does not run and the index is still empty."""
    stages: Stages = Stages()
    coverage: Coverage = field(default_factory=Coverage)
    loading: Literal["", "words", "meaning"] = ""
    """What searches do without, until its kernels or its model have loaded."""


@dataclass(frozen=True)
class PathStatus:
    path: str
    indexed: bool = False
    up_to_date: bool = False
    kind: Kind | None = None
    chunk_count: int = 0
    reason: str | None = None
    """Why the file is not indexed, or only in part."""
    exists: bool = False
    indexed_at: float | None = None
    tags: tuple[str, ...] = ()
    stage: Stage | None = None
    """None for a path that the index does not hold."""


@dataclass(frozen=True)
class IgnoreEffect:
    """What a change of the ignore rules would do to the files now indexed."""

    kept: int
    dropped: int
    samples: tuple[str, ...]
