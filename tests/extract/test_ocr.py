import csv
import sys

import numpy as np
import psutil
import pymupdf
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from omnitui.engine.extract import ocr, reading
from omnitui.engine.extract.layout import Line, in_reading_order
from omnitui.engine.extract.pieces import Picture, Recipe, Text
from tests.extract.helpers import (
    RED,
    Alone,
    extract,
    halves,
    lettered,
    located,
    of,
    pdf,
    recording,
    text_of,
    words,
)


async def test_a_mixed_pdf_is_whole_however_its_scans_lie(pool, tmp_path):
    scans = [
        lettered(f"Receipt number {turn}").rotate(turn, expand=True) for turn in (90, 180, 270)
    ]
    pieces = await extract(
        pool, pdf(tmp_path / "a.pdf", ["A typed letter", *scans, halves((300, 300))])
    )
    assert located(pieces) == {
        "Page 1": "A typed letter",
        "Page 2": "Receipt number 90",
        "Page 3": "Receipt number 180",
        "Page 4": "Receipt number 270",
    }
    assert [piece.origin for piece in of(Text, pieces)] == ["text", "ocr", "ocr", "ocr"]
    assert [picture.locator for picture in of(Picture, pieces)] == ["Page 5"]
    assert pieces[-1].kind == "scan"

    stamped = pymupdf.open(pdf(tmp_path / "b.pdf", [lettered("Terms of the lease")]))
    stamped[0].insert_text((10, 48), "Received 4 May", fontsize=8)
    stamped.save(tmp_path / "stamped.pdf")
    pieces = await extract(pool, tmp_path / "stamped.pdf")
    assert words(text_of(pieces)) == "received 4 may terms of the lease"


@pytest.mark.skipif(sys.platform != "linux", reason="lists the libraries that a process maps")
async def test_opencv_and_pyav_never_share_a_process(pool, tmp_path):
    lettered("Gate 14 closes early").save(tmp_path / "a.png")
    await extract(pool, recording(tmp_path / "a.mp4", [RED]))
    picture, text, _ = await extract(pool, tmp_path / "a.png")
    assert (picture.pixels.shape, text.text) == ((102, 448, 3), "Gate 14 closes early")
    mapped = [" ".join(m.path for m in psutil.Process(pid).memory_maps()) for pid in pool.pids()]
    assert sorted(("/cv2/" in each, "/av/" in each) for each in mapped) == [
        (False, True),
        (True, False),
    ]


async def test_samples_that_need_ocr_give_their_phrase(pool, shared_data):
    with open(shared_data / "formats" / "formats.tsv", encoding="utf-8") as table:
        expected = {row["file"]: row["expect"] for row in csv.DictReader(table, delimiter="\t")}
    # The full pages among the samples take too long for a test run. `bench media` has them.
    for name in ("screenshot1.png", "table-multi-row-column-cells.png", "testTIFF_multipage.tif"):
        pieces = await extract(pool, shared_data / "formats" / name)
        assert words(expected[name]) in words(text_of(pieces)), name


def test_a_photo_gets_only_a_glance(tmp_path):
    class Glancing(Alone):
        def __init__(self):
            self.shapes = []

        def has_words(self, pixels):
            self.shapes.append(pixels.shape)
            return False

    blobs = np.random.default_rng(0).integers(0, 255, (30, 40, 3), np.uint8)
    Image.fromarray(blobs).resize((2000, 1500)).save(tmp_path / "a.jpg")
    picture, facts = reading.read(str(tmp_path / "a.jpg"), Recipe(), host := Glancing())
    assert host.shapes == [picture.pixels.shape] == [(336, 448, 3)] and not facts.partial


@given(st.integers(1, 400), st.integers(8, 40))
def test_tiles_cover_a_page_within_their_size(length, most):
    covered = np.zeros(length * 32, bool)
    for span, trusted in ocr._spans(length * 32, most * 32):
        assert 0 < span.stop - span.start <= most * 32 and span.start % 32 == span.stop % 32 == 0
        covered[span][trusted] = True
    assert covered.all()


@pytest.mark.parametrize("degrees", [0, 3, -3])
def test_columns_are_read_down_and_tables_across(degrees):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))

    def line(text, left, top, width):
        corners = np.array([[0, 0], [width, 0], [width, 24], [0, 24]]) + np.array([left, top])
        return Line(text, corners @ np.array([[cos, sin], [-sin, cos]]))

    columns = [
        line(f"{side}{n}", x, 60 + 22 * n, 400)
        for n in range(3)
        for side, x in (("L", 0), ("R", 430))
    ]
    assert (
        in_reading_order([*columns, line("Title", 100, 0, 600)]) == "Title\nL0\nL1\nL2\nR0\nR1\nR2"
    )
    table = [
        line(f"{side}{n}", x, 40 * n, 80) for n in range(3) for side, x in (("L", 0), ("R", 430))
    ]
    assert in_reading_order(table[::-1]) == "L0 R0\nL1 R1\nL2 R2"
