"""A folder's map in braille dots, with a cursor on one file."""

import math
import unicodedata
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import groupby
from typing import ClassVar

from rich.cells import cell_len
from rich.style import Style
from rich.text import Text
from textual import events
from textual.binding import BindingType
from textual.geometry import Size

from omnitui.engine.results import FolderMap, MapPoint
from omnitui.printable import counted
from omnitui.screens.drawing import EmptyState, dotted, path_within, sanitize
from omnitui.screens.keys import fixed
from omnitui.screens.widgets.lines import Pane
from omnitui.screens.widgets.listing import Activated, Moved

_DOT_BITS = ((0x01, 0x02, 0x04, 0x40), (0x08, 0x10, 0x20, 0x80))
_BRAILLE = 0x2800
_FILL = 0.88
"""The share of the pane that the whole map takes."""
_MIDDLE = (0.5, 0.5)
_MAX_ZOOM = 256
_CELLS_PER_LARGE_DOT = 25
_LABEL_REACH = 3
_DIRECTIONS = {"left": (-1, 0), "right": (1, 0), "up": (0, -1), "down": (0, 1)}

Cells = dict[tuple[int, int], tuple[str, Style]]


class Chart(Pane, can_focus=True):
    BINDINGS: ClassVar[list[BindingType]] = [
        *(fixed(key, f"step{way}") for key, way in _DIRECTIONS.items()),
        *(fixed(f"shift+{key}", f"pan{way}") for key, way in _DIRECTIONS.items()),
    ]

    def __init__(self) -> None:
        super().__init__(id="chart")
        self.folder = ""
        self.map: FolderMap | None = None
        self.cursor = 0
        self.anchor_point = 0
        """The point whose neighbours are marked."""
        self.scale, self.centre = 1.0, _MIDDLE
        self.state = ""
        self.empty_state = EmptyState("Laying out the map…")
        self._cached_view: object = None
        self._cached_cells: Cells = {}
        self._room = Size(1, 1)

    @property
    def point(self) -> MapPoint | None:
        return self.map.points[self.cursor] if self.map and self.map.points else None

    def show(self, layout: FolderMap | None, path: str = "") -> None:
        """Draw `layout`, with the cursor on `path`, or else in the middle."""
        self.map = _stretched(layout) if layout and layout.points else layout
        self.scale, self.centre, self._cached_view = 1.0, _MIDDLE, None
        points = self.map.points if self.map else ()
        distances = [(p.path != path, math.hypot(p.x - 0.5, p.y - 0.5)) for p in points]
        self.move_to(min(range(len(points)), key=distances.__getitem__, default=0))

    def move_to(self, index: int, *, anchor: bool = True) -> None:
        self.cursor = index
        self.anchor_point = index if anchor else self.anchor_point
        if (point := self.point) and self.size.area and not self._room.contains(*self._cell(point)):
            self.centre = (point.x, point.y)
        self.redraw()
        self.post_message(Moved())

    def next_neighbour(self) -> None:
        if self.map and self.point:
            tour = [self.anchor_point, *self.map.points[self.anchor_point].neighbours]
            self.move_to(tour[(tour.index(self.cursor) + 1) % len(tour)], anchor=False)

    def magnify(self, factor: float) -> None:
        """Zoom about the file under the cursor."""
        scale = min(_MAX_ZOOM, max(1.0, self.scale * factor))
        if scale == 1 or not (point := self.point):
            self.centre = _MIDDLE
        else:
            (x, y), kept = self.centre, self.scale / scale
            self.centre = (point.x + (x - point.x) * kept, point.y + (y - point.y) * kept)
        self.scale = scale
        self.redraw()

    def action_pan(self, across: float, down: float) -> None:
        x, y = self.centre
        x, y = x + across * 0.2 / self.scale, y + down * 0.2 / self.scale
        self.centre = (min(1.0, max(0.0, x)), min(1.0, max(0.0, y)))
        self.redraw()

    def action_step(self, across: int, down: int) -> None:
        """Go to the nearest file that way, preferring straight ahead to sideways."""
        if not (self.map and self.point):
            return
        x, y = self._cell(self.point)
        costs = []
        for index, point in enumerate(self.map.points):
            column, row = self._cell(point)
            dx, dy = column - x, (row - y) * 2
            if (ahead := dx * across + dy * down) > 0:
                costs.append((ahead + 2 * abs(dx * down + dy * across), index))
        if costs:
            self.move_to(min(costs)[1])

    def on_click(self, event: events.Click) -> None:
        if self.map and self.map.points:
            x, y = event.offset - self.inner.offset
            cells = [self._cell(point) for point in self.map.points]
            far = [math.hypot(column - x, (row - y) * 2) for column, row in cells]
            self.move_to(far.index(min(far)))
            if event.chain == 2:
                self.post_message(Activated())

    def on_mouse_move(self, event: events.MouseMove) -> None:
        if event.button:
            _, _, width, height = self.inner
            self.action_pan(-5 * event.delta_x / width, -5 * event.delta_y / height)

    def on_mouse_scroll_up(self) -> None:
        self.magnify(1.25)

    def on_mouse_scroll_down(self) -> None:
        self.magnify(0.8)

    def title(self) -> Text:
        where = path_within(self.folder, self.size.width - 14) if self.folder else "everything"
        return Text(f"Map of {where}")

    def footnote(self) -> Text:
        if not self.map:
            return Text()
        drawn, files = len(self.map.points), counted(self.map.files, "file")
        count = files if drawn == self.map.files else f"{drawn:,} of {files}"
        return dotted(self.palette, count, self.state, f"×{self.scale:.1f}" * (self.scale > 1))

    def body(self, width: int, height: int) -> list[Text]:
        palette = self.palette
        if not (self.map and self.point):
            return self.empty_state.draw(palette, width, height)
        view = (self.scale, self.centre, self.size, palette)
        if self._cached_view != view:
            dots = self._dots(self.map)
            self._cached_view, self._cached_cells = view, dots | self._labels(self.map, dots)
        cells = dict(self._cached_cells)
        for index in (*self.map.points[self.anchor_point].neighbours, self.anchor_point):
            near = self.map.points[index]
            _put(cells, self._cell(near), "○", palette.kinds[near.kind] + palette.strong)
        _put(cells, self._cell(self.point), "◉", palette.error + palette.strong)
        kinds = {point.kind for point in self.map.points}
        legend = [Text.styled(f"● {k}", style) for k, style in palette.kinds.items() if k in kinds]
        return [*(_line(cells, y, width) for y in range(height - 1)), Text("  ").join(legend)]

    def _dot(self, x: float, y: float) -> tuple[int, int]:
        """Where a place on the map falls, in dots: two across a cell, and four down."""
        (across, down), (centre_x, centre_y) = self._room, self.centre
        reach = self.scale * _FILL
        return (
            math.floor(((x - centre_x) * reach + 0.5) * across * 2),
            math.floor(((y - centre_y) * reach + 0.5) * down * 4),
        )

    def on_resize(self) -> None:
        self._room = Size(self.inner.width, max(1, self.inner.height - 1))
        self._cached_view = None
        self.redraw()

    def _cell(self, point: MapPoint) -> tuple[int, int]:
        x, y = self._dot(point.x, point.y)
        return x // 2, y // 4

    def _dots(self, layout: FolderMap) -> Cells:
        dots = [(*self._dot(point.x, point.y), point.kind) for point in layout.points]
        dots = [(x, y, kind) for x, y, kind in dots if self._room.contains(x // 2, y // 4)]
        # Where there is room, a file is four dots: a single one is easily missed.
        if len(dots) * _CELLS_PER_LARGE_DOT < self._room.area:
            dots = [(x ^ a, y ^ b, kind) for x, y, kind in dots for a in (0, 1) for b in (0, 1)]
        bits: dict[tuple[int, int], int] = {}
        for x, y, _ in dots:
            bits[x // 2, y // 4] = bits.get((x // 2, y // 4), 0) | _DOT_BITS[x % 2][y % 4]
        # A cell has one colour: that of its commonest kind, which comes last here.
        votes = Counter(((x // 2, y // 4), kind) for x, y, kind in dots).most_common()[::-1]
        styles = self.palette.kinds
        return {cell: (chr(_BRAILLE + bits[cell]), styles[kind]) for (cell, kind), _ in votes}

    def _labels(self, layout: FolderMap, dots: Cells) -> Cells:
        """The words of each cluster, the largest first, where they hide the fewest files."""
        cells: Cells = {}
        width = self._room.width
        for cluster in sorted(layout.clusters, key=lambda each: -each.size):
            words = " ".join(cluster.words[: 3 if width > 70 else 2])
            label = unicodedata.normalize("NFC", sanitize(words))
            x, y = self._dot(cluster.x, cluster.y)
            size = cell_len(label)
            if not (size <= width and self._room.contains(x // 2, y // 4)):
                continue
            left = max(0, min(x // 2 - size // 2, width - size))
            beside = range(left - 1, left + size + 1)
            costs = {
                row: sum((at, row) in dots for at in beside) + abs(row - y // 4)
                for row in range(y // 4 - _LABEL_REACH, y // 4 + _LABEL_REACH + 1)
                if self._room.contains(0, row) and not any((at, row) in cells for at in beside)
            }
            if costs:
                row = min(costs, key=costs.__getitem__)
                for char in filter(cell_len, label):
                    cells[left, row] = (char, self.palette.strong)
                    if cell_len(char) == 2:
                        cells[left + 1, row] = ("", self.palette.strong)
                    left += cell_len(char)
        return cells


def _stretched(layout: FolderMap) -> FolderMap:
    """The map, spread over the whole of both axes: a terminal has too few dots to spare any."""

    def spreading(values: list[float]) -> Callable[[float], float]:
        low, span = min(values), max(values) - min(values)
        return lambda value: (value - low) / span if span else 0.5

    x = spreading([point.x for point in layout.points])
    y = spreading([point.y for point in layout.points])
    return replace(
        layout,
        points=tuple(replace(each, x=x(each.x), y=y(each.y)) for each in layout.points),
        clusters=tuple(replace(each, x=x(each.x), y=y(each.y)) for each in layout.clusters),
    )


def _put(cells: Cells, cell: tuple[int, int], mark: str, style: Style) -> None:
    """Set one cell. A wide character that it would cut in two goes altogether."""
    x, y = cell
    old = cells.get(cell, (" ", style))[0]
    if cell_len(old) != 1:
        del cells[(x + 1 if old else x - 1), y]
    cells[cell] = (mark, style)


def _line(cells: Cells, y: int, width: int) -> Text:
    row = (cells.get((x, y), (" ", None)) for x in range(width))
    line = Text()
    for style, run in groupby(row, key=lambda cell: cell[1]):
        line.append("".join(char for char, _ in run), style)
    return line
