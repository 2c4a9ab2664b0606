"""Joins the letters of words that are set with space between them, as headings often are."""

import copy
import re
import statistics
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

from omnitui.engine.extract.readers.pdf.glyphs import Glyph, Line, gap, space_between, text_of

_SPACED = re.compile(r"\s[^\W\d_]\s[^\W\d_]{1,2}\s[^\W\d_]\s|\s(?:[A-Z]{1,2} ){3}[A-Z]{1,2}\s")
_LETTERS_APART = re.compile(r" *(?:\S(?: +|$))*")
_TIGHT = 0.04
"""In ems, as are the next three. Letters that are closer than this are not tracked."""
_KERNING = 0.14
"""How much wider than the others a gap within a word may be."""
_EVEN = 0.03
_WIDEST = 3.0
_MIN_LETTERS, _MIN_TYPED_LETTERS = 4, 5
_VOWELS = frozenset("aeiouyæøœıаеиоуыэюяієαεηιουω")
_SYMBOLS = ("acgtu", "abcd", "uvwxyz")
_END_OF_ALPHABETS = "\u0530"
"""Later scripts have no vowel letters, or are not written with letters at all."""


def may_occur(text: str) -> bool:
    return bool(_SPACED.search(f" {text}"))


def join(lines: list[Line]) -> list[Line]:
    joined = []
    rows = [(row, " ".join(line.text for line in row)) for row in _rows(lines)]
    spaced = [(row, _as_one_line(row)) for row, text in rows if may_occur(f"{text} ")]
    mended = {}
    for row, line in spaced:
        if len(row) == 1 or _is_even(line.glyphs):
            glyphs = _without_typed_spaces(_without_tracking(line.glyphs))
            if len(glyphs) < len(line.glyphs) and not any(_is_grid(line, o) for _, o in spaced):
                mended[row[0]] = copy.copy(line)
                mended[row[0]].glyphs = glyphs
    for row, _ in rows:
        joined += [mended[row[0]]] if row[0] in mended else row
    return joined


def _rows(lines: Sequence[Line]) -> Iterator[list[Line]]:
    """MuPDF gives each letter a line of its own once the gaps are nearly an em wide."""
    row: list[Line] = []
    for line in lines:
        if row and not _continues(row[-1], line):
            yield row
            row = []
        row.append(line)
    if row:
        yield row


def _continues(before: Line, line: Line) -> bool:
    return (
        all(_LETTERS_APART.fullmatch(each.text) for each in (before, line))
        and abs(line.baseline - before.baseline) < line.glyphs[0].size / 10
        and 0 < gap(before.glyphs[-1], line.glyphs[0]) < 2 * _WIDEST
    )


def _as_one_line(row: Sequence[Line]) -> Line:
    whole = copy.copy(row[0])
    whole.glyphs = list(row[0].glyphs)
    for line in row[1:]:
        if not _is_blank(whole.glyphs[-1]) and not _is_blank(line.glyphs[0]):
            whole.glyphs.append(space_between(whole.glyphs[-1], line.glyphs[0]))
        whole.glyphs += line.glyphs
        whole.cover(line)
    return whole


def _is_even(glyphs: Sequence[Glyph]) -> bool:
    """Tracking leaves even gaps. The cells of a table have an even pitch, and so uneven gaps."""
    drawn = [glyph for glyph in glyphs if not _is_blank(glyph)]
    # Ideographs are all of one width, so their gaps are even in a table too.
    if len(drawn) < _MIN_LETTERS or drawn[0].text >= _END_OF_ALPHABETS:
        return False
    gaps = [gap(*pair) for pair in pairwise(drawn)]
    usual = statistics.median_low(gaps)
    return usual < _WIDEST and sum(abs(each - usual) < _EVEN for each in gaps) >= 0.6 * len(gaps)


def _is_grid(line: Line, other: Line) -> bool:
    """Whether another row of single characters lies in the same columns."""
    size = line.glyphs[0].size
    if not size / 2 < abs(other.baseline - line.baseline) < 4 * size:
        return False
    ours, theirs = ([g for g in each.glyphs if not _is_blank(g)] for each in (line, other))
    return len(ours) == len(theirs) and all(
        min(abs(a.start - b.start), abs(a.start + a.end - b.start - b.end) / 2) < size / 20
        for a, b in zip(ours, theirs, strict=True)
    )


def _without_tracking(glyphs: list[Glyph]) -> list[Glyph]:
    """Drops the inferred spaces that are no wider than the gaps between the letters about them."""
    tokens = [list(each) for blank, each in groupby(glyphs, _is_blank) if not blank]
    drawn = [glyph for token in tokens for glyph in token]
    dropped: set[int] = set()
    after = {id(glyph): following for glyph, following in pairwise(glyphs)}
    at = 0
    for is_loose, group in groupby(tokens, _is_loose):
        run = [glyph for token in group for glyph in token]
        if is_loose and len(run) >= _MIN_LETTERS:
            around = drawn[max(0, at - 1) : at + len(run) + 1]
            for word in _tracked_words(run, around, after):
                spaces = (after[id(glyph)] for glyph in word[:-1])
                dropped.update(id(space) for space in spaces if space.inferred)
        at += len(run)
    return [glyph for glyph in glyphs if id(glyph) not in dropped]


def _tracked_words(
    run: list[Glyph], around: list[Glyph], after: dict[int, Glyph]
) -> list[list[Glyph]]:
    """`around` is the run with the glyph before it and the one after, if the line has them."""
    usual = statistics.median_low(gap(*pair) for pair in pairwise(run))
    if usual < _TIGHT:
        return []
    words = [[around[0]]]
    for before, glyph in pairwise(around):
        between = after[id(before)]
        if (_is_blank(between) and not between.inferred) or gap(before, glyph) > usual + _KERNING:
            words.append([])
        words[-1].append(glyph)
    # Letters that are as far apart as the words beside them are words themselves.
    inside = set(map(id, run))
    words = [word for word in words if inside.issuperset(map(id, word))]
    words = [word for word in words if not _has_operator(text_of(word))]
    texts = list(map(text_of, words))
    is_heading = _is_word("".join(texts), _MIN_TYPED_LETTERS) and max(map(len, texts)) > 2
    return words if is_heading or any(_is_word(text, _MIN_LETTERS) for text in texts) else []


def _without_typed_spaces(glyphs: list[Glyph]) -> list[Glyph]:
    """A whole line typed with a space after each letter, and more between its words."""
    text = text_of(glyphs).strip()
    if any(len(token.rstrip(".,:!")) > 1 for token in text.split()):
        return glyphs
    words = [word.replace(" ", "") for word in text.split("  ")]
    if not any(_is_word(word, _MIN_TYPED_LETTERS) for word in words):
        return glyphs
    if any(glyph.inferred for glyph in glyphs) or _has_operator(text):
        return glyphs
    runs = ((blank, list(each)) for blank, each in groupby(glyphs, _is_blank))
    return [glyph for blank, run in runs for glyph in (run[1:2] if blank else run)]


def _is_blank(glyph: Glyph) -> bool:
    return glyph.text.isspace()


def _is_loose(token: list[Glyph]) -> bool:
    """Kerning draws some tracked letters too close for a space to be inferred."""
    return len(token) <= 2 or statistics.median(gap(*pair) for pair in pairwise(token)) > _TIGHT


def _has_operator(text: str) -> bool:
    return any(unicodedata.category(char) == "Sm" for char in text)


def _is_word(text: str, min_letters: int) -> bool:
    """Not a stretch of the alphabet, a row of answers or bases, or a list of variables."""
    letters = [unicodedata.normalize("NFD", char)[0] for char in text.lower() if char.isalpha()]
    if len(letters) < max(min_letters, 0.7 * len(text)) or len(set(letters)) < 3:
        return False
    steps = [ord(second) - ord(first) for first, second in pairwise(letters)]
    if sum(step in (0, 1) for step in steps) > 0.7 * len(steps):
        return False
    if letters[0] >= _END_OF_ALPHABETS:
        return True
    if any(set(letters) <= set(symbols) for symbols in _SYMBOLS):
        return False
    return 0.1 < sum(letter in _VOWELS for letter in letters) / len(letters) < 0.8
