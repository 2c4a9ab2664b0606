"""Scans in scripts that RapidOCR lacks, with and without Tesseract."""

import asyncio
import io
import os
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pymupdf
import pytest
from PIL import Image, ImageFilter

from omnitui.commands.diagnosis import ocr as diagnosis
from omnitui.engine.extract import ocr, other_scripts, scripts, tesseract
from omnitui.engine.extract.layout import Line, in_reading_order
from omnitui.engine.extract.wire import Ocr
from omnitui.errors import TransientFault
from tests.extract.helpers import Alone, extract, pdf, text_of, until

RUSSIAN = "Калитку у поля починили в пятницу"
needs_russian = pytest.mark.skipif("rus" not in tesseract.languages(), reason="no Tesseract rus")


class Counting(Alone):
    def __init__(self):
        self.children = []

    def report_child(self, pid):
        self.children += [pid] if pid else []


def scan(*lines):
    page = pymupdf.open().new_page(width=260, height=24 + 16 * len(lines))
    page.insert_htmlbox(page.rect + (8, 8, 0, 0), "<br>".join(lines))  # noqa: RUF005
    return Image.open(io.BytesIO(page.get_pixmap(dpi=170).tobytes())).convert("RGB")


def recognised(image):
    """OCR has its thread flush subnormal floats to zero, which later tests must not inherit."""
    with ThreadPoolExecutor(1) as thread:
        request = Ocr(np.asarray(image), detect_only=False)
        return thread.submit(ocr.answer, request, Counting()).result()


@pytest.fixture
def no_tesseract(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(tesseract, "_FOLDERS", ())


def stand_in(folder, languages, work):
    """A program called tesseract, which lists these languages and otherwise runs `work`."""
    listing = "\n".join(['List of available languages in "/x/" (9):', *languages])
    path = folder / "tesseract"
    path.write_text(
        f"#!{sys.executable} -IS\nimport sys, time\n"
        f"if '--list-langs' in sys.argv:\n    print({listing!r})\nelse:\n    {work}\n"
    )
    path.chmod(0o755)
    return path


@pytest.mark.parametrize(
    ("line", "named"),
    [
        (RUSSIAN, "a script that OCR cannot read"),
        ("השער ליד השדה תוקן ביום שישי האחרון", "a script that OCR cannot read"),
        ("η πόρτα του κήπου επισκευάστηκε χθες", "Greek script"),
    ],
)
def test_without_tesseract_the_note_says_so_and_no_garbage_is_kept(no_tesseract, line, named):
    text, note = recognised(scan("Invoice for the gate", line))
    assert text == "Invoice for the gate"
    assert named in note and "install Tesseract" in note and "omnitui doctor" in note


def test_a_poor_latin_scan_gets_no_note_and_its_broken_words_are_joined(no_tesseract):
    image = scan("We sold the old harmo-", "nium and a second-", "hand stool last week")
    text, note = recognised(image.filter(ImageFilter.GaussianBlur(1.5)))
    assert "harmonium" in text and "second-hand" in text and not note


@needs_russian
def test_a_russian_page_on_its_head_is_read_in_order():
    lines = [RUSSIAN, "а петли смазали маслом в субботу"]
    assert recognised(scan(*lines).rotate(180)) == ("\n".join(lines), "")


@needs_russian
async def test_a_russian_scan_is_read_by_the_workers(pool, tmp_path):
    pieces = await extract(pool, pdf(tmp_path / "a.pdf", [scan("Invoice for the gate", RUSSIAN)]))
    assert text_of(pieces) == f"Invoice for the gate\n{RUSSIAN}" and not pieces[-1].partial


async def test_tesseract_counts_as_its_worker_and_ends_with_it(pool, tmp_path, monkeypatch):
    stand_in(tmp_path, ["rus"], "time.sleep(300)")
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    await pool.release_idle(0)
    scan(RUSSIAN).save(tmp_path / "a.png")
    task = asyncio.ensure_future(extract(pool, tmp_path / "a.png"))
    await until(lambda: len(pool.pids()) == 3)
    (child,) = (p for p in map(psutil.Process, pool.pids()) if p.ppid() != os.getpid())
    assert child.environ()["OMP_THREAD_LIMIT"] == "1"
    task.cancel()
    await asyncio.gather(task, return_exceptions=True)

    def has_ended():
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    await until(has_ended)


@pytest.mark.parametrize(
    ("work", "cause"), [("sys.exit(3)", "status 3"), ("time.sleep(300)", "timed out")]
)
def test_a_broken_tesseract_is_a_fault_that_may_pass(
    no_tesseract, tmp_path, monkeypatch, work, cause
):
    stand_in(tmp_path, ["rus"], work)
    monkeypatch.setattr(tesseract, "_WALL_SECONDS", 0 if "sleep" in work else 600)
    with pytest.raises(TransientFault, match=cause):
        tesseract.read_lines(bytes(1 << 20), 1, ["rus"], host := Counting())
    assert not psutil.pid_exists(host.children[0])


def test_of_all_languages_few_are_chosen():
    installed = [name for names in scripts._LANGUAGES.values() for name in names.split()]
    assert scripts.models("Cyrillic", installed) == ["rus", "ukr", "bul"]
    assert scripts.models("Cyrillic", [*installed, "script/Cyrillic"]) == ["script/Cyrillic"]
    trials = other_scripts._trials(
        "Thai", scripts.readable(installed), is_foreign=True, has_osd=True
    )
    assert trials[0] == "Thai" and len(trials) == 5


def test_doctor_names_the_languages_or_how_to_install_them(no_tesseract, tmp_path, monkeypatch):
    (absent,) = diagnosis.examine()
    assert absent.state == "note" and tesseract.languages() == ()
    assert all(f"{tool} install" in absent.mend for tool in ("brew", "apt", "dnf"))
    # As under launchd, where Homebrew's folder is not on the path.
    (brewed := tmp_path / "homebrew").mkdir()
    stand_in(brewed, ["osd", "eng", "script/Greek"], "pass")
    monkeypatch.setattr(tesseract, "_FOLDERS", (str(brewed),))
    found, _ = diagnosis.examine()
    assert found.state == "ok" and "eng, osd, script/Greek, and reads Greek" in found.detail


def test_a_right_to_left_row_starts_at_the_right():
    corners = np.array([[0, 0], [80, 0], [80, 24], [0, 24]])
    lines = [Line("last", corners), Line("first", corners + np.array([200, 0]))]
    assert in_reading_order(lines, right_to_left=True) == "first last"
