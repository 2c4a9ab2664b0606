"""Downloads and opens the encoder, or the model to fall back on if that one does not run."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from typing import TypeVar

from omnitui.engine.encoder import hub
from omnitui.engine.encoder.base import Encoder, OnDownload
from omnitui.engine.encoder.choose import model_name
from omnitui.engine.encoder.families import family_of, open_encoder
from omnitui.engine.extract.pieces import Media
from omnitui.engine.gate import Gate
from omnitui.engine.governor import Governor
from omnitui.engine.status import Download
from omnitui.engine.store.store import Store
from omnitui.engine.system.revision import Revision
from omnitui.engine.system.tasks import in_daemon_thread
from omnitui.errors import BadCheckpoint, EngineGone, ModelBroken, OmniError
from omnitui.kernels.ops import Backend
from omnitui.settings import Settings

T = TypeVar("T")
log = logging.getLogger(__name__)


class ModelLoader:
    """For an empty index, a model that has a fallback must give a vector before it counts as open.

    If it does not, and nobody named it, `fall_back` opens the other one in its place.
    """

    def __init__(
        self,
        settings: Settings,
        backend: Backend,
        store: Store,
        gate: Gate,
        governor: Governor,
        revision: Revision,
        *,
        fall_back: bool,
    ) -> None:
        self.name = model_name(settings, store.encoder.name if store.encoder else None)
        self.download: Download | None = None
        self.failure: OmniError | None = None
        """Why the last try at opening failed."""
        self.has_opened = asyncio.Event()
        self.backend = backend
        self.notices: list[str] = []
        """They say what it fell back on."""
        self._fallback = "" if store.counts.chunks else family_of(self.name).fallback
        self._falls_back = fall_back and settings.model == "auto" and not settings.model_dir
        self.settings = settings
        self._store = store
        self._gate = gate
        self._governor = governor
        self._revision = revision
        self._loop = asyncio.get_running_loop()
        self._downloads: dict[object, Download | None] = {}

    @property
    def fallback(self) -> str:
        """The model to offer, once this one has failed to open."""
        return self._fallback if self.failure and not self.download else ""

    async def open(self) -> Encoder:
        if isinstance(self.failure, ModelBroken):  # finding that out again would take long
            raise ModelBroken(self.failure.message, self.failure.mend)
        try:
            encoder = await self._open_or_fall_back()
        except OmniError as error:
            self.failure = error
            raise
        self.failure = None
        self.has_opened.set()
        self._revision.bump()
        return encoder

    async def is_on_disk(self) -> bool:
        return bool(await in_daemon_thread(lambda: family_of(self.name).on_disk(self.settings)))

    async def fetch(self, encoder: Encoder, kind: type[Media]) -> None:
        await self.downloading(lambda report: encoder.fetch(kind, report))

    async def downloading(self, work: Callable[[OnDownload], T]) -> T:
        """What `work` reports is shown until it returns, so also between two of its files."""
        key = object()

        def record(download: Download) -> None:
            if key in self._downloads:  # the thread outlives a caller that is cancelled
                self._downloads[key] = download
                self._show()

        def report(download: Download) -> None:
            self._gate.require_open()  # ends the download when the engine closes
            self._loop.call_soon_threadsafe(record, download)

        self._downloads[key] = None
        try:
            return await in_daemon_thread(lambda: work(report))
        finally:
            del self._downloads[key]
            self._show()

    async def _open_or_fall_back(self) -> Encoder:
        try:
            return await self._open(self.name)
        except OmniError as error:
            if isinstance(error, EngineGone) or not (self._fallback and self._falls_back):
                raise
            log.warning("%s does not run: %s", self.name, error)
            cause = error.message
        # If this fails too, as it does with no network, the first choice stays the one to try.
        encoder = await self._open(self._fallback)
        self.notices.append(
            f"Using {self._fallback}, as {self.name} cannot be used. {cause} "
            f"To try it again: `omnitui index --model {self.name} --rebuild`."
        )
        self.name, self._fallback = self._fallback, ""
        return encoder

    async def _open(self, name: str) -> Encoder:
        """The last model to fall back on must not fail with the GPU, so it may move to the CPU."""
        has_fallback = bool(family_of(name).fallback)
        if has_fallback or self.backend == "cpu" or self.settings.backend != "auto":
            return await self._load(name, self.settings, try_out=bool(self._fallback))
        try:
            return await self._load(name, self.settings, try_out=True)
        except BadCheckpoint as error:
            cause = error.message
        encoder = await self._load(name, self.settings.changed({"backend": "cpu"}), try_out=True)
        self.backend, self._store.scanner.gate = "cpu", None
        self._gate.make_preemptible()
        self.notices.append(f"Using the CPU, as MLX cannot be used. {cause}")
        return encoder

    async def _load(self, name: str, settings: Settings, *, try_out: bool) -> Encoder:
        def fetch_and_open(report: OnDownload) -> Encoder:
            # A family may look at a few small files before it asks for the weights.
            if not (family := family_of(name)).on_disk(settings):
                report(hub.starting(family.repo(settings)))
            return open_encoder(settings, name, self._gate.offer, report)

        try:
            encoder = await self.downloading(fetch_and_open)
            await self._governor.apply(self._governor.shares.cap, encoder)
            if try_out:
                await self._gate.run("index", "loading", lambda: _try_out(encoder))
        except Exception as error:
            if isinstance(error, OmniError) or not try_out:
                raise
            log.error("%s did not load", name, exc_info=error)
            raise ModelBroken(
                f"{name} did not load: {type(error).__name__}: {str(error).rstrip('.')}.",
                "Run `omnitui doctor`, or choose another --model or --backend.",
            ) from None
        return encoder

    def _show(self) -> None:
        downloads = [each for each in self._downloads.values() if each]
        self.download = _combined(downloads) if downloads else None
        self._revision.bump()


def _combined(downloads: Sequence[Download]) -> Download:
    """The models for pictures and for speech may come at the same time."""
    totals = [each.total for each in downloads]
    return Download(
        " and ".join(each.name for each in downloads),
        sum(each.done for each in downloads),
        sum(totals) if all(totals) else 0,
        ", ".join(dict.fromkeys(each.licence for each in downloads if each.licence)),
    )


def _try_out(encoder: Encoder) -> None:
    """Gated. The first vector loads the weights, and runs the self-check of a download."""
    try:
        encoder.embed_tokens(encoder.tokenize(["ready"], "document"))
    except Exception:
        encoder.towers.release_all()
        raise
