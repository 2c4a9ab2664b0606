"""Files that wait to be read, cheap ones first. Small ones leave it in batches.

New files wait in the catalogue, and come a page at a time. Those that changed wait here: after a
restart the first sweep finds them again.
"""

from collections import OrderedDict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

from omnitui.engine.extract.routes import DOCUMENT, PLAIN, Route, route
from omnitui.engine.extract.wire import SMALL_BYTES
from omnitui.engine.index.priority import LONG, cost_of
from omnitui.engine.store import queues
from omnitui.engine.store.store import Store

Why = Literal["new", "changed", "named", "settings", "retry"]
"""The last three have the stored size and time: the watcher named the file, the settings or the
readers changed, or its last try did not read all of it."""

_PAGE = 512
_BATCH_FILES = 64
_BATCH_BYTES = 1_000_000
_MAX_BATCHES = 4
"""Of each cost: some are with the workers while others are cut and committed."""
_JOB_BYTES = 320


@dataclass(frozen=True, slots=True)
class IndexJob:
    path: str
    size: int
    route: Route
    root: str
    why: Why
    saved: bool = False
    """A person has just saved it, so it goes first in both stages."""

    @property
    def cost(self) -> int:
        return cost_of(self.route, self.size)

    @property
    def is_small(self) -> bool:
        return self.route.cost == PLAIN and self.size <= SMALL_BYTES


class ReadQueue:
    """A path is in flight at most once. One that is added meanwhile waits for that run to end."""

    def __init__(self, store: Store) -> None:
        self.running: dict[str, IndexJob] = {}
        self._store = store
        self._waiting: list[OrderedDict[str, IndexJob]] = [OrderedDict() for _ in range(LONG + 1)]
        self._again: dict[str, IndexJob] = {}
        self._batches = [0] * (LONG + 1)
        self._cursor: queues.Cursor | None = None
        """None once the catalogue has no more."""
        self._rewinds = 0

    def __bool__(self) -> bool:
        return bool(self.running or any(self._waiting) or self._cursor is not None)

    @property
    def size(self) -> int:
        return sum(map(len, self._waiting)) * _JOB_BYTES

    @property
    def jobs(self) -> Iterator[IndexJob]:
        for queue in (self.running, self._again, *self._waiting):
            yield from queue.values()

    @property
    def holds_up_encoder(self) -> bool:
        """A slow document in flight does not, and nor does any long file."""
        unseen = self._cursor is not None and self._cursor < (LONG,)
        quick = (count for cost, count in enumerate(self._batches) if cost not in (DOCUMENT, LONG))
        return unseen or any(self._waiting[:LONG]) or any(quick)

    def add(self, job: IndexJob, *, first: bool = False) -> None:
        replaced = self._take(job.path)
        if replaced and replaced.saved:
            job = replace(job, saved=True)
        if job.path in self.running:
            self._again[job.path] = job
            return
        self._waiting[job.cost][job.path] = job
        if first or job.saved:
            self._waiting[job.cost].move_to_end(job.path, last=False)

    def rewind(self) -> None:
        """The catalogue may have more."""
        self._cursor, self._rewinds = (), self._rewinds + 1

    async def refill(self, areas: queues.Areas) -> None:
        while self._cursor is not None and self._wants_more():
            rewinds = self._rewinds
            page = await self._store.queued("read", areas, self._cursor, _PAGE)
            if rewinds != self._rewinds:
                return
            self._cursor = page[-1].cursor if len(page) == _PAGE else None
            for file, root, _, _ in page:
                if not any(file.path in queue for queue in (self.running, *self._waiting)):
                    self.add(IndexJob(file.path, file.size, route(file.path), root, "new"))

    def admit(self, *, gently: bool) -> Iterator[list[IndexJob]]:
        """Batches that may start. `gently`, it is one of each cost at a time."""
        for cost, level in enumerate(self._waiting):
            while level and self._batches[cost] < (1 if gently or cost == LONG else _MAX_BATCHES):
                batch = [level.popitem(last=False)[1]]
                room = _BATCH_BYTES if batch[0].is_small else 0
                while level and room > 0 and len(batch) < _BATCH_FILES:
                    if not next(iter(level.values())).is_small:
                        break
                    batch.append(level.popitem(last=False)[1])
                    room -= batch[-1].size
                self._batches[cost] += 1
                self.running |= {job.path: job for job in batch}
                yield batch
            heads = (next(iter(each.values())) for each in self._waiting if each)
            if level and not any(job.saved for job in heads):
                return

    def finish(self, batch: list[IndexJob]) -> None:
        self._batches[batch[0].cost] -= 1
        for job in batch:
            del self.running[job.path]
            if again := self._again.pop(job.path, None):
                self.add(again, first=True)

    def drop(self, unwanted: Callable[[IndexJob], bool]) -> None:
        """Take out waiting jobs. Those in flight are the caller's to cancel."""
        for queue in (*self._waiting, self._again):
            for job in [job for job in queue.values() if unwanted(job)]:
                del queue[job.path]
        self.rewind()

    def _wants_more(self) -> bool:
        assert self._cursor is not None
        reached = self._cursor[0] if self._cursor else PLAIN
        return len(self._waiting[reached]) < _PAGE or not self._cursor

    def _take(self, path: str) -> IndexJob | None:
        found = [queue.pop(path) for queue in (self._again, *self._waiting) if path in queue]
        return found[0] if found else None
