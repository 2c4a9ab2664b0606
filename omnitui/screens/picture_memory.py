"""The one allocator that lives in the app: previews and thumbnails, made ready for the terminal."""

import os
import weakref
from dataclasses import replace

from omnitui.engine import budget
from omnitui.engine.status import Allocator, Memory, Status
from omnitui.screens.terminal.graphics import Drawing

_SPAN_BYTES = 620
"""A half cell's span, style and two colours, as tracemalloc counts them."""


class PictureMemory:
    """Counts each drawing for as long as anything refers to it."""

    def __init__(self) -> None:
        self._sizes: weakref.WeakKeyDictionary[Drawing, int] = weakref.WeakKeyDictionary()

    @property
    def used(self) -> int:
        return sum(self._sizes.values())

    def count(self, drawing: Drawing | None) -> None:
        if drawing:
            lines = sum(len(line) + len(line.spans) * _SPAN_BYTES for line in drawing.lines)
            self._sizes[drawing] = lines + len(drawing.upload) + len(drawing.overlay)

    def exceeds_share(self, status: Status) -> bool:
        return self.used > _share(status.memory)

    def added_to(self, status: Status) -> Memory:
        """The engine's memory, and this beside it."""
        memory, used = status.memory, self.used
        # An owner in another process has not measured this one.
        measured = memory.measured + (0 if status.owner_pid == os.getpid() else used)
        previews = Allocator("previews", used, _share(memory))
        return replace(memory, measured=measured, allocators=(*memory.allocators, previews))


def _share(memory: Memory) -> int:
    weights = sum(each.share for each in memory.allocators if each.name == "weights")
    return budget.provisional(memory.cap - weights).previews
