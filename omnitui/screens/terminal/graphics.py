"""Chooses how pictures are drawn on this terminal."""

import fcntl
import struct
import termios
from dataclasses import dataclass
from typing import Literal

from rich.text import Text

from omnitui.screens.terminal.replies import Capabilities
from omnitui.screens.terminal.tmux import ask_tmux

Method = Literal["kitty", "sixel", "cells", "shades"]
# Others speak kitty's protocol too, but without the placeholders that keep a picture in its pane.
_PLACEHOLDER_TERMINALS = ("kitty", "ghostty")
_NAMED: dict[str, Method] = {"kitty": "kitty", "sixel": "sixel", "cells": "cells"}


@dataclass(frozen=True)
class Graphics:
    method: Method = "cells"
    cell: tuple[int, int] = (8, 16)
    dark: bool = True
    true_colour: bool = True

    @property
    def sharp(self) -> bool:
        return self.method in ("kitty", "sixel")

    def edge(self, columns: int, rows: int) -> int:
        """The longest side worth decoding for a space of this many cells."""
        width, height = self.cell if self.sharp else (4, 8)
        return max(64, min(1280, max(columns * width, rows * height)))


@dataclass(frozen=True, eq=False)
class Drawing:
    """A picture made ready for the terminal."""

    columns: int
    lines: list[Text]
    """The characters that show it, or that keep its place."""
    kitty_id: int = 0
    upload: str = ""
    """To be sent once, before kitty can show the lines."""
    overlay: str = ""
    """Sixels, to be sent whenever the lines have been written."""


def choose_graphics(
    setting: str, capabilities: Capabilities, *, colours: str, dark: bool
) -> Graphics:
    """`colours` is Rich's name for them, or empty for none. May ask tmux: keep it off the UI."""
    method = _NAMED.get(setting) or _best_method(capabilities)
    if method == "cells" and not colours:
        method = "shades"
    cell = _cell_size() or capabilities.cell or Graphics.cell
    return Graphics(method, cell, dark, true_colour=colours == "truecolor")


def _best_method(capabilities: Capabilities) -> Method:
    name, sixel = capabilities.name.lower(), capabilities.sixel
    if name.startswith("tmux"):
        # tmux answers for itself. Only its client's terminal can show a picture.
        outer = ask_tmux("display", "-p", "#{allow-passthrough}|#{client_termfeatures}")
        passthrough, _, features = outer.partition("|")
        sixel = sixel and "sixel" in features.split(",")
        if passthrough in ("1", "on", "all"):
            name = ask_tmux("display", "-p", "#{client_termtype}").lower()
    if name.startswith(_PLACEHOLDER_TERMINALS):
        return "kitty"
    return "sixel" if sixel else "cells"


def _cell_size() -> tuple[int, int] | None:
    try:
        size = fcntl.ioctl(1, termios.TIOCGWINSZ, bytes(8))
    except OSError:
        return None
    rows, columns, width, height = struct.unpack("HHHH", size)
    if not (0 < columns <= width and 0 < rows <= height):
        return None
    return width // columns, height // rows
