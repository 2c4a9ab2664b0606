"""The files that `verify.py` searches. Each writer gives its queries, each with its file.

Only a model can pair them: a name is a number, and a query shares no word with its file.
"""

import math
import shutil
import subprocess
from pathlib import Path

from PIL import Image, ImageDraw

_PASSAGES = {
    "baking bread": "Knead flour, water and yeast, then put your loaf into a hot oven.",
    "astronomy of planets": "Mars, Venus and Jupiter all travel around our sun.",
    "puppy obedience": "Teach a young dog to sit and stay by giving it treats.",
    "paying income tax": "Send your annual return to the revenue office before April.",
    "music lessons": "She practises scales on the piano with her teacher every week.",
}
"""Five, so that a model that understands nothing gets them all right once in 3,000 times."""


def write_texts(folder: Path) -> dict[str, str]:
    wanted = {query: f"{number}.txt" for number, query in enumerate(_PASSAGES, 1)}
    for query, name in wanted.items():
        (folder / name).write_text(_PASSAGES[query], encoding="utf-8")
    return wanted


def write_speech(folder: Path) -> dict[str, str]:
    """Nothing, if the system has no voice."""
    if shutil.which("say"):
        command, ending = ["say", "-o"], "aiff"
    elif shutil.which("espeak-ng"):
        command, ending = ["espeak-ng", "-s", "140", "-w"], "wav"
    else:
        return {}
    wanted = {query: f"{number}.{ending}" for number, query in enumerate(_PASSAGES, 1)}
    for query, name in wanted.items():
        subprocess.run([*command, folder / name, _PASSAGES[query]], check=True, timeout=120)
    return wanted


def write_pictures(folder: Path) -> dict[str, str]:
    """Things that are among ImageNet's classes, so that lite knows them too."""
    drawings = {
        "a wall clock": _clock,
        "a traffic light": _traffic_light,
        "an envelope": _envelope,
        "an umbrella": _umbrella,
    }
    wanted = {query: f"{number}.png" for number, query in enumerate(drawings, 1)}
    for query, name in wanted.items():
        image = Image.new("RGB", (512, 512), "lightblue")
        drawings[query](ImageDraw.Draw(image))
        image.save(folder / name)
    return wanted


def _clock(draw: ImageDraw.ImageDraw) -> None:
    def at(hour: float, radius: int) -> tuple[float, float]:
        angle = hour * math.pi / 6
        return 256 + radius * math.sin(angle), 256 - radius * math.cos(angle)

    draw.ellipse((46, 46, 466, 466), "white", "black", 16)
    for hour in range(12):
        draw.line([at(hour, 155), at(hour, 185)], "black", 8)
    draw.line([at(0, 0), at(10, 100)], "black", 14)
    draw.line([at(0, 0), at(2, 145)], "black", 9)


def _traffic_light(draw: ImageDraw.ImageDraw) -> None:
    draw.rectangle((244, 400, 268, 512), "dimgray")
    draw.rounded_rectangle((186, 30, 326, 410), 24, "black")
    for top, colour in ((50, "red"), (170, "orange"), (290, "limegreen")):
        draw.ellipse((206, top, 306, top + 100), colour)


def _envelope(draw: ImageDraw.ImageDraw) -> None:
    draw.rectangle((56, 126, 456, 386), "ivory", "gray", 4)
    draw.line([(56, 126), (256, 280), (456, 126)], "gray", 4)
    draw.line([(56, 386), (215, 250)], "gray", 4)
    draw.line([(456, 386), (297, 250)], "gray", 4)


def _umbrella(draw: ImageDraw.ImageDraw) -> None:
    draw.line([(256, 50), (256, 420)], "black", 10)
    draw.arc((191, 385, 261, 455), 0, 180, "black", 10)
    draw.pieslice((56, 70, 456, 430), 180, 360, "purple")
    for left in range(56, 456, 100):
        draw.pieslice((left, 225, left + 100, 277), 180, 360, "lightblue")


KINDS = {"text": write_texts, "pictures": write_pictures, "speech": write_speech}
