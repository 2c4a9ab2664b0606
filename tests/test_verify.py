"""`scripts/verify.py`: what its report says, and what it must not."""

import getpass
import os
import subprocess
import sys
from argparse import Namespace
from pathlib import Path

import pytest

from omnitui.bench.random_checkpoint import write_checkpoint
from scripts import verify
from scripts.verify import Result


def verification(tmp_path, model="omni-nano", model_dir=""):
    return verify.Verification(Namespace(model=model, model_dir=model_dir, reference=""), tmp_path)


def test_a_failed_download_fails_the_run_and_nothing_that_needs_it_passes(tmp_path):
    offline = {"HF_HUB_OFFLINE": "1", "HF_HOME": str(tmp_path), "HF_HUB_CACHE": str(tmp_path)}
    # On a Mac that step would run much of this suite again.
    script = "from scripts import verify as v; v.Verification.metal = lambda _: iter(())"
    done = subprocess.run(
        [sys.executable, "-c", f"{script}; raise SystemExit(v.main([]))"],
        cwd=verify.PROJECT,
        env=os.environ | offline,
        capture_output=True,
        text=True,
    )
    steps = [line.split()[:2] for line in done.stdout.splitlines() if line[:6].isupper()]
    skipped = [["SKIPPED", step] for step in ("weights", "doctor", "text", "pictures", "speech")]
    assert steps == [["FAILED", "download"], *skipped, ["FAILED:", "0"]], done.stdout + done.stderr
    assert done.returncode == 1
    assert "Model:    omni-nano" in done.stdout and "HF_HUB_OFFLINE" in done.stdout
    assert str(tmp_path) not in done.stdout and str(verify.PROJECT) not in done.stdout


def test_lite_finds_the_texts(tmp_path):
    run = verification(tmp_path, "lite")
    run.has_weights = True
    assert list(run.retrieval("text")) == [("passed", "5 of 5 searches found their file first")]


def test_weights_that_understand_nothing_fail_the_searches(tmp_path):
    run = verification(tmp_path, model_dir=str(write_checkpoint(tmp_path / "random")))
    [(state, detail)] = run.retrieval("text")
    assert state == "failed" and "should find" in detail


@pytest.mark.parametrize(
    ("tests", "expected"),
    [
        (
            "def test_a(): pass\ndef test_b(): pytest.skip('no data')\ndef test_c(): assert 1 == 2",
            [
                ("passed", "1 of 3 tests"),
                ("failed", "1 of 3 tests"),
                ("skipped", "1 of 3 tests: no data"),
            ],
        ),
        ("def test_a(): os.kill(os.getpid(), 9)", [("failed", "pytest ended with signal 9")]),
        ("", [("failed", "pytest ended with status 5")]),
    ],
    ids=["mixed", "crash", "none"],
)
def test_only_tests_that_ran_count_as_passed(tmp_path, tests, expected):
    (path := tmp_path / "test_made.py").write_text(f"import os, pytest\n{tests}\n")
    results = verification(tmp_path).pytest(str(path))
    assert [(state, detail.splitlines()[0]) for state, detail in results] == expected


@pytest.mark.parametrize(
    ("states", "verdict"),
    [("passed", "PASSED:"), ("passed skipped", "INCOMPLETE:"), ("failed skipped", "FAILED:")],
)
def test_the_verdict_is_a_pass_only_if_every_step_passed(states, verdict):
    text = verify.report("lite", [("step", Result(state, "why")) for state in states.split()])
    assert text.splitlines()[-1].startswith(verdict)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("in /Users/Ada King/.cache/hub, whole", "in <path>, whole"),
        ("in ~/secret plans/nano/config.json: no", "in <path>: no"),
        ("open('/Volumes/Client/x.bin') failed.", "open('<path>') failed."),
        ("from https://ada:word@mirror.example/x now", "from <address> now"),
        ("owned by ada, not the adapter", "owned by <private>, not the adapter"),
        ("google/vit-base-patch16-224 and/or 3/4", "google/vit-base-patch16-224 and/or 3/4"),
    ],
)
def test_the_report_names_no_person_or_place(monkeypatch, text, shown):
    monkeypatch.setenv("HOME", "/Users/Ada King")
    monkeypatch.setattr(getpass, "getuser", lambda: "ada")
    assert verify.anonymous(text, [str(Path.home() / "secret plans")]) == shown
