"""MCP over streamable HTTP: stateless, with plain JSON replies."""

import asyncio
import importlib
from typing import Any

from starlette.types import ASGIApp, Receive, Scope, Send

from omnitui.service.attachment import Attachment
from omnitui.service.http.guard import MAX_BODY_BYTES


class McpEndpoint:
    """Loads the SDK at the first request: until an agent calls, its memory is better spent."""

    def __init__(self, attachment: Attachment) -> None:
        self._attachment = attachment
        self._handler: asyncio.Future[ASGIApp] = asyncio.get_running_loop().create_future()
        self._running: asyncio.Task[None] | None = None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        self._running = self._running or asyncio.create_task(self._run())
        either: list[asyncio.Future[Any]] = [self._handler, self._running]
        await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        if self._running.done():
            self._running.result()
        await self._handler.result()(scope, receive, send)

    async def close(self) -> None:
        if self._running is not None:
            self._running.cancel()
            await asyncio.wait([self._running])

    async def _run(self) -> None:
        await asyncio.to_thread(importlib.import_module, "omnitui.service.mcp.server")
        from mcp.server.streamable_http_manager import StreamableHTTPSessionManager

        from omnitui.service.mcp.server import mcp_server

        # With no security settings the SDK leaves Host and Origin to the guard of every route.
        manager = StreamableHTTPSessionManager(
            mcp_server(self._attachment),
            stateless=True,
            json_response=True,
            max_request_body_size=MAX_BODY_BYTES,
        )
        async with manager.run():
            self._handler.set_result(_accepting_json(manager.handle_request))
            await asyncio.Future()


def _accepting_json(app: ASGIApp) -> ASGIApp:
    """omni-macos answers whatever these headers say, so its plainer clients do not send them."""
    wanted = {
        b"accept": b"application/json, text/event-stream",
        b"content-type": b"application/json",
    }

    async def lenient(scope: Scope, receive: Receive, send: Send) -> None:
        headers = [(name, value) for name, value in scope["headers"] if name not in wanted]
        await app({**scope, "headers": [*headers, *wanted.items()]}, receive, send)

    return lenient
