"""Whether the reranker's weights are on disk, and getting them there without holding anyone up."""

import asyncio
import logging
import time

from omnitui.engine.encoder import hub
from omnitui.engine.encoder.base import OnDownload
from omnitui.engine.encoder.lite.cross_encoder import MS_MARCO
from omnitui.engine.inference.loader import ModelLoader
from omnitui.engine.status import Download
from omnitui.engine.system.tasks import cancel_all
from omnitui.engine.userdata.settings import LiveSettings
from omnitui.errors import OmniError

log = logging.getLogger(__name__)

_LOOK_SECONDS = 2.0
"""Between two looks for weights that are absent. Another process may download them."""
_RETRY_SECONDS = 300.0
_STALLED_SECONDS = 3.0


class RerankerFiles:
    def __init__(self, settings: LiveSettings, loader: ModelLoader) -> None:
        self.arrivals = 0
        """How often the weights have come, after which a search may answer differently."""
        self._settings = settings
        self._loader = loader
        self._present = self._whole = False
        self._next_look = self._next_try = self._heard_at = 0.0
        self._task: asyncio.Task[None] | None = None

    def are_wanted(self) -> bool:
        return self._settings.current.rerank and self._loader.name == "lite"

    def are_present(self) -> bool:
        if not self._present and time.monotonic() >= self._next_look:
            self._next_look = time.monotonic() + _LOOK_SECONDS
            self._present = hub.is_present(MS_MARCO)
        return self._present

    def look_again(self) -> None:
        """They may have been deleted or damaged."""
        self._present = self._whole = False

    def start_download(self, *, at_once: bool = False) -> None:
        """It follows the text model's. After a failure it waits some minutes, unless `at_once`."""
        due = at_once or not (self._whole or time.monotonic() < self._next_try)
        if due and self._settings.current.rerank and (self._task is None or self._task.done()):
            self._task = asyncio.create_task(self._download())

    async def downloaded(self) -> None:
        """Wait for a download for as long as it gets on. One that has stalled is left running."""
        while self._task and not self._task.done() and self._loader.has_opened.is_set():
            await asyncio.wait([self._task], timeout=_STALLED_SECONDS / 10)
            if time.monotonic() - self._heard_at > _STALLED_SECONDS:
                return

    async def close(self) -> None:
        await cancel_all([self._task] if self._task else [])

    async def _download(self) -> None:
        await self._loader.has_opened.wait()
        self._heard_at = time.monotonic()
        if not self.are_wanted():
            return
        try:
            self.arrivals += await self._loader.downloading(self._fetch)
            self._present = self._whole = True
        except Exception as error:
            trace = None if isinstance(error, OmniError) else error
            log.warning("Searches are not reranked. %s", error, exc_info=trace)
            self._next_try = time.monotonic() + _RETRY_SECONDS

    def _fetch(self, show: OnDownload) -> bool:
        """Whether anything had to be downloaded."""

        def report(download: Download) -> None:
            self._heard_at = time.monotonic()
            if download.total:  # with no network, the tries that fail are not worth a flicker
                show(download)

        if hub.cached(MS_MARCO):
            return False
        hub.fetch(MS_MARCO, report)
        return True
