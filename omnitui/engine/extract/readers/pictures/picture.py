"""Photos, screenshots and scanned pictures: their facts, the pixels, and any words in them."""

import numpy as np

from omnitui.engine.extract import limits
from omnitui.engine.extract.job import Content, ReadJob
from omnitui.engine.extract.pieces import Picture, Text
from omnitui.engine.extract.readers.pictures import image_text, photo_facts
from omnitui.engine.extract.readers.pictures.pixels import Raster, shrunk
from omnitui.engine.locator import locator


def read(job: ReadJob) -> Content:
    raster = Raster(job)
    job.learn(width=raster.size[0], height=raster.size[1])
    if raster.format == "RAW":
        job.learn(media_version=1)  # Version 0 took many for a TIFF, and read their thumbnail.
    yield photo_facts.describe(job, raster.metadata)
    if job.defer_media():
        return
    if raster.animated:
        job.leave_out("Only the first frame of the animation is indexed.")
    if raster.pages > limits.SCANNED_PAGES:
        job.leave_out(f"Only the first {limits.SCANNED_PAGES:,} scanned pages are read.")
    for page in range(min(raster.pages, limits.SCANNED_PAGES)):
        yield from _page(job, raster, page)


def _page(job: ReadJob, raster: Raster, page: int) -> Content:
    where = locator("page", page + 1) if raster.pages > 1 else ""
    side = job.recipe.picture_side
    # A JPEG decodes far faster when small, and most have no words: it is cheaper to decode those
    # few twice. Other formats cost the same at any size.
    twice = raster.format in ("JPEG", "RAW") or not job.recipe.ocr
    if twice:
        image = raster.load(page, side=max(side, image_text.THUMBNAIL_SIDE))
    else:
        image = raster.load(page, area=max(side * side, image_text.OCR_PIXELS))
    pixels = np.asarray(shrunk(image, side))

    words = ""
    if job.recipe.ocr:
        small = np.asarray(shrunk(image, image_text.THUMBNAIL_SIDE))
        # A long screenshot shrinks to a sliver, in which nothing can be judged.
        sliver = max(image.size) > 3 * min(image.size)
        if raster.pages > 1 or sliver or image_text.is_likely(job, small):
            full = np.asarray(raster.load(page, area=image_text.OCR_PIXELS) if twice else image)
            del image
            words = image_text.read(job, full)
    if page == 0 or job.recipe.page_pictures or not words:
        yield Picture(pixels, where)
    yield Text(words, where, "ocr")
