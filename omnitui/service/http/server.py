"""Runs the routes under uvicorn, on the engine's own event loop."""

import asyncio
import contextlib
import socket
from collections.abc import Callable, Generator
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route
from starlette.types import Receive, Scope, Send
from uvicorn.protocols.http.h11_impl import H11Protocol

from omnitui.errors import OmniError
from omnitui.service.attach import Attachment
from omnitui.service.http import address
from omnitui.service.http.embeddings import EmbeddingRoutes
from omnitui.service.http.guard import Guard, send_early
from omnitui.service.http.replies import refusal, status_of
from omnitui.service.http.routes import routes
from omnitui.service.mcp.endpoint import McpEndpoint

MAX_CONNECTIONS = 64
_IDLE_SECONDS = 30


async def serve_http(
    attachment: Attachment, listener: socket.socket, ready: Callable[[], None] = lambda: None
) -> None:
    """Answer on `listener` until cancelled."""
    settings = attachment.settings
    mcp = McpEndpoint(attachment)
    app = Starlette(
        routes=[
            *routes(attachment),
            *EmbeddingRoutes(attachment.engine).routes,
            Route("/mcp", mcp, methods=["POST"]),
        ],
        exception_handlers=dict.fromkeys((OmniError, HTTPException, Exception), _explain),
    )
    config = uvicorn.Config(
        Guard(app, address.token(settings.locations) if settings.lan else None),
        http=_LimitedConnection,
        ws="none",
        lifespan="off",
        log_config=None,
        access_log=False,  # it would record a token that is sent as `?key=`
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=_IDLE_SECONDS,
        timeout_graceful_shutdown=0,
    )
    server = _Server(config)
    serving = asyncio.create_task(server.serve([listener]))
    try:
        ready()
        await asyncio.shield(serving)
    finally:
        server.should_exit = True
        await asyncio.wait([serving])
        await mcp.close()


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Generator[None, None, None]:
        """Signals belong to the command or the app."""
        yield


class _LimitedConnection(H11Protocol):
    """uvicorn's own limit answers 503 with no reason, and fails the earlier callers as well."""

    def connection_made(self, transport: Any) -> None:
        admitted = sum(getattr(each, "app", None) is self.app for each in self.connections)
        super().connection_made(transport)
        if admitted >= MAX_CONNECTIONS:
            self.app = _too_many
        self._silence = self.loop.call_later(_IDLE_SECONDS, self._drop_if_silent)

    def connection_lost(self, exc: Exception | None) -> None:
        self._silence.cancel()
        super().connection_lost(exc)

    def _drop_if_silent(self) -> None:
        if self.cycle is None:
            self.transport.close()


async def _too_many(scope: Scope, receive: Receive, send: Send) -> None:
    message = f"There are already {MAX_CONNECTIONS} connections. Close some, or try again."
    response = refusal(scope["path"], 429, message)
    response.headers.update({"Retry-After": "1", "Connection": "close"})
    await send_early(response, receive, send)


async def _explain(request: Request, error: Exception) -> Response:
    route = request.scope["path"]
    if isinstance(error, OmniError):
        return refusal(route, status_of(error), str(error))
    if isinstance(error, HTTPException):
        response = refusal(route, error.status_code, f"{error.detail}: {request.method} {route}")
        response.headers.update(error.headers or {})
        return response
    return refusal(route, 500, f"Unexpected {type(error).__name__}. See omnitui's log.")
