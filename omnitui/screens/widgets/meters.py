"""The Index and Memory panes, and the lines that they share with the dashboard."""

from itertools import cycle
from typing import NamedTuple

from rich.style import Style
from rich.text import Text

from omnitui.engine.budget import MB
from omnitui.engine.status import Memory, Status
from omnitui.printable import counted, duration_text, size_text
from omnitui.screens.drawing import bar, dotted, name_of, rounded, sanitize, sparkline, wrapped
from omnitui.screens.palette import Palette
from omnitui.screens.widgets.lines import Pane


class MemoryPart(NamedTuple):
    name: str
    used: int
    style: Style


class StatusPane(Pane):
    """A pane that follows the engine's status."""

    @property
    def status(self) -> Status:
        return self.shell.status

    @property
    def memory(self) -> Memory:
        return self.shell.picture_memory.added_to(self.status)

    def stall_reason(self) -> Text:
        """Why indexing is stalled, and the key that resumes it. Else empty."""
        status, palette, key = self.status, self.palette, self.shell.key_for("carry_on")
        if not (status.fallback or status.hold):
            return Text()
        cause, effect = status.hold, "resumes"
        if status.fallback:
            cause, effect = f"{status.model} failed", f"uses {status.fallback}"
        advice = Text.assemble((key, palette.primary), (f" {effect}", palette.muted))
        return dotted(palette, Text.styled(cause, palette.warning), advice)

    def on_mount(self) -> None:
        self.shell.status_changed.subscribe(self, lambda _: self.redraw())


class IndexPane(StatusPane):
    heading = "Index"

    def footnote(self) -> Text:
        return Text(self.status.model and f"{self.status.model} on {self.status.backend}")

    def body(self, width: int, height: int) -> list[Text]:
        status, palette = self.status, self.palette
        if stall_reason := self.stall_reason():
            return [progress_line(status, palette, width), stall_reason]
        if status.phase == "error":
            return wrapped(Text.styled(sanitize(status.error), palette.error), width)
        if download := status.download:
            about = dotted(palette, sanitize(download.licence), sanitize(download.name))
            return [progress_line(status, palette, width), about]
        work = status.work
        chunks = work.chunks_reused + work.chunks_encoded
        busy = status.phase == "indexing"
        facts = dotted(
            palette,
            Text.styled(f"{status.failed:,} failed" if status.failed else "", palette.error),
            f"{rounded(status.tokens_per_second)} tokens/s"
            if busy and status.tokens_per_second
            else "",
            f"{work.chunks_reused / chunks:.0%} reused" if work.chunks_reused else "",
            counted(status.chunks, "passage") if status.chunks and not busy else "",
        )
        if busy and not status.tokens_per_second:
            facts = dotted(palette, facts, name_of(status.current))
        elif busy and (room := min(16, width - facts.cell_len - 1)) >= 4:
            (spark,) = sparkline(status.throughput, room)
            facts = Text.assemble((spark, palette.primary), " " * bool(spark), facts)
        return [progress_line(status, palette, width), facts]


class MemoryPane(StatusPane):
    heading = "Memory"

    def body(self, width: int, height: int) -> list[Text]:
        memory, palette = self.memory, self.palette
        *known, rest = memory_parts(memory, palette)
        parts = [*sorted(known, key=lambda part: -part.used), rest]
        legend = Text()
        for name, used, style in parts:
            entry = Text.assemble(("■", style), (f" {name} {size_text(used)}  ", palette.muted))
            if used >= MB and legend.cell_len + entry.cell_len - 2 <= width:
                legend += entry
        legend.rstrip()
        return [memory_line(memory, palette, width), legend]


def progress_line(status: Status, palette: Palette, width: int) -> Text:
    """What the indexer is doing, in one line."""
    if status.download:
        done, total = status.download.done, status.download.total
        text = f"Downloading {size_text(done)} / {size_text(total)}"
    elif status.phase in ("scanning", "indexing") and status.progress.total:
        done, total = status.progress.done, status.progress.total
        left = " · on hold" if status.hold else ""
        if status.seconds_left is not None:
            left = f" · {duration_text(status.seconds_left)} left"
        text = f"{done:,} / {total:,} files{left}"
        if len(text) > width - 10:
            text = f"{done:,}/{total:,}{left}"
    elif status.phase == "idle":
        return _idle_line(status, palette)
    elif status.phase == "error":
        return Text.styled("Indexing has stopped", palette.error)
    else:
        doing = "Starting…" if status.phase == "starting" else "Looking for files…"
        return Text.styled(doing, palette.muted)
    room = width - len(text) - 1
    if room < 4:
        return Text(text)
    return Text.assemble(bar(palette, done / max(1, total), room, palette.primary), " ", text)


def _idle_line(status: Status, palette: Palette) -> Text:
    paused = sum(root.paused for root in status.roots)
    offline = sum(root.offline for root in status.roots)
    if not status.roots:
        return Text.styled("No folders yet", palette.muted)
    return dotted(
        palette,
        Text.styled("" if paused or offline else "✓ Up to date", palette.good),
        Text.styled(f"{paused} paused" if paused else "", palette.warning),
        Text.styled(f"{offline} offline" if offline else "", palette.warning),
        Text(counted(status.files, "file")),
    )


def memory_parts(memory: Memory, palette: Palette) -> list[MemoryPart]:
    """Each allocator, and last what none accounts for."""
    styles = cycle(palette.series)
    parts = [MemoryPart(each.name, each.used, next(styles)) for each in memory.allocators]
    return [*parts, MemoryPart("unaccounted", memory.unaccounted, palette.muted)]


def memory_line(memory: Memory, palette: Palette, width: int) -> Text:
    """Measured use against the cap, as a bar divided among the allocators."""
    if not memory.cap:
        return Text()
    text = f" {size_text(memory.measured)} / {size_text(memory.cap)}"
    room = max(0, width - len(text))
    line, total = Text(), 0
    for _, used, style in memory_parts(memory, palette):
        total = min(total + used, memory.measured, memory.cap)
        line.append("━" * (round(total / memory.cap * room) - len(line)), style)
    line.append("─" * (room - len(line)), palette.faint)
    return line.append(text, palette.error if memory.measured > memory.cap else "")
