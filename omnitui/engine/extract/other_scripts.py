"""Notices lines in scripts that RapidOCR lacks, and has Tesseract read them or says what would.

Its recogniser knows Latin letters, Chinese, Japanese, and Greek without accents. Most other print
comes out as next to nothing, often with a high score, and the rest as letters with a low one. So
does handwriting, but that has no straight edges along its lines.
"""

import io
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps

from omnitui.engine.extract import scripts, tesseract
from omnitui.engine.extract.pieces import Pixels
from omnitui.engine.extract.tesseract import Recognised, Supervisor

_LONG = 4
"""Lengths are in line heights. Shorter lines are no evidence."""
_MIN_LENGTH, _MIN_NOTED_LENGTH, _AMPLE_LENGTH = 5, 8, 30
_MIN_LENGTH_AMONG_OTHERS = 14
_MIN_SHARE = 0.25
_SURE, _VERY_SURE, _GUESSING, _LOST = 0.9, 0.96, 0.7, 0.5
"""RapidOCR's scores."""
_MIN_DENSITY = 0.5
"""Characters to a line height. Latin has over two, and Chinese one."""
_MIN_EDGE = 0.8
_MIN_FIT, _GOOD_FIT, _LEGIBLE = 0.7, 0.85, 0.45
"""Tesseract's confidences."""
_CLEAR_LEAD = 12.0
"""Of the script that Tesseract detects. Handwriting can reach two thirds of it."""
_SAMPLE_LINES, _OSD_LINES = 3, 8
_MAX_TRIALS = 5
_HEIGHT, _MARGIN = 48, 12
_MAX_WIDTH = 6000
_VIETNAMESE = re.compile("[ưƯơƠ]|[đĐ][êôâ]")
_MIN_VIETNAMESE = 0.008
_OSD_NAMES = {"Korean": "Hangul"}


class Reading(NamedTuple):
    """What RapidOCR made of one line."""

    text: str
    score: float
    length: float
    crop: Callable[[], Pixels]

    @property
    def is_blank(self) -> bool:
        return len(self.text.replace(" ", "")) < _MIN_DENSITY * self.length

    @property
    def is_greek(self) -> bool:
        return sum(map(str.islower, self.text)) > 6 and scripts.share(self.text, "Greek") > 0.7

    @property
    def is_doubtful(self) -> bool:
        return self.score < _SURE or self.is_blank or self.is_greek


class Revision(NamedTuple):
    texts: dict[int, str]
    """By the number of the line. An empty one drops it."""
    upside_down: bool = False
    note: str = ""


class _Choice(NamedTuple):
    script: str
    upside_down: bool
    min_confidence: float = _LEGIBLE


def looks_like_print(line: Reading) -> bool:
    """Whether a line that RapidOCR cannot read is worth a closer look."""
    return line.length > _MIN_LENGTH and line.is_blank and _is_text(_grey(line))


def revised(lines: Sequence[Reading], supervisor: Supervisor) -> Revision:
    long = sorted((line for line in lines if line.length > _LONG), key=lambda line: -line.length)
    if _is_vietnamese(lines):
        return _vietnamese(lines, supervisor)
    doubtful = [line for line in long if line.is_doubtful]
    length, share = _length(doubtful), _length(doubtful) / (_length(long) or 1)
    if length < (_MIN_LENGTH if share > _MIN_SHARE else _MIN_LENGTH_AMONG_OTHERS):
        return Revision({})
    sample = [(line, grey) for line in doubtful[:_OSD_LINES] if _is_text(grey := _grey(line))]
    if not sample:
        return Revision({})
    pictures = [grey for _, grey in sample]
    script = "Greek" if _length([e for e in doubtful if e.is_greek]) > length / 3 else ""
    is_foreign = bool(script) or _is_unknown_print(sample, share)

    installed = tesseract.languages()
    readable = scripts.readable(installed)
    likely, upside_down = script, False
    is_worth_asking = "osd" in installed and (readable or is_foreign or length > _AMPLE_LENGTH)
    if is_worth_asking and not script:
        likely, is_clear, upside_down = _detected(pictures, supervisor)
        script, is_foreign = likely if is_clear else "", is_foreign or is_clear
    # On a page that is mostly in another script, short words pass for Latin ones that look alike.
    numbers = [
        number
        for number, line in enumerate(lines)
        if line.is_doubtful or (share > 0.5 and line.score < _VERY_SURE)
    ]
    trials = _trials(likely, readable, is_foreign=is_foreign, has_osd="osd" in installed)
    choice = _chosen(trials, upside_down, pictures[:_SAMPLE_LINES], installed, supervisor)
    if not choice and script in readable:
        # Tesseract is unsure of such print as pointed Hebrew, and still reads it best.
        choice = _Choice(script, upside_down, _LEGIBLE / 2)
    if choice:
        numbers = list(range(len(lines))) if share > 0.5 else numbers
        texts = _read(lines, numbers, choice, installed, supervisor)
        return Revision(texts, choice.upside_down and share > 0.5)
    if not is_foreign or length < _MIN_NOTED_LENGTH:
        return Revision({})
    return Revision(dict.fromkeys(numbers, ""), note=_note(script))


def _length(lines: Sequence[Reading]) -> float:
    return sum(line.length for line in lines)


def _is_unknown_print(sample: Sequence[tuple[Reading, Image.Image]], share: float) -> bool:
    lines = [line for line, _ in sample]
    if _length([line for line in lines if line.is_blank]) > _length(lines) / 2:
        return True
    # Small print among good lines is more likely Latin.
    ceiling = _GUESSING if share > _MIN_SHARE else _LOST
    unread = [line for line, grey in sample if line.score < ceiling and _edge(grey) > _MIN_EDGE]
    return _length(unread) > max(_length(lines) / 2, 2 * _MIN_NOTED_LENGTH)


def _detected(pictures: Sequence[Image.Image], supervisor: Supervisor) -> tuple[str, bool, bool]:
    """The script if RapidOCR lacks it, whether that is clear, and whether it is upside down."""
    if not (found := tesseract.orientation(_tiff([_stacked(pictures)]), supervisor)):
        return "", False, False
    if (script := _OSD_NAMES.get(found.script, found.script)) not in scripts.ALL:
        return "", False, found.upside_down
    return script, found.confidence > _CLEAR_LEAD, found.upside_down


def _is_vietnamese(lines: Sequence[Reading]) -> bool:
    """RapidOCR skips most of its vowels, and is sure of the rest."""
    text = "".join(line.text for line in lines)
    marks = len(_VIETNAMESE.findall(text))
    return marks >= 2 and marks + text.count("đ") > _MIN_VIETNAMESE * len(text)


def _vietnamese(lines: Sequence[Reading], supervisor: Supervisor) -> Revision:
    installed = tesseract.languages()
    if not scripts.models("Vietnamese", installed):
        return Revision({}, note=_note("Vietnamese"))
    choice = _Choice("Vietnamese", upside_down=False)
    return Revision(_read(lines, range(len(lines)), choice, installed, supervisor))


def _trials(likely: str, readable: Sequence[str], *, is_foreign: bool, has_osd: bool) -> list[str]:
    """The scripts to try, in order."""
    first = [likely] if likely in readable else []
    others = [each for each in readable if each not in (likely, "Vietnamese")]
    if has_osd:
        # Greek is what RapidOCR half reads, so it does not look foreign.
        missed = scripts.MISSED_BY_OSD if is_foreign else ("Greek", "Cyrillic")
        others = [each for each in dict.fromkeys((*missed, *others)) if each in others]
    return (first + others)[: _MAX_TRIALS if is_foreign else 2]


def _chosen(
    trials: Sequence[str],
    upside_down: bool,
    pictures: Sequence[Image.Image],
    installed: Sequence[str],
    supervisor: Supervisor,
) -> _Choice | None:
    """RapidOCR cannot tell which way up such a page is, so each script is tried both ways."""
    count = len(pictures)
    turned = [picture.rotate(180) for picture in pictures]
    tiff = _tiff([*turned, *pictures] if upside_down else [*pictures, *turned])
    best, best_fit = None, _MIN_FIT
    for script in trials:
        read = tesseract.read_lines(
            tiff, 2 * count, scripts.models(script, installed)[:1], supervisor
        )
        for part, is_turned in ((read[:count], upside_down), (read[count:], not upside_down)):
            if (fit := _fit(part, pictures, script)) > best_fit:
                best, best_fit = _Choice(script, is_turned), fit
        if best_fit > _GOOD_FIT:
            break
    return best


def _fit(read: Sequence[Recognised], pictures: Sequence[Image.Image], script: str) -> float:
    text = "".join(line.text for line in read)
    length = sum(picture.width for picture in pictures) / _HEIGHT
    if sum(map(str.isalpha, text)) < _MIN_DENSITY * length or scripts.share(text, script) < 0.5:
        return 0.0
    return sum(line.confidence * len(line.text) for line in read) / len(text)


def _read(
    lines: Sequence[Reading],
    numbers: Sequence[int],
    choice: _Choice,
    installed: Sequence[str],
    supervisor: Supervisor,
) -> dict[int, str]:
    models = scripts.models(choice.script, installed)
    # Those for a whole script read English too. Where Tesseract is unsure, English would win.
    has_latin = choice.script in (models[0].rpartition("/")[2], "Vietnamese")
    if "eng" in installed and not has_latin and choice.min_confidence == _LEGIBLE:
        models.append("eng")
    pictures = [_grey(lines[number]).rotate(180 * choice.upside_down) for number in numbers]
    read = tesseract.read_lines(_tiff(pictures), len(pictures), models, supervisor)
    texts = {}
    for number, (text, confidence) in zip(numbers, read, strict=True):
        is_better = confidence > _MIN_FIT and scripts.share(text, choice.script) > 0
        if is_better or lines[number].is_doubtful or choice.upside_down:
            texts[number] = text if confidence > choice.min_confidence else ""
    return texts


def _note(script: str) -> str:
    how = "`omnitui doctor` says how."
    if script == "Vietnamese":
        return f"Vietnamese is read only in part: install Tesseract with vie. {how}"
    if script:
        return (
            f"Words in what seems to be {script} script are left out: install Tesseract with "
            f"their language, such as {scripts.first_language(script)}. {how}"
        )
    return (
        "Words in a script that OCR cannot read are left out: install Tesseract with their "
        f"language. {how}"
    )


def _grey(line: Reading) -> Image.Image:
    """Dark on light, at the height that Tesseract reads best."""
    image = Image.fromarray(line.crop()).convert("L")
    width = min(_MAX_WIDTH, max(1, round(image.width * _HEIGHT / image.height)))
    image = ImageOps.autocontrast(image.resize((width, _HEIGHT), Image.Resampling.BICUBIC), 1)
    tones = np.asarray(image)
    return ImageOps.invert(image) if np.median(tones) < tones.mean() else image


def _ink(grey: Image.Image) -> NDArray[np.float32]:
    return np.asarray(1 - np.asarray(grey) / 255, np.float32)


def _is_text(grey: Image.Image) -> bool:
    """Not a line to write on, which has few strokes, nor a bar code or a fence."""
    ink = _ink(grey) > 0.5
    strokes = np.diff(ink, axis=1).sum(axis=1).max() / 2
    upper, lower = ink[_HEIGHT // 4], ink[-_HEIGHT // 4]
    is_striped = (upper & lower).sum() > 0.8 * (upper | lower).sum() > 0
    return bool(strokes > 1.2 * grey.width / _HEIGHT and not is_striped)


def _edge(grey: Image.Image) -> float:
    """How abruptly the ink ends at the baseline or the headline, from 0 to 1."""
    profile = _ink(grey).mean(axis=1)
    return float(np.abs(profile[3:] - profile[:-3]).max() / (np.ptp(profile) or 1))


def _stacked(pictures: Sequence[Image.Image]) -> Image.Image:
    pitch = _HEIGHT + _MARGIN
    page = Image.new("L", (max(each.width for each in pictures), pitch * len(pictures)), 255)
    for row, picture in enumerate(pictures):
        page.paste(picture, (0, row * pitch))
    return page


def _tiff(pictures: Sequence[Image.Image]) -> bytes:
    first, *rest = (
        ImageOps.expand(each, _MARGIN, int(np.percentile(np.asarray(each), 75)))
        for each in pictures
    )
    file = io.BytesIO()
    first.save(file, "TIFF", save_all=True, append_images=rest)
    return file.getvalue()
