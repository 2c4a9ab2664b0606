"""SVG: drawn as a picture, with its words taken from the markup instead of by OCR."""

import gzip
import html
import io
import re
from collections.abc import Iterator

import numpy as np
from PIL import Image

from omnitui.engine.extract import limits
from omnitui.engine.extract.decoding import decode
from omnitui.engine.extract.job import Content, ReadJob, damaged, too_large
from omnitui.engine.extract.pieces import Picture, Text
from omnitui.engine.extract.readers.pictures.pixels import flatten
from omnitui.printable import size_text

_WORDED = re.compile(r"<((?:\w+:)?(?:text|title|desc|foreignObject))\b[^<>]*+(?<!/)>")
_TAG = re.compile(r"<(?!!\[CDATA\[)[^<>]*+>|<!\[CDATA\[|\]\]>")


def read(job: ReadJob) -> Content:
    markup = _markup(job)
    if not job.defer_media():
        yield _drawn(job, markup)
    lines = (_TAG.sub(" ", content) for content in _worded(markup))
    yield Text("\n".join(" ".join(html.unescape(line).split()) for line in lines), "", "metadata")


def _worded(markup: str) -> Iterator[str]:
    """The content of each element that holds words, up to one that is never closed."""
    end = 0
    while start := _WORDED.search(markup, end):
        if (end := markup.find(f"</{start[1]}>", start.end())) < 0:
            return
        yield markup[start.end() : end]


def _drawn(job: ReadJob, markup: str) -> Picture:
    import pyvips

    # Loaded from memory, librsvg follows no reference to another file or host.
    data = re.sub(r"^\s*<\?xml[^>]*>", "", markup).encode()
    try:
        natural = pyvips.Image.svgload_buffer(data)
        scale = job.recipe.picture_side / max(natural.width, natural.height)
        drawn = pyvips.Image.svgload_buffer(data, scale=scale).numpy()
    except pyvips.Error:
        raise damaged("it is not well-formed SVG") from None
    job.learn(width=natural.width, height=natural.height)
    return Picture(np.asarray(flatten(Image.fromarray(drawn))))


def _markup(job: ReadJob) -> str:
    data = job.whole(working_copies=12)
    if data.startswith(b"\x1f\x8b"):
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limits.PARSED_BYTES + 1)
        if len(data) > limits.PARSED_BYTES:
            raise too_large("it unpacks to more than the limit", size_text(limits.PARSED_BYTES))
    return decode(data)
