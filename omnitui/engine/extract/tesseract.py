"""Finds and runs Tesseract, which is optional. This module is light: the engine imports it."""

import os
import re
import shutil
import subprocess
import time
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import NamedTuple, Protocol

from omnitui.errors import TransientFault

# launchd starts a service with none of the folders of Homebrew and MacPorts on its PATH.
_FOLDERS = ("/opt/homebrew/bin", "/usr/local/bin", "/opt/local/bin", "/usr/bin")
_LIST_SECONDS = 10
_CPU_SECONDS = 120
_WALL_SECONDS = 600
_HEARTBEAT_SECONDS = 0.5
_BYTES_PER_MODEL = 45_000_000
# Not `preexec_fn`, which can deadlock beside threads. The arguments never pass through the script.
_LIMITED = ("/bin/sh", "-c", f'ulimit -t {_CPU_SECONDS}; exec "$@"', "sh")
"""After a killed engine, it so ends by the limit, or sooner when it writes its next line."""
_LANGUAGE = re.compile(r"^\w[\w/-]*$", re.MULTILINE)
_TSV_ROW = re.compile(r"(?:level\t.*|\d\t(\d+)(?:\t-?\d+){8}\t(-?[\d.]+)\t(.*))\n")


class Supervisor(Protocol):
    """The pool, as the OCR worker sees it."""

    def reserve(self, size: int) -> None: ...

    def heartbeat(self) -> None: ...

    def report_child(self, pid: int | None) -> None:
        """Have this process counted as part of the worker, and killed with it."""


class Recognised(NamedTuple):
    text: str
    confidence: float
    """From 0 to 1."""


class Orientation(NamedTuple):
    script: str
    confidence: float
    """Tesseract's own measure, of its lead over the next script."""
    upside_down: bool


def program() -> str | None:
    folders = [*filter(os.path.isabs, os.get_exec_path()), *_FOLDERS]
    return shutil.which("tesseract", path=os.pathsep.join(folders))


def languages() -> tuple[str, ...]:
    """Such as `osd`, `rus` and `script/Greek`. Empty if Tesseract is absent or does not run."""
    if not (path := program()):
        return ()
    try:
        listed = subprocess.run(
            [path, "--list-langs"],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_LIST_SECONDS,
            check=True,
        )
    except (OSError, subprocess.SubprocessError):
        return ()
    return tuple(sorted(_LANGUAGE.findall(listed.stdout.decode(errors="replace"))))


def orientation(picture: bytes, supervisor: Supervisor) -> Orientation | None:
    """Needs the language `osd`. None if there are too few letters to tell."""
    options = ["--psm", "0", "-c", "min_characters_to_try=10"]
    _, said = _run(picture, ["osd"], options, supervisor)
    fields = dict(re.findall(r"^(.+): (\S+)$", said, re.MULTILINE))
    try:
        confidence = float(fields["Script confidence"])
        return Orientation(fields["Script"], confidence, fields["Rotate"] == "180")
    except (KeyError, ValueError):
        return None


def read_lines(
    tiff: bytes, count: int, models: Sequence[str], supervisor: Supervisor
) -> list[Recognised]:
    """Reads a TIFF of `count` pages, with one line of text on each."""
    # Only the table has confidences, and only the text has the right spaces in Korean and Thai.
    settings = ("tessedit_create_tsv", "tessedit_create_txt", "preserve_interword_spaces")
    options = ["--psm", "7", *(part for name in settings for part in ("-c", f"{name}=1"))]
    status, said = _run(tiff, models, options, supervisor)
    if status:
        raise _fault(f"ended with status {status}")
    confidences: dict[int, list[float]] = defaultdict(list)
    for page, confidence, word in _TSV_ROW.findall(said):
        if word.strip():
            confidences[int(page) - 1] += [float(confidence) / 100] * len(word)
    # It adds direction marks, and spells the Thai vowel am with two characters, as nobody types it.
    text = re.sub("[\u200e\u200f]", "", _TSV_ROW.sub("", said)).replace("\u0e4d\u0e32", "\u0e33")
    texts = dict(enumerate(text.split("\f")))
    return [
        Recognised(
            " ".join(texts.get(page, "").split()),
            sum(confidences[page]) / max(1, len(confidences[page])),
        )
        for page in range(count)
    ]


def _run(
    picture: bytes, models: Sequence[str], options: list[str], supervisor: Supervisor
) -> tuple[int, str]:
    supervisor.reserve(_BYTES_PER_MODEL * len(models) + 2 * len(picture))
    command = [program() or "tesseract", "stdin", "stdout", "-l", "+".join(models), "--dpi", "300"]
    try:
        child = subprocess.Popen(
            [*_LIMITED, *command, *options],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OMP_THREAD_LIMIT": "1"},
        )
    except (OSError, subprocess.SubprocessError) as error:
        raise _fault(f"could not start: {error}") from None
    with child:
        try:
            supervisor.report_child(child.pid)
            said = _output(child, picture, supervisor)
        finally:
            child.kill()
            supervisor.report_child(None)
    return child.returncode, said.decode(errors="replace")


def _output(child: "subprocess.Popen[bytes]", picture: bytes, supervisor: Supervisor) -> bytes:
    # `communicate` cannot go on writing after a timeout, so a thread waits in it.
    deadline = time.monotonic() + _WALL_SECONDS
    with ThreadPoolExecutor(1) as thread:
        exchange = thread.submit(child.communicate, picture)
        try:
            while not wait([exchange], _HEARTBEAT_SECONDS).done:
                supervisor.heartbeat()
                if time.monotonic() > deadline:
                    raise _fault("timed out")
        finally:
            child.kill()
        return exchange.result()[0]


def _fault(what: str) -> TransientFault:
    return TransientFault(f"Tesseract {what}.", "If that lasts, reinstall Tesseract.")
