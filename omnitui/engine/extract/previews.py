"""What to show of a file at one place, and the one picture that stands for it."""

import dataclasses
import io
import re
from contextlib import closing
from itertools import islice

import numpy as np

from omnitui.engine.extract import members, reading, sniff
from omnitui.engine.extract.decoding import clean_text
from omnitui.engine.extract.job import Embedded, Host, ReadJob
from omnitui.engine.extract.pieces import Picture, Pixels, Recipe, Text
from omnitui.engine.extract.unpacking import reader_of
from omnitui.engine.extract.wire import LISTED_MEMBERS, SMALL_BYTES, Show, Still
from omnitui.engine.locator import Place, place_of
from omnitui.engine.results import Preview, Span
from omnitui.errors import Unsupported

_LINES_BEFORE, _LINES_AFTER = 60, 240
_CHARACTERS_BEFORE, _CHARACTERS_AFTER = 6_000, 24_000
_MAX_EDGE = 4096


def show(request: Show, host: Host) -> Preview:
    """A `max_edge` of 0 asks for no picture."""
    edge, place = min(request.max_edge, _MAX_EDGE), place_of(request.locator)
    recipe = Recipe(picture_side=max(1, edge), ocr=False)
    with reading.opened(request.path, recipe, host, request.member) as (job, found):
        job.recipe = dataclasses.replace(recipe, members=False)
        preview, pixels, text = Preview(request.path, found.kinds[0]), None, ""
        if found.reader == sniff.MOVIE.reader:
            from omnitui.engine.extract.readers.recordings import moments

            moment = moments.at(job, place.number if place and place.unit == "second" else None)
            pixels, text = moment.pixels, moment.tags
            preview = dataclasses.replace(preview, waveform=moment.waveform)
        elif found == sniff.PDF:
            pixels, text = _pdf_page(job, _page_index(place))
        elif found.kinds == ("image",):
            pixels = _picture(job, found, _page_index(place))
        elif found in sniff.BY_LINE:
            text = _lines(job, found, place, request.passage)
        else:
            try:
                text = _text_at(job, found, request.locator, place)
            except Unsupported:
                if not (text := _first_members(job, found)):
                    raise

        line = place.number if place and place.unit == "line" else 1
        first_line, text, passage = window(clean_text(text), line, request.passage)
        if found == sniff.HTML:
            # Its lines are those of the source, with gaps where the markup was.
            text = re.sub(r"\n\s*\n", "\n\n", text).strip()
            passage = _find(text, request.passage, 0)
        return dataclasses.replace(
            preview,
            kind=job.facts.kind,
            text=text,
            first_line=first_line if found in sniff.BY_LINE else None,
            passage=passage,
            image=_jpeg(pixels) if pixels is not None and edge > 0 else b"",
            note=job.facts.partial,
        )


def still(request: Still, host: Host) -> Picture:
    recipe = dataclasses.replace(request.recipe, ocr=False)
    with reading.opened(request.path, recipe, host) as (job, found):
        pixels = None
        if found.reader == sniff.MOVIE.reader:
            from omnitui.engine.extract.readers.recordings import moments

            pixels = moments.at(job, None).pixels
        elif found == sniff.PDF:
            pixels, _ = _pdf_page(job, 0)
        elif found.kinds == ("image",):
            pixels = _picture(job, found, 0)
        if pixels is None:
            raise Unsupported("The file has no picture.")
        return Picture(pixels)


def window(text: str, line: int, passage: str) -> tuple[int, str, Span | None]:
    """The first line's number, the text around `passage` or else `line`, and the passage in it."""
    at = 0
    for _ in range(line - 1):
        if not (following := text.find("\n", at) + 1):
            break
        at = following
    if span := _find(text, passage, at):
        at, end = span
    floor = max(0, at - _CHARACTERS_BEFORE)
    above = text[floor:at].split("\n")
    if floor and len(above) > 1:
        del above[0]
    start = at - len("\n".join(above[-_LINES_BEFORE - 1 :]))
    below = "\n".join(text[at : at + _CHARACTERS_AFTER].split("\n")[:_LINES_AFTER])
    shown = text[start:at] + below
    marked = (at - start, min(end - start, len(shown))) if span else None
    return text.count("\n", 0, start) + 1, shown, marked


def _find(text: str, passage: str, start: int) -> Span | None:
    """A stored passage may have had its white space collapsed and its ends cut."""
    if not (words := passage.strip("… ").split()):
        return None
    pattern = re.compile(r"\s+".join(map(re.escape, words)))
    match = pattern.search(text, start) or pattern.search(text)
    return match.span() if match else None


def _lines(job: ReadJob, found: sniff.Format, place: Place | None, passage: str) -> str:
    """No more of a long file than a window on that line needs."""
    line = place.number if place and place.unit == "line" else 1
    if line == 1 and not passage and job.size > SMALL_BYTES:
        job.file, job.size = io.BytesIO(job.file.read(SMALL_BYTES)), SMALL_BYTES
    texts, lines = [], 0
    with closing(reading.content(job, found)) as pieces:
        for piece in pieces:
            if isinstance(piece, Text) and piece.origin == "text":
                texts.append(piece.text)
                if (lines := lines + piece.text.count("\n")) > line + _LINES_AFTER:
                    break
    return "".join(texts)


def _first_members(job: ReadJob, found: sniff.Format) -> str:
    """Their names, one to a line. None is unpacked."""
    job.recipe = dataclasses.replace(job.recipe, members=True, media=False)
    job.file.seek(0)
    with closing(reader_of(found)(job)) as items:
        names = (members.name_of(each) for each in items if isinstance(each, Embedded))
        return "\n".join([*islice(names, LISTED_MEMBERS), *("…" for _ in islice(names, 1))])


def _text_at(job: ReadJob, found: sniff.Format, locator: str, place: Place | None) -> str:
    """The piece with this locator, or failing that the first."""
    first = ""
    with closing(reading.content(job, found)) as pieces:
        for piece in pieces:
            if isinstance(piece, Text) and piece.origin != "metadata":
                if not place or piece.locator in (locator, ""):
                    return piece.text
                first = first or piece.text
    return first


def _page_index(place: Place | None) -> int:
    return max(0, place.number - 1) if place and place.unit == "page" else 0


def _pdf_page(job: ReadJob, index: int) -> tuple[Pixels, str]:
    from omnitui.engine.extract.readers import pdf

    with pdf.opened(job) as document:
        page = document[min(index, document.page_count - 1)]
        return pdf.render(job, page, job.recipe.picture_side), pdf.text_layer(page)


def _picture(job: ReadJob, found: sniff.Format, index: int) -> Pixels:
    if found == sniff.SVG:
        return next(
            each.pixels for each in reading.content(job, found) if isinstance(each, Picture)
        )
    from omnitui.engine.extract.readers.pictures.pixels import Raster

    raster = Raster(job)
    return np.asarray(raster.load(min(index, raster.pages - 1), side=job.recipe.picture_side))


def _jpeg(pixels: Pixels) -> bytes:
    from PIL import Image

    out = io.BytesIO()
    Image.fromarray(pixels).save(out, "JPEG", quality=88)
    return out.getvalue()
