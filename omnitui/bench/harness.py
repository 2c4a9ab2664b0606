"""What every benchmark shares: its options, its report, timing, and running a peer."""

import json
import math
import os
import subprocess
import sys
import threading
import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from omnitui.engine.system import usage
from omnitui.errors import BadInput, OmniError
from omnitui.kernels.ops import Floats
from omnitui.settings import Settings

Figures = dict[str, float]
Ask = Callable[[dict[str, Any]], dict[str, Any]]

_SAMPLE_SECONDS = 0.05


class PeerMissing(OmniError):
    """The system to compare with is not installed."""


@dataclass
class Bench:
    """Handed to the `run` function of a benchmark's module, which returns its `Figures`."""

    settings: Settings
    """The user's choice of model, back end and cap, with a throwaway home."""
    scratch: Path
    data: Path | None = None
    rows: int | None = None
    quick: bool = False
    """A toy size, which shows only that the benchmark works."""
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        """Something the reader of the figures must know. It holds no path, name or query."""
        self.notes.append(text)
        print(text, file=sys.stderr)

    @contextmanager
    def if_peer_installed(self) -> Iterator[None]:
        """A peer that is missing ends the block, with a note."""
        try:
            yield
        except PeerMissing as missing:
            self.note(str(missing))

    def need_data(self, what: str) -> Path:
        if self.data is None or not self.data.is_dir():
            raise BadInput(f"This benchmark needs {what}.", "Name the folder with --data DIR.")
        return self.data

    def peer(self, script: str, request: dict[str, Any]) -> dict[str, Any]:
        """Run `peers/<script>.py`: JSON on its standard input, JSON on its last line of output."""
        done = subprocess.run(
            _peer_command(script),
            input=json.dumps(request),
            capture_output=True,
            text=True,
            check=False,
        )
        if done.returncode:
            raise _peer_failure(script, done.stderr)
        answer: dict[str, Any] = json.loads(done.stdout.splitlines()[-1])
        return answer

    @contextmanager
    def waiting_peer(self, script: str) -> Iterator[Ask]:
        """A peer that answers each line of JSON with one, so that it can take turns with us."""
        log, pipe = self.scratch / f"{script}.log", subprocess.PIPE
        command = _peer_command(script)
        with (
            log.open("w") as errors,
            subprocess.Popen(command, bufsize=0, stdin=pipe, stdout=pipe, stderr=errors) as peer,
        ):

            def ask(request: dict[str, Any]) -> dict[str, Any]:
                assert peer.stdin is not None and peer.stdout is not None
                with suppress(BrokenPipeError):
                    peer.stdin.write(f"{json.dumps(request)}\n".encode())
                if not (line := peer.stdout.readline()):
                    peer.wait()
                    raise _peer_failure(script, log.read_text())
                answer: dict[str, Any] = json.loads(line)
                return answer

            yield ask


def _peer_command(script: str) -> list[str]:
    return [peer_python(), "-P", str(Path(__file__).with_name("peers") / f"{script}.py")]


def _peer_failure(script: str, errors: str) -> OmniError:
    cause = (errors.strip().splitlines() or ["no message"])[-1]
    if cause.startswith("ModuleNotFoundError"):
        return PeerMissing(f"No comparison with {script}: {cause}.", "Run `make peers`.")
    return OmniError(f"The peer {script} failed: {cause}")


def peer_python() -> str:
    """`$OMNITUI_PEER_PYTHON`, else the environment that `make peers` builds, else this one."""
    beside = Path(sys.prefix).with_name(".venv-peers") / "bin" / "python"
    fallback = str(beside) if beside.exists() else sys.executable
    return os.environ.get("OMNITUI_PEER_PYTHON") or fallback


def environment(settings: Settings) -> dict[str, str]:
    """The variables under which another process loads these settings."""
    fields = vars(settings).items()
    return {f"OMNITUI_{name.upper()}": value for name, value in fields if isinstance(value, str)}


@contextmanager
def engine_process(
    module: str, settings: Settings, *arguments: object
) -> Iterator[subprocess.Popen[str]]:
    """Runs a module that can be measured or killed. Its `Settings.load()` gives `settings`."""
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


def peak_memory(pid: int, stop: threading.Event) -> int:
    """Of a process and those that it started, until `stop` is set."""
    root, peak = psutil.Process(pid), 0
    while not stop.wait(_SAMPLE_SECONDS):
        children = root.children(recursive=True)
        peak = max(peak, usage.measure([pid, *(child.pid for child in children)]))
    return peak


def min_cosine(left: Floats, right: Floats) -> float:
    """Of the pair of rows that agree the least."""
    lengths = np.linalg.norm(left, axis=1) * np.linalg.norm(right, axis=1)
    return float(((left * right).sum(axis=1) / lengths).min())


def percentile(samples: Sequence[float], rank: float) -> float:
    """Nearest rank, so that every figure is a sample that was measured."""
    return sorted(samples)[max(0, math.ceil(rank / 100 * len(samples)) - 1)]


def milliseconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return (time.perf_counter() - started) * 1000


async def awaited_milliseconds(work: Awaitable[object]) -> float:
    started = time.perf_counter()
    await work
    return (time.perf_counter() - started) * 1000
