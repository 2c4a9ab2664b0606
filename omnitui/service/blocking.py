"""A connection to the owner for a short-lived command: one call at a time, and quick to import."""

from __future__ import annotations

import _socket  # `socket` takes as long to import as a search takes to run
import json

from omnitui.errors import EngineGone
from omnitui.service import wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class BlockingRemote:
    """Takes and gives JSON values, not the engine's dataclasses."""

    def __init__(self) -> None:
        self.hello: dict[str, Any] = {}
        self._socket = _socket.socket(_socket.AF_UNIX, _socket.SOCK_STREAM)
        self._received = bytearray()

    @classmethod
    def open(cls, socket_path: str, options: dict[str, str]) -> BlockingRemote | None:
        """None when no owner is there. Raises if the owner cannot honour `options`."""
        if not wire.is_ours(socket_path):
            return None
        remote = cls()
        try:
            remote._socket.settimeout(wire.HELLO_SECONDS)
            remote._socket.connect(socket_path)
            remote.hello = remote.call("hello", protocol=wire.PROTOCOL, options=options)
            remote._socket.settimeout(None)
        except TimeoutError:
            raise wire.OwnerSilent from None
        except (OSError, EngineGone):
            return None
        finally:
            if not remote.hello:
                remote.close()
        return remote

    def call(self, method: str, **params: Any) -> Any:
        sent = wire.fitted(params, self.hello) if method == "search" else params
        try:
            self._socket.sendall(wire.pack({"id": 0, "method": method, "params": sent}))
            while "id" not in (message := self._next_message()):
                pass
        except ConnectionError:
            raise wire.owner_gone() from None
        return wire.result_of(message)

    def close(self) -> None:
        self._socket.close()

    def _next_message(self) -> Any:
        searched = 0
        while (end := self._received.find(b"\n", searched)) < 0:
            searched = len(self._received)
            if not (more := self._socket.recv(2**16)):
                raise wire.owner_gone()
            self._received += more
        line, self._received = self._received[:end], self._received[end + 1 :]
        return json.loads(line)
