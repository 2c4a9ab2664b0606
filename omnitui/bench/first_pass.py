"""Watches a real `omnitui index` from outside, until its names and its words can be found."""

import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from omnitui.bench.harness import Bench, environment, peak_memory
from omnitui.bench.probes import Probe, Probes
from omnitui.errors import EngineGone, OmniError
from omnitui.service import wire
from omnitui.service.blocking import BlockingRemote

_PROOF_SECONDS = 10
"""The kernels that search words may still be loading when the last word is stored."""
_HITS = 20
_SOCKET_POLL_SECONDS = 0.002


@dataclass(frozen=True)
class Tree:
    """A folder, and what an index that has read it all holds."""

    folder: Path
    named: int
    read: int
    probes: Probes
    copies: int = 1
    """Of each file. They all rank alike."""


@dataclass(frozen=True)
class Moments:
    """Seconds from the start of the process."""

    names: float
    words: float
    peak_bytes: int
    """Of the process tree, until the last file was read. It is 0 unless it was asked for."""


def watch(bench: Bench, tree: Tree, *, memory: bool = False) -> Moments:
    """On a new index. The process is stopped once its words are found."""
    with tempfile.TemporaryDirectory(dir=bench.scratch) as home:
        settings = bench.settings.changed({"home": home})
        limit = _HITS * tree.copies
        started, all_read = time.perf_counter(), threading.Event()
        with (
            _indexing(tree.folder, environment(settings), Path(home, "errors")) as process,
            ThreadPoolExecutor(1) as pool,
        ):
            peak = pool.submit(peak_memory, process.pid, all_read) if memory else None
            try:
                while not (owner := BlockingRemote.open(settings.locations.socket, {})):
                    _pause(process)
                with closing(owner):
                    _wait_for_stage(owner, "named", tree.named, started)
                    names = _prove(owner, tree.probes.names, limit, by_words=False) - started
                    _wait_for_stage(owner, "read", tree.read, started)
                    all_read.set()
                    words = _prove(owner, tree.probes.words, limit, by_words=True) - started
            finally:
                all_read.set()
    return Moments(names, words, peak.result() if peak else 0)


@contextmanager
def _indexing(
    folder: Path, variables: dict[str, str], log: Path
) -> Iterator[subprocess.Popen[bytes]]:
    command = [sys.executable, "-m", "omnitui", "index", str(folder)]
    with (
        log.open("w") as output,
        subprocess.Popen(
            command, env=os.environ | variables, stdout=output, stderr=output
        ) as process,
    ):
        try:
            yield process
        except EngineGone:
            cause = " ".join(log.read_text().splitlines()[-2:]) if process.wait() else ""
            raise OmniError(
                "`omnitui index` ended before its words had been searched.",
                cause or "Name a larger folder.",
            ) from None
        finally:
            process.terminate()


def _pause(process: subprocess.Popen[bytes]) -> None:
    if process.poll() is not None:
        raise wire.owner_gone()
    time.sleep(_SOCKET_POLL_SECONDS)


def _wait_for_stage(owner: BlockingRemote, stage: str, files: int, started: float) -> None:
    while owner.call("status")["stages"][stage] < files:
        # Each answer costs the engine a little. This is late by at most about 1% of the time.
        time.sleep(max(0.01, (time.perf_counter() - started) / 100))


def _prove(owner: BlockingRemote, probes: list[Probe], limit: int, *, by_words: bool) -> float:
    """The time at which the last of them was found."""
    deadline = time.perf_counter() + _PROOF_SECONDS
    for query, path in probes:
        while not any(
            hit["path"] == path and (hit["marks"] or not by_words)
            for hit in owner.call("search", query=query, limit=limit, literal=True)["hits"]
        ):
            if time.perf_counter() > deadline:
                raise OmniError(f"{query!r} does not find {path}, though the status says it must.")
            time.sleep(0.02)
    return time.perf_counter()
