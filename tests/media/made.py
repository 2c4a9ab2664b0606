"""Pictures and sounds of our own making, for the tests and for `scripts/record_media.py`."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from omnitui.engine.extract.pieces import SAMPLE_RATE

RECORDED = Path(__file__).with_name("recorded")
SPOKEN = {
    "harbour": (
        "en-us",
        "The ferry leaves the harbour at seven in the morning. Please bring a warm coat, "
        "because the weather on the island can change very quickly. We will be back for dinner.",
    ),
    "budget": ("en-us", "The budget meeting has been moved to Thursday afternoon."),
    "mercado": ("es", "Mañana vamos al mercado para comprar pan, queso y naranjas."),
}
"""A name, and the voice and words that espeak-ng was given."""


def speech(name):
    from omnitui.bench.media_towers import read_sound  # the peers' Python cannot import it

    return read_sound(RECORDED / f"{name}.ogg")


def silence(seconds):
    return np.zeros(int(seconds * SAMPLE_RATE), np.float32)


def noise(seconds):
    return np.random.default_rng(0).normal(0, 0.1, int(seconds * SAMPLE_RATE)).astype(np.float32)


def music(seconds):
    """Plucked chords, four to the second."""
    time = np.arange(SAMPLE_RATE // 4) / SAMPLE_RATE
    roots = 220 * 2 ** (np.random.default_rng(0).choice([0, 2, 4, 7, 9], int(seconds * 4)) / 12)
    chords = [
        sum(np.sin(2 * np.pi * root * ratio * time) for ratio in (1, 1.25, 1.5, 2, 3))
        for root in roots
    ]
    return (np.concatenate(chords * np.exp(-6 * time)) / 8).astype(np.float32)


def clock():
    picture = Image.new("RGB", (320, 300), "tan")
    draw = ImageDraw.Draw(picture)
    draw.ellipse((30, 20, 290, 280), "white", "black", 10)
    for hour in range(12):
        across, down = np.sin(hour * np.pi / 6), np.cos(hour * np.pi / 6)
        draw.line([(160 + r * across, 150 + r * down) for r in (92, 114)], "black", 6)
    draw.line([(105, 115), (160, 150), (235, 90)], "black", 7)
    return np.asarray(picture)


def traffic_light():
    picture = Image.new("RGB", (240, 400), "skyblue")
    draw = ImageDraw.Draw(picture)
    draw.rectangle((110, 300, 130, 400), "gray")
    draw.rectangle((65, 30, 175, 310), "black")
    for place, colour in enumerate(("red", "orange", "limegreen")):
        draw.ellipse((82, 42 + 90 * place, 158, 118 + 90 * place), colour)
    return np.asarray(picture)


def static():
    return np.random.default_rng(0).integers(0, 256, (50, 70, 3), np.uint8)


def pictures():
    return [clock(), traffic_light(), static()]
