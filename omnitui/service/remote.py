"""A connection to the owner of an index, on which many calls can wait at once."""

import asyncio
import itertools
import json
from collections.abc import Mapping
from typing import Any

from omnitui.errors import EngineGone
from omnitui.service import wire
from omnitui.service.methods import decode_result
from omnitui.service.owner import OnChange


class Remote:
    def __init__(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, on_change: OnChange
    ) -> None:
        self.hello: dict[str, Any] = {}
        self._writer = writer
        self._on_change = on_change
        self._numbers = itertools.count(1)
        self._waiting: dict[int, asyncio.Future[dict[str, Any] | None]] = {}
        self.listening = asyncio.create_task(self._listen(reader))
        """Ends when the owner goes."""

    @classmethod
    async def open(
        cls, socket_path: str, options: Mapping[str, Any], on_change: OnChange
    ) -> "Remote | None":
        """None when no owner is there. Raises if the owner cannot honour `options`."""
        if not wire.is_ours(socket_path):
            return None
        try:
            streams = await asyncio.open_unix_connection(socket_path, limit=wire.MAX_LINE_BYTES)
        except OSError:
            return None
        remote = cls(*streams, on_change)
        try:
            async with asyncio.timeout(wire.HELLO_SECONDS):
                params = {"protocol": wire.PROTOCOL, "options": options}
                remote.hello = await remote._exchange("hello", params)
        except EngineGone:
            return None
        except TimeoutError:
            raise wire.OwnerSilent from None
        finally:
            if not remote.hello:
                await remote.close()
        return remote

    async def call(self, method: str, params: Mapping[str, Any]) -> Any:
        """Cancelling this stops the work in the owner too."""
        params = wire.fitted(params, self.hello)
        return decode_result(method, await self._exchange(method, params))

    async def close(self) -> None:
        self._writer.transport.abort()
        await asyncio.wait([self.listening])

    async def _exchange(self, method: str, params: Mapping[str, Any]) -> Any:
        if self._writer.is_closing():
            raise wire.owner_gone()
        number = next(self._numbers)
        self._writer.write(wire.pack({"id": number, "method": method, "params": params}))
        self._waiting[number] = asyncio.get_running_loop().create_future()
        try:
            reply = await self._waiting[number]
        except asyncio.CancelledError:
            if not self._writer.is_closing():
                self._writer.write(wire.pack({"cancel": number}))
            raise
        finally:
            del self._waiting[number]
        if reply is None:
            raise wire.owner_gone()
        return wire.result_of(reply)

    async def _listen(self, reader: asyncio.StreamReader) -> None:
        try:
            while True:
                message = json.loads(await reader.readuntil())
                if "changed" in message:
                    self._on_change(message["changed"])
                elif (waiter := self._waiting.get(message.get("id"))) and not waiter.done():
                    waiter.set_result(message)
        except (OSError, asyncio.IncompleteReadError):
            pass
        finally:
            self._writer.close()
            for waiter in self._waiting.values():
                if not waiter.done():
                    waiter.set_result(None)
