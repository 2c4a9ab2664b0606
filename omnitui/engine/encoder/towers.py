"""Which towers are in memory: each loads when first needed, and goes when idle or crowded."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar, cast

T = TypeVar("T")

TEXT = "text"
"""The tower that queries need. It is never released."""


@dataclass
class _Resident:
    tower: Any
    size: int
    used: float


class Towers:
    """Hold a tower only for the length of a job, or releasing it frees nothing."""

    def __init__(self, after_release: Callable[[], None] = lambda: None) -> None:
        self._after_release = after_release
        self._resident: dict[str, _Resident] = {}
        self._limit: int | None = None
        self._loading = threading.RLock()

    def get(self, name: str, size: int, load: Callable[[], T]) -> T:
        """The named tower, which takes `size` bytes once `load` has made it."""
        # No lock for a resident tower: a query must not wait while another one loads.
        resident = self._resident.get(name)
        if resident is None:
            with self._loading:
                resident = self._resident.get(name)
                if resident is None:
                    self._make_room(size)
                    resident = self._resident[name] = _Resident(load(), size, 0.0)
        resident.used = time.monotonic()
        return cast(T, resident.tower)

    @contextmanager
    def at_work(self) -> Iterator[None]:
        """The towers that a long job uses are idle from its end, and not from its start."""
        started = time.monotonic()
        try:
            yield
        finally:
            for resident in self._resident.copy().values():
                if resident.used >= started:
                    resident.used = time.monotonic()

    def sizes(self) -> dict[str, int]:
        return {name: each.size for name, each in self._resident.copy().items()}

    def set_limit(self, limit: int) -> None:
        with self._loading:
            self._limit = limit
            self._make_room(0)

    def has_idle(self, seconds: float) -> bool:
        """Any thread."""
        towers = self._resident.copy().items()
        return any(name != TEXT and time.monotonic() - t.used >= seconds for name, t in towers)

    def release_idle(self, seconds: float) -> None:
        """Release the towers unused for that long."""
        with self._loading:
            for name in self._releasable():
                if time.monotonic() - self._resident[name].used >= seconds:
                    self._release(name)

    def clear(self) -> None:
        """For a closed encoder, whose weights would otherwise wait for the cycle collector."""
        self._resident = {}

    def _make_room(self, size: int) -> None:
        for name in self._releasable():
            if self._limit is not None and sum(self.sizes().values()) + size > self._limit:
                self._release(name)

    def _releasable(self) -> list[str]:
        return sorted(self._resident.keys() - {TEXT}, key=lambda name: self._resident[name].used)

    def _release(self, name: str) -> None:
        del self._resident[name]
        self._after_release()
