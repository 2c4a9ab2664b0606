"""What a script sees of the app: the paths that `--pick` prints, and the exit status."""

import contextlib
import os
import pty
import select
import signal
import subprocess
import termios

import pytest

from tests.releases.programs import OMNITUI, environment


class App:
    def __init__(self, process, terminal):
        self.process, self.terminal = process, terminal

    def wait_for(self, text):
        drawn = b""
        while text not in drawn:
            assert self.process.poll() is None, drawn
            drawn += self._drawn()

    def end(self):
        # A terminal that nobody reads would fill, and the app could not exit.
        while self.process.poll() is None:
            self._drawn()
        return self.process.returncode, self.process.stdout.read()

    def _drawn(self):
        ready, _, _ = select.select([self.terminal], [], [], 0.05)
        return os.read(self.terminal, 65536) if ready else b""


@pytest.fixture
def app(server, at):
    with contextlib.ExitStack() as stack:
        ours, its = pty.openpty()
        for end in (ours, its):
            stack.callback(os.close, end)
        termios.tcsetwinsize(its, (30, 120))
        process = subprocess.Popen(
            [*OMNITUI, at("notes"), "--pick"],
            env=environment(server.home, TERM="xterm-256color"),
            stdin=its,
            stdout=subprocess.PIPE,
            stderr=its,
            start_new_session=True,
        )
        stack.enter_context(process)
        stack.callback(process.kill)
        app = App(process, ours)
        app.wait_for(b"chess")  # It is among the newest files.
        yield app


def test_pick_prints_the_chosen_path(app, at):
    os.write(app.terminal, b"name:orbit")
    app.wait_for(b"satellite")
    os.write(app.terminal, b"\x1b[B\r")
    assert app.end() == (0, os.fsencode(at("archive/orbit.txt")) + b"\n")


@pytest.mark.parametrize(("number", "status"), [(signal.SIGTERM, 143), (signal.SIGHUP, 129)])
def test_the_status_that_a_signal_gives(app, number, status):
    app.process.send_signal(number)
    assert app.end() == (status, b"")
