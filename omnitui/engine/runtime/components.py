"""Wires the parts that depend on the choice of model. A new choice makes a new set."""

import asyncio
import contextlib
from concurrent.futures import ThreadPoolExecutor

from omnitui.engine import budget
from omnitui.engine.encoder.choose import backend_name
from omnitui.engine.extract.extractor import Extractor
from omnitui.engine.files.viewer import Viewer
from omnitui.engine.gate import Gate
from omnitui.engine.governor import Governor
from omnitui.engine.index.indexer import Indexer
from omnitui.engine.index.ingest import Ingest
from omnitui.engine.index.read_stage import ReadStage
from omnitui.engine.index.scheduler import Scheduler
from omnitui.engine.index.scope import Scope
from omnitui.engine.index.understand_stage import UnderstandStage
from omnitui.engine.inference.embedder import Embedder
from omnitui.engine.inference.guard import ModelGuard
from omnitui.engine.inference.loader import ModelLoader
from omnitui.engine.inference.reranker import Reranker
from omnitui.engine.inference.reranker_files import RerankerFiles
from omnitui.engine.inference.reuse import VectorCache
from omnitui.engine.inference.runner import ModelRunner
from omnitui.engine.search.searcher import Searcher
from omnitui.engine.search.warmup import Warmup
from omnitui.engine.store.store import Store
from omnitui.engine.system import usage
from omnitui.engine.system.revision import Revision
from omnitui.engine.system.tasks import in_daemon_thread
from omnitui.engine.userdata.roots import Roots
from omnitui.engine.userdata.settings import LiveSettings

_HELPER_THREADS = 4
"""Enough that one large file does not hold up the small ones."""


class Components:
    """Each part is given only parts that are made before it."""

    def __init__(
        self,
        settings: LiveSettings,
        store: Store,
        roots: Roots,
        revision: Revision,
        *,
        fall_back: bool,
    ) -> None:
        chosen = settings.current
        cap, scope = usage.cap_of(chosen), Scope(chosen, roots)
        backend = backend_name(chosen)
        self.settings, self.store, self.roots, self.revision = settings, store, roots, revision
        self.gate = gate = Gate(preemptible=backend == "cpu", shaping=chosen.shaping)
        store.scanner.gate = gate if backend == "mlx" else None
        self.extractor = extractor = Extractor(budget.provisional(cap))
        self.governor = governor = Governor(cap, store, extractor, gate)
        self.loader = ModelLoader(
            chosen, backend, store, gate, governor, revision, fall_back=fall_back
        )
        executor = ThreadPoolExecutor(_HELPER_THREADS, "index")
        self.runner = runner = ModelRunner(self.loader, gate, executor, tags=chosen.tags)
        self.guard = guard = ModelGuard(store, runner)
        self.cache = VectorCache(store, runner, governor)
        self.embedder = Embedder(runner, guard, extractor)
        self.reranker = Reranker(RerankerFiles(settings, self.loader), self.loader, gate, governor)
        all_read = asyncio.Event()
        self.warmup = Warmup(store, runner, guard, revision, all_read)
        self.searcher = Searcher(store, self.embedder, self.warmup, self.reranker, chosen)
        self.language_notice = self.searcher.language_notice
        self.viewer = Viewer(store, extractor)
        ingest = Ingest(settings, scope, store, executor)
        read = ReadStage(ingest, extractor, guard)
        understand = UnderstandStage(ingest, runner, extractor, self.cache)
        self.scheduler = Scheduler(ingest, read, understand, runner, guard, governor)
        self.indexer = Indexer(settings, store, self.scheduler, guard, revision, all_read)

    async def close(self) -> None:
        """In reverse order, and each step even if the one before it fails."""
        async with contextlib.AsyncExitStack() as steps:
            steps.push_async_callback(in_daemon_thread, usage.return_freed_memory)
            steps.callback(self.runner.executor.shutdown, wait=False, cancel_futures=True)
            steps.push_async_callback(self.runner.close)
            steps.push_async_callback(self.extractor.close)
            steps.push_async_callback(self.indexer.close)
            steps.push_async_callback(self.reranker.close)
            steps.push_async_callback(self.warmup.close)
