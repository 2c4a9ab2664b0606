"""Turns a picture into kitty graphics, Sixel, half cells or shades. Slow: keep it off the UI."""

import base64
import io
import itertools
import re

import numpy as np
from PIL import Image, ImageOps
from rich.color import Color
from rich.style import Style
from rich.text import Span, Text

from omnitui.screens.terminal.graphics import Drawing, Graphics
from omnitui.screens.terminal.tmux import through_tmux

_PLACEHOLDER = "\U0010eeee"
# The marks by which kitty's protocol numbers a placeholder's row and column.
_MARK_RANGES = (
    "305 30d-30e 310 312 33d-33f 346 34a-34c 350-352 357 35b 363-36f 483-487 592-595 597-599"
    " 59c-5a1 5a8-5a9 5ab-5ac 5af 5c4 610-617 657-65b 65d-65e 6d6-6dc 6df-6e2 6e4 6e7-6e8 6eb-6ec"
)
_MARKS = [
    chr(code)
    for run in _MARK_RANGES.split()
    for code in range(int(run[:3], 16), int(run[-3:], 16) + 1)
]
# A placeholder names its picture by its colour. These ids survive a 256-colour terminal.
_kitty_ids = itertools.cycle(range(16, 256))
_KITTY_CHUNK = 4096
_SIXEL_COLOURS = 128
_SHADES = " ░▒▓█"


def draw_picture(encoded: bytes, columns: int, rows: int, graphics: Graphics) -> Drawing:
    """The largest undistorted drawing of a JPEG or PNG that fits `columns` by `rows` cells."""
    image = Image.open(io.BytesIO(encoded)).convert("RGB")
    cell_width, cell_height = graphics.cell
    rows = min(rows, len(_MARKS))
    scale = min(columns * cell_width / image.width, rows * cell_height / image.height)
    width, height = max(1, int(image.width * scale)), max(1, int(image.height * scale))
    columns, rows = -(-width // cell_width), -(-height // cell_height)
    if graphics.method == "kitty":
        image.thumbnail((width, height))
        return _kitty(image, columns, rows)
    if graphics.method == "sixel":
        # Whole bands only: a terminal may paint the rest of the last one over the next line.
        sixels = _sixels(image.resize((width, max(6, height - height % 6))))
        return Drawing(columns, [Text(" " * columns)] * rows, overlay=sixels)
    if graphics.method == "shades":
        return _shades(image.resize((columns, rows), Image.Resampling.BOX), graphics.dark)
    image = image.resize((columns, rows * 2), Image.Resampling.LANCZOS)
    return _half_cells(image if graphics.true_colour else _in_256_colours(image))


def _in_256_colours(image: Image.Image) -> Image.Image:
    """The nearest of the terminal's colours. Rich rounds each channel, which is garish."""
    palette = Image.new("P", (1, 1))
    palette.putpalette([v for n in range(16, 256) for v in Color.from_ansi(n).get_truecolor()])
    return image.quantize(palette=palette, dither=Image.Dither.NONE).convert("RGB")


def _kitty(image: Image.Image, columns: int, rows: int) -> Drawing:
    png = io.BytesIO()
    image.save(png, "PNG", compress_level=3)
    data = base64.b64encode(png.getvalue()).decode()
    number = next(_kitty_ids)
    commands = []
    for start in range(0, len(data), _KITTY_CHUNK):
        head = "" if start else f"a=T,U=1,f=100,i={number},c={columns},r={rows},"
        more = int(start + _KITTY_CHUNK < len(data))
        commands.append(f"\x1b_G{head}q=2,m={more};{data[start : start + _KITTY_CHUNK]}\x1b\\")
    style = Style(color=Color.from_ansi(number))
    # A placeholder with no marks continues the one to its left.
    rest = _PLACEHOLDER * (columns - 1)
    lines = [
        Text.styled(_PLACEHOLDER + _MARKS[row] + _MARKS[0] + rest, style) for row in range(rows)
    ]
    return Drawing(columns, lines, number, upload="".join(map(through_tmux, commands)))


def _sixels(image: Image.Image) -> str:
    indexed = image.quantize(_SIXEL_COLOURS, Image.Quantize.FASTOCTREE)
    pixels = np.asarray(indexed)
    percents = np.rint(np.reshape(indexed.getpalette() or [], (-1, 3)) / 2.55).astype(int)
    parts = [f'\x1bP0;1;0q"1;1;{image.width};{image.height}']
    parts += ["#{};2;{};{};{}".format(each, *percents[each]) for each in np.unique(pixels)]
    across = np.arange(image.width)
    bands = []
    for band in pixels.reshape(-1, 6, image.width):
        bits = np.zeros((_SIXEL_COLOURS, image.width), np.uint8)
        for row, colours in enumerate(band):
            bits[colours, across] |= 1 << row
        bands.append("$".join(f"#{each}{_runs(bits[each] + 63)}" for each in np.unique(band)))
    return "".join(parts) + "-".join(bands) + "\x1b\\"


def _runs(sixels: np.ndarray) -> str:
    text = sixels.tobytes().decode().rstrip("?")
    return re.sub(r"(.)\1{3,}", lambda run: f"!{len(run[0])}{run[1]}", text)


def _half_cells(image: Image.Image) -> Drawing:
    lines = []
    for upper, lower in np.asarray(image).reshape(-1, 2, image.width, 3).tolist():
        spans = [
            Span(x, x + 1, Style.from_color(Color.from_rgb(*top), Color.from_rgb(*bottom)))
            for x, (top, bottom) in enumerate(zip(upper, lower, strict=True))
        ]
        lines.append(Text("▀" * image.width, spans=spans))
    return Drawing(image.width, lines)


def _shades(image: Image.Image, dark: bool) -> Drawing:
    shades = _SHADES if dark else _SHADES[::-1]
    levels = np.asarray(ImageOps.autocontrast(image.convert("L")), int) * len(shades) // 256
    return Drawing(image.width, [Text("".join(shades[each] for each in row)) for row in levels])
