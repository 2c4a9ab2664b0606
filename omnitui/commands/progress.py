"""Shows what the engine is doing while a command waits: a bar on a terminal, notes elsewhere."""

import asyncio
import contextlib
import sys
from collections.abc import AsyncIterator

from omnitui.commands import terminal
from omnitui.engine.api import EngineApi
from omnitui.engine.status import Status
from omnitui.errors import OmniError
from omnitui.printable import duration_text, printable, size_text

_FRAME_SECONDS = 0.1
_BAR_CELLS = 24


class Display:
    """Prints each download and notice once.

    `bar` draws the progress of indexing. `errors` prints what stopped it, for a command that has
    no call of its own to fail.
    """

    def __init__(self, *, bar: bool = False, errors: bool = False) -> None:
        self._bar = bar
        self._errors = errors
        self._live = terminal.is_live(sys.stderr)
        self._noted: set[str] = set()
        self._line = ""

    def show(self, status: Status) -> None:
        if download := status.download:
            facts = (download.total and size_text(download.total), download.licence)
            details = ", ".join(fact for fact in facts if fact)
            self.note(f"Downloading {download.name}" + f" ({details})" * bool(details))
        for notice in status.notices:
            self.note(notice)
        if self._errors and status.error:
            self.note(status.error)
        if self._errors and status.hold:
            self.note(f"Indexing is on hold: {status.hold}. `omnitui index` does not wait.")
        if self._live:
            self._draw(progress_line(status) if self._bar or status.download else "")

    def note(self, text: str) -> None:
        if text not in self._noted:
            self._noted.add(text)
            self._line = ""
            terminal.note(text)

    def clear(self) -> None:
        self._draw("")

    def _draw(self, line: str) -> None:
        if line != self._line:
            self._line = line
            terminal.draw(terminal.ERASE_LINE + printable(line)[: terminal.columns(sys.stderr) - 1])


@contextlib.asynccontextmanager
async def show_progress(engine: EngineApi, display: Display) -> AsyncIterator[None]:
    async def follow() -> None:
        revision = None
        with contextlib.suppress(OmniError):  # the command's own call reports it
            while True:
                status = await engine.status(after=revision)
                revision = status.revision
                display.show(status)
                await asyncio.sleep(_FRAME_SECONDS)

    follower = asyncio.create_task(follow())
    try:
        yield
    finally:
        follower.cancel()
        display.clear()


def progress_line(status: Status) -> str:
    if download := status.download:
        sizes = f"{size_text(download.done)} / {size_text(download.total)}"
        return f"{_bar(download.done, download.total)} {sizes}"
    done, total = status.progress.done, status.progress.total
    if not total:
        return "Looking for files" if status.phase == "scanning" else "Starting"
    parts = [f"{_bar(done, total)} {done:,} / {total:,} files"]
    if status.seconds_left is not None:
        parts.append(f"{duration_text(status.seconds_left)} left")
    if status.tokens_per_second:
        parts.append(f"{status.tokens_per_second:,.0f} tokens/s")
    if status.failed:
        parts.append(f"{status.failed:,} failed")
    return "  ".join(parts)


def _bar(done: int, total: int) -> str:
    full, empty = "█░" if (sys.stderr.encoding or "").lower().startswith("utf") else "#-"
    cells = min(_BAR_CELLS, _BAR_CELLS * done // max(total, 1))
    return full * cells + empty * (_BAR_CELLS - cells)
