"""Web pages and Safari's archives of them, as the text that a visitor would see."""

import plistlib
import re
from collections.abc import Iterator
from html.parser import HTMLParser
from typing import Any

from omnitui.engine.extract.decoding import clean_text, decode
from omnitui.engine.extract.job import Content, ReadJob
from omnitui.engine.extract.pieces import Text

_UNSEEN = frozenset(["script", "style", "template", "noscript", "svg", "rt", "rp"])
_INLINE = re.compile(
    "a|abbr|b|bdi|bdo|big|cite|code|data|del|dfn|em|font|i|ins|kbd|mark|nobr|q|ruby|s|samp|small"
    "|span|strike|strong|sub|sup|time|tt|u|var|wbr"
)
# These have no end tag, or may lack it, so what follows cannot be hidden on their account.
_UNCLOSED = re.compile(
    "area|base|body|br|col|dd|dt|embed|hr|html|img|input|li|link|meta|option|p|source|td|th|tr"
    "|track|wbr"
)
_HIDDEN = re.compile(r"display\s*:\s*none", re.IGNORECASE)
_SPACES = re.compile(r"[^\S\n]+")
_BLOCK = 1 << 20


def read_html(job: ReadJob) -> Content:
    """Text stays on its line of the source, so that a locator opens the editor there."""
    yield Text(_visible(job, decode(job.whole(working_copies=5)), keep_lines=True))


def read_archive(job: ReadJob) -> Content:
    archive = plistlib.loads(job.whole(working_copies=3))
    yield Text("\n\n".join(_frames(job, archive)))


def visible_text(job: ReadJob, markup: str) -> str:
    """A line for each paragraph, heading, row and the like."""
    return re.sub(r"\n\n+", "\n", _visible(job, markup, keep_lines=False)).strip()


def _frames(job: ReadJob, archive: dict[str, Any]) -> Iterator[str]:
    main = archive["WebMainResource"]
    mime_type = main.get("WebResourceMIMEType", "text/html")
    if mime_type.startswith("text/") or "html" in mime_type:
        text = decode(main["WebResourceData"], main.get("WebResourceTextEncodingName"))
        yield visible_text(job, text) if "html" in mime_type else text
    for frame in archive.get("WebSubframeArchives", ()):
        yield from _frames(job, frame)


def _visible(job: ReadJob, markup: str, *, keep_lines: bool) -> str:
    # Python's parser gives up on Word's conditional sections, which browsers take for comments.
    markup = clean_text(markup).replace("<![", "<!-[")
    parser = _Visible(keep_lines)
    for start in range(0, len(markup), _BLOCK):
        parser.feed(markup[start : start + _BLOCK])
        job.host.heartbeat()
    parser.close()
    lines = _SPACES.sub(" ", "".join(parser.parts)).split("\n")
    return "\n".join(map(str.strip, lines)).rstrip()


class _Visible(HTMLParser):
    def __init__(self, keep_lines: bool) -> None:
        super().__init__()
        self.parts: list[str] = []
        self._keep_lines = keep_lines
        self._line = 1
        self._hiding, self._depth = "", 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        found = dict(attrs)
        if self._hiding:
            self._depth += tag == self._hiding
        elif tag in _UNSEEN or (not _UNCLOSED.fullmatch(tag) and _is_hidden(found)):
            self._hiding, self._depth = tag, 1
        else:
            self._separate(tag)
            if tag == "img" and (alt := found.get("alt")):
                self.handle_data(" ".join(["", *alt.split(), ""]))

    def handle_endtag(self, tag: str) -> None:
        if not self._hiding:
            self._separate(tag)
        elif tag == self._hiding:
            self._depth -= 1
            self._hiding = tag if self._depth else ""

    def handle_data(self, data: str) -> None:
        if self._hiding:
            return
        if not self._keep_lines:
            self.parts.append(data.replace("\n", " "))
            return
        if (ahead := self.getpos()[0] - self._line) > 0 and data.strip():
            self.parts.append("\n" * ahead)
            self._line += ahead
        self.parts.append(data)
        self._line += data.count("\n")

    def _separate(self, tag: str) -> None:
        if not _INLINE.fullmatch(tag):
            self.parts.append(" " if self._keep_lines or tag in ("td", "th", "img") else "\n")


def _is_hidden(attributes: dict[str, str | None]) -> bool:
    if attributes.get("hidden", "until-found") != "until-found":
        return True
    return bool(_HIDDEN.search(attributes.get("style") or ""))
