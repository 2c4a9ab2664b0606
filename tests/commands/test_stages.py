"""What the commands say while files are named, read and understood."""

import io
import json
import sys
from dataclasses import replace

import pytest

from omnitui import Engine
from omnitui.cli import main
from omnitui.commands.diagnosis import index as diagnosis
from omnitui.commands.progress import progress_line
from omnitui.commands.session import Session
from omnitui.engine.results import Coverage, Hit, Results
from omnitui.engine.status import Download, PathStatus, Progress, Root, Stages, Status
from omnitui.errors import ModelUnavailable
from omnitui.service import wire
from tests.service.support import write_notes

NOTICE = "Some files are not yet understood."
READING = Status(
    "lite",
    "cpu",
    (Root("/lib", progress=Progress(0, 1800)),),
    phase="downloading",
    download=Download("nano", 512 * 10**6, 19 * 10**8),
    progress=Progress(0, 1800),
    seconds_left=720,
    stages=Stages(1800, 1200, 0),
    coverage=Coverage(0.75, 0),
)
NEW_FIELDS = {"status": ("stages", "coverage", "loading"), "search": ("notices", "coverage")}


@pytest.fixture
def owner(monkeypatch):
    """The answers of an owner, by method, as they cross the socket."""
    answers = {
        "status": READING,
        "search": Results("", (Hit("/lib/a.txt", 0.5, "text", "", "", 0),), notices=(NOTICE,)),
        "failures": [],
        "path_status": [
            PathStatus("/a", stage="named"),
            PathStatus("/b", stage="read"),
            PathStatus("/c", True, True, "text", 1, stage="understood"),
            PathStatus("/d"),
        ],
    }
    answers = json.loads(wire.pack(answers))
    monkeypatch.setattr(Session, "call", lambda _, method, **__: answers[method])
    monkeypatch.setattr(Session, "owner_pid", 7)
    return answers


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        assert main([*map(str, arguments)]) == status
        out, err = capsys.readouterr()
        return json.loads(out) if "--json" in arguments else out, err

    return run


def test_notices_go_into_the_json_or_to_standard_error(owner, run, monkeypatch):
    answer, notes = run("search", "a", "--json")
    assert (answer["notices"], notes) == ([NOTICE], "")
    assert run("search", "a", "--print0") == ("/lib/a.txt\0", NOTICE + "\n")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"a\n")))
    assert run("search", "--stdin", "--json")[0]["notices"] == [NOTICE]


def test_weak_results_are_told_apart_and_still_found(owner, run, monkeypatch):
    (hit,) = owner["search"]["hits"]
    owner["search"] |= {"hits": [hit, hit | {"path": "/lib/b.txt", "weak": True}], "notices": []}
    assert [each["weak"] for each in run("search", "a", "--json")[0]["results"]] == [False, True]
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    text, notes = run("search", "a")
    assert (["(weak)" in line for line in text.splitlines()], notes) == ([False, True], "")
    hit["weak"] = True
    assert run("search", "a")[1].endswith("Nothing matches well.\n")


@pytest.mark.parametrize("flags", [[], ["--fast"]])
@pytest.mark.parametrize("query", ["a", "--stdin"])
def test_fast_reaches_the_engine(owner, run, monkeypatch, flags, query):
    asked = []
    monkeypatch.setattr(Session, "call", lambda *_, **sent: asked.append(sent) or owner["search"])
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"a\n")))
    run("search", query, *flags)
    assert [each["fast"] for each in asked] == [bool(flags)]


@pytest.mark.parametrize("phase", ["downloading", "error", "idle"])
def test_an_index_of_names_and_words_is_not_called_empty(owner, run, phase):
    owner["search"]["hits"], owner["status"]["phase"] = [], phase
    assert "No match so far" in run("search", "a", status=1)[1]


def test_status_gives_the_stages(owner, run):
    answer, _ = run("status", "--json")
    assert answer["stages"] == {"named": 1800, "read": 1200, "understood": 0}
    assert answer["coverage"] == {"words": 0.75, "meaning": 0}
    text, _ = run("status")
    assert "1,800 named, 1,200 read, 0 understood (words 75% · meaning 0%)" in text
    assert "12 min left" in text and "nano, 512 MB of 1.9 GB" in text and "1,800 to go" in text
    paths = run("status", "/a", "--json")[0]["paths"]
    assert [each["stage"] for each in paths] == ["named", "read", "understood", None]
    assert run("status", "/a")[0].splitlines() == [
        "/a: only named",
        "/b: read, not yet understood",
        "/c: indexed, up to date, text, 1 chunk, understood",
        "/d: not indexed",
    ]


def test_an_owner_of_an_older_release_is_understood(owner, run):
    for method, names in NEW_FIELDS.items():
        for name in names:
            del owner[method][name]
    for each in owner["path_status"]:
        del each["stage"]
    owner["status"] |= {"files": 5, "phase": "idle"}
    assert run("search", "a", "--json")[0]["notices"] == []
    assert "5 named, 5 read, 5 understood\n" in run("status")[0]
    paths = run("status", "/a", "--json")[0]["paths"]
    assert [each["stage"] for each in paths] == [None, None, "understood", None]
    owner["search"]["hits"] = []
    assert run("search", "a", status=1)[1] == "No match.\n"


@pytest.mark.parametrize("width", [79, 159])
@pytest.mark.parametrize("named", [1800, 480_000])
def test_progress_has_the_stages_the_time_left_and_the_download(width, named):
    status = replace(READING, stages=Stages(named, named, named // 2), tokens_per_second=9000)
    line = progress_line(status, width)
    assert f"{named:,} named  {named:,} read  {named // 2:,} understood  12 min left" in line
    assert "download 512 MB / 1.9 GB" in line or "download 26%" in line
    assert len(line) <= width and ("tokens/s" in line) == ("░" in line) == (width > 79)


def test_a_download_of_unknown_size_is_drawn():
    status = Status("lite", "cpu", download=Download("nano", 0, 0))
    assert progress_line(status, 79) == "Downloading nano"
    assert progress_line(replace(READING, download=status.download), 79).endswith("download")


@pytest.mark.parametrize("read", [0, 4])
def test_index_without_a_model_says_what_works(run, tmp_path, monkeypatch, read):
    async def index(*_, **__):
        raise ModelUnavailable("There is no network.", "Try again.")

    async def status(*_, **__):
        return replace(READING, download=None, stages=Stages(4, read, 0))

    monkeypatch.setattr(Engine, "index", index)
    monkeypatch.setattr(Engine, "status", status)
    _, notes = run("index", write_notes(tmp_path / "notes"), status=2)
    note = " Names and words can be searched already." if read else ""
    assert notes == f"omnitui: There is no network.\nTry again.{note}\n"


def test_doctor_counts_an_index_that_has_no_vectors_yet(settings, run, tmp_path):
    run("index", write_notes(tmp_path / "notes"), "--model-dir", tmp_path, status=2)
    details = {each.name: each.detail for each in diagnosis.examine(settings)}
    assert details["contents"] == "4 named, 4 read, 0 understood"
    assert details["stages"].startswith("Indexing is not finished: ")
