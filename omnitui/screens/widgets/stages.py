"""How the three stages and a download are drawn, in the Index pane and on the dashboard."""

from rich.style import Style
from rich.text import Text

from omnitui.engine.status import Download, Stages, Status
from omnitui.printable import duration_text, size_text
from omnitui.screens.drawing import bar, rounded
from omnitui.screens.palette import Palette

MIN_BAR_CELLS = 4
LABEL = len("understood ")


def is_under_way(status: Status) -> bool:
    """Whether there are stages worth showing. An owner of an older release counts none."""
    return bool(status.stages.named) and not (status.phase == "idle" and status.coverage.complete)


def with_time_left(heading: str, status: Status) -> Text:
    if not is_under_way(status):
        return Text(heading)
    if status.hold:
        return Text(f"{heading} · on hold")
    if status.seconds_left is None or status.phase == "idle":
        return Text(heading)
    return Text(f"{heading} · {duration_text(status.seconds_left)} left")


def counts_line(stages: Stages, palette: Palette, width: int) -> Text:
    """The three counts, as exactly as they fit."""
    exact = "{:,}".format
    for figure, gap in ((exact, " · "), (exact, "  "), (rounded, " · "), (rounded, " ")):
        line = Text.styled(gap, palette.faint).join(
            Text.assemble(figure(count), (f" {name}", palette.muted))
            for name, count in vars(stages).items()
        )
        if line.cell_len <= width:
            break
    return line


def stacked_bar(status: Status, palette: Palette, width: int) -> Text:
    """Solid as far as files are understood, and broken as far as they are read."""
    understood = int(status.coverage.meaning * width)
    read = max(understood, int(status.coverage.words * width))
    return Text.assemble(
        ("━" * understood, palette.primary),
        ("╍" * (read - understood), palette.secondary),
        ("─" * (width - read), palette.faint),
    )


def stage_bars(status: Status, palette: Palette, width: int, margin: int) -> list[Text]:
    """The shares come from the coverage, since files that fail or are skipped stay named.

    The counts take at least `margin` cells, so that the bars end where those below them do.
    """
    stages, coverage = status.stages, status.coverage
    digits = max(margin, len(f"{stages.named:,}"))

    def line(name: str, count: int, share: float, style: Style) -> Text:
        gauge = bar(palette, share, max(0, width - LABEL - digits - 1), style)
        return Text.assemble((f"{name:{LABEL}}", palette.muted), gauge, f" {count:>{digits},}")

    return [
        line("named", stages.named, 1, palette.muted),
        line("read", stages.read, coverage.words, palette.secondary),
        line("understood", stages.understood, coverage.meaning, palette.primary),
    ]


def download_line(download: Download, palette: Palette, width: int) -> Text:
    if not download.total:
        return Text(f"Downloading {size_text(download.done)}" if download.done else "Downloading…")
    text = f"Downloading {size_text(download.done)} / {size_text(download.total)}"
    if (room := width - len(text) - 1) < MIN_BAR_CELLS:
        return Text(text)
    gauge = bar(palette, download.done / download.total, room, palette.accent)
    return Text.assemble(gauge, " ", text)
