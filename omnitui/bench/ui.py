"""The app as a terminal sees it: the real command on a pseudo-terminal of 160 by 45 in true colour.

- First frame: from starting the process until the search box is on the screen, beside a Textual
  app with nothing in it. Runs alternate, and each figure is a median.
- Echo: from writing a letter until the box is written with it, while queries are typed with
  pauses long enough for them to be answered. First with nothing to index, then while indexing
  takes every core.
- Bytes: all that is written while nobody types. While indexing, the worse of the start screen
  and a list of results. Processor time is that of the whole process tree.
"""

import contextlib
import fcntl
import os
import pty
import random
import re
import select
import statistics
import struct
import subprocess
import sys
import termios
import time
from collections.abc import Sequence
from pathlib import Path

import psutil

from omnitui.bench import corpus
from omnitui.bench.harness import Bench, Figures, environment, percentile
from omnitui.errors import OmniError

_EMPTY_APP = [sys.executable, "-c", "from textual.app import App; App().run()"]
_FIRST_CELL = b"\x1b[1;1H"
_PLACEHOLDER = b"what you are looking for"
_UP_TO_DATE = b"Up to date"
_STYLE = re.compile(rb"\x1b\[[\d;]*m")
_CLEAR_BOX = b"\x15"
_TIMEOUT_SECONDS = 600


class Terminal:
    """A program on a pseudo-terminal."""

    def __init__(self, command: Sequence[str], variables: dict[str, str]) -> None:
        self._ours, theirs = pty.openpty()
        fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("HHHH", 45, 160, 0, 0))
        inherited = os.environ.keys() - {"COLUMNS", "LINES", "NO_COLOR", "TMUX"}
        env = {name: os.environ[name] for name in inherited} | variables
        env |= {"TERM": "xterm-256color", "COLORTERM": "truecolor"}
        self.output = bytearray()
        self.started = time.perf_counter()
        self.process = subprocess.Popen(
            command, stdin=theirs, stdout=theirs, stderr=theirs, env=env, process_group=0
        )
        os.close(theirs)

    def send(self, keys: bytes) -> None:
        os.write(self._ours, keys)

    def listen(self, seconds: float) -> int:
        """Let time pass. Returns the number of bytes written in it."""
        before, end = len(self.output), time.perf_counter() + seconds
        while (left := end - time.perf_counter()) > 0:
            self._read(left)
        return len(self.output) - before

    def wait_for(self, text: bytes, since: int = 0) -> float:
        """The time at which `text` has been written, after the first `since` bytes."""
        end = time.perf_counter() + _TIMEOUT_SECONDS
        while text not in _STYLE.sub(b"", self.output[since:]):
            if not self._read(end - time.perf_counter()):
                raise OmniError(f"The app never showed {text.decode()!r}.")
        return time.perf_counter()

    def cpu_seconds(self) -> float:
        root = psutil.Process(self.process.pid)
        total = 0.0
        for process in (root, *root.children(recursive=True)):
            with contextlib.suppress(psutil.NoSuchProcess):
                total += sum(process.cpu_times()[:4])
        return total

    def close(self) -> None:
        self.process.terminate()
        with contextlib.suppress(OmniError):
            self.listen(5)
        self.process.kill()
        self.process.wait()
        os.close(self._ours)

    def _read(self, timeout: float) -> bool:
        if not select.select([self._ours], [], [], max(0, timeout))[0]:
            return False
        try:
            data = os.read(self._ours, 1 << 16)
        except OSError:
            data = b""
        if not data:
            last_words = _STYLE.sub(b"", self.output).decode(errors="replace").splitlines()[-2:]
            raise OmniError(f"The app ended early: {' '.join(last_words)[-300:]}")
        self.output += data
        return True


def run(bench: Bench) -> Figures:
    starts, letters, seconds = (1, 10, 1) if bench.quick else (5, 200, 10)
    root = bench.scratch / "files"
    corpus.write_documents(root, 5 if bench.quick else 100, 2000)
    command = [sys.executable, "-m", "omnitui", str(root)]
    variables = environment(bench.settings)
    ours, empty = [], []
    for _ in range(starts):
        ours.append(_first_frame(command, variables, _PLACEHOLDER))
        empty.append(_first_frame(_EMPTY_APP, variables, _FIRST_CELL))

    backlog = _write_backlog(bench.scratch / "backlog", 500 if bench.quick else 4000)
    with contextlib.closing(Terminal(command, variables)) as app:
        app.wait_for(_UP_TO_DATE)
        _echoes(app, letters // 10, seed=0)
        _wait_until_still(app)  # The first answers do not wait for the model to load.
        idle_echo = _echoes(app, letters, seed=1)
        _wait_until_still(app)
        cpu = app.cpu_seconds()
        idle_bytes = app.listen(seconds)
        cpu = app.cpu_seconds() - cpu

        mark = len(app.output)
        backlog.rename(root / "backlog")
        app.wait_for(b"tokens/s", mark)
        mark = len(app.output)
        busy_bytes = app.listen(seconds)
        busy_echo = _echoes(app, letters, seed=2)
        app.send(_CLEAR_BOX)
        app.listen(1)
        busy_bytes = max(busy_bytes, app.listen(seconds))
        if _UP_TO_DATE in app.output[mark:]:
            bench.note("Indexing ended before the measurement did, so it was not all under load.")
    return {
        "first_frame_ms": statistics.median(ours),
        "empty_app_first_frame_ms": statistics.median(empty),
        "first_frame_ratio": statistics.median(ours) / statistics.median(empty),
        "echo_p50_idle_ms": percentile(idle_echo, 50),
        "echo_p99_idle_ms": percentile(idle_echo, 99),
        "echo_p50_indexing_ms": percentile(busy_echo, 50),
        "echo_p99_indexing_ms": percentile(busy_echo, 99),
        "echo_p99_over_idle": percentile(busy_echo, 99) / percentile(idle_echo, 99),
        "idle_bytes_per_second": idle_bytes / seconds,
        "indexing_bytes_per_second": busy_bytes / seconds,
        "idle_cpu_percent": 100 * cpu / seconds,
    }


def _first_frame(command: Sequence[str], variables: dict[str, str], sign: bytes) -> float:
    with contextlib.closing(Terminal(command, variables)) as app:
        return (app.wait_for(sign) - app.started) * 1000


def _echoes(app: Terminal, count: int, seed: int) -> list[float]:
    """Milliseconds for each of at least `count` letters. The last query stays in the box."""
    generator = random.Random(seed)
    samples: list[float] = []
    for query in corpus.queries(count, seed):
        if len(samples) >= count:
            break
        app.send(_CLEAR_BOX)
        typed = query.encode()[: 4 * count]
        for end in range(1, len(typed) + 1):
            between_words = typed[end - 1 : end] == b" "
            app.listen(
                generator.uniform(0.2, 0.3) if between_words else generator.uniform(0.03, 0.08)
            )
            mark, sent = len(app.output), time.perf_counter()
            app.send(typed[end - 1 : end])
            # The box starts in the fourth column.
            samples.append((app.wait_for(b";4H" + typed[:end], mark) - sent) * 1000)
    return samples


def _wait_until_still(app: Terminal) -> None:
    """Let the last answer be drawn. An app that never rests is measured all the same."""
    for _ in range(5):
        if not app.listen(2.5):
            return


def _write_backlog(folder: Path, count: int) -> Path:
    """Minutes of work: passages in orders that never recur, so that no chunk is reused."""
    generator, passages = random.Random(0), corpus.passages(2000, 150)
    folder.mkdir()
    for number in range(count):
        text = "\n".join(generator.sample(passages, 60))
        (folder / f"notes-{number:04}.txt").write_text(text, encoding="utf-8")
    return folder
