"""An engine in a process of its own, so that a benchmark can measure it or kill it from outside."""

import dataclasses
import os
import subprocess
import sys

from omnitui.settings import Settings


def start(module: str, settings: Settings, *arguments: object) -> subprocess.Popen[str]:
    """Runs a benchmark's module, whose `Settings.load()` then gives `settings`."""
    fields = dataclasses.asdict(settings).items()
    variables = {f"OMNITUI_{name.upper()}": value for name, value in fields if type(value) is str}
    return subprocess.Popen(
        [sys.executable, "-m", module, *map(str, arguments)],
        env=os.environ | variables,
        stdout=subprocess.PIPE,
        text=True,
    )
