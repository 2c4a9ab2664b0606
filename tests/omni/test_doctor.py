import json
import os
import pty
import shutil
import subprocess
import sys
from dataclasses import replace

import pytest
from huggingface_hub import constants

from omnitui import Engine
from omnitui.commands import doctor
from omnitui.commands.diagnosis import guarded, index, machine, model
from omnitui.engine.encoder.families import family_of
from omnitui.engine.store.reader import EncoderId
from omnitui.kernels.cpu.ops import CpuOps
from tests.omni.helpers import needs_mlx


def faults(findings):
    return {each.name: f"{each.detail} {each.mend}" for each in findings if each.state == "fault"}


@pytest.fixture
def omni(settings, nano):
    return replace(settings, model="omni-nano", model_dir=str(nano), backend="cpu")


@pytest.fixture
async def indexed(omni, tmp_path):
    (tmp_path / "notes").mkdir()
    (tmp_path / "notes" / "bread.txt").write_text("Flour, water and salt.")
    async with Engine(omni) as engine:
        await engine.add_root(str(tmp_path / "notes"))
        await engine.index()
    return omni


def test_a_sound_installation_has_no_fault_and_nothing_is_created(settings, capsys):
    assert doctor.run(settings, as_json=True) == 0
    report = json.loads(capsys.readouterr().out)
    areas = {check["area"] for check in report["checks"]}
    assert report["ok"] and areas == {"backend", "kernels", "model", "ocr", "index", "terminal"}
    assert not os.path.exists(settings.home)


def test_random_weights_fail_by_part_with_a_mend(omni, capsys):
    assert doctor.run(omni, as_json=False) == 1
    printed = capsys.readouterr().out
    assert "ok    tokenizer" in printed and "fault backbone" in printed
    assert "--model lite" in printed


def test_a_model_that_is_not_downloaded_is_described(settings, tmp_path, monkeypatch):
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "hub"))
    [finding] = model.examine(replace(settings, model="omni-nano"), None)
    assert finding.state == "note" and "1.9 GB, CC-BY-NC-4.0" in finding.detail


def test_a_damaged_download_is_a_fault(settings, tmp_path, monkeypatch):
    snapshot = family_of("lite").on_disk(settings)
    own = shutil.copytree(snapshot.parents[1], tmp_path / snapshot.parents[1].name, symlinks=True)
    os.truncate(own / "snapshots" / snapshot.name / "model.safetensors", 10**6)
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path))
    assert "model.safetensors is damaged" in faults(model.examine(settings, None))["checkpoint"]


def test_a_bad_checkpoint_does_not_stop_the_other_checks(omni, copy):
    os.truncate(copy / "model.safetensors", 10**6)
    findings = list(doctor.examine(replace(omni, model_dir=str(copy))))
    assert "truncated" in faults(findings)["checkpoint"]
    assert findings[-1].area == "terminal"


def test_a_small_cap_and_another_models_index(omni):
    found = faults(model.examine(replace(omni, memory="300MB"), EncoderId("lite", "lite-0", 384)))
    assert "--memory" in found["memory"] and "built with lite" in found["index"]


def test_a_kernel_that_miscalculates_is_caught(omni, monkeypatch):
    monkeypatch.setattr(CpuOps, "attention", lambda self, q, k, v, *_, **__: v)
    assert list(faults(machine.kernels(omni))) == ["tensors"]


@needs_mlx
def test_mlx_is_compared_with_the_cpu(omni):
    found = {each.name: each.state for each in machine.kernels(replace(omni, backend="mlx"))}
    assert found["tensors"] == found["towers"] == "ok"


def test_an_unforeseen_error_becomes_a_fault():
    broken = (1 / 0 for _ in range(1))
    assert "ZeroDivisionError" in faults(guarded("model", "part", broken))["part"]


@pytest.mark.parametrize("pattern", ["*.bf16", "index.sqlite"])
def test_damage_is_found_and_left_for_the_owner_to_mend(indexed, tmp_path, pattern):
    assert "integrity" in [each.name for each in index.examine(indexed) if each.state == "ok"]
    path = max((tmp_path / "home" / "index").glob(pattern), key=os.path.getsize)
    damaged = bytes(byte ^ 1 for byte in path.read_bytes())
    path.write_bytes(damaged)
    found = faults(index.examine(indexed))
    assert found and all("omnitui index" in told for told in found.values()), found
    assert path.read_bytes() == damaged


def test_a_missing_root_and_a_home_that_is_a_file(indexed, tmp_path):
    (tmp_path / "notes").rename(tmp_path / "elsewhere")
    assert "is missing" in list(index.examine(indexed))[-1].detail
    homeless = replace(indexed, home=str(tmp_path / "elsewhere" / "bread.txt"))
    assert "--home" in faults(index.examine(homeless))["folder"]


@pytest.mark.parametrize(
    ("answer", "pictures"),
    [("\x1bP>|kitty(0.40)\x1b\\", "with kitty"), ("\x1b[?62;4c", "with sixel"), ("", "characters")],
)
def test_the_terminal_is_asked_what_it_can_draw(answer, pictures):
    script = """if True:
        import fcntl, termios
        from omnitui.commands.diagnosis import screen
        from omnitui.settings import Settings
        fcntl.ioctl(0, termios.TIOCSCTTY, 0)
        screen._PATIENCE_SECONDS = 60
        print(list(screen.examine(Settings()))[-1].detail)"""
    ours, theirs = pty.openpty()
    with subprocess.Popen(
        [sys.executable, "-c", script],
        stdin=theirs,
        stdout=subprocess.PIPE,
        stderr=theirs,
        env={"TERM": "xterm-256color"},
        start_new_session=True,
    ) as process:
        os.close(theirs)
        asked = b""
        while b"\x1b[5n" not in asked:
            asked += os.read(ours, 1024)
        os.write(ours, f"{answer}\x1b[0n".encode())
        assert pictures in process.communicate()[0].decode()
    os.close(ours)
