"""Watches whole trees through watchfiles. With FSEvents, on macOS, a tree costs nothing."""

import logging
import os
import threading
import time
from collections.abc import Callable, Collection

from omnitui.engine.paths import within

log = logging.getLogger(__name__)

Notify = Callable[[Collection[str]], None]

SETTLE_MS = 100
_LONGEST_BATCH_MS = 1000
_RESTART_SECONDS = 0.25
_BURST_EVENTS = 2000
"""FSEvents drops changes under load, and watchfiles discards its notice. So load is the sign."""
_QUIET_SECONDS = 2.0
_SMALL_BATCH = 50
"""A batch this small is no part of a burst, or a busy log would keep one from ending."""


class TreeWatch:
    """A thread for each tree."""

    def __init__(self, changed: Notify, rescan: Notify) -> None:
        self._changed = changed
        self._rescan = rescan
        self._trees: dict[str, _Tree] = {}
        self._stopped: list[_Tree] = []

    @property
    def problem(self) -> str:
        return next((tree.problem for tree in self._trees.values() if tree.problem), "")

    def follow(self, folders: list[str]) -> None:
        for folder in folders:
            old = self._trees.get(folder)
            if old is None or not old.is_alive():
                tree = self._trees[folder] = _Tree(folder, self._changed, self._rescan)
                tree.problem = old.problem if old else ""
                tree.start()

    def forget(self, folder: str) -> None:
        self._stopped = [tree for tree in self._stopped if tree.is_alive()]
        for each in [each for each in self._trees if within(each, folder)]:
            self._stopped.append(tree := self._trees.pop(each))
            tree.stop.set()

    def recover(self) -> None:
        self._rescan(list(self._trees))

    def close(self) -> None:
        trees = [*self._trees.values(), *self._stopped]
        for tree in trees:
            tree.stop.set()
        for tree in trees:
            tree.join(0.5)


class _Tree(threading.Thread):
    def __init__(self, folder: str, changed: Notify, rescan: Notify) -> None:
        super().__init__(name="watch", daemon=True)
        self.stop = threading.Event()
        self.problem = ""
        self._folder = folder
        self._changed = changed
        self._rescan = rescan
        self._listening = False
        self._burst = 0
        self._quiet_at = 0.0

    def run(self) -> None:
        while not self.stop.is_set():
            self._listening = False
            try:
                self._listen()
            except (OSError, RuntimeError) as error:
                if not self._listening and not isinstance(error, FileNotFoundError):
                    if not self.problem:
                        log.warning("Cannot watch a root: %s", error)
                    self.problem = "The system will not watch one of the roots."
                    return
                if not os.path.isdir(self._folder):
                    return
                # A name that is not UTF-8 ends a watch, and takes the pending events with it.
                log.info("A watch ended, and starts again: %s", error)
                self.stop.wait(_RESTART_SECONDS)

    def is_set(self) -> bool:
        """Whether to stop. watchfiles asks at each step, and gives no other sign that it runs."""
        quiet = time.monotonic() > self._quiet_at
        if not self._listening or (quiet and self._burst >= _BURST_EVENTS):
            self._listening, self.problem = True, ""
            self._rescan([self._folder])
        if quiet:
            self._burst = 0
        return self.stop.is_set()

    def _listen(self) -> None:
        from watchfiles import watch

        for events in watch(
            self._folder,
            watch_filter=None,
            debounce=_LONGEST_BATCH_MS,
            step=SETTLE_MS,
            stop_event=self,
            rust_timeout=0,  # A timeout would clear an event that came at that moment.
            debug=False,
            force_polling=False,
            ignore_permission_denied=False,  # It would hide every other error too.
        ):
            self._changed({path for _, path in events})
            if len(events) > _SMALL_BATCH:
                self._burst += len(events)
                self._quiet_at = time.monotonic() + _QUIET_SECONDS
