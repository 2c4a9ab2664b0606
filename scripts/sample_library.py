"""Writes a small library of made-up notes, code, documents and drawn pictures."""

import os
import random
import time
from pathlib import Path

import pymupdf
from PIL import Image, ImageDraw, ImageFilter

_RETRY = '''"""Calls that may fail for a moment, such as requests to the tile server."""

import random
import time

MAX_ATTEMPTS = 6


def backoff(attempt: int, base: float = 0.25, ceiling: float = 30.0) -> float:
    """Seconds to wait before the next try: exponential, with full jitter."""
    return random.uniform(0, min(ceiling, base * 2**attempt))


def with_retries(request):
    """Retry a failed network request, and wait longer each time."""
    for attempt in range(MAX_ATTEMPTS):
        try:
            return request()
        except (ConnectionError, TimeoutError):
            if attempt == MAX_ATTEMPTS - 1:
                raise
            # Without jitter, every client would come back at the same moment.
            time.sleep(backoff(attempt))
'''
_LIMITER = """// A token bucket. Callers wait here, so the server never has to refuse a request.
package tiles

func (b *Bucket) Wait() {
\tfor !b.take() {
\t\ttime.Sleep(b.interval)
\t}
}
"""
TEXTS = {
    "code/tiles/retry.py": _RETRY,
    "code/tiles/limiter.go": _LIMITER,
    "code/tiles/README.md": "# Tiles\n\nFetches map tiles. A timed-out request is tried again.",
    "code/tiles/client.toml": "[network]\ntimeout_seconds = 10\nretries = 6\n",
    "Documents/work/outage-review.md": (
        "# Review of the March outage\n\nWhen the database came back, every client retried its"
        " failed request at once and knocked it over again.\n\n- Add random delays\n- Cap retries\n"
    ),
    "Documents/work/on-call.md": (
        "# On call\n\nIf the network drops, wait five minutes before restarting the workers:"
        " they reconnect by themselves.\n"
    ),
    "Documents/work/障害対応メモ.md": "# 障害対応\n\n失敗したら retry the request.\n",
    "Documents/home/router.txt": "When the wifi fails, unplug the router and wait a minute.\n",
    "Documents/travel/🗻 alps.md": "# Alps\n\nHut to hut for five days, with a lake at the end.\n",
}
_LEASE = (
    "Tenancy agreement\n\nThe rent is due on the first day of each month. The deposit is returned"
    " within thirty days of the end of the tenancy. Either side may give two months of notice."
)
# Each topic's notes draw on its own phrases, so the map has real clusters to find.
_TOPICS = {
    "recipes": "knead the dough|roast the garlic|simmer the tomato sauce|whisk eggs and sugar|"
    "bake until golden|season with thyme|fry the onions in butter|fold in the flour",
    "garden": "sow the seeds in spring|prune the roses|water the seedlings|turn the compost|"
    "mulch the beds|plant tulip bulbs|weed the lawn|stake the beans",
    "money": "pay the invoice|file the tax return|pension contribution|monthly budget|"
    "mortgage interest|savings account|claim travel expenses|insurance premium",
    "music": "practise the piano scales|tune the guitar|a chord progression in D minor|"
    "warm_up with the choir|slow the tempo|learn the melody|record the bass line",
    "running": "a long run on Sunday|interval training|stretch the calves|marathon pace|"
    "rest day for the knee|new trail shoes|heart rate on the hills",
    "stars": "align the telescope|the rings of Saturn|a meteor shower|the Orion nebula|"
    "craters on the moon|a faint spiral galaxy|the moons of Jupiter",
}
_SCENES = {
    "sunset": ((40, 30, 90), (255, 140, 70), (30, 20, 50)),
    "dawn": ((90, 120, 200), (255, 205, 170), (60, 70, 110)),
    "lake": ((40, 110, 210), (200, 230, 250), (30, 80, 70)),
    "dusk": ((15, 20, 60), (190, 90, 140), (20, 15, 40)),
    "fjord": ((90, 130, 160), (225, 235, 235), (40, 65, 80)),
    "evening": ((30, 60, 110), (250, 200, 90), (45, 35, 45)),
}


def write_library(home: Path, *, notes_per_topic: int = 50) -> None:
    chance = random.Random(1)
    texts = dict(TEXTS)
    for topic, phrases in _TOPICS.items():
        for number in range(notes_per_topic):
            lines = chance.sample(phrases.split("|"), chance.randint(2, 4))
            texts[f"Documents/notes/{topic}-{number:02}.md"] = " ".join(
                f"{s[0].upper()}{s[1:]}." for s in lines
            )
    texts["Documents/work/archive/outage-review.md"] = TEXTS["Documents/work/outage-review.md"]
    for name, text in texts.items():
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        (home / name).write_text(text, encoding="utf-8")
    with pymupdf.open() as document:
        document.new_page().insert_textbox((72, 72, 520, 700), _LEASE, fontsize=14)
        document.save(home / "Documents/home/lease.pdf")
        locked = {"encryption": pymupdf.PDF_ENCRYPT_AES_256, "user_pw": "sample"}
        document.save(home / "Documents/home/payslip.pdf", **locked)
    (home / "Pictures").mkdir(exist_ok=True)
    for name, colours in _SCENES.items():
        _landscape(chance, *colours).save(home / f"Pictures/{name}.jpg", quality=90)
    for path in sorted(home.rglob("*.*")):
        moment = time.time() - chance.uniform(0.1, 300) * 86_400
        os.utime(path, (moment, moment))


def _landscape(chance: random.Random, *colours: tuple[int, int, int]) -> Image.Image:
    """Mountains under a low sun, and their reflection."""
    zenith, horizon, rock = (Image.new("RGB", (960, 400), colour) for colour in colours)
    sky = Image.composite(horizon, zenith, Image.linear_gradient("L").resize(zenith.size))
    glow = Image.new("L", sky.size)
    ImageDraw.Draw(glow).circle((chance.randint(250, 700), 220), 110, fill=230)
    sky.paste((255, 245, 215), mask=glow.filter(ImageFilter.GaussianBlur(70)))
    for depth, strength in enumerate((90, 170, 250)):
        height, ridge = 230.0 + 55 * depth, [(960.0, 400.0), (0.0, 400.0)]
        for x in range(0, 961, 6):
            height = min(390, height + chance.uniform(-11, 11))
            ridge.append((x, height))
        mask = Image.new("L", sky.size)
        ImageDraw.Draw(mask).polygon(ridge, fill=strength)
        sky = Image.composite(rock, sky, mask)
    water = sky.transpose(Image.Transpose.FLIP_TOP_BOTTOM).filter(ImageFilter.GaussianBlur(4))
    picture = Image.new("RGB", (960, 640))
    picture.paste(sky)
    picture.paste(Image.blend(water, zenith, 0.3).resize((960, 240)), (0, 400))
    return picture
