"""When a file that waits through no fault of its own is next tried."""

import time

from omnitui.engine.system.disk import Stamp

_FIRST_DELAY = 30.0
_LONGEST_DELAY = 300.0
_LONGEST_DELAY_AFTER_FAULT = 86_400.0
"""A fault may come at the end of an hour's work, and come there every time."""


class Retries:
    """Each try that fails doubles the delay. A new process starts with none."""

    def __init__(self) -> None:
        self._delays: dict[str, float] = {}
        self._due: dict[str, float] = {}
        self.stamps: dict[str, Stamp | None] = {}
        """Of the version that was tried. The index still has that of the one before."""

    def postpone(self, path: str, *, after_fault: bool, stamp: Stamp | None = None) -> None:
        self.stamps[path] = stamp
        longest = _LONGEST_DELAY_AFTER_FAULT if after_fault else _LONGEST_DELAY
        delay = self._delays[path] = min(2 * self._delays.get(path, 0) or _FIRST_DELAY, longest)
        self._due[path] = time.monotonic() + delay

    def is_postponed(self, path: str) -> bool:
        return time.monotonic() < self._due.get(path, 0)

    def take_due(self) -> list[str]:
        due = [path for path in self._due if not self.is_postponed(path)]
        for path in due:
            del self._due[path]
        return due

    def forget(self, path: str) -> None:
        self._delays.pop(path, None)
        self._due.pop(path, None)
        self.stamps.pop(path, None)

    def clear(self) -> None:
        self._delays.clear()
        self._due.clear()
