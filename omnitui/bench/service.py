"""What attaching costs, and whether the service holds under load. All against a real `serve`.

`cli_ratio`: the median wall time of an attached `omnitui search`, each time with a new query, over
that of `python -c pass`, run in turns with the same interpreter while the index is idle.

The load: 32 clients, each sending its next request as soon as the last is answered, while new files
keep the indexer busy. They are split evenly between HTTP search, HTTP embeddings, MCP and the
socket, each of which has answered once before. Any refusal or empty answer is an error. This
process samples the server's process tree for `peak_over_cap`. `indexing_share` is the part of the
time at which files were waiting to be understood.
"""

import contextlib
import functools
import http.client
import itertools
import json
import os
import random
import statistics
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from omnitui.bench import corpus
from omnitui.bench.harness import Bench, Figures, environment, milliseconds, peak_memory, percentile
from omnitui.errors import OmniError
from omnitui.service import wire
from omnitui.service.blocking import BlockingRemote

_CLIENTS = 32
_APIS = ("http_search", "http_embed", "mcp", "socket")
_BACKLOG_FILES = 150


class _ServeProcess:
    def __init__(self, bench: Bench) -> None:
        self.environment = os.environ | environment(bench.settings) | {"OMNITUI_LAN": "false"}
        script = Path(sys.executable).with_name("omnitui")
        self.command = [str(script)] if script.exists() else [sys.executable, "-m", "omnitui"]
        self.process = subprocess.Popen(
            [*self.command, "serve", "--port", "0", "--json"],
            env=self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )
        assert self.process.stdout is not None
        if not (line := self.process.stdout.readline()):
            raise OmniError(
                f"The server did not start: {os.fsdecode(self.process.communicate()[1])}"
            )
        self.address = json.loads(line)

    def attach(self) -> BlockingRemote:
        if (remote := BlockingRemote.open(self.address["socket"], {})) is None:
            raise wire.owner_gone()
        return remote

    def close(self) -> None:
        self.process.terminate()
        self.process.communicate()


class _Library:
    """Endless new files: real passages, shuffled, so that no chunk has been seen before."""

    def __init__(self, folder: Path, passages: int) -> None:
        folder.mkdir()
        self.folder = folder
        self._passages = corpus.passages(passages)
        self._random = random.Random(0)
        self.files = 0

    def grow(self, files: int) -> None:
        for _ in range(files):
            self.files += 1
            text = "\n".join(self._random.sample(self._passages, 12))
            (self.folder / f"{self.files}.txt").write_text(text, encoding="utf-8")


def run(bench: Bench) -> Figures:
    library = _Library(bench.scratch / "library", 200 if bench.quick else 5000)
    library.grow(5 if bench.quick else bench.rows or 100)
    queries = corpus.queries(50 if bench.quick else 2000)
    with (
        contextlib.closing(_ServeProcess(bench)) as server,
        contextlib.closing(server.attach()) as owner,
    ):
        owner.call("add_root", path=str(library.folder))
        owner.call("index")
        while owner.call("status")["loading"]:  # Until then a search does less, and is quicker.
            time.sleep(0.05)
        figures = _command_line(server, queries[: 3 if bench.quick else 41])
        return figures | _load(bench, server, owner, library, queries)


def _command_line(server: _ServeProcess, queries: list[str]) -> Figures:
    def timed(*command: str) -> float:
        run = functools.partial(subprocess.run, command, env=server.environment, check=True)
        return milliseconds(lambda: run(stdout=subprocess.DEVNULL))

    turns = [
        (timed(sys.executable, "-c", "pass"), timed(*server.command, "search", query))
        for query in queries
    ]
    bare, attached = map(statistics.median, zip(*turns, strict=True))
    return {"cli_ratio": attached / bare, "cli_ms": attached, "python_ms": bare}


def _load(
    bench: Bench,
    server: _ServeProcess,
    owner: BlockingRemote,
    library: _Library,
    queries: list[str],
) -> Figures:
    seconds, backlog = (1, 5) if bench.quick else (60, _BACKLOG_FILES)
    for api in _APIS:
        with _asker(server, api) as ask:
            ask(queries[0])
    before = owner.call("status")
    library.grow(backlog)
    stop = threading.Event()
    busy = []
    with ThreadPoolExecutor(_CLIENTS + 1) as pool:
        try:
            peak = pool.submit(peak_memory, server.process.pid, stop)
            clients = [
                pool.submit(_client, server, api, random.Random(number), queries, stop)
                for number, api in zip(range(_CLIENTS), itertools.cycle(_APIS))
            ]
            started = time.monotonic()
            while not stop.wait(0.5) and time.monotonic() - started < seconds:
                waiting = library.files - owner.call("status")["stages"]["understood"]
                busy.append(waiting > 0)
                library.grow(backlog - waiting)
            elapsed, after = time.monotonic() - started, owner.call("status")
        finally:
            stop.set()
    times: dict[str, list[float]] = {api: [] for api in _APIS}
    errors = 0
    for api, client in zip(itertools.cycle(_APIS), clients):
        answered, failed = client.result()
        times[api] += answered
        errors += failed
    requests = sum(map(len, times.values())) + errors
    figures: Figures = {"clients": _CLIENTS, "requests": requests, "errors": errors}
    figures["requests_per_second"] = requests / elapsed
    for api, samples in times.items():
        figures |= {f"{api}_p{rank}_ms": percentile(samples, rank) for rank in (50, 99) if samples}
    return figures | {
        "peak_over_cap": peak.result() / after["memory"]["cap"],
        "indexing_share": statistics.fmean(busy or [0]),
        "files_indexed": after["stages"]["understood"] - before["stages"]["understood"],
    }


def _client(
    server: _ServeProcess,
    api: str,
    generator: random.Random,
    queries: list[str],
    stop: threading.Event,
) -> tuple[list[float], int]:
    """The milliseconds of each answer, and the count of errors."""
    times, errors = [], 0
    while not stop.is_set():
        try:
            with _asker(server, api) as ask:
                while not stop.is_set():
                    query, started = generator.choice(queries), time.perf_counter()
                    if not ask(query):
                        raise OmniError("The answer is empty.")
                    times.append((time.perf_counter() - started) * 1000)
        except (OmniError, OSError, http.client.HTTPException, KeyError, ValueError):
            errors += 1
            stop.wait(0.1)
    return times, errors


@contextlib.contextmanager
def _asker(server: _ServeProcess, api: str) -> Iterator[Callable[[str], Any]]:
    if api == "socket":
        with contextlib.closing(server.attach()) as remote:
            yield lambda query: remote.call("search", query=query, limit=20)["hits"]
    else:
        connection = http.client.HTTPConnection("127.0.0.1", server.address["port"], timeout=60)
        with contextlib.closing(connection):
            yield functools.partial(_ask_over_http, connection, api)


def _ask_over_http(connection: http.client.HTTPConnection, api: str, query: str) -> Any:
    def post(route: str, **body: Any) -> Any:
        connection.request("POST", route, json.dumps(body).encode())
        return json.load(connection.getresponse())

    if api == "http_search":
        return post("/v1/search", query=query)["results"]
    if api == "http_embed":
        return post("/v1/embeddings", input=[query] * 4)["data"]
    call = {"name": "search", "arguments": {"query": query}}
    answer = post("/mcp", jsonrpc="2.0", id=1, method="tools/call", params=call)
    return answer["result"]["structuredContent"]["results"]
