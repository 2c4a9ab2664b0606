"""Counts the work: what became of each file, how far each root and kind is, and the time left."""

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Awaitable, Collection, Iterable
from typing import Literal

from omnitui.engine.index.read_queue import IndexJob
from omnitui.engine.inference.runner import EncodingStats
from omnitui.engine.results import Kind
from omnitui.engine.status import IndexReport, Progress
from omnitui.engine.store.queues import Remaining
from omnitui.engine.store.records import Pending

Outcome = Literal["indexed", "unchanged", "skipped", "failed", "waiting"]
Activity = tuple[Pending, Kind]

_LAYERS = ("edit", "copy", "shared")
_FIRST_GUESS: dict[Pending, dict[Kind, float]] = {
    "read": {"text": 2e-7, "scan": 2e-7, "image": 2e-3, "audio": 5e-3, "video": 1e-2},
    "understand": {"text": 2e-5, "scan": 2e-5, "image": 0.2, "audio": 0.1, "video": 0.2},
}
"""Seconds for a unit of work, until some has been timed. `store/queues.py` has the units."""
_GUESS_WORTH_SECONDS = 1.0
_BYTES_TO_OPEN = 2000
"""Opening a file takes as long as reading so many."""


class ProgressTracker:
    def __init__(self) -> None:
        self.at_start: Counter[str] = Counter()
        self._counts: Counter[str] = Counter()
        self._counted: set[int] = set()
        self._total: Counter[str] = Counter()
        self._done: Counter[str] = Counter()
        self._work_total: dict[Activity, float] = {}
        self._work_done: dict[Activity, float] = defaultdict(float)
        self._seconds: dict[Activity, float] = defaultdict(float)

    def count(self, job: IndexJob, outcome: Outcome) -> None:
        """A file counts once in a pass, however many sweeps and edits bring it up."""
        if not self.has_counted(job.path):
            self._counted.add(hash(job.path))
            self._counts[outcome] += 1
            self._done.update(("", job.root, job.route.kind))

    def has_counted(self, path: str) -> bool:
        return hash(path) in self._counted

    def count_removed(self, files: int) -> None:
        self._counts["removed"] += files

    def count_encoding(self, stats: EncodingStats) -> None:
        self._counts.update(stats.reused, chunks=stats.chunks_encoded, tokens=stats.tokens)

    def begin(self) -> None:
        """A pass starts, and the progress bars with it."""
        self.at_start = self._counts.copy()
        self._total.clear()
        self._done.clear()

    def end(self) -> None:
        self._counted.clear()

    def count_read(self, kind: Kind, size: int) -> None:
        self._work_done["read", kind] += _reading_work(kind, 1, size)

    def count_understood(self, kind: Kind, work: float) -> None:
        self._work_done["understand", kind] += work

    def count_seconds(self, activities: Collection[Activity], seconds: float) -> None:
        """Those that were under way share the time equally."""
        for activity in activities:
            self._seconds[activity] += seconds / len(activities)

    async def recount(self, remaining: Awaitable[Iterable[Remaining]]) -> None:
        """Until the next call, what is left follows from what is done meanwhile."""
        # First, or a file that ends during the count would be both done and left.
        total, work_total = self._done.copy(), defaultdict(float, self._work_done)
        for root, kind, pending, files, size, work in await remaining:
            # A finished file counts by its name, which does not tell a scan from a text.
            total.update(dict.fromkeys(("", root, "text" if kind == "scan" else kind), files))
            work_total["understand", kind] += work
            if pending == "read":
                work_total["read", kind] += _reading_work(kind, files, size)
        self._total, self._work_total = total, work_total

    def of(self, group: str = "") -> Progress:
        """Of a root, of a kind, or of everything."""
        return Progress(self._done[group], max(self._done[group], self._total[group]))

    def seconds_left(self) -> float | None:
        """Each stage and kind at its own measured cost."""
        if not self._seconds or self._total[""] <= self._done[""]:
            return None
        seconds = 0.0
        for activity, total in self._work_total.items():
            (pending, kind), done = activity, self._work_done[activity]
            guessed = _GUESS_WORTH_SECONDS / _FIRST_GUESS[pending][kind]
            cost = (self._seconds[activity] + _GUESS_WORTH_SECONDS) / (done + guessed)
            seconds += max(0, total - done) * cost
        return seconds

    def report(self, offset: Counter[str]) -> IndexReport:
        """All the work since the start, plus `offset`: the files that needed none, for one."""
        counts = self._counts + offset
        report = IndexReport(
            indexed=counts["indexed"],
            unchanged=counts["unchanged"],
            removed=counts["removed"],
            skipped=counts["skipped"],
            failed=counts["failed"] + counts["waiting"],
            waiting=counts["waiting"],
            chunks_encoded=counts["chunks"],
            chunks_reused=sum(counts[layer] for layer in _LAYERS),
            tokens_encoded=counts["tokens"],
            reused_by_layer={layer: counts[layer] for layer in _LAYERS},
        )
        seen = report.indexed + report.unchanged + report.skipped + report.failed
        return dataclasses.replace(report, seen=seen)


def _reading_work(kind: Kind, files: int, size: float) -> float:
    """Bytes; but of pictures and recordings only the headers are read."""
    return files * _BYTES_TO_OPEN + size if kind in ("text", "scan") else files
