import asyncio
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from omnitui.engine.extract.pieces import Recipe
from omnitui.engine.extract.previews import window
from omnitui.errors import Unsupported
from tests.extract.helpers import BLUE, GREEN, RED, halves, near, pdf, recording, tone, write


def pixels(preview):
    return np.asarray(Image.open(io.BytesIO(preview.image)))


@given(st.lists(st.integers(0, 3000), min_size=1, max_size=120), st.data())
def test_a_window_holds_its_passage_and_knows_its_first_line(lengths, data):
    lines = [f"line  {number}; " + "x" * length for number, length in enumerate(lengths, 1)]
    wanted = data.draw(st.integers(1, len(lines)))
    first, text, (start, end) = window("\n".join(lines), wanted, f"…line {wanted};")
    assert text[start:end] == f"line  {wanted};"
    assert text.startswith(f"line  {first};") and first + text.count("\n", 0, start) == wanted


async def test_text_is_shown_around_its_line_or_passage(pool, tmp_path):
    path = write(
        tmp_path / "a.py", "".join(f"row {n}\r\n" for n in range(1, 1001)).encode("utf-16")
    )
    preview = await pool.preview(str(path), "Line 500", 100)
    assert preview.text.split("\n")[500 - preview.first_line] == "row 500"
    assert "row 1000" in (await pool.preview(str(path), "Line 9999", 100)).text

    write(path, "hay " * 100_000 + "needle" + " hay" * 100_000)
    preview = await pool.preview(str(path), "Line 1", 100, "needle")
    assert preview.text[slice(*preview.passage)] == "needle" and len(preview.text) < 50_000


async def test_pages_pictures_and_bad_files(pool, tmp_path):
    path = pdf(tmp_path / "a.pdf", ["First page", halves((600, 300))])
    assert (await pool.preview(str(path), "Page 1", 100)).text.strip() == "First page"
    page = pixels(await pool.preview(str(path), "Page 2", 100))
    assert page.shape == (50, 100, 3) and near(page[25, 10], RED)

    halves((400, 200)).save(tmp_path / "a.png")
    assert pixels(await pool.preview(str(tmp_path / "a.png"), "", 100)).shape == (50, 100, 3)
    assert "cannot be opened" in (await pool.preview(str(tmp_path / "gone.png"), "", 100)).note
    broken = write(tmp_path / "b.png", b"\x89PNG\0\0\0")
    assert "damaged" in (await pool.preview(str(broken), "", 100)).note


async def test_frames_and_waveforms_are_taken_at_the_locator(pool, tmp_path):
    for name, codec in (("a.mp4", "libx264"), ("a.mpg", "mpeg2video"), ("a.webm", "libvpx")):
        path = recording(tmp_path / name, [RED, GREEN, BLUE, RED], video=codec)
        for locator, colour in (("0:00", RED), ("0:01", GREEN), ("0:02", BLUE)):
            frame = pixels(await pool.preview(str(path), locator, 64))
            assert frame.shape == (48, 64, 3) and near(frame[9, 9], colour), (name, locator)

    samples = np.concatenate([tone(12), np.zeros(8 * 16_000, "f4")])
    path = recording(tmp_path / "a.wav", samples=samples, audio="pcm_s16le")
    preview = await pool.preview(str(path), "0:10", 64)
    assert preview.kind == "audio"
    assert np.mean(np.array(preview.waveform) > 0.9) == pytest.approx(0.2, abs=0.03)


async def test_a_video_is_stood_for_by_a_frame_with_something_in_it(pool, tmp_path):
    path = recording(tmp_path / "a.mp4", ["black", "black", halves(), "white", "white"])
    assert near((await pool.picture(str(path), Recipe())).pixels[40, 10], RED)
    with pytest.raises(Unsupported, match="no picture"):
        await pool.picture(str(write(tmp_path / "a.txt", "words")), Recipe())


async def test_cancelled_previews_cost_no_worker(pool, tmp_path):
    path = str(write(tmp_path / "a.txt", "words"))
    await pool.preview(path, "", 100)
    (viewer,) = pool.pids()
    task = asyncio.ensure_future(pool.preview(path, "", 100))
    await asyncio.sleep(0)
    await asyncio.sleep(0)
    task.cancel()
    assert (await pool.preview(path, "", 100)).text == "words"
    assert viewer in pool.pids()
