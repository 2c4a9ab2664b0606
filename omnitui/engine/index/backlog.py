"""Files that wait their turn, cheap kinds first, and the byte gate that lets them start."""

from collections import Counter, OrderedDict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

from omnitui.engine.extract.pieces import SAMPLE_RATE, Recipe
from omnitui.engine.extract.routes import DOCUMENT, Route

Why = Literal["new", "changed", "named", "settings", "retry"]
"""The last three have the stored size and time: the watcher named the file, the settings or the
readers changed, or its last try did not read all of it."""

_MAX_IN_FLIGHT = (160, 8, 8, 2, 1)
"""By cost. Notes are small, and it takes many to fill a batch."""
_JOB_BYTES = 320


@dataclass(frozen=True, slots=True)
class IndexJob:
    path: str
    size: int
    route: Route
    root: str
    why: Why
    attempt: int = 0


class Backlog:
    """A path is in flight at most once. One that is added meanwhile waits for that run to end."""

    def __init__(self) -> None:
        self.staged = 0
        self._waiting: list[OrderedDict[str, IndexJob]] = [OrderedDict() for _ in _MAX_IN_FLIGHT]
        self._running: dict[str, tuple[IndexJob, int]] = {}
        self._again: dict[str, IndexJob] = {}
        self._urgent: list[set[str]] = [set() for _ in _MAX_IN_FLIGHT]
        """By cost, the paths of urgent jobs, until they end."""
        self._at_once = [0] * len(_MAX_IN_FLIGHT)
        self._staged_by_weight = [0, 0]
        self._sizes: Counter[int] = Counter()

    def __len__(self) -> int:
        return sum(map(len, self._waiting)) + len(self._running) + len(self._again)

    @property
    def size(self) -> int:
        return len(self) * _JOB_BYTES

    @property
    def running(self) -> list[IndexJob]:
        return [job for job, _ in self._running.values()]

    @property
    def has_urgent(self) -> bool:
        return any(self._urgent)

    @property
    def waiting(self) -> Iterator[IndexJob]:
        return (job for level in self._waiting for job in level.values())

    def hurry(self, jobs: Iterable[IndexJob]) -> None:
        """Make those that have not ended urgent: they start even while other work is held."""
        for job in jobs:
            if job.path in self._running or job.path in self._waiting[job.route.cost]:
                self._urgent[job.route.cost].add(job.path)

    def has_size(self, size: int) -> bool:
        """Whether a file that went missing could be among these, under a new name."""
        return size in self._sizes

    def add(self, job: IndexJob, *, first: bool = False) -> IndexJob | None:
        """Returns the job that this one replaces, if any."""
        queue = self._again if job.path in self._running else self._waiting[job.route.cost]
        if replaced := queue.get(job.path):
            self._forget_size(replaced)
        queue[job.path] = job
        self._sizes[job.size] += 1
        if first and isinstance(queue, OrderedDict):
            queue.move_to_end(job.path, last=False)
        return replaced

    def admit(self, room: int, recipe: Recipe, *, only_urgent: bool = False) -> Iterator[IndexJob]:
        """Jobs that may start, within `room` staged bytes.

        Light and heavy files have half of it each, so a film in flight never holds up a note.
        One file of each half may always start: a small cap slows the pass and does not stop it.
        """
        for cost, level in enumerate(self._waiting):
            heavy = cost > DOCUMENT
            while job := self._next(cost, only_urgent):
                needs, at_once = _staged_bytes(job, recipe), self._at_once[cost]
                overflows = self._staged_by_weight[heavy] + needs > room // 2
                if at_once >= _MAX_IN_FLIGHT[cost] or (at_once and overflows):
                    return
                del level[job.path]
                self._running[job.path] = job, needs
                self._count(cost, needs, 1)
                yield job

    def finish(self, job: IndexJob) -> None:
        _, staged = self._running.pop(job.path)
        self._count(job.route.cost, staged, -1)
        self._forget_size(job)
        if again := self._again.pop(job.path, None):
            self._waiting[again.route.cost][again.path] = again
        else:
            self._urgent[job.route.cost].discard(job.path)

    def drop(self, unwanted: Callable[[IndexJob], bool]) -> list[IndexJob]:
        """Take out waiting jobs. Those in flight are the caller's to cancel."""
        dropped = []
        for queue in (*self._waiting, self._again):
            for job in [job for job in queue.values() if unwanted(job)]:
                dropped.append(queue.pop(job.path))
                self._urgent[job.route.cost].discard(job.path)
                self._forget_size(job)
        return dropped

    def _next(self, cost: int, only_urgent: bool) -> IndexJob | None:
        level = self._waiting[cost]
        paths = self._urgent[cost] if only_urgent else level
        return next((level[path] for path in paths if path in level), None)

    def _count(self, cost: int, size: int, sign: int) -> None:
        self._at_once[cost] += sign
        self._staged_by_weight[cost > DOCUMENT] += sign * size
        self.staged += sign * size

    def _forget_size(self, job: IndexJob) -> None:
        self._sizes[job.size] -= 1
        if not self._sizes[job.size]:
            del self._sizes[job.size]


def _staged_bytes(job: IndexJob, recipe: Recipe) -> int:
    """What a file holds between its worker and its commit: text and vectors, or one piece."""
    picture = recipe.picture_side**2 * 3
    sound = int(recipe.sound_seconds * SAMPLE_RATE) * 4
    clip = min(recipe.clip_pixels, recipe.clip_frames * recipe.frame_side**2) * 3
    document = min(job.size, 2_000_000) + (picture if recipe.page_pictures else 0)
    return (4096 + min(job.size, 20_000_000) * 12, document, picture, sound, clip)[job.route.cost]
