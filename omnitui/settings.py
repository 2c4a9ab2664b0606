"""Settings: a flag beats a variable, which beats `config.toml`, which beats the default."""

import dataclasses
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from omnitui.errors import BadInput
from omnitui.locations import Locations, write_private

T = TypeVar("T")

_SIZE_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_SIZE_UNITS |= {"ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}
_BOOLEANS = {"true": True, "yes": True, "on": True, "1": True}
_BOOLEANS |= {"false": False, "no": False, "off": False, "0": False}
TEXT_MODELS = {
    "english": "sentence-transformers/all-MiniLM-L6-v2",
    "many": "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2",
}
"""Lite's text model for each value of `languages`."""
_KINDS = ("text", "scan", "image", "audio", "video")


def _setting(default: T, about: str, *choices: str, span: tuple[int, int] | None = None) -> T:
    """A field with its help text, and the values or the range that it may take."""
    metadata = {"about": about, "choices": choices, "span": span}
    if isinstance(default, dict):
        return field(default_factory=default.copy, metadata=metadata)  # type: ignore[return-value]
    return field(default=default, metadata=metadata)


@dataclass(frozen=True)
class Settings:
    """Every setting. Each is a line in `config.toml` and a variable, `OMNITUI_<NAME>`."""

    home: str = _setting("", "Folder for the index, settings and logs")
    model: str = _setting("auto", "Encoder", "auto", "lite", "omni-nano", "omni-small")
    model_dir: str = _setting("", "A checkpoint already on disk")
    text_model: str = _setting(
        TEXT_MODELS["english"],
        "The BERT-style sentence-transformers model that lite reads text with",
    )
    whisper: str = _setting("base", "Size of the speech model", "tiny", "base", "small")
    backend: str = _setting("auto", "What runs the models", "auto", "mlx", "cpu")
    memory: str = _setting("auto", "Memory cap, such as 1.5GB; auto is 40% of RAM, 2 to 6 GB")
    kinds: tuple[str, ...] = _setting(_KINDS, "Kinds to index", *_KINDS)
    gitignore: bool = _setting(True, "Skip what .gitignore files name")
    media_text: bool = _setting(False, "Also transcribe speech under the omni models")
    tags: bool = _setting(True, "Tag pictures and video")
    shaping: bool = _setting(True, "Index in small units while you type")
    history: str = _setting("auto", "When a query enters the history", "auto", "enter", "off")
    history_days: int = _setting(7, "Days of history to keep; bookmarks stay", span=(1, 3650))
    theme: str = _setting("auto", "Colour theme of the app")
    graphics: str = _setting("auto", "How pictures are drawn", "auto", "kitty", "sixel", "cells")
    keys: Mapping[str, str] = _setting({}, "Keys to rebind, as action = key")
    http: bool = _setting(False, "Answer HTTP and MCP while the app is open")
    port: int = _setting(51234, "Port for HTTP and MCP", span=(0, 65535))
    lan: bool = _setting(False, "Listen on the local network, behind a bearer token")
    remote_roots: bool = _setting(False, "Let HTTP and MCP callers add, pause and remove roots")
    hold_for: tuple[str, ...] = _setting(
        ("low_power", "heat"), "When background indexing waits", "low_power", "heat", "battery"
    )
    rerank: bool = _setting(True, "Reorder the first results of an English query, under lite")
    languages: str = _setting(
        "english", "Chooses lite's text model, unless text_model names another", *TEXT_MODELS
    )
    archives: bool = _setting(True, "Read what is inside zip, tar, gz, bz2, xz and 7z files")

    @classmethod
    def load(cls, **flags: object) -> "Settings":
        """Read the file and the environment. Flags that are None count as not given."""
        given = {name: value for name, value in flags.items() if value is not None}
        variables = {
            name: value for name in FIELDS if (value := os.environ.get(f"OMNITUI_{name.upper()}"))
        }
        home = str((variables | given).get("home", ""))
        path = Locations(home).settings_file
        stored = _read_file(path)
        if not home and stored.get("home"):
            # The usual file may point at another home, whose own file then takes precedence.
            home = str(stored["home"])
            path = Locations(home).settings_file
            stored |= _read_file(path)
        try:
            # Unknown lines are left alone: a later release may have written them.
            settings = cls().changed({k: v for k, v in stored.items() if k in FIELDS})
        except BadInput as error:
            raise BadInput(error.message, f"Fix it in {path}.") from None
        return settings.changed(variables | given | {"home": home})

    @property
    def locations(self) -> Locations:
        return Locations(self.home)

    @property
    def memory_bytes(self) -> int | None:
        """The cap, or None when it follows from the machine."""
        return None if self.memory == "auto" else parse_size(self.memory)

    @property
    def lite_text_model(self) -> str:
        """The name or folder that `text_model` and `languages` come to."""
        is_named = self.text_model != Settings.text_model
        return self.text_model if is_named else TEXT_MODELS[self.languages]

    @property
    def has_default_text_model(self) -> bool:
        """Whether `lite` would read with the English model that it ships with."""
        return self.lite_text_model == Settings.text_model and not self.model_dir

    def is_given(self, name: str) -> bool:
        """Whether a variable or `config.toml` sets it, if only to its default."""
        variable = os.environ.get(f"OMNITUI_{name.upper()}")
        return bool(variable) or name in _read_file(self.locations.settings_file)

    def changed(self, changes: Mapping[str, object]) -> "Settings":
        """A copy with `changes`, each checked. Values may be given as text."""
        return dataclasses.replace(self, **{k: _checked(k, v) for k, v in changes.items()})

    def save(self, *names: str) -> None:
        """Write the named settings to `config.toml`, keeping its other lines and comments."""
        import tomlkit

        self.locations.create()
        path = self.locations.settings_file
        _read_file(path)  # a file that cannot be parsed is reported, not overwritten
        document = tomlkit.document()
        if os.path.exists(path):
            with open(path, encoding="utf-8-sig") as file:
                document = tomlkit.load(file)
        for name in names:
            value = getattr(self, name)
            document[name] = list(value) if isinstance(value, tuple) else value
        write_private(path, tomlkit.dumps(document).encode())


FIELDS = {each.name: each for each in dataclasses.fields(Settings)}


def parse_size(text: str) -> int:
    """Bytes in a size such as `1.5GB`, `1500 MB` or `2GiB`."""
    match = re.fullmatch(r"(\d+(?:\.\d*)?|\.\d+)\s*([kmgt]i?|)b?", text.strip().lower())
    if not match:
        raise BadInput(f"{text!r} is not a size.", "Write it like 1.5GB or 1500MB.")
    return int(float(match[1]) * _SIZE_UNITS[match[2]])


def _read_file(path: str) -> dict[str, Any]:
    try:
        with open(path, encoding="utf-8-sig") as file:
            return tomllib.loads(file.read())
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except (OSError, ValueError) as error:
        raise BadInput(f"Cannot read {path}: {error}.", "Fix or delete that file.") from None


def _checked(name: str, value: object) -> Any:
    if name not in FIELDS:
        raise BadInput(f"There is no setting called {name!r}.")
    about = FIELDS[name].metadata
    default = getattr(Settings(), name)

    def invalid(wanted: str) -> BadInput:
        return BadInput(f"{name} must be {wanted}, not {value!r}.")

    if isinstance(default, bool):
        if str(value).lower() not in _BOOLEANS:
            raise invalid("true or false")
        return _BOOLEANS[str(value).lower()]
    if isinstance(default, int):
        low, high = about["span"]
        if not str(value).isdecimal() or not low <= int(str(value)) <= high:
            raise invalid(f"a whole number from {low} to {high}")
        return int(str(value))
    if isinstance(default, tuple):
        items = value.replace(",", " ").split() if isinstance(value, str) else value
        if not isinstance(items, list | tuple) or any(i not in about["choices"] for i in items):
            raise invalid(f"a list from {', '.join(about['choices'])}")
        return tuple(items)
    if isinstance(default, Mapping):
        if isinstance(value, str):
            value = dict(pair.partition("=")[::2] for pair in value.split())
        if not isinstance(value, Mapping) or not all(v and type(v) is str for v in value.values()):
            raise invalid("a table of action = key")
        return dict(value)
    text = os.fspath(value) if isinstance(value, os.PathLike) else str(value)
    if about["choices"] and text not in about["choices"]:
        raise invalid(f"one of {', '.join(about['choices'])}")
    if name == "memory" and text != "auto":
        parse_size(text)
    if name in ("home", "model_dir") and text:
        return os.path.abspath(os.path.expanduser(text))
    return text
