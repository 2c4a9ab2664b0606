"""Counts the work: what became of each file, how far each root and kind is, and the time left."""

import dataclasses
from collections import Counter
from typing import Literal

from omnitui.engine.index.backlog import IndexJob
from omnitui.engine.inference.runner import EncodingStats
from omnitui.engine.status import IndexReport, Progress

Outcome = Literal["indexed", "unchanged", "skipped", "failed", "waiting"]

_LAYERS = ("edit", "copy", "shared")
_FIRST_GUESS = (1e-5, 2e-6, 0.2, 5e-6, 3e-7)
"""Seconds for a unit of work, by cost, until some has been timed."""
_GUESS_WORTH_SECONDS = 1.0


class ProgressTracker:
    def __init__(self) -> None:
        self.at_start: Counter[str] = Counter()
        self._counts: Counter[str] = Counter()
        self._counted: set[int] = set()
        self._queued: Counter[str] = Counter()
        self._done: Counter[str] = Counter()
        self._work_left = [0] * len(_FIRST_GUESS)
        self._work_done = [0] * len(_FIRST_GUESS)
        self._seconds = [0.0] * len(_FIRST_GUESS)

    def count(self, path: str, outcome: Outcome) -> None:
        """A file counts once in a pass, however many sweeps and edits bring it up."""
        if not self.has_counted(path):
            self._counted.add(hash(path))
            self._counts[outcome] += 1

    def has_counted(self, path: str) -> bool:
        return hash(path) in self._counted

    def count_removed(self, files: int) -> None:
        self._counts["removed"] += files

    def count_encoding(self, stats: EncodingStats) -> None:
        self._counts.update(stats.reused, chunks=stats.chunks_encoded, tokens=stats.tokens)

    def begin(self) -> None:
        """A pass starts, and the progress bars with it."""
        self.at_start = self._counts.copy()
        self._queued.clear()
        self._done.clear()

    def end(self) -> None:
        self._counted.clear()

    def queue(self, job: IndexJob, sign: int = 1) -> None:
        if job.attempt:
            return
        for group in ("", job.root, job.route.kind):
            self._queued[group] += sign
        self._work_left[job.route.cost] += sign * _work(job)

    def finish(self, job: IndexJob) -> None:
        if job.attempt:
            return
        self._done.update(("", job.root, job.route.kind))
        self._work_left[job.route.cost] -= _work(job)
        self._work_done[job.route.cost] += _work(job)

    def count_seconds(self, cost: int, seconds: float) -> None:
        self._seconds[cost] += seconds

    def of(self, group: str = "") -> Progress:
        """Of a root, of a kind, or of everything."""
        return Progress(self._done[group], self._queued[group])

    def seconds_left(self) -> float | None:
        if not any(self._work_left) or not any(self._work_done):
            return None
        levels = zip(self._work_left, self._work_done, self._seconds, _FIRST_GUESS, strict=True)
        return sum(
            left * (seconds + _GUESS_WORTH_SECONDS) / (done + _GUESS_WORTH_SECONDS / guess)
            for left, done, seconds, guess in levels
        )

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


def _work(job: IndexJob) -> int:
    """Bytes, within reason; but every picture costs about the same."""
    if job.route.kind == "image":
        return 1
    return 200 + (min(job.size, 2_000_000) if job.route.kind == "text" else job.size)
