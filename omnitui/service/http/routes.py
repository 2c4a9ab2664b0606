"""Every route but those for embeddings and MCP."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable
from typing import Any

from pydantic import Field, model_validator
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from omnitui import __version__
from omnitui.engine.api import EngineApi
from omnitui.service.attachment import Attachment
from omnitui.service.http.replies import json_body, reply
from omnitui.service.operations import files, search, sources
from omnitui.service.operations.arguments import Arguments

Operation = Callable[[EngineApi, Any], Awaitable[dict[str, Any]]]

_MAX_TAGGED = 16
_STARTING_SECONDS = 5


class _Search(search.Search):
    include_images: bool = False
    """Taken for the sake of clients that send MCP's arguments. Only MCP gives pictures."""

    @model_validator(mode="before")
    @classmethod
    def _flatten(cls, given: dict[str, Any]) -> dict[str, Any]:
        if not isinstance(nested := given.get("filters") or {}, dict):
            raise ValueError("'filters' must be an object")
        names = {"since": "modified_after", "until": "modified_before"}
        flat = [*nested.items(), *given.items()]
        return {names.get(k, k): v for k, v in flat if k != "filters" and v is not None}


class _Files(files.Files):
    @model_validator(mode="before")
    @classmethod
    def _one_path(cls, given: dict[str, Any]) -> dict[str, Any]:
        return {"paths" if name == "path" else name: value for name, value in given.items()}


class _Tag(_Files):
    top_k: int = Field(5, ge=1, le=25)
    hq: bool = True
    """Echoed. There is one quality here."""


def routes(attachment: Attachment) -> list[Route]:
    def get(path: str, operation: Callable[[EngineApi], Awaitable[dict[str, Any]]]) -> Route:
        async def endpoint(_: Request) -> Response:
            return reply(await operation(attachment.engine))

        return Route(path, endpoint, methods=["GET"])

    def post(
        path: str, arguments: type[Arguments], operation: Operation, changes_roots: bool = False
    ) -> Route:
        async def endpoint(request: Request) -> Response:
            if changes_roots:
                sources.require_permission(attachment.settings)
            args = arguments.read(await json_body(request))
            return reply(await operation(attachment.engine, args))

        return Route(path, endpoint, methods=["POST"])

    return [
        get("/health", _health),
        get("/v1/models", _models),
        post("/v1/search", _Search, search.search),
        post("/v1/files/status", _Files, files.file_status),
        post("/v1/files/tags", _Files, files.stored_tags),
        post("/v1/tag", _Tag, _tag),
        get("/v1/sources", sources.list_sources),
        post("/v1/sources/add", sources.AddSource, sources.add_source, changes_roots=True),
        post("/v1/sources/pause", sources.PauseSource, sources.pause_source, changes_roots=True),
        post("/v1/sources/remove", sources.RemoveSource, sources.remove_source, changes_roots=True),
    ]


async def _health(engine: EngineApi) -> dict[str, Any]:
    status = await engine.status()
    # A client sizes its vectors by the first answer, and the model is known within moments.
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(_STARTING_SECONDS):
            while not status.dim and status.phase not in ("downloading", "error"):
                status = await engine.status(after=status.revision)
    known = {name: getattr(status, name) for name in ("model", "dim", "phase", "files")}
    known |= sources.stage_fields(status)
    return {"status": "ok", "running": True, "version": __version__, **known}


async def _models(engine: EngineApi) -> dict[str, Any]:
    model = {"id": (await engine.status()).model, "object": "model"}
    return {"object": "list", "data": [model | {"created": 0, "owned_by": "omnitui"}]}


async def _tag(engine: EngineApi, args: _Tag) -> dict[str, Any]:
    rows = await files.fresh_tags(engine, args.paths, args.top_k, _MAX_TAGGED)
    return {"hq": args.hq, "results": rows}
