"""An engine in a process of its own, so that a benchmark can measure it or kill it from outside."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from omnitui.bench.harness import environment
from omnitui.settings import Settings


@contextmanager
def start(module: str, settings: Settings, *arguments: object) -> Iterator[subprocess.Popen[str]]:
    """Runs a benchmark's module, whose `Settings.load()` then gives `settings`."""
    with subprocess.Popen(
        [sys.executable, "-m", module, *map(str, arguments)],
        env=os.environ | environment(settings),
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            yield process
        except BaseException:
            process.kill()  # A benchmark that is stopped leaves no engine behind.
            raise
