"""Shows what the engine is doing while a command waits: a bar on a terminal, notes elsewhere."""

import asyncio
import contextlib
import sys
from collections.abc import AsyncIterator

from omnitui.commands import terminal
from omnitui.engine.api import EngineApi
from omnitui.engine.status import Download, Status
from omnitui.errors import OmniError
from omnitui.printable import duration_text, printable, size_text

_FRAME_SECONDS = 0.1
_BAR_CELLS = 24
_MIN_BAR_CELLS = 8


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
        # The note waits for the size, which comes before the first byte.
        if (download := status.download) and (download.total or download.done):
            facts = (download.total and size_text(download.total), download.licence)
            details = ", ".join(fact for fact in facts if fact)
            self.note(f"Downloading {download.name}" + f" ({details})" * bool(details))
        for notice in status.notices:
            self.note(notice)
        if self._errors and status.error:
            self.note(status.error)
        if self._errors and status.hold:
            self.note(f"Indexing is on hold: {status.hold}. `omnitui index` does not wait.")
        if self._live and self._bar:
            self._draw(progress_line(status, terminal.columns(sys.stderr) - 1))
        elif self._live:
            self._draw(_download_line(status.download) if status.download else "")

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


def progress_line(status: Status, width: int) -> str:
    """As much as fits in `width`: the counts, the time left and a download come first."""
    download, (done, total) = status.download, (status.progress.done, status.progress.total)
    if status.stages.named:
        parts = [f"{count:,} {name}" for name, count in vars(status.stages).items()]
    elif download:
        return _download_line(download)
    elif total:  # an owner of an older release counts no stages
        parts = [f"{done:,} / {total:,} files"]
    else:
        return "Looking for files" if status.phase == "scanning" else "Starting"

    def room(*more: str) -> int:
        return width - len("  ".join([*parts, *more]))

    if status.seconds_left is not None:
        parts.append(f"{duration_text(status.seconds_left)} left")
    if download:
        text = f"download {_sizes(download)}".rstrip()
        if room(text) < 0 and download.total:
            text = f"download {100 * download.done // download.total}%"
        parts.append(text)
    failed = f"{status.failed:,} failed" if status.failed else ""
    speed = f"{status.tokens_per_second:,.0f} tokens/s" if status.tokens_per_second else ""
    for extra in (failed, speed):
        if extra and room(extra) > _MIN_BAR_CELLS:
            parts.append(extra)
    cells = min(_BAR_CELLS, room() - 1)
    bar = f"{_bar(done, total, cells)} " if cells >= _MIN_BAR_CELLS else ""
    return bar + "  ".join(parts)


def _download_line(download: Download) -> str:
    if not download.total:
        return f"Downloading {download.name} {_sizes(download)}".rstrip()
    return f"{_bar(download.done, download.total, _BAR_CELLS)} {_sizes(download)}"


def _sizes(download: Download) -> str:
    if download.total:
        return f"{size_text(download.done)} / {size_text(download.total)}"
    return size_text(download.done) if download.done else ""


def _bar(done: int, total: int, cells: int) -> str:
    full, empty = "█░" if (sys.stderr.encoding or "").lower().startswith("utf") else "#-"
    filled = min(cells, cells * done // max(total, 1))
    return full * filled + empty * (cells - filled)
