"""Whether background indexing should wait for the sake of the machine."""

import math
import time
from collections.abc import Sequence

from omnitui.engine.system import power
from omnitui.engine.system.tasks import in_daemon_thread

_READING_SECONDS = 10.0
_COOLING_SECONDS = 60.0
"""Work that starts again as soon as the machine is cool enough would heat it at once."""
_REASONS = {"heat": "The machine is hot", "low_power": "Low Power Mode", "battery": "On battery"}


class PowerHold:
    def __init__(self) -> None:
        self.waiting_callers = 0
        """Work that someone asked for and waits for is not in the background."""
        self._conditions: frozenset[str] = frozenset()
        self._overridden: frozenset[str] = frozenset()
        self._wanted: Sequence[str] = ()
        self._read_at = self._hot_at = -math.inf

    @property
    def reason(self) -> str:
        """Why it holds, or empty."""
        active = () if self.waiting_callers else self._conditions - self._overridden
        return next((text for name, text in _REASONS.items() if name in active), "")

    @property
    def overridden(self) -> bool:
        return bool(self._overridden)

    def override(self, overridden: bool) -> None:
        """For the present conditions, until each ends. A new one holds again."""
        self._overridden = self._conditions if overridden else frozenset()

    async def refresh(self, wanted: Sequence[str]) -> None:
        """Ask the system, unless that was done a moment ago."""
        now = time.monotonic()
        if wanted == self._wanted and now - self._read_at < _READING_SECONDS:
            return
        self._wanted, self._read_at = wanted, now
        present = await in_daemon_thread(lambda: power.conditions(wanted))
        if "heat" in present:
            self._hot_at = now
        elif "heat" in wanted and now - self._hot_at < _COOLING_SECONDS:
            present |= {"heat"}
        self._conditions = present
        self._overridden &= present
