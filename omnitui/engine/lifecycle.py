"""Opening and closing an engine, and changing its settings while it runs."""

import asyncio
import contextlib
import logging
import sys
from collections.abc import Callable, Mapping
from typing import Any, Self, TypeVar

from omnitui.engine.background import cancel_all
from omnitui.engine.core import Core, mismatch
from omnitui.engine.encoder.choose import model_name
from omnitui.engine.footprint import cap_of
from omnitui.engine.history import History
from omnitui.engine.monitor import Monitor
from omnitui.engine.ownership import OwnerLock
from omnitui.engine.roots import Roots
from omnitui.engine.store.store import Store
from omnitui.engine.upkeep import Upkeep
from omnitui.errors import BadInput, EngineGone, IndexBusy, StorageFailed
from omnitui.settings import Settings

T = TypeVar("T")
log = logging.getLogger(__name__)

logging.getLogger("omnitui").addHandler(logging.NullHandler())

_SWITCH_SECONDS = 0.0005
"""Each kernel call retakes the interpreter's lock, and by default may wait 5 ms for it."""
_NEW_VECTORS = {"model_dir", "text_model"}
_NEW_CORE = {"model", "backend", "whisper", "media_text", "tags", *_NEW_VECTORS}
_NEW_SCOPE = {"kinds", "gitignore"}


class Lifecycle:
    def __init__(
        self,
        settings: Settings | None = None,
        *,
        watch: bool = False,
        read_only: bool = False,
        fall_back: bool = True,
    ) -> None:
        """`settings` default to the user's own.

        With `watch`, every root is kept up to date in the background; without it, only `index`
        indexes. A `read_only` engine takes no lock and writes nothing, so it can search an index
        that another process owns. With `fall_back`, a new index whose model is `auto` takes `lite`
        if the omni model does not run; without it, `Status.fallback` only offers that.
        """
        if watch and read_only:
            raise BadInput("A read-only engine cannot watch.")
        self._settings = settings or Settings.load()
        self._watch = watch
        self._read_only = read_only
        self._fall_back = fall_back
        self._notices: list[str] = []
        self._monitor = Monitor()
        self._resources = contextlib.AsyncExitStack()
        self._changing = asyncio.Lock()
        self._running: Core | None = None
        self._upkeep: Upkeep | None = None
        self._ticker: asyncio.Task[None] | None = None
        self._stopping: asyncio.Task[None] | None = None
        self._closing: asyncio.Task[None] | None = None

    @classmethod
    async def open(
        cls,
        settings: Settings | None = None,
        *,
        watch: bool = False,
        read_only: bool = False,
        fall_back: bool = True,
    ) -> Self:
        """Returns without waiting for the model. Raises `IndexBusy` if the index has an owner."""
        engine = cls(settings, watch=watch, read_only=read_only, fall_back=fall_back)
        return await engine.__aenter__()

    async def __aenter__(self) -> Self:
        if self._running is None:
            try:
                await self._start()
            except BaseException:
                await self.close()
                raise
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    async def close(self) -> None:
        """Files in flight are dropped, and the next pass takes them up again.

        Cancelling the caller does not stop it half way.
        """
        self._closing = self._closing or asyncio.create_task(self._close())
        await asyncio.shield(self._closing)

    async def current_settings(self) -> Settings:
        return self._settings

    async def change_settings(
        self, changes: Mapping[str, Any], *, rebuild: bool = False
    ) -> Settings:
        """Check, apply and save settings.

        Raises `ModelMismatch`, and changes nothing, if they need a new index and `rebuild` is off.
        """
        await self._owned_core()
        async with self._changing:
            core = self._open_core()  # an earlier change may have replaced it
            old, new = self._settings, self._settings.changed(changes)
            differing = {name for name in changes if getattr(old, name) != getattr(new, name)}
            if "home" in differing:
                raise BadInput("The home cannot change while running.", "Start with --home.")
            empties = bool(differing & _NEW_CORE) and self._needs_new_index(new, differing)
            if empties and not rebuild:
                raise mismatch(core.model.name, model_name(new, core.model.name))
            if differing & _NEW_CORE:
                core = await self._replace_core(new, empty=empties)
            elif "memory" in differing:
                await core.change_cap(cap_of(new))
            self._settings = core.indexer.ingest.settings = new
            core.model.gate.shaping = new.shaping
            self._history.days = new.history_days
            if self._upkeep and "hold_for" in differing:
                await self._upkeep.heed_power()
            if differing & _NEW_SCOPE:
                await self._rescope(core)
            elif self._upkeep and self._upkeep.error:
                self._upkeep.look_at_everything()
            self._monitor.changed()
            try:
                new.save(*changes)
            except OSError as error:
                raise StorageFailed(
                    f"Cannot save the settings: {error.strerror}.",
                    "They hold until omnitui exits.",
                ) from None
            return new

    async def _core(self) -> Core:
        if self._running is None:
            async with self._changing:  # a change of model may be under way
                pass
        return self._open_core()

    def _open_core(self) -> Core:
        if self._running is None:
            raise EngineGone("The engine is not open.")
        return self._running

    async def _owned_core(self) -> Core:
        if self._read_only:
            raise IndexBusy("This engine only reads the index.", "Open it without read_only.")
        return await self._core()

    async def _rescope(self, core: Core, folder: str = "/") -> None:
        await core.rescope(folder)
        if self._upkeep:
            self._upkeep.look_at_everything()

    async def _start(self) -> None:
        self._closing = None
        settings, writes = self._settings, not self._read_only
        locations = settings.locations
        sys.setswitchinterval(min(sys.getswitchinterval(), _SWITCH_SECONDS))
        if writes:
            self._resources.callback(OwnerLock(locations).release)
        self._roots = Roots(locations.roots_file, self._notices, mend=writes)
        self._history = History(
            locations.history_file, settings.history_days, self._notices, mend=writes
        )
        self._store = await Store.open(
            locations.index, read_only=self._read_only, on_device=self._on_device
        )
        self._resources.push_async_callback(self._store.close)
        await self._new_core(settings)
        self._run()

    async def _close(self) -> None:
        try:
            await self._stop_core()
            await self._resources.aclose()
        finally:
            self._monitor.changed()

    def _on_device(self, work: Callable[[], T]) -> T | None:
        model = self._open_core().model
        return model.gate.submit("query", "scan", work).result() if model.backend == "mlx" else None

    def _needs_new_index(self, new: Settings, differing: set[str]) -> bool:
        if self._store.encoder is None or not self._store.counts[1]:
            return False
        recorded = self._store.encoder[0]
        weights = differing & (_NEW_VECTORS if recorded == "lite" else {"model_dir"})
        return bool(weights) or model_name(new, recorded) != recorded

    async def _new_core(self, settings: Settings) -> Core:
        if self._closing:
            raise EngineGone("The engine has closed.")
        self._running = core = Core(
            settings,
            self._store,
            self._roots,
            self._monitor.changed,
            read_only=self._read_only,
            fall_back=self._fall_back,
        )
        await core.governor.apply(cap_of(settings), None)
        return core

    async def _replace_core(self, settings: Settings, *, empty: bool) -> Core:
        """If the new model cannot run, the old one comes back with its index whole."""
        try:
            await self._stop_core()
            core = await self._new_core(settings)
            await core.change_cap(cap_of(settings))
            if empty:
                await core.empty_index()
        except BaseException:
            await self._stop_core()
            if not self._closing:
                await self._new_core(self._settings)
                self._run()
            raise
        self._run()
        return core

    def _run(self) -> None:
        core = self._open_core()
        if not self._read_only:
            self._ticker = asyncio.create_task(self._monitor.tick(core))
        if self._watch:
            self._upkeep = Upkeep(core, self._monitor.changed)
        self._monitor.changed()

    async def _stop_core(self) -> None:
        """It goes on if the caller is cancelled, and a later caller waits for the same end."""
        if self._running:
            self._stopping = asyncio.create_task(_stop(self._running, self._upkeep, self._ticker))
            self._running = self._upkeep = self._ticker = None
        if self._stopping:
            await asyncio.shield(self._stopping)


async def _stop(core: Core, upkeep: Upkeep | None, ticker: asyncio.Task[None] | None) -> None:
    await cancel_all([ticker] if ticker else [])
    closing = (part.close() for part in (upkeep, core) if part)
    for error in filter(None, await asyncio.gather(*closing, return_exceptions=True)):
        log.error("A part of the engine did not close", exc_info=error)
