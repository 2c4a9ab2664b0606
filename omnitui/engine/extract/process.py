"""The pool's handle on one worker process."""

import asyncio
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from typing import Any, Literal

import psutil

from omnitui.engine.extract import limits, wire
from omnitui.engine.system import usage

WorkerRole = Literal["reader", "viewer", "ocr"]
"""Only an `ocr` worker loads OpenCV, which clashes with PyAV on macOS."""
KillReason = Literal["spinning", "blocked", "too big", "shutdown"]

# Someone is waiting for what a viewer makes.
_NICENESS: dict[WorkerRole, int] = {"reader": 10, "ocr": 10, "viewer": 2}
_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "VIPS_CONCURRENCY": "1",
    "MALLOC_ARENA_MAX": "1",
}
# A fixed threshold makes glibc hand pictures and frames back to the system when they are freed.
_READER_ENVIRONMENT = {"MALLOC_MMAP_THRESHOLD_": str(1 << 20)}
_CRASHES = (signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT, signal.SIGFPE, signal.SIGTRAP)
_EXIT_SECONDS = 2.0


class WorkerGone(Exception):
    """The process ended in the middle of a request. See `Worker.killed_for`."""


class Worker:
    def __init__(self, role: WorkerRole) -> None:
        self.role = role
        self.killed_for: KillReason | None = None
        """Why the pool killed it, if it did."""
        self.idle_since = time.monotonic()
        self.reserved = 0
        """Bytes that it may grow to, until its next message."""
        self.retrying = False
        """On a second try, which is stopped only if it overruns the allowance by itself."""
        self._crash_trace = b""
        self._awaited = False
        self._cpu_at_last_message: float | None = None
        self._cpu = 0.0
        self._blocked = 0.0
        self._child: psutil.Process | None = None

        self._channel, their_channel = socket.socketpair()
        self._lifeline, their_lifeline = socket.socketpair()
        self._channel.setblocking(False)
        with their_channel, their_lifeline:
            # The default on macOS is 8 kB, which makes a clip thousands of wake-ups.
            for end in (self._channel, their_channel):
                end.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 19)
                end.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 19)
            self._process = _start(role, their_channel.fileno(), their_lifeline.fileno())
        self.pid = self._process.pid
        self._probe = psutil.Process(self.pid)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    @property
    def pids(self) -> list[int]:
        """Its own, and that of any program that it is running."""
        return [self.pid, self._child.pid] if self._child else [self.pid]

    async def exchange(self, *outgoing: object) -> Any:
        """Send any messages, and wait for the next one. Only this wait can time out."""
        loop = asyncio.get_running_loop()
        self._awaited, self._cpu_at_last_message, self._blocked = True, None, 0.0
        try:
            for message in outgoing:
                for part in wire.frame(message):
                    await loop.sock_sendall(self._channel, part)
            message = await wire.receive_async(self._channel)
        except (EOFError, OSError) as error:
            with suppress(OSError):
                self._crash_trace = self._lifeline.recv(1 << 16, socket.MSG_DONTWAIT)
            raise WorkerGone from error
        finally:
            self._awaited, self.reserved = False, 0
        if isinstance(message, wire.Batch):
            self._follow(message.child)
        return message

    def _follow(self, child: int | None) -> None:
        if child is None:
            self._child = None
        elif self._child is None:
            with suppress(psutil.Error):
                self._child = psutil.Process(child)

    async def has_crashed(self) -> bool:
        """Once it is gone: whether it faulted at its work, and not while it loaded a library."""
        deadline = time.monotonic() + _EXIT_SECONDS
        while self.alive and time.monotonic() < deadline:
            await asyncio.sleep(0.01)
        return (
            -(self._process.returncode or 0) in _CRASHES and b"importlib" not in self._crash_trace
        )

    def memory(self) -> int:
        """Its own bytes and its child's, without those of mapped libraries."""
        if sys.platform == "darwin":
            return usage.measure(self.pids)
        total = 0
        for process in filter(None, (self._probe, self._child)):
            with suppress(psutil.Error):
                info = process.memory_info()
                total += int(info.rss - info.shared)
        return total

    def kill_if_stalled(self, tick: float) -> None:
        """If it has spun or been blocked too long since its last message. Call it once per `tick`.

        Wall-clock time is no guide: a busy or sleeping machine is not the file's fault.
        """
        if not self._awaited:
            return
        try:
            cpu = sum(self._probe.cpu_times()[:2])
        except psutil.Error:
            return
        if self._cpu_at_last_message is None:
            self._cpu_at_last_message = cpu
        self._blocked = self._blocked + tick if cpu == self._cpu else 0.0
        self._cpu = cpu
        if self._blocked > limits.STALL_SECONDS:
            self.kill("blocked")
        elif cpu - self._cpu_at_last_message > limits.STALL_SECONDS:
            self.kill("spinning")

    def kill(self, killed_for: KillReason) -> None:
        """Whoever waits in `exchange` wakes at once, even if the process is stuck in a read."""
        if self.killed_for is None and self.alive:
            self.killed_for = killed_for
            self._process.kill()
        if self._child:
            with suppress(psutil.Error):
                self._child.kill()
        if self._awaited:
            # macOS refuses once the other end has closed, which wakes them too.
            with suppress(OSError):
                self._channel.shutdown(socket.SHUT_RDWR)

    def discard(self) -> None:
        """Kill it and close its sockets. Nobody may be waiting in `exchange`."""
        self.kill("shutdown")
        self._channel.close()
        self._lifeline.close()


def _start(role: WorkerRole, channel: int, lifeline: int) -> "subprocess.Popen[bytes]":
    program = [sys.executable, "-P", "-m", "omnitui.engine.extract.worker"]
    environment = os.environ | _ENVIRONMENT | ({} if role == "ocr" else _READER_ENVIRONMENT)
    environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
    return subprocess.Popen(
        [*program, str(channel), str(lifeline), str(_NICENESS[role])],
        # Whatever native libraries print goes nowhere: messages have a socket of their own.
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        pass_fds=(channel, lifeline),
        env=environment,
        cwd="/",
        # Its own group is spared Ctrl+C. Its own session would, on Linux, void the niceness.
        process_group=0,
    )
