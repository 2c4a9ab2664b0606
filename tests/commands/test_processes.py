"""What only a real process shows: signals, and what it connects to."""

import json
import os
import signal
import subprocess
import sys

import psutil
import pytest

from omnitui.bench import service
from omnitui.bench.harness import Bench
from tests.service.support import (
    OMNITUI,
    Served,
    draw_picture,
    environment,
    omnitui,
    wait_for,
    write_notes,
)

# Every Python process of the product loads this, workers included. It records each look-up and
# connection that is not a Unix socket, and refuses it.
NO_NETWORK = """
import os, sys
def audit(event, arguments):
    sending = event in ("socket.connect", "socket.sendto") and arguments[0].family != 1
    if sending or event in ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr"):
        with open(os.environ["ATTEMPTS"], "a") as file:
            print(event, arguments, file=file)
        raise OSError("the network is cut off")
sys.addaudithook(audit)
"""
STUBBORN = """
import asyncio, sys
from omnitui.cli import main
from omnitui.commands import roots, signals
async def deaf():
    print(flush=True)
    while True:
        try:
            await asyncio.sleep(600)
        except asyncio.CancelledError:
            pass
roots.run = lambda arguments: signals.run(deaf())
sys.exit(main(["roots"]))
"""


def test_a_running_index_answers_others_and_ctrl_c_leaves_nothing(tmp_path):
    home, folder = tmp_path / "home", tmp_path / "many"
    words = [f"word{n}" for n in range(600)]
    write_notes(folder, {f"{n}.txt": f" {n} ".join(words) for n in range(3000)})
    command = [*OMNITUI, "index", folder]
    with subprocess.Popen(
        command, env=environment(home), stderr=subprocess.PIPE, start_new_session=True
    ) as index:
        try:
            wait_for(lambda: psutil.Process(index.pid).children())
            status = json.loads(omnitui(home, "status", "--json").stdout)
            assert status["owner_pid"] == index.pid
            workers = psutil.Process(index.pid).children(recursive=True)
        finally:
            os.killpg(index.pid, signal.SIGINT)  # as a terminal sends it
        assert (index.communicate(timeout=30)[1], index.returncode) == (b"", 130)
    assert not [each for each in psutil.wait_procs(workers, 30)[1] if each.status() != "zombie"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_command_that_ignores_its_cancellation_is_stopped_anyway(number):
    with subprocess.Popen(
        [sys.executable, "-c", STUBBORN],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
    ) as process:
        process.stdout.readline()
        process.send_signal(number)
        assert (process.communicate(timeout=30), process.returncode) == ((b"", b""), 130)


def test_with_cached_models_nothing_reaches_for_the_network(tmp_path):
    home, folder = tmp_path / "home", write_notes(tmp_path / "notes")
    draw_picture(folder / "flag.png")
    write_notes(tmp_path / "site", {"sitecustomize.py": NO_NETWORK})
    attempts = tmp_path / "attempts"
    path = os.pathsep.join([str(tmp_path / "site"), environment(home)["PYTHONPATH"]])
    cut_off = {"PYTHONPATH": path, "ATTEMPTS": str(attempts), "HF_HUB_OFFLINE": ""}

    with Served(home, command=["nohup", *OMNITUI], **cut_off) as served:
        served.process.send_signal(signal.SIGHUP)  # under nohup it outlives the login
        done = omnitui(home, "index", folder, "--json", env=environment(home, **cut_off))
        assert json.loads(done.stdout)["failed"] == 0
        assert served.get("/health")[1]["files"] == 5
        assert served.post("/v1/embeddings", {"input": "a"})[0] == 200
        call = {"name": "search", "arguments": {"query": "rent"}}
        message = {"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": call}
        assert "lease.txt" in str(served.post("/mcp", message))
    assert served.process.returncode == 130
    assert omnitui(home, "search", "rent", env=environment(home, **cut_off)).returncode == 0
    assert not attempts.exists(), attempts.read_text()

    probe = "import socket; socket.getaddrinfo('localhost', 0)"
    subprocess.run(
        [sys.executable, "-c", probe], env=environment(home, **cut_off), capture_output=True
    )
    assert "localhost" in attempts.read_text()


def test_the_benchmark(settings, tmp_path):
    figures = service.run(Bench(settings, tmp_path, quick=True))
    assert figures["errors"] == 0 and figures["requests"] >= figures["clients"] == 32
    assert figures["cli_ratio"] > 0 and 0 < figures["peak_over_cap"] <= 1
