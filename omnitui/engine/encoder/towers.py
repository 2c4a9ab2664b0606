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
    """Keep a tower only for the length of a job, or releasing it frees nothing."""

    def __init__(self, after_release: Callable[[], None] = lambda: None) -> None:
        self._after_release = after_release
        self._resident: dict[str, _Resident] = {}
        self._limit: int | None = None
        self._cache_is_empty = True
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
        resident.used, self._cache_is_empty = time.monotonic(), False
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
        """Whether `release_idle` would free anything. Any thread."""
        return bool(self._idle(seconds) - {TEXT}) or self._has_idle_cache(seconds)

    def release_idle(self, seconds: float) -> None:
        """Release the towers unused for that long and, if that is all, the back end's cache."""
        with self._loading:
            for name in self._idle(seconds) - {TEXT}:
                self._release(name)
            if self._has_idle_cache(seconds):
                self._cache_is_empty = True
                self._after_release()

    def release_all(self) -> None:
        """The text tower too, of a model that is given up."""
        self.clear()
        self._after_release()

    def clear(self) -> None:
        """For a closed encoder, whose weights would otherwise wait for the cycle collector."""
        self._resident = {}

    def _idle(self, seconds: float) -> set[str]:
        towers = self._resident.copy().items()
        return {name for name, each in towers if time.monotonic() - each.used >= seconds}

    def _has_idle_cache(self, seconds: float) -> bool:
        return not self._cache_is_empty and self._idle(seconds) == self._resident.copy().keys()

    def _make_room(self, size: int) -> None:
        for name in self._releasable():
            if self._limit is not None and sum(self.sizes().values()) + size > self._limit:
                self._release(name)

    def _releasable(self) -> list[str]:
        return sorted(self._resident.keys() - {TEXT}, key=lambda name: self._resident[name].used)

    def _release(self, name: str) -> None:
        del self._resident[name]
        self._after_release()
