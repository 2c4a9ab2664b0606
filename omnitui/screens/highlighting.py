"""Lays out a preview's text: syntax colours, the passage, the query's words. Off the UI thread."""

import functools
import os
import re
from collections.abc import Collection

from pygments.lexer import Lexer
from pygments.lexers import find_lexer_class_for_filename
from pygments.token import Token
from rich.style import Style
from rich.text import Text

from omnitui.engine.results import Preview
from omnitui.screens.drawing import fit, shown, wrapped
from omnitui.screens.palette import Palette

_AROUND = 8000
"""Characters laid out on each side of the passage's start."""
_LINE_END = re.compile(r"\r\n|\r|\n")


def lay_out(
    preview: Preview, words: Collection[str], palette: Palette, width: int
) -> tuple[list[Text], int]:
    """The lines, and the one to show first."""
    start, end = preview.passage or (0, 0)
    skipped = max(0, start - _AROUND)
    skipped = preview.text.find("\n", skipped, start) + 1 or skipped if skipped else 0
    source = preview.text[skipped : start + _AROUND].rstrip()
    start, end = start - skipped, end - skipped
    # Tabs and line ends keep their meaning. Nothing else may reach the terminal.
    text = Text("".join(part if part in "\t\n" else shown(part) for part in _parts(source)))
    numbered = preview.first_line is not None
    if numbered:
        _colour(text, preview.path, palette)
    if words:
        pattern = "|".join(map(re.escape, sorted(words, key=len, reverse=True)))
        text.highlight_regex(rf"(?i)(?<![a-z])(?:{pattern})", palette.match)

    first = (preview.first_line or 1) + len(_LINE_END.findall(preview.text, 0, skipped))
    digits = len(str(first + source.count("\n"))) if numbered else 0
    room = width - digits - 2
    lines: list[Text] = []
    in_passage: list[int] = []
    matching: list[int] = []
    offset = 0
    for number, line in enumerate(text.split("\n", allow_blank=True), first):
        length, at = len(line), offset
        line.expand_tabs(4)
        for index, part in enumerate(wrapped(line, room)):
            inside = at < end and start <= min(at + len(part), offset + length) - bool(part)
            at += len(part)
            label = f"{number:>{digits}}" if numbered and not index else " " * digits
            row = Text.assemble(
                (label, palette.muted if inside else palette.faint),
                ("▎" if inside else " ", palette.primary),
                fit(part, room + 1),
            )
            if inside:
                row.stylize_before(palette.passage, digits)
                in_passage.append(len(lines))
                if any(span.style == palette.match for span in part.spans):
                    matching.append(len(lines))
            lines.append(row)
        offset += length + 1
    return lines, (matching or in_passage or [0])[0]


def _parts(source: str) -> list[str]:
    return re.split(r"([\t\n])", source.replace("\r\n", " \n").replace("\r", "\n"))


def _colour(text: Text, path: str, palette: Palette) -> None:
    lexer = _lexer(os.path.basename(path))
    if lexer is None:
        return
    styles = {
        Token.Keyword: palette.accent,
        Token.Operator.Word: palette.accent,
        Token.Name.Function: palette.primary,
        Token.Name.Class: palette.primary,
        Token.Name.Tag: palette.primary,
        Token.Name.Builtin: palette.secondary,
        Token.Name.Decorator: palette.secondary,
        Token.Name.Attribute: palette.secondary,
        Token.String: palette.good,
        Token.Number: palette.secondary,
        Token.Comment: palette.muted + Style(italic=True),
        Token.Generic.Heading: palette.title,
        Token.Generic.Subheading: palette.title,
        Token.Generic.Strong: palette.strong,
        Token.Generic.Emph: Style(italic=True),
        Token.Generic.Inserted: palette.good,
        Token.Generic.Deleted: palette.error,
    }
    # Counted here: lexers that delegate to others report offsets into the wrong text.
    offset = 0
    for _, token, value in lexer.get_tokens_unprocessed(text.plain + "\n"):
        if style := next((styles[each] for each in token.split()[::-1] if each in styles), None):
            text.stylize(style, offset, offset + len(value))
        offset += len(value)


@functools.lru_cache(64)
def _lexer(name: str) -> Lexer | None:
    found = find_lexer_class_for_filename(name) or find_lexer_class_for_filename(name.lower())
    return found() if found else None
