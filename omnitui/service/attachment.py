"""One engine for every process: own the index or attach to its owner, and take over from it."""

import asyncio
import dataclasses
import logging
import time
from collections.abc import Awaitable, Callable, Mapping
from typing import TYPE_CHECKING, Any, cast

from omnitui.engine.api import EngineApi
from omnitui.errors import EngineGone, IndexBusy, ModelMismatch, OmniError
from omnitui.service import wire
from omnitui.service.methods import METHODS, by_name
from omnitui.service.owner import Owner
from omnitui.service.remote import Remote
from omnitui.settings import Settings

if TYPE_CHECKING:
    from omnitui.engine.engine import Engine

log = logging.getLogger(__name__)

_HANDOVER_SECONDS = 15.0
"""How long a process may have the lock with no socket, while it starts or stops."""
_POLL_SECONDS = 0.05
_OWNERS_TRIED = 4


class Attachment:
    """Passes each call to whoever owns the index. A call that outlives its owner is made again."""

    def __init__(self, settings: Settings, *, watch: bool = True, fall_back: bool = True) -> None:
        self.settings = settings
        """Kept in step with the owner's, so that a takeover goes on where the owner left off."""
        self.notices: list[str] = []
        """What concerns this process alone. `status` adds them to the owner's."""
        self._watch = watch
        self._fall_back = fall_back
        self._target: Owner | Remote | None = None
        self._changing_owner = asyncio.Lock()
        self._standby: asyncio.Task[None] | None = None
        self._closed = False

    @property
    def engine(self) -> EngineApi:
        return cast(EngineApi, self)

    @property
    def owner_pid(self) -> int | None:
        """The process that this one is attached to, or None if it is the owner."""
        return self._target.hello["pid"] if isinstance(self._target, Remote) else None

    async def open(self, *, rebuild: bool = False) -> None:
        defaults = Settings()
        options = {
            name: value
            for name in wire.OWNER_OPTIONS
            if (value := getattr(self.settings, name)) != getattr(defaults, name)
        }
        try:
            await self._find_owner(options)
        except ModelMismatch:
            if not rebuild:
                raise
            wanted = {name: getattr(self.settings, name) for name in wire.ENCODER_OPTIONS}
            await self._find_owner({})
            if isinstance(self._target, Remote):  # an older release knows fewer settings
                wanted = {k: v for k, v in wanted.items() if k in self._target.hello["options"]}
            try:
                await self.engine.change_settings(wanted, rebuild=True)
            except BaseException:
                await self.close()
                raise
        if self._watch:
            self._standby = asyncio.create_task(self._stand_by())

    async def close(self) -> None:
        self._closed = True
        if self._standby is not None:
            self._standby.cancel()
            await asyncio.wait([self._standby])
        async with self._changing_owner:
            target, self._target = self._target, None
            if target is not None:
                await target.close()

    def __getattr__(self, method: str) -> Callable[..., Awaitable[Any]]:
        if method not in METHODS:
            raise AttributeError(method)

        async def forward(*args: Any, **keywords: Any) -> Any:
            result = await self._call(method, by_name(method, args, keywords))
            if method == "status" and self.notices:
                return dataclasses.replace(result, notices=(*result.notices, *self.notices))
            return result

        return forward

    def _changed(self, changes: Mapping[str, Any]) -> None:
        """The settings or the owner have changed."""
        known = vars(self.settings)
        self.settings = self.settings.changed({k: v for k, v in changes.items() if k in known})

    async def _call(self, method: str, params: dict[str, Any]) -> Any:
        for _ in range(_OWNERS_TRIED):
            if (target := self._target) is None:
                raise EngineGone("The engine has closed.")
            try:
                return await target.call(method, params)
            except EngineGone:
                if isinstance(target, Owner):
                    raise
            # A caller that gives up must not leave a takeover half done.
            await asyncio.shield(self._replace(target))
            if method == "status":
                params = {}  # the next owner counts revisions from the start
        raise wire.owner_gone()

    async def _stand_by(self) -> None:
        """Take over even when no call waits, so that the roots stay watched."""
        while isinstance(target := self._target, Remote):
            await asyncio.wait([target.listening])
            try:
                await self._replace(target)
            except OmniError as error:
                log.warning("Cannot take the index over yet: %s", error)
                await asyncio.sleep(_HANDOVER_SECONDS)

    async def _replace(self, gone: Remote) -> None:
        async with self._changing_owner:
            if self._target is gone:
                await gone.close()
                await self._find_owner({})

    async def _find_owner(self, options: Mapping[str, Any]) -> None:
        path = self.settings.locations.socket
        deadline = None
        while not self._closed:
            if remote := await Remote.open(path, options, self._changed):
                self._target = remote
                self.notices = list(remote.hello["notes"])
                self._changed({k: v for k, v in remote.hello["options"].items() if v != "auto"})
                return
            try:
                self._target = await self._own(path)
            except IndexBusy:
                deadline = deadline or time.monotonic() + _HANDOVER_SECONDS
                if time.monotonic() > deadline:
                    raise
                await asyncio.sleep(_POLL_SECONDS)
            else:
                self.notices = []
                self._changed({})
                return

    async def _own(self, socket_path: str) -> Owner:
        engine_class = await asyncio.to_thread(_import_engine)
        engine = await engine_class.open(
            self.settings, watch=self._watch, fall_back=self._fall_back
        )
        owner = Owner(engine, socket_path, self._changed)
        try:
            await owner.listen()
        except BaseException:
            await owner.close()
            raise
        return owner


def _import_engine() -> "type[Engine]":
    """Slow enough to freeze a screen, and a process that only attaches never needs it."""
    from omnitui.engine.engine import Engine

    return Engine
