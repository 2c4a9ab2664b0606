"""Runs the routes under uvicorn, on the engine's own event loop."""

import asyncio
import contextlib
import socket
from collections.abc import Callable, Generator

import uvicorn
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from omnitui.errors import OmniError
from omnitui.service.attachment import Attachment
from omnitui.service.http import address
from omnitui.service.http.connections import IDLE_SECONDS, Connections
from omnitui.service.http.embeddings import EmbeddingRoutes
from omnitui.service.http.guard import Guard
from omnitui.service.http.mcp_endpoint import McpEndpoint
from omnitui.service.http.replies import error_reply, status_of
from omnitui.service.http.routes import routes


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
    connections = Connections()
    # uvicorn times no connection that has begun a request, and its own limit fails every caller.
    plain = uvicorn.Config(app, http="h11", ws="none", lifespan="off", log_config=None)
    plain.load()
    config = uvicorn.Config(
        Guard(app, address.token(settings.locations) if settings.lan else None, connections),
        http=connections.watching(plain.http_protocol_class),
        ws="none",
        lifespan="off",
        log_config=None,
        access_log=False,  # it would record a token that is sent as `?key=`
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=IDLE_SECONDS,
        backlog=address.BACKLOG,
        timeout_graceful_shutdown=0,
    )
    server = _Server(config)
    serving = asyncio.create_task(server.serve([listener]))
    sweeping = asyncio.create_task(connections.sweep())
    try:
        ready()
        await asyncio.shield(serving)
    finally:
        server.should_exit = True
        sweeping.cancel()
        await asyncio.wait([serving, sweeping])
        await mcp.close()


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Generator[None, None, None]:
        """Signals belong to the command or the app."""
        yield


async def _explain(request: Request, error: Exception) -> Response:
    route = request.scope["path"]
    if isinstance(error, OmniError):
        return error_reply(route, status_of(error), str(error))
    if isinstance(error, HTTPException):
        message = f"{error.detail}: {request.method} {route}"
        response = error_reply(route, error.status_code, message)
        response.headers.update(error.headers or {})
        return response
    return error_reply(route, 500, f"Unexpected {type(error).__name__}. See omnitui's log.")
