"""SubRip, WebVTT, SubViewer and SubStation files: what is said, located by its time."""

import html
import re
from collections.abc import Iterator

from omnitui.engine.extract import limits
from omnitui.engine.extract.decoding import clean_text, decode
from omnitui.engine.extract.job import Content, ReadJob
from omnitui.engine.extract.pieces import Text
from omnitui.engine.locator import locator
from omnitui.printable import size_text

_STRETCH_SECONDS = 45
_TIME = r"(?:(\d+):)?(\d+):(\d\d)[.,]\d+"
_CUE = re.compile(rf"^ *{_TIME}(?: *--> *|,)\d[^\n]*((?:\n[^\S\n]*\S[^\n]*)*)", re.MULTILINE)
_DIALOGUE = re.compile(rf"^Dialogue:[^,\n]*,{_TIME},(?:[^,\n]*,){{7}}(.*)", re.MULTILINE)
_STYLING = re.compile(r"<[^<>]*>|\{\\[^{}]*\}")


def read(job: ReadJob) -> Content:
    text = clean_text(_text_of(job))
    start, lines = 0, list[str]()
    for second, line in _cues(text):
        if lines and abs(second - start) >= _STRETCH_SECONDS:
            yield Text("\n".join(lines), locator("second", start))
            lines = []
        if not lines:
            start = second
        # Captions that roll repeat each line in the next cue.
        if line not in lines[-2:]:
            lines.append(line)
    yield Text("\n".join(lines), locator("second", start)) if lines else Text(text)


def _cues(text: str) -> Iterator[tuple[int, str]]:
    for hours, minutes, seconds, said in _CUE.findall(text) or _DIALOGUE.findall(text):
        second = int(hours or 0) * 3600 + int(minutes) * 60 + int(seconds)
        for line in re.split(r"\n|\\[Nn]", html.unescape(_STYLING.sub("", said))):
            if line.strip():
                yield second, line.strip()


def _text_of(job: ReadJob) -> str:
    size = min(job.size, limits.TEXT_BYTES)
    job.host.reserve(size * 6)
    text = decode(job.file.read(size))
    if job.size > size and len(text) <= limits.CHARACTERS:
        job.leave_out(f"Only the first {size_text(size)} are indexed.")
    return text
