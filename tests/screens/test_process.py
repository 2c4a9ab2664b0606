"""The real command, on real terminals."""

import contextlib
import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time

import psutil
import pytest

from omnitui.bench import ui
from omnitui.bench.harness import Bench
from omnitui.errors import OmniError
from tests.screens.driving import PATIENCE

COMMAND = [sys.executable, "-m", "omnitui"]


@pytest.mark.skipif(not shutil.which("tmux"), reason="tmux is not installed")
def test_pick_works_inside_a_command_substitution_in_tmux(indexed, library, programs):
    def tmux(*arguments):
        command = ["tmux", "-u", "-f", os.devnull, "-S", f"{folder}/socket", *arguments]
        return subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout

    def screen_with(text):
        deadline = time.monotonic() + PATIENCE
        while text not in (screen := tmux("capture-pane", "-pJ")):
            assert time.monotonic() < deadline, screen
            time.sleep(0.1)
        return screen

    script = f'echo "picked <$({shlex.join(COMMAND)} --pick)>"; read line'
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        tmux("new-session", "-d", "-x", "100", "-y", "30", "sh", "-c", script)
        try:
            screen = screen_with("Recent files")
            assert "❯ Describe what you are looking for" in screen
            assert {len(line) for line in screen.splitlines() if line.startswith("╭")} == {100}
            tmux("send-keys", "tomato soup", "Down")
            screen_with("1 ▎Simmer")
            tmux("send-keys", "e")
            while not programs("editor"):
                time.sleep(0.1)
            screen_with("1 ▎Simmer")
            tmux("send-keys", "Enter")
            screen_with(f"picked <{library}/kitchen/soup.txt>")
        finally:
            tmux("kill-server")


@pytest.mark.parametrize(
    ("answer", "picture", "ending", "status"),
    [
        (b"\x1bP>|kitty(0.40)\x1b\\", b"\x1b_Ga=T,U=1", signal.SIGHUP, 129),
        (b"\x1b[?62;4c", b'\x1bP0;1;0q"', b"\x03", 130),
    ],
)
def test_a_late_answer_turns_graphics_on_and_an_ending_leaves_nothing(
    indexed, answer, picture, ending, status
):
    with contextlib.closing(ui.Terminal(COMMAND, {})) as app:
        app.wait_for(b"Recent files")
        app.send(b"type:" + answer[:5])
        app.wait_for(b";4Htype:")
        app.send(answer[5:] + b"image")
        app.wait_for(b";4Htype:image ")
        app.wait_for(picture)
        workers = psutil.Process(app.process.pid).children(recursive=True)
        if isinstance(ending, bytes):
            app.send(ending)
        else:
            app.process.send_signal(ending)
        with pytest.raises(OmniError, match="ended"):
            app.listen(PATIENCE)
        assert app.process.wait() == status
        assert b"\x1b[?1049l" in app.output
    _, alive = psutil.wait_procs(workers, timeout=10)
    assert workers
    assert [each for each in alive if each.status() != psutil.STATUS_ZOMBIE] == []


def test_the_first_frame_needs_neither_the_engine_nor_numpy():
    heavy = "{'numpy', 'PIL', 'omnitui.engine.engine', 'omnitui.service.attach'}"
    code = f"import sys, omnitui.app; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_the_benchmark_runs_and_an_idle_app_writes_nothing(settings, tmp_path):
    figures = ui.run(Bench(settings, tmp_path, quick=True))
    assert figures["idle_bytes_per_second"] == 0
    assert figures["first_frame_ratio"] > 0
    assert figures["echo_p99_over_idle"] > 0
