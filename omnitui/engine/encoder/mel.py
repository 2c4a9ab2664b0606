"""Log-mel features of 16 kHz sound: the front end of Whisper and of the omni audio tower."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from omnitui.engine.extract.pieces import SAMPLE_RATE
from omnitui.kernels.ops import Floats

HOP = 160
_WINDOW = 400
_FRAMES_PER_SLAB = 2000


def log_mel(samples: Floats, bins: int = 80) -> Floats:
    """Frames x bins, one frame for each whole `HOP` of samples. Nothing is padded to 30 s."""
    count = len(samples) // HOP
    energy = np.empty((count, bins), np.float32)
    if not count:
        return energy
    frames = sliding_window_view(np.pad(samples, _WINDOW // 2, "reflect"), _WINDOW)[::HOP][:count]
    hann = 0.5 - 0.5 * np.cos(2 * np.pi * np.arange(_WINDOW) / _WINDOW)
    for start in range(0, count, _FRAMES_PER_SLAB):
        slab = slice(start, start + _FRAMES_PER_SLAB)
        spectrum = np.fft.rfft(frames[slab] * hann)
        energy[slab] = (spectrum.real**2 + spectrum.imag**2).astype(np.float32) @ _filters(bins)
    levels = np.log10(np.maximum(energy, 1e-10, out=energy), out=energy)
    np.maximum(levels, levels.max() - 8, out=levels)
    levels += 4
    levels /= 4
    return levels


@cache
def _filters(bins: int) -> Floats:
    """Triangles of equal area on Slaney's scale, which is linear below 1 kHz (15 mel)."""
    top = 15 + 27 * np.log(SAMPLE_RATE / 2 / 1000) / np.log(6.4)
    mels = np.linspace(0, top, bins + 2)
    edges = np.where(mels < 15, 200 * mels / 3, 1000 * 6.4 ** ((mels - 15) / 27))
    left, centre, right = edges[:-2], edges[1:-1], edges[2:]
    hertz = np.fft.rfftfreq(_WINDOW, 1 / SAMPLE_RATE)[:, None]
    triangles = np.minimum((hertz - left) / (centre - left), (right - hertz) / (right - centre))
    return np.asarray(np.maximum(triangles, 0) * 2 / (right - left), np.float32)
