"""Pictures and video frames as the vision tower takes them: resized, then cut into patches."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from omnitui.engine.encoder.omni.architecture import PATCH
from omnitui.engine.extract.pieces import Pixels
from omnitui.kernels.ops import Floats, Ints

MIN_PIXELS = 262_144
MAX_PICTURE_PIXELS = 1_310_720
MAX_CLIP_PIXELS = 12_845_056
_BLOCK = 2 * PATCH


class Grid(NamedTuple):
    """Counts of patches."""

    down: int
    across: int


@dataclass(frozen=True)
class Window:
    """A picture, or two frames that follow each other. Attention never leaves a window.

    It refers to its frames as bytes, and resizes them only when the tower gets to it.
    """

    frames: tuple[Pixels, ...]
    grid: Grid

    @property
    def size(self) -> int:
        return self.grid.down * self.grid.across

    def patches(self) -> NDArray[np.uint8]:
        """One row per patch, block by block; in a row: time, pixel row, pixel column, colour."""
        down, across = self.grid
        patches = np.empty((down // 2, across // 2, 2, 2, 2, PATCH, PATCH, 3), np.uint8)
        for time, frame in enumerate(self.frames):
            size = (across * PATCH, down * PATCH)
            pixels = np.asarray(Image.fromarray(frame).resize(size, Image.Resampling.BICUBIC))
            blocks = pixels.reshape(down // 2, 2, PATCH, across // 2, 2, PATCH, 3)
            # A lone frame fills both time slots.
            patches[:, :, :, :, time:] = blocks.transpose(0, 3, 1, 4, 2, 5, 6)[:, :, :, :, None]
        return patches.reshape(self.size, -1)


def picture_windows(pixels: Pixels) -> list[Window]:
    height, width = pixels.shape[:2]
    return [Window((pixels,), _grid(height, width, 1, 1, MAX_PICTURE_PIXELS))]


def clip_windows(frames: NDArray[np.uint8]) -> list[Window]:
    count, height, width = frames.shape[:3]
    grid = _grid(height, width, count, count + count % 2, MAX_CLIP_PIXELS)
    return [Window(tuple(frames[first : first + 2]), grid) for first in range(0, count, 2)]


def _grid(height: int, width: int, frames: int, slots: int, max_pixels: int) -> Grid:
    """The nearest size in whole blocks, scaled until the pixels of all slots are within bounds."""
    down, across = (max(1, round(side / _BLOCK)) for side in (height, width))
    pixels = slots * down * across * _BLOCK**2
    if pixels > max_pixels:
        scale = math.sqrt(frames * height * width / max_pixels)
        down, across = (max(1, math.floor(side / scale / _BLOCK)) for side in (height, width))
    elif pixels < MIN_PIXELS:
        scale = math.sqrt(MIN_PIXELS / (frames * height * width))
        down, across = (math.ceil(side * scale / _BLOCK) for side in (height, width))
    return Grid(2 * down, 2 * across)


def coordinates(grid: Grid) -> tuple[Ints, Ints]:
    """The row and the column of each patch, in the order of `Window.patches`."""
    block_row, block_column, row, column = np.indices((grid.down // 2, grid.across // 2, 2, 2))
    return (2 * block_row + row).ravel(), (2 * block_column + column).ravel()


def resampling(count: int, side: int) -> Floats:
    """Count x side weights that sample a table of that side linearly, with the ends aligned."""
    distance = np.abs(np.linspace(0, side - 1, count)[:, None] - np.arange(side))
    return np.asarray(np.maximum(0, 1 - distance), np.float32)


def rope_angles(grid: Grid, head_dim: int) -> Floats:
    """Patches x head_dim / 2: the first half turns with the row, the second with the column."""
    quarter = head_dim // 4
    rates = 10_000.0 ** (-np.arange(quarter) / quarter)
    return np.hstack([np.outer(each, rates) for each in coordinates(grid)]).astype(np.float32)
