"""From files on disk to one ranked list."""

import shutil
import sys

import av
import numpy as np
from PIL import Image

from omnitui import Engine
from omnitui.bench import media
from omnitui.bench.harness import Bench
from omnitui.engine.locator import place_of
from tests.media import made


def film(path, scenes, seconds):
    with av.open(path, "w") as container:
        stream = container.add_stream("mpeg4", 2, width=320, height=320, bit_rate=400_000)
        for scene in scenes:
            pixels = np.asarray(Image.fromarray(scene).resize((320, 320)))
            for _ in range(2 * seconds):
                container.mux(stream.encode(av.VideoFrame.from_ndarray(pixels, "rgb24")))
        container.mux(stream.encode(None))


async def test_a_recording_a_moment_of_video_and_a_note_share_one_list(settings, tmp_path):
    root = tmp_path / "files"
    root.mkdir()
    shutil.copyfile(made.RECORDED / "harbour.ogg", root / "a.ogg")
    film(root / "b.mp4", [made.clock(), made.traffic_light()], 20)
    (root / "c.txt").write_text("The invoice for the roof is due in March.")
    async with Engine(settings) as engine:
        await engine.add_root(str(root))
        await engine.index()
        spoken, seen, written = [
            (await engine.search(query)).hits[0]
            for query in ("boat departure time", "a stoplight", "bill for repairs")
        ]
    assert (spoken.kind, spoken.locator) == ("audio", "0:00")
    assert "ferry leaves" in spoken.snippet
    assert seen.kind == "video"
    assert 20 <= place_of(seen.locator).number < 40
    assert "traffic light" in seen.tags
    assert seen.chunk_count == 2
    assert written.path == str(root / "c.txt")


def test_the_benchmark_runs_and_says_when_it_has_no_peer(
    settings, tmp_path, shared_data, monkeypatch
):
    monkeypatch.setenv("OMNITUI_PEER_PYTHON", sys.executable)
    bench = Bench(settings, tmp_path, shared_data, quick=True)
    figures = media.run(bench)
    assert figures["speech_at_1"] == figures["formats_found"] == figures["sounds_wordless"] == 1
    assert figures["objects_at_5"] == 1
    assert abs(figures["ndcg_difference"]) <= 0.01
    assert "vit_speedup" in figures or any("No comparison" in note for note in bench.notes)
