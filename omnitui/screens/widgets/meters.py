"""The Index and Memory panes, and the lines that they share with the dashboard."""

from itertools import cycle
from typing import NamedTuple

from rich.style import Style
from rich.text import Text

from omnitui.engine.budget import MB
from omnitui.engine.status import Download, Memory, Status
from omnitui.printable import counted, duration_text, size_text
from omnitui.screens.drawing import bar, dotted, fit, name_of, rounded, sanitize, sparkline, wrapped
from omnitui.screens.palette import Palette
from omnitui.screens.widgets import stages
from omnitui.screens.widgets.lines import Pane

_MIN_STAGES_BAR = 10
_LOADING = {"words": "preparing word search", "meaning": "loading the model"}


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
    def title(self) -> Text:
        return stages.with_time_left("Index", self.status)

    def footnote(self) -> Text:
        status = self.status
        if status.download and stages.is_under_way(status):
            return download_terms(status.download, self.palette)
        return Text(status.model and f"{status.model} on {status.backend}")

    def body(self, width: int, height: int) -> list[Text]:
        status, palette = self.status, self.palette
        error = wrapped(Text.styled(sanitize(status.error), palette.error), width)
        if stages.is_under_way(status):
            lines = [stages.counts_line(status.stages, palette, width), self._activity(width)]
            return [*filter(None, lines), *error]
        if stall_reason := self.stall_reason():
            return [progress_line(status, palette, width), stall_reason]
        if status.phase == "error":
            return error
        if status.download:
            return [progress_line(status, palette, width), download_terms(status.download, palette)]
        return [progress_line(status, palette, width), self._facts(width)]

    def _activity(self, width: int) -> Text:
        """The line under the stages."""
        status, palette = self.status, self.palette
        if status.download:
            return stages.download_line(status.download, palette, width)
        if (stall_reason := self.stall_reason()) or status.phase == "error":
            return stall_reason
        if status.phase == "idle":
            return _idle_line(status, palette)
        facts = self._facts(width - max(_MIN_STAGES_BAR, width // 3))
        room = width - facts.cell_len - bool(facts)
        return Text.assemble(stages.stacked_bar(status, palette, room), " " * bool(facts), facts)

    def _facts(self, width: int) -> Text:
        """As many as fit, the most important first."""
        status, palette, work = self.status, self.palette, self.status.work
        chunks = work.chunks_reused + work.chunks_encoded
        busy = status.phase != "idle"
        speed = status.tokens_per_second if busy else 0
        parts: list[Text | str] = [
            Text.styled(f"{status.failed:,} failed" if status.failed else "", palette.error),
            _LOADING.get(status.loading, ""),
            f"{rounded(speed)} tokens/s" if speed else "",
            f"{work.chunks_reused / chunks:.0%} reused" if work.chunks_reused else "",
            counted(status.chunks, "passage") if status.chunks and not busy else "",
        ]
        while (facts := dotted(palette, *parts)).cell_len > width and parts:
            parts.pop()
        if speed and (room := min(16, width - facts.cell_len - 1)) >= 4:
            (spark,) = sparkline(status.throughput, room)
            return Text.assemble((spark, palette.primary), " " * bool(spark), facts)
        if busy and not speed and status.current:
            # Of a fixed width, or the bar beside it would jump with each name.
            return fit(dotted(palette, facts, name_of(status.current)), width)
        return facts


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
        return stages.download_line(status.download, palette, width)
    if status.phase in ("scanning", "indexing") and status.progress.total:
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
    if room < stages.MIN_BAR_CELLS:
        return Text(text)
    return Text.assemble(bar(palette, done / max(1, total), room, palette.primary), " ", text)


def download_terms(download: Download, palette: Palette) -> Text:
    return dotted(palette, sanitize(download.licence), sanitize(download.name))


def _idle_line(status: Status, palette: Palette) -> Text:
    paused = sum(root.paused for root in status.roots)
    offline = sum(root.offline for root in status.roots)
    if not status.roots:
        return Text.styled("No folders yet", palette.muted)
    complete = status.coverage.complete
    return dotted(
        palette,
        Text.styled("✓ Up to date" if complete and not (paused or offline) else "", palette.good),
        Text.styled(f"{paused} paused" if paused else "", palette.warning),
        Text.styled(f"{offline} offline" if offline else "", palette.warning),
        Text(counted(status.files, "file") if complete else str(status.coverage)),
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
