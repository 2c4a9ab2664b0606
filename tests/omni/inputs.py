"""The inputs whose outputs `scripts/record_omni.py` records. After a change, record again."""

import numpy as np

TEXTS = [
    ("query", "a"),
    ("query", "Wo ist die Rechnung für das Dach?"),
    ("document", "The <image> tag stays in the text. 你好，世界 🙂"),
    ("document", "def area(radius):\n    return 3.14159 * radius ** 2\n\n" * 4),
]
OTHER_WEIGHTS = [
    ("omni-nano", 64, 1),
    ("omni-nano", 128, 2),
    ("omni-small", 64, 3),
    ("omni-small", 96, 4),
]
"""Name, width and seed."""


def documents():
    """Many, of many lengths, since rounding harms only a few of them much."""
    text = " ".join(words for _, words in TEXTS)
    return [text[number * 7 % 90 :][: 1 + number * 37 % 200] for number in range(64)]


def scene(height, width, phase=0):
    """Shapes and stripes that differ along every axis, in integers so that no machine differs."""
    y, x = np.indices((height, width))
    disc = (y - height // 3) ** 2 + (x - width // 4 - 23 * phase) ** 2 < (height // 4) ** 2
    red = np.where(disc, 240, 255 * x // width)
    green = (3 * y + 40 * phase) % 256
    blue = 200 * ((x // 7 + y // 19 + phase) % 2)
    return np.stack([red, green, blue], axis=-1).astype(np.uint8)


def picture():
    return scene(300, 410)


def frames():
    """An odd count, so that the last frame is repeated."""
    return np.stack([scene(250, 330, phase) for phase in range(3)])


def sound():
    """403 frames: two whole chunks, a short one, and a length that is no multiple of the hop."""
    time = np.arange(403 * 160 + 77) / 16_000
    sweep = np.sin(2 * np.pi * (200 * time + 700 * time**2))
    beeps = np.sin(2 * np.pi * 1000 * time) * (time % 0.3 < 0.1)
    return (0.4 * sweep + 0.2 * beeps).astype(np.float32)


def some_rows(rows):
    """Enough of a tower's output to catch a misplaced row, and little enough to commit."""
    return rows[np.linspace(0, len(rows) - 1, 24).astype(int)]
