"""Draws a terminal's lines as a PNG, cell by cell as a terminal would. Needs `rsvg-convert`."""

import subprocess
from collections.abc import Iterable, Sequence
from html import escape

from rich.cells import cell_len
from rich.segment import Segment
from rich.style import Style

WIDTH, HEIGHT, MARGIN = 9, 18, 12
_FONTS = "DejaVu Sans Mono, Menlo, Noto Sans Mono CJK SC, monospace"
_SHADES = {"░": 0.25, "▒": 0.5, "▓": 0.75}
# Fonts leave gaps between these, so they are drawn as shapes: left, top, width and height.
_BLOCKS = {char: (0, 1 - n / 8, 1, n / 8) for n, char in enumerate("▁▂▃▄▅▆▇█", 1)}
_BLOCKS |= {char: (0, 0, n / 8, 1) for n, char in enumerate("▏▎▍▌", 1)}
_BLOCKS |= dict.fromkeys(_SHADES, (0, 0, 1, 1)) | {"▀": (0, 0, 1, 0.5), "━": (0, 8 / 18, 1, 3 / 18)}
_STROKES = {
    "─": "m0 9.5h9",
    "│": "m4.5 0v18",
    "╭": "m4.5 18v-4q0-4.5 4.5-4.5",
    "╮": "m4.5 18v-4q0-4.5-4.5-4.5",
    "╰": "m4.5 0v5q0 4.5 4.5 4.5",
    "╯": "m4.5 0v5q0 4.5-4.5 4.5",
}
_BRAILLE_DOTS = ((0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3))


def save_png(
    lines: Sequence[Iterable[Segment]], path: str, *, ink: str, ground: str, zoom: float = 1
) -> None:
    """`ink` and `ground` are the terminal's own colours, as `#rrggbb`."""
    back, front, columns = [], [], 0
    for row, line in enumerate(lines):
        column = 0
        for text, style, _ in line:
            style = style or Style()
            fore, behind = _colours(style, ink, ground)
            x, y = column * WIDTH, row * HEIGHT
            back.append(_rectangle(x, y, cell_len(text) * WIDTH, HEIGHT, behind))
            for char in text:
                front.append(_glyph(char, column * WIDTH, y, fore, style))
                column += cell_len(char)
        columns = max(columns, column)
    width, height = columns * WIDTH + 2 * MARGIN, len(lines) * HEIGHT + 2 * MARGIN
    svg = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}"'
        f' font-family="{_FONTS}" font-size="14.5">'
        f'<rect width="100%" height="100%" rx="8" fill="{ground}"/>'
        f'<g transform="translate({MARGIN} {MARGIN})">{"".join(back + front)}</g></svg>'
    )
    command = ["rsvg-convert", "--zoom", str(zoom), "--output", path]
    subprocess.run(command, input=svg.encode(), check=True)


def _colours(style: Style, ink: str, ground: str) -> tuple[str, str]:
    fore, behind = (
        default if colour is None or colour.is_default else colour.get_truecolor().hex
        for colour, default in ((style.color, ink), (style.bgcolor, ground))
    )
    return (behind, fore) if style.reverse else (fore, behind)


def _rectangle(x: float, y: float, width: float, height: float, fill: str, more: str = "") -> str:
    size = f'x="{x}" y="{y}" width="{width}" height="{height}"'
    return f'<rect {size} fill="{fill}" shape-rendering="crispEdges"{more}/>'


def _glyph(char: str, x: int, y: int, colour: str, style: Style) -> str:
    opacity = _SHADES.get(char, 1) * (0.55 if style.dim else 1)
    faded = f' fill-opacity="{opacity}" stroke-opacity="{opacity}"' if opacity < 1 else ""
    if char in _BLOCKS:
        left, top, width, height = _BLOCKS[char]
        x, y = round(x + left * WIDTH), round(y + top * HEIGHT)
        return _rectangle(x, y, width * WIDTH, round(height * HEIGHT), colour, faded)
    if char in _STROKES:
        return f'<path d="M{x} {y}{_STROKES[char]}" fill="none" stroke="{colour}"{faded}/>'
    if 0x2800 <= ord(char) <= 0x28FF:
        return "".join(
            f'<circle cx="{x + 2.25 + 4.5 * across}" cy="{y + 2.25 + 4.5 * down}" r="1.5"'
            f' fill="{colour}"/>'
            for bit, (across, down) in enumerate(_BRAILLE_DOTS)
            if ord(char) >> bit & 1
        )
    underline = _rectangle(x, y + HEIGHT - 2, WIDTH, 1, colour) if style.underline else ""
    if char == " ":
        return underline
    face = ' font-weight="bold"' * bool(style.bold) + ' font-style="italic"' * bool(style.italic)
    return (
        f'<text x="{x}" y="{y + 14}" fill="{colour}"{face}{faded}>{escape(char)}</text>{underline}'
    )
