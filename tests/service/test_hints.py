"""An agent that does as a tool advises is not refused."""

import re

import av
import pytest
from PIL import Image

from omnitui import Engine
from omnitui.service.mcp.tools import TOOLS
from tests.service.support import write_notes


async def call(engine, name, **arguments):
    tool = TOOLS[name]
    return await tool.run(engine, tool.arguments.read(arguments))


async def indexed(engine, folder):
    await engine.add_root(folder)
    await engine.index()


async def test_every_offset_that_is_advised_is_accepted(settings, tmp_path):
    notes = write_notes(tmp_path / "notes", {f"{n}.txt": f"Note {n}" for n in range(170)})
    async with Engine(settings) as engine:
        await indexed(engine, notes)
        for top_k, last in [(10, 140), (50, 100)]:
            offsets = [0]
            while True:
                answer = await call(engine, "search", ext="txt", top_k=top_k, offset=offsets[-1])
                if not (advised := re.search(r"offset=(\d+)", answer["notes"][-1])):
                    break
                offsets.append(int(advised[1]))
            assert offsets[-1] == last and answer["more"] and "Narrow" in answer["notes"][-1]


@pytest.fixture
def silent_film(tmp_path):
    (tmp_path / "films").mkdir()
    with av.open(tmp_path / "films/silent.mp4", "w") as film:
        stream = film.add_stream("mpeg4", rate=1, width=64, height=64)
        for _ in range(3):
            frame = av.VideoFrame.from_image(Image.new("RGB", (64, 64), "red"))
            film.mux(stream.encode(frame))
        film.mux(stream.encode())
    return tmp_path / "films"


async def test_a_film_with_no_words_can_be_read_at_its_locator(settings, silent_film):
    async with Engine(settings) as engine:
        await indexed(engine, silent_film)
        (row,) = (await call(engine, "search", query="something red"))["results"]
        assert row["locator"].startswith("0:0")
        answer = await call(engine, "read_file", path=row["path"], locator=row["locator"])
    assert answer["image"].startswith(b"\xff\xd8")
