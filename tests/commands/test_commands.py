"""What each command prints, and its exit status."""

import asyncio
import json
import math
import os
import shutil
import socket
import sys
from pathlib import Path

import pytest

from omnitui.cli import main
from omnitui.commands import terminal
from omnitui.commands.progress import Display, progress_line
from omnitui.engine.status import Download, Progress, Status
from omnitui.service import wire
from omnitui.service.attach import connect
from tests.service.support import omnitui, write_notes


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        assert main([*map(str, arguments)]) == status, capsys.readouterr().err
        out, run.notes = capsys.readouterr()
        return json.loads(out) if "--json" in arguments and out else out

    return run


@pytest.fixture
def notes(tmp_path, run):
    folder = write_notes(tmp_path / "notes").resolve()
    run("index", folder)
    return folder


def test_index_reports_every_count(tmp_path, run):
    folder = write_notes(tmp_path / "notes")
    (folder / "empty.txt").touch()
    (folder / "broken.pdf").write_bytes(b"%PDF-1.7\n\x00\x01")
    first = run("index", folder, "--json")
    counts = {"seen": 6, "indexed": 4, "unchanged": 0, "removed": 0, "skipped": 1, "failed": 1}
    assert counts.items() <= first.items() and "broken.pdf" in run.notes
    assert min(first["chunks_encoded"], first["tokens_encoded"], first["seconds"]) > 0
    (folder / "bread.md").rename(folder / "loaf.md")
    second = run("index", "--json")
    assert (second["chunks_encoded"], second["chunks_reused"], second["removed"]) == (0, 1, 1)
    assert "4 indexed" in run("index", "--rebuild")
    status = run("status", "--json")
    assert (status["failed"], len(status["failures"])) == (1, 1)
    assert "broken.pdf" in run("status")


def test_index_retry_tries_a_failed_file_again(tmp_path, run):
    def tried_at(*options):
        assert run("index", folder, *options, "--json")["failed"] == 1
        return run("status", folder / "broken.pdf", "--json")["paths"][0]["indexed_at"]

    folder = write_notes(tmp_path / "notes")
    (folder / "broken.pdf").write_bytes(b"%PDF-1.7\n\x00\x01")
    assert tried_at() == tried_at() < tried_at("--retry")


def test_search(notes, run, monkeypatch):
    answer = run("search", "rental", "deposit", "-n", 2, "--json")
    best, second = answer["results"]
    assert answer["query"] == "rental deposit" and 1 >= best["score"] > second["score"] >= 0
    expected = {"path": str(notes / "lease.txt"), "kind": "text", "locator": "Line 1", "tags": []}
    assert expected.items() <= best.items() and "deposit" in best["snippet"]
    assert best["modified"] == pytest.approx((notes / "lease.txt").stat().st_mtime)
    monkeypatch.chdir(notes.parent)
    Path("query.txt").write_text("A spacecraft is launched into space.")
    assert run("search", "--like", "query.txt", "-n1", "--print0") == f"{notes}/space/orbit.txt\0"
    assert run("search", "rent ext:pdf", "--json", status=1)["results"] == []
    run("search", "--like", "absent.txt", status=2)
    run("search", "rent after:soon", status=2)


def test_status_and_roots(notes, run):
    status = run("status", "--json")
    expected = {"model": "lite", "roots": [str(notes)], "files": 4, "failed": 0, "owner_pid": None}
    assert expected.items() <= status.items()
    assert status["chunks"] > 4 and status["backend"] in ("cpu", "mlx")
    (notes / "bread.md").write_text("Changed.")
    paths = run("status", notes / "lease.txt", notes / "bread.md", __file__, "--json")["paths"]
    states = [(each["indexed"], each["up_to_date"], bool(each["reason"])) for each in paths]
    assert states == [(True, True, False), (True, False, True), (False, False, True)]
    assert (paths[0]["stage"], paths[2]["stage"]) == ("understood", None)
    assert status["stages"] == {"named": 4, "read": 4, "understood": 4}
    assert (paths[0]["kind"], paths[0]["chunk_count"]) == ("text", 1)
    assert "paused" in run("roots", "pause", notes)
    assert "paused" not in run("roots", "resume", notes)
    shutil.rmtree(notes)
    assert "offline" in run("roots")
    assert run("roots", "remove", notes, "--json")["roots"] == []
    assert run("roots", "add", notes.parent, "--json")["roots"] == [str(notes.parent)]


def test_reading_commands_need_no_index_and_make_none(tmp_path, run):
    run("search", "rent", status=1)
    assert "omnitui index DIR" in run.notes
    assert run("status", "--json")["files"] == 0
    answer = run("embed", "a red car", "--query", "--json")
    (vector,) = answer["vectors"]
    assert answer["model"] == "lite" and math.hypot(*vector) == pytest.approx(1, abs=1e-3)
    log = write_notes(tmp_path / "notes") / "space/log.log"
    lines = run("embed", "--file", log).splitlines()
    assert len(lines) > 1 and {len(line.split()) for line in lines} == {384}
    assert len(run("embed", log.read_text(), "--json")["vectors"]) == len(lines)
    assert not (tmp_path / "home").exists()


def test_another_model_offers_the_rebuild(notes, run, tmp_path, monkeypatch):
    other = other_weights(tmp_path / "other")
    run("index", "--model-dir", other, status=2)
    assert "--rebuild" in run.notes
    run("search", "rent", "--model-dir", other, status=2)
    for stream in (sys.stdin, sys.stderr):
        monkeypatch.setattr(stream, "isatty", lambda: True)
    monkeypatch.setattr(sys.stdin, "readline", lambda: "\n")
    run("index", "--model-dir", other, status=2)
    assert "Rebuild the index? [y/N]" in run.notes and run("status", "--json")["files"] == 4
    monkeypatch.setattr(sys.stdin, "readline", lambda: "y\n")
    assert run("index", "--model-dir", other, "--json")["indexed"] == 4
    run("search", "rent", "--model-dir", other)


async def test_a_rebuild_switches_a_running_owner(settings, tmp_path):
    other = other_weights(tmp_path / "other")
    owner = await connect(settings)
    try:
        await owner.add_root(str(write_notes(tmp_path / "notes")))
        await owner.index()
        arguments = ("index", "--rebuild", "--model-dir", other, "--json")
        done = await asyncio.to_thread(omnitui, settings.home, *arguments)
        assert json.loads(done.stdout)["indexed"] == 4
        assert (await owner.current_settings()).model_dir == str(other)
        assert (await owner.search("rent")).hits[0].path.endswith("lease.txt")
    finally:
        await owner.close()


def test_a_suspended_owner_holds_nobody_up_for_ever(run, settings, monkeypatch):
    monkeypatch.setattr(wire, "HELLO_SECONDS", 0.05)
    os.makedirs(os.path.dirname(settings.locations.socket), mode=0o700, exist_ok=True)
    with socket.create_server(settings.locations.socket, family=socket.AF_UNIX):
        assert run("status", "--json")["files"] == 0 and "does not answer" in run.notes
        run("index", status=2)
        assert "suspended" in run.notes
    assert run("status", "--json")["owner_pid"] is None and run.notes == ""
    os.unlink(settings.locations.socket)


def other_weights(folder):
    """MiniLM with its last tensor changed."""
    from huggingface_hub import try_to_load_from_cache

    weights = try_to_load_from_cache("sentence-transformers/all-MiniLM-L6-v2", "model.safetensors")
    shutil.copytree(Path(weights).parent, folder)
    with open(folder / "model.safetensors", "r+b") as file:
        file.seek(-500_000, 2)
        file.write(bytes(500_000))
    return folder


def test_a_download_is_announced_once_with_its_size_and_licence(capsys):
    display = Display()
    display.show(Status("m", "cpu", download=Download("nano", 0, 0, "CC-BY-NC-4.0")))
    for done in (0, 10**9):
        display.show(
            Status("m", "cpu", download=Download("nano", done, 19 * 10**8, "CC-BY-NC-4.0"))
        )
    assert capsys.readouterr() == ("", "Downloading nano (1.9 GB, CC-BY-NC-4.0)\n")


def test_the_bar_is_drawn_only_on_a_terminal(capsys, monkeypatch):
    status = Status("m", "cpu", progress=Progress(500, 2000), seconds_left=240, failed=3)
    line = "█" * 6 + "░" * 18 + " 500 / 2,000 files  4 min left  3 failed"
    assert progress_line(status, 79) == line
    Display(bar=True).show(status)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    Display(bar=True).show(status)
    assert capsys.readouterr().err == terminal.ERASE_LINE + line
