"""Puts lines with Arabic or Hebrew in the order in which they are read.

MuPDF reverses each right-to-left run character by character. That also reverses the letters of a
ligature, and leaves the runs on either side of a number or a Latin word in the wrong order.
"""

import copy
import re
import unicodedata
from itertools import pairwise

from omnitui.engine.extract.readers.pdf.glyphs import (
    WORD_GAP,
    Glyph,
    Line,
    gap,
    space_between,
    text_of,
)

LETTER = re.compile("[\u05d0-\u05f2\u0620-\u064a\u066e-\u06d3\u0710-\u07a5]")
_ALEF_LAM = re.compile("([اأإآ])ل")
_LONGEST_LIGATURE = 4
_MIRRORED = str.maketrans("()[]{}«»", ")(][}{»«")
# Lines are matched as strings with one letter for the direction of each glyph.
_LEFT_TO_RIGHT_RUN = re.compile(r"L(?:[^R]*[LD])?|T*D(?:S?D)*T*")
_RIGHT_TO_LEFT_RUN = re.compile(r"R(?:[^L]*R)?")
_DIRECTIONS = {"L": "L", "R": "R", "AL": "R", "EN": "D", "AN": "D", "CS": "S", "ES": "S", "ET": "T"}


def may_occur(text: str) -> bool:
    return bool(LETTER.search(text))


def reorder(lines: list[Line], *, right_to_left_page: bool) -> None:
    for line in lines:
        if not may_occur(line.text):
            continue
        if line.is_mirrored:
            # OCR programs write such text in its own order, and turn the line over.
            line.glyphs.sort(key=lambda glyph: glyph.start + glyph.end)
            continue
        shown = _left_to_right(_clusters(line.glyphs))
        if not shown or any(
            sum(map(str.isalpha, glyph.text)) > _LONGEST_LIGATURE for glyph in shown
        ):
            continue  # whole words stand for one glyph, so places say nothing of their order
        directions = _directions(shown)
        letters = directions.replace("L", "l").replace("R", "r").strip("DSTN")
        # A line that has one direction at both ends has that one. Others follow the page.
        right_to_left = letters[:1] == "r" if letters[:1] == letters[-1:] else right_to_left_page
        if right_to_left or (right_to_left_page and letters.count("r") > letters.count("l")):
            shown = _runs_reversed(shown, _LEFT_TO_RIGHT_RUN)[::-1]
            _turn_brackets(shown)
        else:
            shown = _runs_reversed(shown, _RIGHT_TO_LEFT_RUN)
        line.glyphs = shown


def _clusters(glyphs: list[Glyph]) -> list[Glyph]:
    """Joins each glyph and the characters of no width that came with it.

    Those lie at its right edge: after it in the line, or before it if MuPDF reversed them.
    """
    clusters: list[Glyph] = []
    waiting: list[Glyph] = []
    for glyph in map(copy.copy, glyphs):
        if glyph.inferred:
            continue
        if glyph.end - glyph.start > glyph.size / 1000:
            _adopt(glyph, clusters, waiting)
            clusters.append(glyph)
            waiting = []
        elif clusters and not waiting and _is_at_edge(glyph, clusters[-1]):
            clusters[-1].text += glyph.text
        else:
            waiting.append(glyph)
    if clusters:
        clusters[-1].text += text_of(waiting)
    return clusters


def _adopt(glyph: Glyph, clusters: list[Glyph], waiting: list[Glyph]) -> None:
    for each in reversed(waiting):
        # In a run that is drawn from the left, a vowel sign comes before its letter.
        if clusters and unicodedata.combining(each.text[0]):
            clusters[-1].text += each.text
        else:
            glyph.text += each.text


def _is_at_edge(extra: Glyph, glyph: Glyph) -> bool:
    return abs(extra.start - glyph.end) < glyph.size / 100


def _left_to_right(clusters: list[Glyph]) -> list[Glyph]:
    clusters.sort(key=lambda glyph: glyph.start + glyph.end)
    for glyph in clusters:
        # Some programs list a ligature's letters from the left. None joins alef to a lam after it.
        if _ALEF_LAM.fullmatch(glyph.text):
            glyph.text = glyph.text[::-1]
    spaced = clusters[:1]
    for before, glyph in pairwise(clusters):
        if not before.text[0].isalpha() and unicodedata.combining(before.text[-1]):
            before.text, glyph.text = before.text[0], glyph.text + before.text[1:]
        if gap(before, glyph) > WORD_GAP and " " not in (before.text[0], glyph.text[0]):
            spaced.append(space_between(before, glyph))
        spaced.append(glyph)
    return spaced


def _directions(glyphs: list[Glyph]) -> str:
    classes = (
        "R" if glyph.text[0] == "\ufffd" else unicodedata.bidirectional(glyph.text[0])
        for glyph in glyphs
    )
    return "".join(_DIRECTIONS.get(each, "N") for each in classes)


def _runs_reversed(glyphs: list[Glyph], run: re.Pattern[str]) -> list[Glyph]:
    glyphs = list(glyphs)
    for match in run.finditer(_directions(glyphs)):
        part = glyphs[match.start() : match.end()]
        if run is _RIGHT_TO_LEFT_RUN:
            part = _runs_reversed(part, _LEFT_TO_RIGHT_RUN)
        glyphs[match.start() : match.end()] = part[::-1]
    return glyphs


def _turn_brackets(glyphs: list[Glyph]) -> None:
    """Some programs map a mirrored bracket to what it means, and others to how it looks."""
    brackets = [glyph for glyph in glyphs if glyph.text in ("(", ")", "[", "]")]
    if len(brackets) > 1 and brackets[0].text in ")]" and brackets[-1].text in "([":
        for glyph in brackets:
            glyph.text = glyph.text.translate(_MIRRORED)
