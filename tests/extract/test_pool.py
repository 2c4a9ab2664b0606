import asyncio
import dataclasses
import os
import signal
import socket
import subprocess
import sys
from contextlib import aclosing

import psutil
import pytest

from omnitui.engine.budget import MB
from omnitui.engine.extract import limits
from omnitui.engine.extract.pieces import Facts, Recipe, Sound, Text
from omnitui.errors import EngineGone, TransientFault, Unreadable, Unsupported
from tests.extract.helpers import (
    SMALLEST,
    extract,
    pdf,
    recording,
    text_of,
    tone,
    until,
    write,
    zipped,
)


@pytest.fixture
def note(tmp_path):
    return write(tmp_path / "note.txt", "Buy plums.\n")


@pytest.fixture(scope="module")
def talk(tmp_path_factory):
    """Far more than a socket holds, so that its worker has to wait for the consumer."""
    path = tmp_path_factory.mktemp("talk") / "talk.wav"
    return recording(path, samples=tone(200), audio="pcm_s16le")


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


async def test_many_notes_share_one_worker_of_low_priority(pool, note):
    answers = await asyncio.gather(*(extract(pool, note) for _ in range(50)))
    assert answers == [[Text("Buy plums.\n"), Facts("text")]] * 50
    (pid,) = pool.pids()
    assert psutil.Process(pid).nice() == min(19, os.nice(0) + 10)


async def test_errors_cross_the_socket_and_leave_the_worker_usable(pool, note, tmp_path):
    os.mkfifo(tmp_path / "pipe.txt")
    with pytest.raises(FileNotFoundError):
        await extract(pool, tmp_path / "missing.txt")
    workers = pool.pids()
    with pytest.raises(Unsupported, match="not a regular file"):
        await extract(pool, tmp_path / "pipe.txt")
    with pytest.raises(Unsupported, match="empty"):
        await extract(pool, write(tmp_path / "empty.txt", ""))
    assert text_of(await extract(pool, note)) == "Buy plums.\n"
    assert pool.pids() == workers


async def test_what_a_native_library_prints_goes_nowhere(pool, tmp_path, capfd):
    whole = pdf(tmp_path / "a.pdf", ["First page here"]).read_bytes()
    path = write(tmp_path / "b.pdf", whole.replace(b"stream\nx", b"stream\n?"))
    with pytest.raises(Unreadable, match="damaged"):
        await extract(pool, path)
    assert capfd.readouterr() == ("", "")


async def test_a_long_recording_holds_up_no_note_even_when_misnamed(pool, note, talk, tmp_path):
    misnamed = write(tmp_path / "talk.txt", talk.read_bytes())
    async with aclosing(pool.extract(str(misnamed), Recipe())) as stream:
        assert isinstance(await anext(stream), Sound)
        assert text_of(await extract(pool, note)) == "Buy plums.\n"
        assert (await pool.preview(str(talk), "0:10", 64)).waveform
        urgent = [piece async for piece in pool.extract(str(talk), Recipe(), urgent=True)]
        assert urgent[-1].kind == "audio"


async def test_closing_a_stream_stops_its_worker(pool, talk):
    async with aclosing(pool.extract(str(talk), Recipe())) as stream:
        await anext(stream)
        (pid,) = pool.pids()
    await until(lambda: not psutil.pid_exists(pid))


async def test_a_killed_worker_costs_no_piece_and_repeats_none(pool, talk):
    expected = [getattr(piece, "start", None) for piece in await extract(pool, talk)]
    starts = []
    async for piece in pool.extract(str(talk), Recipe()):
        starts.append(getattr(piece, "start", None))
        if len(starts) == 2:
            os.kill(pool.pids()[0], signal.SIGKILL)
    assert starts == expected


@pytest.mark.parametrize(
    ("death", "verdict"),
    [(signal.SIGSEGV, Unreadable), (signal.SIGKILL, TransientFault)],
    ids=["its parser crashes", "the system kills it"],
)
async def test_a_file_that_outlives_two_workers_is_set_aside(pool, talk, death, verdict):
    with pytest.raises(Unreadable) as raised:
        async for _ in pool.extract(str(talk), Recipe()):
            for pid in pool.pids():
                os.kill(pid, death)
    assert raised.type is verdict


async def test_a_hung_worker_times_out_and_the_next_file_is_read(pool, note, monkeypatch):
    await extract(pool, note)
    os.kill(pool.pids()[0], signal.SIGSTOP)
    with monkeypatch.context() as patch, pytest.raises(TransientFault, match="timed out"):
        patch.setattr(limits, "STALL_SECONDS", 0.2)
        await extract(pool, note)
    assert text_of(await extract(pool, note)) == "Buy plums.\n"


async def test_a_reader_that_spins_fails_its_file(pool, talk, tmp_path, monkeypatch):
    (tmp_path / "av.py").write_text("while True: pass")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(limits, "STALL_SECONDS", 1.5)
    with pytest.raises(Unreadable, match="timed out") as raised:
        await extract(pool, talk)
    assert raised.type is Unreadable


async def test_a_slow_consumer_is_no_time_out(pool, talk, monkeypatch):
    async with aclosing(pool.extract(str(talk), Recipe())) as stream:
        await anext(stream)
        with monkeypatch.context() as patch:
            patch.setattr(limits, "STALL_SECONDS", 0.05)
            await asyncio.sleep(0.5)
        assert [piece async for piece in stream][-1] == Facts("audio", duration=200)


async def test_the_watchdog_stops_a_reader_that_outgrows_the_share(pool, note, tmp_path):
    pool.set_shares(dataclasses.replace(SMALLEST, decode=30 * MB, workers=1))
    # Small on disk, so that it asks for little, but 80 bytes a list once parsed.
    path = write(tmp_path / "a.ipynb", '{"cells": [], "x": [' + "[]," * 4_000_000 + "[]]}")
    with pytest.raises(Unreadable, match="memory cap"):
        await extract(pool, path)
    assert text_of(await extract(pool, note)) == "Buy plums.\n"


async def test_idle_workers_are_released_and_close_ends_the_rest(pool, note, talk):
    await extract(pool, note)
    await pool.release_idle(3600)
    assert pool.pids()
    await pool.release_idle(0)
    assert not pool.pids()

    stream = pool.extract(str(talk), Recipe())
    await anext(stream)
    (pid,) = pool.pids()
    await pool.close()
    await until(lambda: gone(pid))
    with pytest.raises(EngineGone):
        async for _ in stream:
            pass


async def test_no_worker_outlives_a_parent_killed_outright(talk):
    program = """
import asyncio, sys, time
from omnitui.engine.budget import GB, divide
from omnitui.engine.extract.pieces import Recipe
from omnitui.engine.extract.extractor import Extractor

async def main():
    pool = Extractor(divide(2 * GB))
    async for _ in pool.extract(sys.argv[1], Recipe()):
        print(*pool.pids(), flush=True)
        time.sleep(600)

asyncio.run(main())
"""
    with subprocess.Popen([sys.executable, "-c", program, talk], stdout=subprocess.PIPE) as parent:
        pid = int(parent.stdout.readline())
        parent.kill()
    await until(lambda: gone(pid))


def test_a_worker_dies_with_its_parent_even_while_native_code_holds_the_interpreter():
    program = """
import ctypes, socket, sys
from omnitui.engine.extract.worker import _die_with_parent

_die_with_parent(socket.socket(fileno=int(sys.argv[1])))
sys.setswitchinterval(600)
libc = ctypes.PyDLL(None)
libc.write(1, b"\\n", 1)
libc.sleep(600)
"""
    ours, theirs = socket.socketpair()
    command = [sys.executable, "-c", program, str(theirs.fileno())]
    with (
        theirs,
        subprocess.Popen(command, stdout=subprocess.PIPE, pass_fds=[theirs.fileno()]) as child,
    ):
        try:
            child.stdout.readline()
            ours.close()
            assert child.wait(60) == signal.SIGIO
        finally:
            child.kill()


async def test_a_member_that_takes_its_worker_down_costs_only_itself(pool, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(
        "import os\n"
        "from omnitui.engine.extract.pieces import Text\n"
        "from omnitui.engine.extract.readers import office\n"
        "def crashing(job):\n"
        "    yield Text('its start ' * 30_000)\n"
        "    yield Text('its middle')\n"
        "    os.abort()\n"
        "office.read_rtf = crashing\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    path = zipped(tmp_path / "a.zip", {"a.txt": "before", "b.rtf": "{\\rtf1 }", "c.txt": "after"})
    *pieces, facts = await extract(pool, path)
    starts = [piece.text[:9] for piece in pieces]
    assert starts == ["before", "a.txt", "its start", "its middl", "b.rtf", "after", "c.txt"]
    assert facts.partial == "b.rtf: The file crashed its reader, and is probably damaged."
