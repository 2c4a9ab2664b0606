"""How a short command reaches an engine: the owner's if there is one, else a read-only one.

The way to an owner imports nothing heavy, not even the settings: the owner checks the options.
"""

from __future__ import annotations

import os

from omnitui.commands import terminal
from omnitui.commands.arguments import CommandLine, absolute
from omnitui.errors import EngineGone
from omnitui.locations import Locations
from omnitui.service import wire
from omnitui.service.blocking import BlockingRemote

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from omnitui.commands.local import LocalEngine


class Session:
    """Calls the methods of `EngineApi` by name, with JSON values in and out."""

    def __init__(self, arguments: CommandLine) -> None:
        self._arguments = arguments
        self._target: BlockingRemote | LocalEngine | None = None

    def __enter__(self) -> Session:
        return self

    def __exit__(self, *_: object) -> None:
        if self._target is not None:
            self._target.close()

    @property
    def owner_pid(self) -> int | None:
        return self._target.hello["pid"] if isinstance(self._target, BlockingRemote) else None

    def call(self, method: str, **params: Any) -> Any:
        """For calls that change nothing: one that outlives its owner is made again."""
        while True:
            self._target = self._target or self._attach() or self._open()
            try:
                return self._target.call(method, **params)
            except EngineGone:
                if not isinstance(self._target, BlockingRemote):
                    raise
                self._target.close()
                self._target = None

    def _attach(self) -> BlockingRemote | None:
        flags = self._arguments.setting_flags()
        options = {
            name: value
            for name in ("home", *wire.OWNER_OPTIONS)
            if (value := flags.get(name) or os.environ.get(f"OMNITUI_{name.upper()}"))
        }
        if "model_dir" in options:
            options["model_dir"] = absolute(options["model_dir"])
        try:
            remote = BlockingRemote.open(self._locations(options.get("home")).socket, options)
        except wire.OwnerSilent as error:
            terminal.note(f"{error.message} Reading the index directly.")
            return None
        for text in remote.hello["notes"] if remote else ():
            terminal.note(text)
        return remote

    def _locations(self, home: str | None) -> Locations:
        locations = Locations(home)
        if not home and _may_name_a_home(locations.settings_file):
            return self._arguments.settings().locations
        return locations

    def _open(self) -> LocalEngine:
        from omnitui.commands.local import LocalEngine

        return LocalEngine(self._arguments.settings())


def _may_name_a_home(settings_file: str) -> bool:
    try:
        with open(settings_file, "rb") as file:
            return any(b"home" in line.partition(b"=")[0] for line in file)
    except OSError:
        return False
