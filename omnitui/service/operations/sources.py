"""The roots, which omni-macos calls sources."""

import os
from typing import Annotated, Any

from pydantic import AfterValidator

from omnitui.engine.api import EngineApi
from omnitui.engine.status import Stages, Status
from omnitui.errors import NotAllowed
from omnitui.service.operations.arguments import AbsolutePath, Arguments, unescape_bytes
from omnitui.settings import Settings

Folder = Annotated[
    AbsolutePath, AfterValidator(lambda p: p if os.path.lexists(p) else unescape_bytes(p))
]


class AddSource(Arguments):
    path: Folder
    """A folder."""


class RemoveSource(Arguments):
    key: Folder
    """As list_sources gives it."""


class PauseSource(RemoveSource):
    paused: bool = True


def require_permission(settings: Settings) -> None:
    """A caller who could add a root could read any of the user's files."""
    if not settings.remote_roots:
        raise NotAllowed(
            "Changing the roots over HTTP or MCP is switched off.",
            "The user can run `omnitui roots`, or set remote_roots = true in config.toml.",
        )


def stage_fields(status: Status) -> dict[str, Any]:
    """An owner of an older release counts no stages: it takes a file through all three at once."""
    files = status.files
    stages = status.stages if status.stages.named else Stages(files, files, files)
    return {"stages": vars(stages), "coverage": vars(status.coverage)}


async def list_sources(engine: EngineApi, _: Arguments | None = None) -> dict[str, Any]:
    status = await engine.status()
    # Files are read with no model too.
    reading = status.phase in ("downloading", "error") and status.coverage.words < 1
    working = reading or status.phase in ("scanning", "indexing")
    sources = []
    for root in status.roots:
        unfinished = root.progress.done < root.progress.total and not root.paused
        source: dict[str, Any] = {
            "key": root.path,
            "path": root.path,
            "kind": "folder",
            "name": os.path.basename(root.path) or root.path,
            "paused": root.paused,
            "offline": root.offline,
            "indexing": unfinished and working,
            "queued": unfinished and not working,
            "indexed_files": root.files,
        }
        if unfinished:
            source["progress"] = vars(root.progress)
        sources.append(source)
    # Clients of omni-macos expect its two fields for Apple Photos.
    photos = {"photos_authorized": False, "available_photo_albums": []}
    return {"indexing": working, "sources": sources, **stage_fields(status), **photos}


async def add_source(engine: EngineApi, args: AddSource) -> dict[str, Any]:
    root = await engine.add_root(args.path)
    return await list_sources(engine) | {"changed": root.path}


async def pause_source(engine: EngineApi, args: PauseSource) -> dict[str, Any]:
    await engine.pause_root(args.key, paused=args.paused)
    return await list_sources(engine) | {"changed": args.key}


async def remove_source(engine: EngineApi, args: RemoveSource) -> dict[str, Any]:
    await engine.remove_root(args.key)
    return await list_sources(engine) | {"changed": args.key}
