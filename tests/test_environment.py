"""The set-up scripts. Other machines are played by stand-ins for the commands that describe one."""

import os
import platform
import runpy
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

SCRIPTS = Path(__file__).parents[1] / "scripts"
objection = runpy.run_path(str(SCRIPTS / "check_python.py"))["objection"]


def mac(version, apple_silicon=True, shell="arm64"):
    return {
        "uname": f'[ "$1" = -s ] && echo Darwin || echo {shell}',
        "sw_vers": f"echo {version}",
        "sysctl": "echo 1" if apple_silicon else "echo unknown oid >&2; exit 1",
    }


def linux(glibc, processor="x86_64", bits=64):
    libc = f"echo glibc {glibc}" if glibc else "{ echo unknown variable >&2; exit 1; }"
    return {
        "uname": f'[ "$1" = -s ] && echo Linux || echo {processor}',
        "getconf": f'[ "$1" = LONG_BIT ] && echo {bits} || {libc}',
    }


@pytest.fixture
def run(tmp_path):
    """Runs a command in `tmp_path`, with this Python as python3, no uv, and the given stand-ins."""
    (tools := tmp_path / "bin").mkdir()
    (tools / "python3").symlink_to(os.path.realpath(sys.executable))
    for name in ["sh", "uname", "getconf", "sw_vers", "dirname", "cat", "cksum", "grep", "rm"]:
        if found := shutil.which(name):
            (tools / name).symlink_to(found)
    inherited = {k: v for k, v in os.environ.items() if k not in ("UV", "OMNITUI_PYTHON")}

    def run(*command, stand_ins=None, **variables):
        for name, body in (stand_ins or {}).items():
            (tools / name).unlink(missing_ok=True)
            (tools / name).write_text(f"#!/bin/sh\n{body}\n")
            (tools / name).chmod(0o755)
        variables = inherited | {"PATH": str(tools)} | variables
        return subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)

    return run


@pytest.mark.parametrize(
    "machine",
    [mac("14.0"), mac("26.1", shell="x86_64"), linux("2.35"), linux("2.41.9000", "aarch64")],
)
def test_a_supported_machine_hears_nothing(run, machine):
    done = run("sh", SCRIPTS / "check_machine.sh", stand_ins=machine)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.parametrize(
    ("machine", "said"),
    [
        (mac("13.7.8"), "macOS 14 or later, and this is macOS 13.7.8."),
        (mac("15.5", apple_silicon=False, shell="x86_64"), "this is an Intel Mac."),
        (linux("2.31", "aarch64"), "this is glibc 2.31."),
        (linux("2.4"), "this is glibc 2.4."),
        (linux(None), "this is musl"),
        (linux("2.36", "armv7l", 32), "this is armv7l."),
        (linux("2.36", "aarch64", 32), "this is a 32-bit one."),
        ({"uname": "echo FreeBSD"}, "this is FreeBSD."),
    ],
)
def test_an_unsupported_machine_hears_one_line_from_make_and_from_pip(run, tmp_path, machine, said):
    make = run("sh", SCRIPTS / "environment.sh", ".venv", "-e", ".", stand_ins=machine)
    assert make.returncode == 2 and said in make.stderr and make.stderr.count("\n") == 1
    assert not (tmp_path / ".venv").exists()
    ask = [
        sys.executable,
        "-S",
        "-c",
        "import build_backend as b; b.get_requires_for_build_wheel()",
    ]
    pip = run(*ask, PYTHONPATH=str(SCRIPTS))
    assert (pip.returncode, pip.stderr) == (2, make.stderr)
    assert run(*ask, PYTHONPATH=str(SCRIPTS), OMNITUI_ANY_MACHINE="1").returncode == 0


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"python_version_tuple": ("3", "9", "6")}, "Python 3.11 to 3.14, and {} is 3.9."),
        ({"python_version_tuple": ("3", "15", "0")}, "Python 3.11 to 3.14, and {} is 3.15."),
        ({"python_implementation": "PyPy"}, "CPython, and {} is PyPy."),
        ({"system": "Darwin", "machine": "x86_64"}, "{} is running under Rosetta."),
    ],
)
def test_a_python_without_wheels_is_refused(monkeypatch, changes, said):
    assert objection() == ""
    for name, value in changes.items():
        monkeypatch.setattr(platform, name, lambda value=value: value)
    assert objection().endswith(said.format(sys.executable))


def test_a_free_threaded_python_is_refused(monkeypatch):
    monkeypatch.setitem(sysconfig.get_config_vars(), "Py_GIL_DISABLED", 1)
    assert objection().endswith("is free-threaded.")


def test_with_no_python_to_remake_it_from_an_environment_is_left_alone(run, tmp_path):
    venv.create(tmp_path / ".venv", symlinks=True)
    done = run("sh", SCRIPTS / "environment.sh", ".venv", "anything", OMNITUI_PYTHON="3.99")
    assert done.returncode == 2 and done.stderr.count("\n") == 1
    assert "needs Python 3.99" in done.stderr and "uv" in done.stderr
    assert (tmp_path / ".venv" / "bin" / "python").exists()


def test_a_folder_that_is_no_environment_is_never_removed(run, tmp_path):
    (tmp_path / "notes").mkdir()
    (tmp_path / "notes" / "keep.txt").touch()
    assert run("sh", SCRIPTS / "environment.sh", "notes", "anything").returncode == 2
    assert (tmp_path / "notes" / "keep.txt").exists()


def lose_its_python(folder):
    (folder / "bin" / "python").unlink()
    (folder / "bin" / "python").symlink_to("/nonexistent/python")


def lose_its_packages(folder):
    shutil.rmtree(folder / "lib")


def become_python_3_15(folder):
    patch = "import platform; platform.python_version_tuple = lambda: ('3', '15', '0')\n"
    (next(folder.glob("lib/*/site-packages")) / "version.pth").write_text(patch)


def come_from_elsewhere(folder):
    shutil.rmtree(folder)
    venv.create(folder.with_name("elsewhere"), symlinks=True)
    folder.with_name("elsewhere").rename(folder)


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        (lose_its_python, "it is broken"),
        (lose_its_packages, "it is broken"),
        (become_python_3_15, "its Python does not suit"),
        (come_from_elsewhere, "it was moved"),
        (lambda folder: None, ""),
    ],
)
def test_only_an_unsuitable_environment_is_remade(run, tmp_path, fault, said):
    venv.create(folder := tmp_path / ".venv", symlinks=True)
    fault(folder)
    (folder / "old").touch()
    # It saves the seconds that pip takes to install itself.
    uv = {"uv": '[ "$1" = pip ] || python3 -m venv --without-pip .venv'}
    done = run("sh", SCRIPTS / "environment.sh", ".venv", "anything", stand_ins=uv)
    assert done.returncode == 0
    assert done.stderr == (said and f"Remaking .venv, because {said}.\n")
    assert (folder / "old").exists() == (not said)


def test_an_activated_environment_is_not_remade_from_its_own_python(run, tmp_path):
    (folder := tmp_path / ".venv").mkdir()
    come_from_elsewhere(folder)
    uv = {"uv": '[ "$1" = pip ] || "$6" -m venv --without-pip .venv'}
    path = f"{folder}/bin:{tmp_path}/bin"
    done = run("sh", SCRIPTS / "environment.sh", ".venv", "anything", stand_ins=uv, PATH=path)
    assert (done.returncode, done.stderr) == (0, "Remaking .venv, because it was moved.\n")


def test_pip_installs_once_and_a_copy_is_not_mistaken_for_the_original(run, tmp_path):
    with zipfile.ZipFile(tmp_path / "tiny-1-py3-none-any.whl", "w") as wheel:
        wheel.writestr("tiny.py", "")
        wheel.writestr("tiny-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: tiny\nVersion: 1")
        wheel.writestr("tiny-1.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true")
        wheel.writestr("tiny-1.dist-info/RECORD", "")

    def set_up(folder, **options):
        script = SCRIPTS / "environment.sh"
        return run("sh", script, folder, "--no-index", wheel.filename, **options)

    assert set_up("Jo's files/.venv").returncode == 0
    assert run("Jo's files/.venv/bin/python", "-c", "import tiny").returncode == 0
    again = set_up("Jo's files/.venv")
    assert (again.returncode, again.stderr) == (0, "")
    shutil.copytree(tmp_path / "Jo's files", tmp_path / "copy", symlinks=True)
    assert "because it was moved" in set_up("copy/.venv", stand_ins={"uv": "exit 1"}).stderr
