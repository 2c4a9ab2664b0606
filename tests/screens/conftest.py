import asyncio
import logging
import math
import os
import shutil
import sys

import pymupdf
import pytest
from PIL import Image, ImageDraw, ImageOps

from omnitui import Engine
from omnitui.settings import Settings
from tests.screens.driving import running, write

FILLER = "".join(f"def step_{n}(value):\n    return value + {n}\n\n\n" for n in range(120))
OUTAGE = "When the database came back, every client retried at once and knocked it over.\n"
TEXTS = {
    "code/retry.py": FILLER + "def backoff():\n    '''Wait longer after each failed request.'''\n",
    "code/limiter.go": "// A token bucket limits the rate of requests to the server.\n",
    "kitchen/bread.md": "Knead the dough, let it rise overnight, and bake the loaf.\n",
    "kitchen/soup.txt": "Simmer tomatoes with garlic and basil, then blend the soup.\n",
    "kitchen/pizza.md": "Stretch the dough thin and bake it on a very hot stone.\n",
    "work/outage.md": OUTAGE,
    "work/old/outage.md": OUTAGE,
    "work/会議 🎉.md": "来週の会議 is about the quarterly budget.\n",
    "work/[b]odd\x1b[31m [i].txt": "A zeppelin \x1b[2J drifts [/b] over [red]the harbour.\n",
}


def clock(ground):
    """Something that can be drawn in a few lines, and that the model knows well enough to tag."""
    picture = Image.new("RGB", (320, 240), ground)
    pen = ImageDraw.Draw(picture)
    pen.circle((160, 120), 105, fill="white", outline="black", width=8)
    strokes = [(hour, 80, 95) for hour in range(12)] + [(len(ground) * 3, 0, 50), (2, 0, 75)]
    for hour, *radii in strokes:
        x, y = math.sin(hour * math.pi / 6), -math.cos(hour * math.pi / 6)
        pen.line([(160 + radius * x, 120 + radius * y) for radius in radii], "black", 5)
    return picture


@pytest.fixture(autouse=True)
def _plain_surroundings(monkeypatch, caplog):
    """No desktop, login or tmux of whoever runs the tests. And no fault goes by unseen."""
    for name in ("TMUX", "SSH_CONNECTION", "NO_COLOR", "COLORFGBG", "VISUAL", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.delenv("DISPLAY", raising=False)
    yield
    faults = [each for each in caplog.get_records("call") if each.levelno >= logging.ERROR]
    assert not [each for each in faults if each.name.startswith("omnitui.screens")], caplog.text


@pytest.fixture(scope="session")
def library(tmp_path_factory):
    """Files that no test changes."""
    folder = write(tmp_path_factory.mktemp("library").resolve(), TEXTS)
    with pymupdf.open() as document:
        for text in ("Tenancy agreement for the flat.", "The deposit is returned in thirty days."):
            document.new_page().insert_text((72, 72), text)
        document.save(folder / "work/lease.pdf")
        document.save(folder / "work/locked.pdf", encryption=4, user_pw="secret")
    (folder / "pictures").mkdir()
    for name, ground, zoom in (("hall", "tan", 1), ("station", "navy", 2)):
        ImageOps.scale(clock(ground), zoom).save(folder / f"pictures/{name}.png")
    for age, path in enumerate(sorted(folder.rglob("*.*"))):
        os.utime(path, (1.7e9 - age * 86_400,) * 2)
    return folder


@pytest.fixture(scope="session")
def built_home(library, tmp_path_factory):
    async def build():
        async with Engine(Settings(home=str(home), model="lite")) as engine:
            await engine.add_root(str(library))
            await engine.index()

    home = tmp_path_factory.mktemp("built")
    asyncio.run(build())
    return home


@pytest.fixture
def indexed(built_home, settings):
    """Settings whose index already holds the library."""
    shutil.copytree(built_home, settings.home, dirs_exist_ok=True)
    return settings


@pytest.fixture
async def user(indexed):
    async with running(indexed) as user:
        await user.until(lambda: user.names and user.app.status.phase == "idle")
        yield user


@pytest.fixture
def programs(tmp_path, monkeypatch):
    """Stand-ins for the desktop's programs. Returns what each was last run with."""
    folder = tmp_path / "bin"
    folder.mkdir()
    for name in ("open", "xdg-open", "editor", "less", "pbcopy", "xclip"):
        reads = "cat" if name in ("less", "pbcopy", "xclip") else ":"
        script = f'{{ printf "%s\\n" "$@"; {reads}; }} > "$0.part"; mv "$0.part" "$0.ran"'
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")
    monkeypatch.setenv("EDITOR", "editor")
    monkeypatch.setenv("PAGER", "less")
    monkeypatch.setenv("DISPLAY", ":0")
    on_a_mac = {"xdg-open": "open", "xclip": "pbcopy"} if sys.platform == "darwin" else {}

    def ran(name):
        record = folder / f"{on_a_mac.get(name, name)}.ran"
        return record.read_text().splitlines() if record.exists() else []

    return ran
