"""`serve --install`, with a temporary HOME and stand-ins for launchctl and systemctl."""

import json
import os
import plistlib
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from omnitui.cli import main
from omnitui.commands.arguments import parse
from omnitui.service import login_service, login_variables

ANALYZE = shutil.which("systemd-analyze")
STAND_IN = """#!/bin/sh
echo "$*" >> "$HOME/calls"
case " $FAILING " in *" $1 "*) echo "Failed to connect to bus" >&2; exit 1 ;; esac
"""


@pytest.fixture(autouse=True)
def calls(tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir()
    for name in ("launchctl", "systemctl"):
        (tmp_path / "bin" / name).write_text(STAND_IN)
        (tmp_path / "bin" / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("FAILING", "bootout")
    monkeypatch.delenv("XDG_CONFIG_HOME", raising=False)
    return lambda: (tmp_path / "calls").read_text().splitlines()


def test_install_and_uninstall(tmp_path, capsys):
    assert main(["serve", "--install", "--json", "--memory", "2GB"]) == 0
    path = Path(json.loads(capsys.readouterr().out)["path"])
    assert path.is_relative_to(tmp_path) and "2GB" in path.read_text()
    assert main(["serve", "--uninstall"]) == 0
    assert not path.exists()
    assert main(["serve", "--uninstall"]) == 0
    assert "Nothing is installed" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("HF_HUB_OFFLINE", "1"),
        ("TRANSFORMERS_OFFLINE", "1"),
        ("HF_HUB_DOWNLOAD_TIMEOUT", "90"),
        ("HF_ENDPOINT", "http://127.0.0.1:8080/hub"),
        ("HTTPS_PROXY", "http://127.0.0.1:3128"),
        ("all_proxy", "socks5://127.0.0.1:1080"),
        ("https_proxy", ""),  # which turns HTTPS_PROXY off
        ("NO_PROXY", "localhost"),
        ("OMNITUI_MEMORY", "2GB"),
        ("OMNITUI_LANGUAGES", "many"),
    ],
)
def test_the_service_downloads_as_its_user_does(monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    assert login_variables.inherited()[name] == value


@pytest.mark.parametrize(
    ("name", "value", "whole"),
    [
        ("HF_HOME", "models", "{cwd}/models"),
        ("HF_HOME", "~/models", "{home}/models"),
        ("HF_HUB_CACHE", "$HOME/hub", "{home}/hub"),
        ("HUGGINGFACE_HUB_CACHE", "../hub", "{home}/hub"),
        ("HF_TOKEN_PATH", "token", "{cwd}/token"),
        ("XDG_DATA_HOME", "data", "{cwd}/data"),
        ("SSL_CERT_FILE", "$HOME.pem", "{cwd}/$HOME.pem"),
        ("SSL_CERT_DIR", "ours:/etc/ssl/certs", "{cwd}/ours:/etc/ssl/certs"),
        ("OMNITUI_MODEL_DIR", "~/nano", "{home}/nano"),
        ("OMNITUI_TEXT_MODEL", "./e5", "{cwd}/e5"),
        ("OMNITUI_TEXT_MODEL", "intfloat/e5-small-v2", "intfloat/e5-small-v2"),
    ],
)
def test_a_path_means_the_same_to_the_service(tmp_path, monkeypatch, name, value, whole):
    monkeypatch.setenv("HOME", str(home := tmp_path.resolve()))
    monkeypatch.chdir(home / "bin")
    monkeypatch.setenv(name, value)
    assert login_variables.inherited()[name] == whole.format(home=home, cwd=home / "bin")


def test_a_token_is_left_out_and_a_proxy_password_is_private(monkeypatch, capsys):
    assert main(["serve", "--install", "--json"]) == 0
    path = Path(json.loads(capsys.readouterr().out)["path"])
    path.chmod(0o644)
    monkeypatch.setenv("HF_TOKEN", "hf_made_up")
    monkeypatch.setenv("UNRELATED", "elsewhere")
    monkeypatch.setenv("HTTPS_PROXY", "http://me:password@127.0.0.1:3128")
    assert main(["serve", "--install"]) == 0
    assert "HF_TOKEN is a secret" in capsys.readouterr().err
    text = path.read_text()
    assert "me:password" in text and "hf_made_up" not in text and "UNRELATED" not in text
    assert path.stat().st_mode & 0o777 == 0o600


def test_a_manager_that_cannot_be_reached_is_a_clear_error(monkeypatch, capsys):
    monkeypatch.setenv("FAILING", "--user bootout bootstrap")
    assert main(["serve", "--install"]) == 2
    assert "Failed to connect to bus" in capsys.readouterr().err
    monkeypatch.setenv("PATH", "/nonexistent")
    assert main(["serve", "--install"]) == 2
    assert "cannot be run" in capsys.readouterr().err
    assert main(["serve", "--uninstall"]) == 0


def test_the_command_keeps_the_flags_and_only_those(settings):
    chosen = settings.changed({"lan": True, "port": 0, "memory": "2GB"})
    command = login_service.serve_command(chosen, ["lan", "port"])
    assert command[:4] == [sys.executable, "-P", "-m", "omnitui"]
    assert parse(command[4:]).setting_flags() == {"home": settings.home, "lan": "true", "port": "0"}
    command = login_service.serve_command(settings.changed({"text_model": "./e5"}), ["text_model"])
    assert command[-2:] == ["--text-model", os.path.abspath("e5")]


@pytest.mark.parametrize(
    ("failing", "domain", "session"),
    [("bootout", "gui", "Aqua"), ("bootout print", "user", "Background")],
)
def test_launchd(settings, calls, monkeypatch, failing, domain, session):
    monkeypatch.setenv("FAILING", failing)
    service = login_service.login_service(settings, "darwin")
    command = ["/a b/python", "serve", "<&>"]
    service.install(command, {"HF_HOME": "/models"})
    agent = plistlib.loads(service.path.read_bytes())
    assert service.path == Path.home() / "Library/LaunchAgents" / f"{agent['Label']}.plist"
    assert (agent["ProgramArguments"], agent["LimitLoadToSessionType"]) == (command, session)
    assert agent["EnvironmentVariables"] == {"HF_HOME": "/models"} and agent["RunAtLoad"]
    assert calls()[-1] == f"bootstrap {domain}/{os.getuid()} {service.path}"
    service.uninstall()
    assert f"bootout {domain}/{os.getuid()}/{agent['Label']}" in calls()[-2:]


def test_systemd(settings, calls):
    service = login_service.login_service(settings, "linux")
    service.install([sys.executable, "serve", '/50% "of" $HOME\nExecStop=x'], {"HF_HOME": "/a b"})
    lines = service.path.read_text().splitlines()
    assert rf'ExecStart="{sys.executable}" "serve" "/50%% \"of\" $$HOME\nExecStop=x"' in lines
    assert 'Environment="HF_HOME=/a b"' in lines
    unit = service.path.name
    assert calls() == ["--user daemon-reload", f"--user enable {unit}", f"--user restart {unit}"]
    if ANALYZE:
        checked = subprocess.run([ANALYZE, "verify", service.path], capture_output=True, text=True)
        assert unit not in checked.stdout + checked.stderr
    service.uninstall()
    assert f"--user disable --now {unit}" in calls()
