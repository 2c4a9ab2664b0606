"""Small helpers for work that runs beside the event loop."""

import asyncio
import logging
import threading
from collections.abc import Awaitable, Callable, Coroutine, Iterable
from concurrent.futures import Future
from typing import Any, TypeVar

from omnitui.errors import EngineGone

T = TypeVar("T")
log = logging.getLogger(__name__)


async def in_daemon_thread(work: Callable[[], T]) -> T:
    """Run on a thread that does not hold up the exit, as a download or a dead mount would."""
    outcome: Future[T] = Future()

    def run() -> None:
        if outcome.set_running_or_notify_cancel():
            try:
                outcome.set_result(work())
            except BaseException as error:  # noqa: BLE001 - it belongs to the caller
                outcome.set_exception(error)

    threading.Thread(target=run, name="background", daemon=True).start()
    return await asyncio.wrap_future(outcome)


async def cancel_all(tasks: Iterable[asyncio.Future[Any]]) -> None:
    """Cancel, and wait until each has cleaned up."""
    waiting = list(tasks)
    for task in waiting:
        task.cancel()
    await asyncio.gather(*waiting, return_exceptions=True)


async def unless_closed(work: Awaitable[T]) -> T:
    """Closing cancels the engine's own tasks. A caller who waits for one is told why."""
    try:
        return await work
    except asyncio.CancelledError:
        if (caller := asyncio.current_task()) and caller.cancelling():
            raise
        raise EngineGone("The engine has closed.") from None


class Tasks:
    """Holds tasks that nobody awaits, so that they are neither collected nor silently lost."""

    def __init__(self) -> None:
        self._running: set[asyncio.Task[Any]] = set()

    @property
    def idle(self) -> bool:
        return not self._running

    def start(self, work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        task = asyncio.create_task(work)
        self._running.add(task)
        task.add_done_callback(self._ended)
        return task

    async def cancel(self) -> None:
        await cancel_all(self._running)

    def _ended(self, task: asyncio.Task[Any]) -> None:
        self._running.discard(task)
        if not task.cancelled() and (error := task.exception()):
            log.info("Background work failed", exc_info=error)
