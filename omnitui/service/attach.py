"""Connects an app to the engine, with HTTP and MCP beside it if its settings say so."""

import asyncio
import contextlib
import importlib
from collections.abc import Mapping
from typing import Any

from omnitui.engine.api import EngineApi
from omnitui.errors import OmniError
from omnitui.service.attachment import Attachment
from omnitui.settings import Settings


async def connect(
    settings: Settings, *, rebuild: bool = False, fall_back: bool = True
) -> EngineApi:
    """The engine for an app: it watches the roots, and answers HTTP if the settings say so.

    Raises `ModelMismatch` if the owner runs another model than `settings` name. With `rebuild`
    the owner is switched to that model instead, and starts a new index. `fall_back` is `Engine`'s.
    """
    attachment = AppAttachment(settings, fall_back=fall_back)
    await attachment.open(rebuild=rebuild)
    return attachment.engine


class AppAttachment(Attachment):
    """Of several apps on one index, whichever gets the port answers, and hands it on at exit."""

    def __init__(self, settings: Settings, *, fall_back: bool) -> None:
        super().__init__(settings, fall_back=fall_back)
        self._serving: asyncio.Task[None] | None = None
        self._address: tuple[int, bool] | None = None
        self._http_notice = ""

    async def close(self) -> None:
        if self._serving is not None:
            self._serving.cancel()
            await asyncio.wait([self._serving])
        await super().close()

    def _changed(self, changes: Mapping[str, Any]) -> None:
        super()._changed(changes)
        address = (self.settings.port, self.settings.lan) if self.settings.http else None
        running = self._serving is not None and not self._serving.done()
        if self._closed or (running and address == self._address):
            return
        self._address = address
        self.notices = [each for each in self.notices if each != self._http_notice]
        if self._serving is not None:
            self._serving.cancel()
        if address is not None:
            self._serving = asyncio.create_task(self._serve(after=self._serving))

    async def _serve(self, after: asyncio.Task[None] | None) -> None:
        if after is not None:
            await asyncio.wait([after])
        await asyncio.to_thread(importlib.import_module, "omnitui.service.http.server")
        from omnitui.service.http.address import listen
        from omnitui.service.http.server import serve_http

        try:
            with contextlib.closing(listen(self.settings)) as listener:
                await serve_http(self, listener)
        except OmniError as error:
            # For an attached app, the port is most likely taken by the owner.
            if self.owner_pid is None:
                self._http_notice = f"HTTP is off. {error}"
                self.notices.append(self._http_notice)
