"""The panes of the dashboard."""

from collections.abc import Hashable, Sequence

from rich.style import Style
from rich.text import Text

from omnitui.engine.status import PathStatus, Progress, Root
from omnitui.printable import counted, size_text
from omnitui.screens.drawing import (
    bar,
    dotted,
    fit,
    path_within,
    rounded,
    sanitize,
    sparkline,
    spread,
    wrapped,
)
from omnitui.screens.palette import Palette
from omnitui.screens.widgets import stages
from omnitui.screens.widgets.listing import Listing
from omnitui.screens.widgets.meters import (
    StatusPane,
    download_terms,
    memory_line,
    memory_parts,
    progress_line,
)

_LABEL = 8
_LAYERS = {"edit": "edits", "copy": "copies", "shared": "shared"}


class RootList(Listing[Root]):
    heading = "Folders"

    def key_of(self, item: Root) -> Hashable:
        return item.path

    def draw_item(self, item: Root, width: int) -> list[Text]:
        palette, progress = self.palette, item.progress
        if item.paused or item.offline:
            state = Text.styled("paused" if item.paused else "offline", palette.warning)
        elif progress.done < progress.total:
            state = _progress(palette, progress, width // 2, palette.primary)
        else:
            state = Text.styled("✓", palette.good)
        if "/" not in state.plain:
            state = Text.assemble((f"{counted(item.files, 'file')} ", palette.muted), state)
        return [spread(Text(path_within(item.path, width - state.cell_len - 1)), state, width)]

    def draw_empty(self, width: int, height: int) -> list[Text]:
        advice = f" None yet. Press {self.shell.key_for('add_root')} to add one."
        return [Text.styled(advice, self.palette.muted)]


class FailureList(Listing[PathStatus]):
    heading = "Failed, waiting or partly read"

    def key_of(self, item: PathStatus) -> Hashable:
        return item.path

    def draw_item(self, item: PathStatus, width: int) -> list[Text]:
        style = self.palette.warning if item.indexed else self.palette.error
        path, reason = Text(path_within(item.path, width)), sanitize(item.reason or "")
        return [path, *wrapped(Text.styled(reason, style), width - 2)[:2]]

    def height_of(self, item: PathStatus) -> int:
        return len(self.draw_item(item, self.inner.width - 2))

    def draw_empty(self, width: int, height: int) -> list[Text]:
        return [Text.styled(" None.", self.palette.muted)]

    def footnote(self) -> Text:
        return Text(f"{self.cursor + 1}/{len(self.items)}" if self.items else "")


class ProgressPane(StatusPane):
    def title(self) -> Text:
        return stages.with_time_left("Progress", self.status)

    def footnote(self) -> Text:
        if download := self.status.download:
            return download_terms(download, self.palette)
        return Text(path_within(self.status.current, max(1, self.size.width - 6)))

    def body(self, width: int, height: int) -> list[Text]:
        status, palette, work = self.status, self.palette, self.status.work
        staged = bool(status.stages.named)
        lines = []
        if status.download or status.phase == "idle" or not staged:
            lines.append(progress_line(status, palette, width))
        lines += wrapped(stall_reason, width) if (stall_reason := self.stall_reason()) else []
        problems = [(status.error, palette.error), *((n, palette.warning) for n in status.notices)]
        for text, style in problems:
            lines += wrapped(Text.styled(sanitize(text), style), width) if text else []
        digits = max((len(f"{each.total:,}") for each in status.kinds.values()), default=0)
        if staged:
            bars = stages.stage_bars(status, palette, width, 2 * digits + 1)
            # What went wrong, and how to fix it, must stay in sight.
            fits = len(bars) + len(lines) <= height
            lines[:0] = bars if fits else [stages.counts_line(status.stages, palette, width)]
        for kind, style in palette.kinds.items():
            if progress := status.kinds.get(kind):
                label = Text.styled(f"{kind:{stages.LABEL}}", style)
                lines.append(
                    label + _progress(palette, progress, width - stages.LABEL, style, digits)
                )
        counts = {"added": work.indexed, "current": work.unchanged, "skipped": work.skipped}
        counts |= {"failed": work.failed, "removed": work.removed}
        summary = dotted(palette, *(f"{n:,}\u00a0{name}" for name, n in counts.items() if n))
        return lines + wrapped(summary, width)


class ActivityPane(StatusPane):
    heading = "Activity"

    def footnote(self) -> Text:
        return Text(self.status.model and f"{self.status.model} on {self.status.backend}")

    def body(self, width: int, height: int) -> list[Text]:
        status, palette = self.status, self.palette
        work, rows = status.work, status.rows
        chunks = work.chunks_reused + work.chunks_encoded
        saved = work.reused_by_layer
        shaping = "on" if status.shaping else "ready" if self.shell.settings.shaping else "off"
        facts = {
            "Reused": Text(f"{work.chunks_reused / max(1, chunks):.0%}")
            + Text.styled(f" of {counted(chunks, 'passage')}", palette.muted),
            "": self._figures({label: saved.get(key, 0) for key, label in _LAYERS.items()}),
            "Gate": dotted(palette, Text(status.gate_holder or "free"), f"shaping {shaping}"),
            "Rows": self._figures({"base": rows.base, "delta": rows.delta, "dead": rows.dead}),
            "Scan": Text(rows.scan),
        }
        latencies = sorted(status.latencies)
        busy = status.current and not status.hold
        speed = f"{rounded(status.tokens_per_second)} tokens/s" if busy else "idle"
        median = f"{latencies[len(latencies) // 2]:.0f} ms median" if latencies else "none yet"
        tall = max(0, min(6, (height - len(facts) - 4) // 2))
        return [
            *self._chart("Speed", speed, status.throughput, palette.primary, width, tall),
            *self._chart("Queries", median, status.latencies, palette.accent, width, tall),
            *(self._labelled(label, text) for label, text in facts.items()),
        ]

    def _figures(self, figures: dict[str, int]) -> Text:
        muted = self.palette.muted
        return Text(" " if self.inner.width < 44 else "  ").join(
            Text.assemble(rounded(number), (f" {name}", muted)) for name, number in figures.items()
        )

    def _labelled(self, label: str, text: Text) -> Text:
        return Text.assemble((f"{label:{_LABEL}}", self.palette.muted), text)

    def _chart(
        self, label: str, now: str, values: Sequence[float], style: Style, width: int, rows: int
    ) -> list[Text]:
        """A chart under its figure, or with no room for that, beside it."""
        if not rows:
            (spark,) = sparkline(values, width - _LABEL - 15)
            return [self._labelled(label, Text.assemble(f"{now:15}", (spark, style)))]
        chart = [Text.styled(row, style) for row in sparkline(values, width, rows)]
        chart[-1].append("▁" * (width - len(chart[-1])), self.palette.faint)
        return [self._labelled(label, Text(now)), *chart, Text()]


class AllocatorPane(StatusPane):
    def title(self) -> Text:
        """Takes over the last line of the body, when that is out of sight."""
        memory = self.memory
        if memory.cap and len(memory.allocators) + 2 > self.inner.height:
            return Text(f"Memory · {size_text(memory.unaccounted)} unaccounted")
        return Text("Memory")

    def footnote(self) -> Text:
        key = self.shell.key_for
        return Text(f"{key('raise_cap')} {key('lower_cap')} move the cap")

    def body(self, width: int, height: int) -> list[Text]:
        memory, palette = self.memory, self.palette
        shares = {each.name: each.share for each in memory.allocators}
        lines = [memory_line(memory, palette, width)]
        for name, used, style in memory_parts(memory, palette) if memory.cap else ():
            share = shares.get(name)
            of = "" if share is None else f" / {size_text(share):>6}"
            label = Text.assemble(("■", style), " ", fit(Text(name), 12))
            figures = Text.assemble(f" {size_text(used):>6}", (f"{of:9}", palette.muted))
            room = width - label.cell_len - figures.cell_len
            gauge = bar(palette, used / share, room, style) if share and room > 3 else Text()
            lines.append(label + fit(gauge, room) + figures)
        return lines


def _progress(
    palette: Palette, progress: Progress, width: int, style: Style, digits: int = 0
) -> Text:
    count = f" {progress.done:>{digits},}/{progress.total:<{digits},}"
    share = progress.done / max(1, progress.total)
    return bar(palette, share, max(0, width - len(count)), style).append(count, palette.muted)
