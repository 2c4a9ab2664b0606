"""Keeps damage to one part of a document from costing the rest."""

import struct
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from omnitui.engine.extract.faults import explained
from omnitui.engine.extract.job import ReadJob, damaged
from omnitui.errors import TransientFault, Unreadable

T = TypeVar("T")

_LONGEST_NOTE = 400


@contextmanager
def contained(job: ReadJob, part: str) -> Iterator[None]:
    """What goes wrong inside ends the block, and goes into the file's note."""
    try:
        with explained():
            yield
    except Unreadable as error:
        if len(job.facts.partial) < _LONGEST_NOTE or isinstance(error, TransientFault):
            job.lose(f"{part} is not read in full.", error)
        else:
            job.leave_out("Neither are some other parts.")


def salvaged(job: ReadJob, part: str, items: Iterable[T]) -> Iterator[T]:
    """The items that come before any damage."""
    with contained(job, part):
        yield from items


def unpack(layout: str, data: bytes | memoryview, at: int = 0) -> tuple[Any, ...]:
    try:
        return struct.unpack_from(layout, data, at)
    except struct.error:
        raise damaged("one of its records is cut short") from None
