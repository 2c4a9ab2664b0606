"""Ctrl+C, SIGTERM and SIGHUP: clean up if that is quick, and exit within two seconds anyway.

Exiting abruptly is safe. The index survives `kill -9`, and workers die with their parent.
"""

from __future__ import annotations

import os
import signal

TYPE_CHECKING = False
if TYPE_CHECKING:
    import asyncio
    from collections.abc import Callable, Coroutine
    from typing import Any, NoReturn, TypeVar

    T = TypeVar("T")

INTERRUPTED = 130
_GRACE_SECONDS = 1.4

_cancel: list[Callable[[], object]] = []
"""How to stop the coroutine that is running, if one is."""


class Stoppable:
    """Within this block each of the three signals raises `KeyboardInterrupt`."""

    def __enter__(self) -> None:
        numbers = [signal.SIGINT, signal.SIGTERM]
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
            numbers.append(signal.SIGHUP)
        self._before = {number: signal.signal(number, _stop) for number in numbers}

    def __exit__(self, *_: object) -> None:
        if signal.getsignal(signal.SIGALRM) is exit_now:
            raise KeyboardInterrupt  # whatever became of the first one on its way here
        for number, handler in self._before.items():
            signal.signal(number, handler)


def run(work: Coroutine[Any, Any, T], loop: asyncio.AbstractEventLoop | None = None) -> T:
    """Run `work`, on a new loop by default. A signal cancels it, so that it can clean up."""
    import asyncio

    if loop is None:
        with asyncio.Runner() as runner:
            return run(work, runner.get_loop())
    task = loop.create_task(work)
    _cancel.append(lambda: loop.call_soon_threadsafe(task.cancel))
    try:
        return loop.run_until_complete(task)
    except asyncio.CancelledError:
        raise KeyboardInterrupt from None
    finally:
        _cancel.pop()


def exit_now(*_: object) -> NoReturn:
    """Exit without waiting for threads: one may be deep in a download or a forward pass."""
    os._exit(INTERRUPTED)


def _stop(*_: object) -> None:
    if signal.getsignal(signal.SIGALRM) is exit_now:
        return  # already stopping; a hang-up often comes twice
    signal.signal(signal.SIGALRM, exit_now)
    signal.setitimer(signal.ITIMER_REAL, _GRACE_SECONDS)
    if not _cancel:
        raise KeyboardInterrupt
    _cancel[-1]()
