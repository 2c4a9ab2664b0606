"""Opens and closes an engine's parts, and replaces them when the settings call for it."""

import asyncio
import contextlib
import logging
import os
import sys
from collections.abc import Iterable, Mapping
from typing import Any

from omnitui.engine.encoder.choose import model_name
from omnitui.engine.encoder.families import family_of
from omnitui.engine.encoder.lite.sentence_model import languages_of
from omnitui.engine.inference.guard import mismatch, require_same_languages
from omnitui.engine.runtime import admin
from omnitui.engine.runtime.components import Components
from omnitui.engine.runtime.lock import lock_index
from omnitui.engine.runtime.monitor import Monitor
from omnitui.engine.runtime.supervisor import Supervisor
from omnitui.engine.status import Status
from omnitui.engine.store.store import Store
from omnitui.engine.system.revision import Revision
from omnitui.engine.system.tasks import cancel_all
from omnitui.engine.system.usage import cap_of
from omnitui.engine.userdata.history import History
from omnitui.engine.userdata.roots import Roots
from omnitui.engine.userdata.settings import LiveSettings
from omnitui.errors import BadInput, EngineGone, IndexBusy
from omnitui.settings import TEXT_MODELS, Settings

log = logging.getLogger(__name__)

logging.getLogger("omnitui").addHandler(logging.NullHandler())

_SWITCH_SECONDS = 0.0005
"""Each kernel call retakes the interpreter's lock, and by default may wait 5 ms for it."""
_TEXT_MODEL_SETTINGS = {"text_model", "languages"}
_MODEL_SETTINGS = {"model", "model_dir", "backend", "whisper", "media_text", "tags"}
_MODEL_SETTINGS |= _TEXT_MODEL_SETTINGS
_SCOPE_SETTINGS = {"kinds", "gitignore", "archives"}


class Runtime:
    """Owns what lasts as long as the engine does: the lock, the store and the user's data."""

    def __init__(
        self, settings: Settings, *, watch: bool, read_only: bool, fall_back: bool
    ) -> None:
        self.settings = LiveSettings(settings)
        self._notices: list[str] = []
        self.revision = Revision()
        self.monitor = Monitor()
        self.components: Components | None = None
        """None while closed, and for a moment while the model changes."""
        self.supervisor: Supervisor | None = None
        """Only a watching engine has one."""
        self._watch = watch
        self._read_only = read_only
        self._fall_back = fall_back
        self._resources = contextlib.AsyncExitStack()
        self._changing = asyncio.Lock()
        self._ticker: asyncio.Task[None] | None = None
        self._stopping: asyncio.Task[None] | None = None
        self._closing: asyncio.Task[None] | None = None

    async def open(self) -> None:
        self._closing = None
        locations, writes = self.settings.current.locations, not self._read_only
        sys.setswitchinterval(min(sys.getswitchinterval(), _SWITCH_SECONDS))
        if writes:
            self._resources.callback(os.close, lock_index(locations))
        self.roots = Roots(locations.roots_file, self._notices, repair=writes)
        self.history = History(self.settings, self._notices, repair=writes)
        self.store = await Store.open(locations.index, self._read_only)
        self.store.roots = lambda: [root.path for root in self.roots]
        self._resources.push_async_callback(self.store.close)
        await self._build()
        self._start()

    async def close(self) -> None:
        self._closing = self._closing or asyncio.create_task(self._close())
        await asyncio.shield(self._closing)

    async def ready(self, *, to_write: bool = False) -> Components:
        """The components, once any change of model is over."""
        if to_write and self._read_only:
            raise IndexBusy("This engine only reads the index.", "Open it without read_only.")
        if self.components is None:
            async with self._changing:
                pass
        return self._require_open()

    async def status(self) -> Status:
        parts = await self.ready()
        if self._read_only:
            await self.store.refresh()
        return await self.monitor.status(parts, self.supervisor, self._notices)

    def rescan(self, folders: Iterable[str] | None = None) -> None:
        """Have a watching engine look at these folders again, or at every root."""
        if self.supervisor and folders is None:
            self.supervisor.rescan_all()
        elif self.supervisor and folders is not None:
            self.supervisor.rescan_folders(folders)
        self.revision.bump()

    def resume(self) -> bool:
        """Whether an error had stopped background indexing, which now starts again."""
        if self.supervisor and self.components and self.components.scheduler.model_error:
            self.components.indexer.open_model()
        if stopped := bool(self.supervisor and self.supervisor.error):
            self.rescan()
        return stopped

    async def change_settings(self, changes: Mapping[str, Any], *, rebuild: bool) -> Settings:
        await self.ready(to_write=True)
        async with self._changing:
            parts = self._require_open()  # an earlier change may have replaced them
            old, new = self.settings.current, self.settings.current.changed(changes)
            differing = {name for name in changes if getattr(old, name) != getattr(new, name)}
            if "home" in differing:
                raise BadInput("The home cannot change while running.", "Start with --home.")
            if old.lite_text_model == new.lite_text_model or new.model_dir:
                differing -= _TEXT_MODEL_SETTINGS
            if differing & _MODEL_SETTINGS:
                clears = self._needs_new_index(new, differing)
                if clears and not rebuild:
                    if "languages" in differing:
                        require_same_languages(new, self.store.state.identity)
                    raise mismatch(parts.runner.name, model_name(new, parts.runner.name))
                parts = await self._replace(new, clear_index=clears)
            elif "memory" in differing:
                await admin.change_cap(parts, cap_of(new))
            self.settings.current = new
            parts.gate.shaping = new.shaping
            if self.supervisor and "hold_for" in differing:
                await self.supervisor.check_power()
            if differing & _SCOPE_SETTINGS:
                await parts.indexer.reload_rules()
                self.rescan()
            self.resume()
            self.revision.bump()
            self.settings.save(changes)
            return new

    def _require_open(self) -> Components:
        if self.components is None:
            raise EngineGone("The engine is not open.")
        return self.components

    def _needs_new_index(self, new: Settings, differing: set[str]) -> bool:
        if self.store.encoder is None or not self.store.counts.chunks:
            return False
        recorded = self.store.encoder.name
        if TEXT_MODELS.get(languages_of(self.store.encoder.identity)) == new.lite_text_model:
            differing = differing - _TEXT_MODEL_SETTINGS  # back to the model that built it
        other_weights = differing & family_of(recorded).weight_settings
        return bool(other_weights) or model_name(new, recorded) != recorded

    async def _build(self) -> Components:
        if self._closing:
            raise EngineGone("The engine has closed.")
        self.components = parts = Components(
            self.settings, self.store, self.roots, self.revision, fall_back=self._fall_back
        )
        await parts.governor.apply(cap_of(self.settings.current), None)
        return parts

    async def _replace(self, chosen: Settings, *, clear_index: bool) -> Components:
        """If the new model cannot run, the old one comes back with its index whole."""
        old = self.settings.current
        try:
            await self._stop()
            self.settings.current = chosen
            parts = await self._build()
            await admin.change_cap(parts, cap_of(chosen))
            if clear_index:
                await admin.clear_index(parts)
        except BaseException:
            self.settings.current = old
            await self._stop()
            if not self._closing:
                await self._build()
                self._start()
            raise
        self._start()
        return parts

    def _start(self) -> None:
        parts = self._require_open()
        if not self._read_only:
            self._ticker = asyncio.create_task(self.monitor.tick(parts))
        if self._watch:
            self.supervisor = Supervisor(parts)
        self.revision.bump()

    async def _stop(self) -> None:
        """It goes on if the caller is cancelled, and a later caller waits for the same end."""
        if parts := self.components:
            self._stopping = asyncio.create_task(_shut_down(parts, self.supervisor, self._ticker))
            self.components = self.supervisor = self._ticker = None
        if self._stopping:
            await asyncio.shield(self._stopping)

    async def _close(self) -> None:
        try:
            await self._stop()
            await self._resources.aclose()
        finally:
            self.revision.bump()


async def _shut_down(
    parts: Components, supervisor: Supervisor | None, ticker: asyncio.Task[None] | None
) -> None:
    await cancel_all([ticker] if ticker else [])
    closing = (each.close() for each in (supervisor, parts) if each)
    for error in filter(None, await asyncio.gather(*closing, return_exceptions=True)):
        log.error("A part of the engine did not close", exc_info=error)
