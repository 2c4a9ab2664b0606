"""PDFs, page by page: the text layer where there is one, else OCR or a picture of the page."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from omnitui.engine.extract import limits
from omnitui.engine.extract.job import Content, ReadJob, damaged, locked
from omnitui.engine.extract.pieces import Picture, Pixels, Text
from omnitui.engine.extract.readers.pdf import attachments, markup, metadata
from omnitui.engine.extract.readers.pdf.layer import Layer, LayerReader
from omnitui.engine.extract.readers.pdf.library import ERRORS, TEXT_FLAGS, Document, Page, mupdf
from omnitui.engine.extract.readers.pictures import image_text
from omnitui.engine.locator import locator

_BARE = 8
"""A page with fewer characters has no text layer."""
_STAMP = 200
"""A picture under fewer characters has only a stamp or a title on it, not its own words."""
_LARGE_PICTURE = 0.3
_OCR_DPI = 216
_BLANK_SPREAD = 12
_DAMAGED_PAGES = "Some pages are damaged and are left out."


class _ReadPage(NamedTuple):
    page: Page
    layer: Layer
    comments: str
    is_bare: bool
    region: Any
    """The part of it that OCR should look at, if any."""


def read(job: ReadJob) -> Content:
    with opened(job) as document:
        count = min(document.page_count, limits.PAGES)
        if job.wanted is None:
            if document.page_count > count:
                total = document.page_count
                job.leave_out(f"Only the first {count:,} of {total:,} pages are indexed.")
            if document.is_repaired and not _has_its_end(job):
                job.leave_out("The file is truncated, so pages may be missing.")
            if not {"text", "scan"} <= set(job.recipe.kinds):
                bare = sum(each.is_bare for each in _pages(job, document, count))
                job.learn(kind="scan" if bare * 2 > count else "text")
                if job.facts.kind not in job.recipe.kinds:
                    return
            yield metadata.described(job, document)
            yield from _content(job, document, count)
        if job.recipe.members:
            yield from attachments.embedded(job, document, count)


def _content(job: ReadJob, document: Document, count: int) -> Content:
    scanned = 0
    for page, layer, comments, bare, region in _pages(job, document, count):
        where, text = locator("page", page.number + 1), layer.text
        scanned += bare
        yield Text(text + comments, where)
        if layer.incomplete:
            job.learn(media_version=1)
        if region is None:
            continue
        if "scan" not in job.recipe.kinds:
            if bare:
                job.leave_out("Scanned pages are left out, because scans are switched off.")
            elif layer.incomplete:
                job.leave_out("Words that need OCR are left out, because scans are switched off.")
        elif scanned > limits.SCANNED_PAGES:
            job.leave_out(f"Only the first {limits.SCANNED_PAGES:,} scanned pages are read.")
        elif not job.defer_media():
            try:
                words = _words(job, page, region, text, certain=bare or layer.incomplete)
                scanned += not bare and len(words) > max(_STAMP, 4 * len(text))
                yield Text(words, where, "ocr")
                if job.recipe.page_pictures and len(text) < _STAMP:
                    yield Picture(render(job, page, job.recipe.picture_side), where, scanned=True)
                elif bare and job.recipe.ocr and not words:
                    yield from _photograph(job, page, where)
            except ERRORS:
                job.leave_out(_DAMAGED_PAGES)
    if "text" not in job.recipe.kinds or (scanned * 2 > count and "scan" in job.recipe.kinds):
        job.learn(kind="scan")


@contextmanager
def opened(job: ReadJob) -> Iterator[Document]:
    try:
        document = mupdf.open(job.native_path, filetype="pdf")
    except mupdf.FileDataError:
        raise damaged("its structure cannot be read as a PDF") from None
    try:
        if document.needs_pass:
            raise locked()
        if not document.page_count:
            raise damaged("the PDF has no pages")
        yield document
    finally:
        document.close()
        mupdf.TOOLS.store_shrink(100)
        mupdf.TOOLS.reset_mupdf_warnings()


def text_layer(page: Page) -> str:
    """Empty if the fonts do not say which letters they draw."""
    return LayerReader().read(page).text


def render(job: ReadJob, page: Page, side: int, region: Any = None) -> Pixels:
    region = region or page.rect
    # MuPDF scales most pictures down as it decodes them, but unpacks JPEG 2000 whole.
    images = page.get_images()
    unpacked = [w * h * 16 for _, _, w, h, _, _, _, _, codec, *_ in images if "JPX" in codec]
    job.host.reserve(max(unpacked, default=0) + side * side * 8)
    zoom = (side - 0.01) / max(region.width, region.height, 1)
    pixmap = page.get_pixmap(matrix=mupdf.Matrix(zoom, zoom), clip=region, alpha=False)
    pixels = np.frombuffer(pixmap.samples_mv, np.uint8).reshape(pixmap.height, pixmap.width, 3)
    # Its cache would otherwise keep every page's decoded scan.
    mupdf.TOOLS.store_shrink(100)
    return pixels[:side, :side].copy()


def _pages(job: ReadJob, document: Document, count: int) -> Iterator[_ReadPage]:
    layers = LayerReader()
    for number in range(count):
        job.host.heartbeat()
        try:
            page = document[number]
            mupdf.TOOLS.reset_mupdf_warnings()
            layer = layers.read(page)
            # MuPDF shows a page that it cannot parse as a blank one, and only warns.
            if (
                not layer.text
                and "error" in mupdf.TOOLS.mupdf_warnings()
                and not page.get_bboxlog()
            ):
                job.leave_out(_DAMAGED_PAGES)
            bare = _is_bare(page, layer.text)
            region = page.rect if bare or layer.incomplete else _unread_picture(page)
        except ERRORS:
            job.leave_out(_DAMAGED_PAGES)
            continue
        yield _ReadPage(page, layer, _comments(job, page, layer.text), bare, region)
        if number % 200 == 199:
            mupdf.TOOLS.store_shrink(100)


def _is_bare(page: Page, text: str) -> bool:
    """Something is drawn on it, but the text layer does not say what."""
    if len("".join(text.split())) >= _BARE:
        return False
    marks = page.get_bboxlog()
    if text.strip():
        return any("image" in kind or "imgmask" in kind for kind, _ in marks) or len(marks) > 50
    return bool(marks)


def _unread_picture(page: Page) -> Any:
    """The part of a page that large pictures cover, unless the text layer covers it too."""
    if not page.get_images():
        return None
    upright = page.rect * page.derotation_matrix
    region, covered = mupdf.Rect(), 0.0
    for image in page.get_image_info():
        box = mupdf.Rect(image["bbox"]) & upright
        if box.get_area() > upright.get_area() / 50:
            region |= box
            covered += box.get_area()
    if covered < _LARGE_PICTURE * upright.get_area():
        return None
    if len(page.get_text(clip=region, flags=TEXT_FLAGS)) >= _STAMP:
        return None
    return region * page.rotation_matrix


def _words(job: ReadJob, page: Page, region: Any, known: str, *, certain: bool) -> str:
    """The lines that OCR finds in a region and the text layer lacks."""
    if not job.recipe.ocr:
        return ""
    if not certain:
        small = render(job, page, image_text.THUMBNAIL_SIDE, region)
        if not image_text.is_likely(job, small):
            return ""
    # Scanners often state a page's size in pixels or at random, so the size is only a hint.
    max_zoom = math.sqrt(image_text.OCR_PIXELS / max(region.get_area(), 1))
    longest = max(region.width, region.height)
    zoom = min(max_zoom, max(_OCR_DPI / 72, 1600 / longest))
    lines = image_text.read(job, render(job, page, int(longest * zoom), region)).splitlines()
    seen = "".join(known.lower().split())
    return "\n".join(line for line in lines if "".join(line.lower().split()) not in seen)


def _photograph(job: ReadJob, page: Page, where: str) -> Content:
    """A page with no words is either blank or a picture."""
    if (pixels := render(job, page, job.recipe.picture_side)).std() > _BLANK_SPREAD:
        yield Picture(pixels, where)


def _comments(job: ReadJob, page: Page, shown: str) -> str:
    try:
        return "".join(f"\n{comment}" for comment in markup.comments(page, shown))
    except ERRORS:
        job.leave_out("Some comments are damaged and are left out.")
        return ""


def _has_its_end(job: ReadJob) -> bool:
    return b"%%EOF" in os.pread(job.descriptor, 2048, max(0, job.size - 2048))
