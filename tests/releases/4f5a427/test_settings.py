"""Every setting, with each of its choices, as a line of config.toml, a variable and a flag."""

import json
import sys
from pathlib import Path

import pytest

from omnitui import Engine, Settings

VALUES = {
    "model": ["auto", "lite", "omni-nano", "omni-small"],
    "model_dir": ["/some/checkpoint"],
    "text_model": ["someone/some-model"],
    "whisper": ["tiny", "base", "small"],
    "backend": ["auto", "mlx", "cpu"],
    "memory": ["auto", "1.5GB", "1500MB", "2GiB"],
    "kinds": [("text", "scan"), ("image", "audio", "video")],
    "history": ["auto", "enter", "off"],
    "history_days": [1, 3650],
    "theme": ["auto", "nord", "ansi-dark", "ansi-light"],
    "graphics": ["auto", "kitty", "sixel", "cells"],
    "keys": [{"help": "f1"}],
    "port": [0, 65535],
} | dict.fromkeys(
    ["gitignore", "media_text", "tags", "shaping", "http", "lan", "remote_roots"], (True, False)
)


def as_variable(value):
    if isinstance(value, dict):
        return " ".join(map("=".join, value.items()))
    return ",".join(value) if isinstance(value, tuple) else str(value)


@pytest.mark.parametrize("name", VALUES)
def test_a_setting(name, tmp_path, monkeypatch):
    monkeypatch.delenv("OMNITUI_MODEL")
    for value in VALUES[name]:
        line = '{help = "f1"}' if name == "keys" else json.dumps(value)
        (tmp_path / "config.toml").write_text(f"{name} = {line}\n")
        assert getattr(Settings.load(home=tmp_path), name) == value
        assert getattr(Settings.load(**{name: value}), name) == value
        with monkeypatch.context() as patch:
            patch.setenv(f"OMNITUI_{name.upper()}", as_variable(value))
            assert getattr(Settings.load(), name) == value


def test_a_flag_beats_a_variable_which_beats_the_file(tmp_path, monkeypatch):
    Settings(home=str(tmp_path)).changed({"memory": "3GB"}).save("memory")
    monkeypatch.setenv("OMNITUI_HOME", str(tmp_path))
    assert Settings.load().memory_bytes == 3 * 10**9
    monkeypatch.setenv("OMNITUI_MEMORY", "4GB")
    assert (Settings.load().memory, Settings.load(memory="5GB").memory) == ("4GB", "5GB")


def test_the_defaults_that_a_client_relies_on():
    settings = Settings()
    assert (settings.port, settings.lan, settings.remote_roots) == (51234, False, False)


@pytest.mark.parametrize("xdg", [False, True])
async def test_with_no_home_it_looks_where_the_release_did(xdg, tmp_path, monkeypatch):
    monkeypatch.delenv("OMNITUI_HOME")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "c") if xdg else "")
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "d") if xdg else "")
    places = ("c", "d") if xdg else (".config", ".local/share")
    if sys.platform == "darwin":
        places = ("Library/Application Support",) * 2
    config, data = (Path(tmp_path, place, "omnitui") for place in places)
    bookmark = {"query": "kept", "like": None, "used": 1.0, "bookmarked": True}
    for path, text in {
        config / "config.toml": "port = 7\n",
        config / ".omniignore": "*.draft\n",
        data / "history.json": json.dumps({"format": 1, "items": [bookmark]}),
        data / "roots.json": json.dumps({"format": 1, "items": [{"path": "/a", "paused": True}]}),
    }.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    async with Engine() as engine:
        assert (await engine.current_settings()).port == 7
        assert await engine.ignore_rules() == "*.draft\n"
        assert [each.query for each in await engine.history()] == ["kept"]
        assert [root.path for root in await engine.roots()] == ["/a"]
    assert (data / "index/index.sqlite").exists()
