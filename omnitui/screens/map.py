"""A folder in two dimensions: by PCA at once, then refined in the background."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Horizontal

from omnitui.engine.results import FolderMap, Hit
from omnitui.screens import keys
from omnitui.screens.drawing import EmptyState, sanitize
from omnitui.screens.file_actions import FilePage
from omnitui.screens.widgets.chart import Chart
from omnitui.screens.widgets.footer import Hint

_ZOOM_STEP = 1.6


class MapScreen(FilePage[tuple[str, Hit] | None]):
    """Closes with the name of a pivot and its file, if one is taken."""

    TITLE = "Map"
    AUTO_FOCUS = "Chart"
    BINDINGS: ClassVar[list[BindingType]] = [
        *keys.MAP,
        *keys.PIVOTS,
        *keys.EVERYWHERE,
        keys.BY_ACTION["back"],
        keys.fixed("escape,q", "back"),
    ]

    def __init__(self, folder: str, path: str = "") -> None:
        super().__init__()
        self.chart = Chart()
        self.preview.can_focus = False
        self._start = (folder, path)
        self._layouts: list[FolderMap] = []

    def compose(self) -> ComposeResult:
        yield Horizontal(self.chart, self.preview, classes="main")
        yield self.footer

    def on_mount(self) -> None:
        self._map(*self._start)

    @property
    def hit(self) -> Hit | None:
        point = self.chart.point
        return Hit(point.path, 0, point.kind, "", "", modified=0) if point else None

    def hints(self) -> Sequence[Hint]:
        return [
            *("neighbour", "zoom_in", "zoom_out", ("shift+arrows", "pan"), "parent_map"),
            *("similar", "open", "folder", "layout", "whole_map", "help", ("esc", "back")),
        ]

    def action_back(self) -> None:
        if self.has_class("-zoomed"):
            self.action_zoom()
        else:
            self.dismiss(None)

    def action_neighbour(self) -> None:
        self.chart.next_neighbour()

    def action_zoom_in(self) -> None:
        self.chart.magnify(_ZOOM_STEP)

    def action_zoom_out(self) -> None:
        self.chart.magnify(1 / _ZOOM_STEP)

    def action_whole_map(self) -> None:
        self.chart.magnify(0)

    def action_layout(self) -> None:
        if len(self._layouts) == 2:
            self._layouts.reverse()
            self._draw(self._layouts[-1])

    def action_map(self) -> None:
        if self.hit:
            self._map(os.path.dirname(self.hit.path), self.hit.path)

    def action_parent_map(self) -> None:
        if folder := self.chart.folder:
            at_top = folder == "/" or any(root.path == folder for root in self.shell.status.roots)
            self._map("" if at_top else os.path.dirname(folder), self.hit.path if self.hit else "")

    def action_pivot(self, name: str) -> None:
        async def leave(hit: Hit) -> None:
            (known,) = await self.engine.path_status([hit.path])
            self.shell.close(self, (name, replace(hit, tags=known.tags)))

        if self.hit:
            self.spawn(partial(leave, self.hit), replacing="pivot")

    def _map(self, folder: str, path: str) -> None:
        async def load() -> None:
            self._layouts = []
            try:
                self._layouts.append(await self.engine.folder_map(folder))
            except Exception as cause:  # noqa: BLE001 (shown in place of the map)
                error = self.shell.user_error(cause)
                self.chart.empty_state = EmptyState(sanitize(error.message), sanitize(error.mend))
                self.chart.show(None)
                return
            up = self.shell.key_for("parent_map")
            advice = f"Press {up} for the folder above." if folder else "Index a folder first."
            self.chart.empty_state = EmptyState("No indexed files here", advice)
            if self.shell.status.coverage.meaning < 1:
                advice = "A file joins the map once it is understood. Search finds it sooner."
                self.chart.empty_state = EmptyState("Nothing to map yet", advice)
            self.chart.state = "refining…"
            self.chart.show(self._layouts[0], path)
            try:
                self._layouts.append(await self.engine.folder_map(folder, refined=True))
            except Exception:
                self._draw(self._layouts[0])  # it is no longer being refined
                raise
            self._draw(self._layouts[-1])

        self.chart.folder = folder
        self.spawn(load, replacing="map")

    def _draw(self, layout: FolderMap) -> None:
        self.chart.state = "" if layout.refined else "PCA"
        self.chart.show(layout, self.hit.path if self.hit else "")
