"""The owner of an index: its engine, and the socket on which it answers everyone else."""

import asyncio
import contextlib
import json
import logging
import os
import stat
from collections.abc import Callable, Mapping
from typing import Any

from omnitui import __version__
from omnitui.engine.api import EngineApi
from omnitui.errors import BadInput, ModelMismatch, NotAllowed, OmniError
from omnitui.service import wire
from omnitui.service.methods import decode_params
from omnitui.settings import Settings

log = logging.getLogger(__name__)

OnChange = Callable[[Mapping[str, Any]], None]


class Owner:
    """Takes an engine that has the index's lock, and closes it in the end."""

    def __init__(self, engine: EngineApi, socket_path: str, on_change: OnChange) -> None:
        self._engine = engine
        self._path = socket_path
        self._on_change = on_change
        self._server: asyncio.Server | None = None
        self._callers: dict[asyncio.StreamWriter, dict[int, asyncio.Task[None]]] = {}

    async def listen(self) -> None:
        try:
            _make_private_folder(os.path.dirname(self._path))
            # We have the lock, so a socket that is already there is a dead owner's.
            with contextlib.suppress(FileNotFoundError):
                os.unlink(self._path)
            self._server = await asyncio.start_unix_server(
                self._serve_caller, self._path, limit=wire.MAX_LINE_BYTES, backlog=512
            )
            os.chmod(self._path, 0o600)
        except OSError as error:
            raise OmniError(
                f"Cannot make the socket {self._path}: {error.strerror or error}.",
                "Choose a folder on a local disk with --home.",
            ) from None

    async def call(self, method: str, params: Mapping[str, Any]) -> Any:
        result = await getattr(self._engine, method)(**params)
        if method == "change_settings":
            changes = {name: getattr(result, name) for name in params["changes"]}
            self._on_change(changes)
            for writer in self._callers:
                writer.write(wire.pack({"changed": changes}))
        return result

    async def close(self) -> None:
        # The socket goes first: once the lock is free, that path is the next owner's.
        if self._server is not None:
            self._server.close()
            self._server = None
            with contextlib.suppress(FileNotFoundError):
                os.unlink(self._path)
        for writer, calls in self._callers.items():
            writer.close()
            for call in calls.values():
                call.cancel()
        await self._engine.close()

    async def _serve_caller(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        calls = self._callers[writer] = {}
        try:
            while self._server is not None and (line := await reader.readline()):
                message = json.loads(line)
                if "cancel" not in message:
                    calls[message["id"]] = asyncio.create_task(self._reply(message, writer))
                elif cancelled := calls.pop(message["cancel"], None):
                    cancelled.cancel()
        except (ConnectionError, asyncio.CancelledError):
            pass  # asyncio logs a cancelled handler as an error
        except (ValueError, TypeError, KeyError):
            log.warning("Dropped a caller that does not speak the protocol")
        finally:
            del self._callers[writer]
            for call in calls.values():
                call.cancel()
            writer.close()

    async def _reply(self, request: dict[str, Any], writer: asyncio.StreamWriter) -> None:
        try:
            method, params = request["method"], request.get("params", {})
            if method == "hello":
                result = await self._hello(params)
            else:
                result = await self.call(method, decode_params(method, params))
            reply = wire.pack({"id": request["id"], "result": result})
        except Exception as error:
            if not isinstance(error, OmniError):
                log.exception("A call on the socket failed")
                error = OmniError(f"The owner of the index failed: {error!r}.", "See its log.")
            reply = wire.pack({"id": request["id"], "error": wire.error_fields(error)})
        self._callers.get(writer, {}).pop(request["id"], None)
        with contextlib.suppress(ConnectionError):
            writer.write(reply)
            await writer.drain()

    async def _hello(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """Check that this owner can answer as the caller's options ask."""
        owner = f"The omnitui that owns this index (pid {os.getpid()})"
        if params.get("protocol") != wire.PROTOCOL:
            raise BadInput(
                f"{owner} is release {__version__}, which speaks another protocol.", "Restart it."
            )
        ours = await self._engine.current_settings()
        options = params.get("options", {})
        theirs = ours.changed({k: v for k, v in options.items() if k in wire.OWNER_OPTIONS})
        notes = []
        for name, used, wanted in await self._differences(ours, theirs):
            conflict = f"{owner} runs with {name} {used or 'unset'}, not {wanted}."
            if name in wire.ENCODER_OPTIONS:
                raise ModelMismatch(
                    conflict, "Leave that option out, or switch with `omnitui index --rebuild`."
                )
            notes.append(f"{conflict} Its setting is used.")
        return {
            "protocol": wire.PROTOCOL,
            "version": __version__,
            "pid": os.getpid(),
            "options": {name: getattr(ours, name) for name in wire.OWNER_OPTIONS},
            "notes": notes,
            "features": wire.FEATURES,
        }

    async def _differences(self, ours: Settings, theirs: Settings) -> list[tuple[str, str, str]]:
        differences = []
        for name in wire.OWNER_OPTIONS:
            used, wanted = getattr(ours, name), getattr(theirs, name)
            if wanted in (used, "auto", ""):
                continue
            if name in ("text_model", "languages") and await self._reads_alike(ours, theirs):
                continue
            if name in ("model", "backend"):
                used = getattr(await self._engine.status(), name)  # what `auto` turned into
            same = (
                used == wanted
                or (name == "memory" and ours.memory_bytes == theirs.memory_bytes)
                or (name == "model_dir" and used and _same_folder(used, wanted))
            )
            if not same:
                differences.append((name, used, wanted))
        return differences

    async def _reads_alike(self, ours: Settings, theirs: Settings) -> bool:
        """Whether both come to the same text model, or there is none to choose."""
        is_lite = (await self._engine.status()).model == "lite"
        return not is_lite or bool(ours.model_dir) or ours.lite_text_model == theirs.lite_text_model


def _same_folder(one: str, other: str) -> bool:
    return os.path.realpath(one) == os.path.realpath(other)


def _make_private_folder(folder: str) -> None:
    os.makedirs(folder, mode=0o700, exist_ok=True)
    if not wire.is_ours(folder) or not stat.S_ISDIR(os.lstat(folder).st_mode):
        raise NotAllowed(
            f"{folder} is not a folder of yours, so a socket there would not be private.",
            "Remove it, or choose a shorter --home.",
        )
    os.chmod(folder, 0o700)
