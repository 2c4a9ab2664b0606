"""Lays out a preview's text: syntax colours, the passage, the query's words. Off the UI thread."""

import functools
import os
import re
import unicodedata

from pygments.lexer import Lexer
from pygments.lexers import find_lexer_class_for_filename
from pygments.token import Token
from rich.style import Style
from rich.text import Text

from omnitui.engine.results import Hit, Preview
from omnitui.screens.drawing import fit, sanitize, wrapped
from omnitui.screens.palette import Palette

_BEFORE, _AFTER = 2500, 6000
"""Characters laid out on each side of the passage's start. The pager has the rest."""
_LINE_END = re.compile(r"\r\n|\r|\n")


def marked_words(hit: Hit) -> str:
    """A pattern for the words that the snippet marks, and for them with a short ending."""
    patterns = set()
    for start, end in hit.marks:
        # The index is composed, and the file may not be.
        for form in ("NFC", "NFD") if end > start else ():
            before, word, after = (
                unicodedata.normalize(form, part)
                for part in (hit.snippet[:start], hit.snippet[start:end], hit.snippet[end:])
            )
            word = r"\s+".join(map(re.escape, word.split(" ")))
            ending = r"\w*" if after == "…" else "[a-z]{0,3}(?![a-z])"
            patterns.add(f"(?<![a-z])(?i:{word}){ending}")
            # A part of a compound or of an identifier is marked where its neighbours are the same.
            left, right = re.split(r"\W", before)[-1], re.split(r"\W", after)[0]
            if left or right:
                patterns.add(f"(?i:(?<={left}){word}(?={right}))")
    return "|".join(sorted(patterns, key=len, reverse=True))


def lay_out(
    preview: Preview, words: str, hit_line: int | None, palette: Palette, width: int
) -> tuple[list[Text], int]:
    """The rows, and the one to look at: `hit_line`, or else where the passage matches best."""
    start, end = preview.passage or (0, 0)
    skipped = max(0, start - _BEFORE)
    if skipped:
        skipped = preview.text.find("\n", skipped, start) + 1 or skipped
    source = preview.text[skipped : start + _AFTER].rstrip()
    start, end = start - skipped, end - skipped
    text = _styled(source, preview, words, palette)

    numbered = preview.first_line is not None
    first = (preview.first_line or 1) + len(_LINE_END.findall(preview.text, 0, skipped))
    digits = len(str(first + text.plain.count("\n"))) if numbered else 0
    room = width - digits - numbered - 1
    rows: list[Text] = []
    ranks: list[tuple[bool, bool, int]] = []
    offset = 0
    for number, line in enumerate(text.split("\n", allow_blank=True), first):
        at, line_end = offset, offset + len(line)
        for index, (part, length) in enumerate(_wrap_line(line, room)):
            inside = at < end and start < min(at + length, line_end) + (not length)
            at += length
            is_hit = numbered and number == hit_line
            label = f"{number:>{digits}}" if numbered and not index else " " * digits
            row = Text.assemble(
                (label, palette.title if is_hit else palette.muted if inside else palette.faint),
                (" " * numbered + ("▎" if inside else " "), palette.primary),
                part if part.cell_len <= room else fit(part, room),
                " " * (room - part.cell_len),
            )
            if inside:
                row.stylize_before(palette.passage, digits + numbered)
            rows.append(row)
            ranks.append((is_hit, inside, sum(s.style == palette.match for s in part.spans)))
        offset = line_end + 1
    return rows, ranks.index(max(ranks))


def _styled(source: str, preview: Preview, words: str, palette: Palette) -> Text:
    # Tabs and line ends keep their meaning. Nothing else may reach the terminal.
    parts = re.split(r"([\t\n])", source.replace("\r\n", " \n").replace("\r", "\n"))
    text = Text("".join(part if part in "\t\n" else sanitize(part) for part in parts))
    if preview.first_line is not None:
        _colour(text, preview.member or preview.path, palette)
    if words:
        text.highlight_regex(words, palette.match)
    return text


def _wrap_line(line: Text, width: int) -> list[tuple[Text, int]]:
    """A line wrapped under its own indent, with the characters that each row takes of it."""
    line.expand_tabs(4)
    if line.cell_len <= width:
        return [(line, len(line))]
    indent = min(len(line) - len(line.plain.lstrip(" ")), width // 2)
    parts = wrapped(line[indent:], width - indent)
    return [(Text(" " * indent) + p, len(p) + indent * (not at)) for at, p in enumerate(parts)]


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
