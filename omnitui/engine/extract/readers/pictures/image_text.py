"""Decides which pictures are worth OCR, and asks the OCR worker for their words."""

import numpy as np

from omnitui.engine.extract.job import ReadJob
from omnitui.engine.extract.pieces import Pixels
from omnitui.errors import Unreadable

THUMBNAIL_SIDE = 448
OCR_PIXELS = 4_500_000
"""A letter page at a little over 200 dots an inch."""
_MIN_SIDE = 12
_OCR_FAILED = "The words in a picture could not be read."


def is_likely(job: ReadJob, small: Pixels) -> bool:
    """Whether a picture, shrunk to about `THUMBNAIL_SIDE`, seems to have words in it."""
    if _is_page_like(small):
        return True
    try:
        return job.host.has_words(small)
    except Unreadable as error:
        job.lose(_OCR_FAILED, error)
        return False


def read(job: ReadJob, pixels: Pixels) -> str:
    if min(pixels.shape[:2]) < _MIN_SIDE or pixels.min() == pixels.max():
        return ""
    try:
        text, note = job.host.read_words(pixels)
    except Unreadable as error:
        job.lose(_OCR_FAILED, error)
        return ""
    if note:
        job.leave_out(note)
    return text


def _is_page_like(small: Pixels) -> bool:
    """Scans and screenshots are mostly one tone, with many fine marks on it.

    Their print can be too small to survive the shrinking, so the detector would miss it.
    """
    grey = small[..., 1].astype(np.int16)
    if min(grey.shape) < 3:
        return False
    tones = np.convolve(np.bincount(grey.ravel(), minlength=256), np.ones(5), "same")
    paper = abs(grey - int(tones.argmax())) <= 2
    # A thin line of print has paper a little above it and a little below.
    strokes = paper[:-4] & paper[4:] & (abs(grey[2:-2] - grey[:-4]) > 12)
    return bool(paper.mean() > 0.4 and strokes.sum() > 20)
