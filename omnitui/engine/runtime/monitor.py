"""Keeps the figures behind `Status`, and has the governor check the memory."""

import asyncio
import contextlib
import dataclasses
import logging
import math
import os
import time
from collections import deque
from collections.abc import Sequence
from itertools import chain

from omnitui.engine import budget
from omnitui.engine.results import KINDS
from omnitui.engine.runtime.components import Components
from omnitui.engine.runtime.supervisor import Supervisor
from omnitui.engine.status import Allocator, Memory, Phase, Root, Status
from omnitui.engine.store.store import Store
from omnitui.engine.system.tasks import in_daemon_thread
from omnitui.engine.userdata.roots import SavedRoot
from omnitui.errors import OmniError
from omnitui.printable import short_path

log = logging.getLogger(__name__)

_HISTORY = 120
_RATE_SECONDS = 5
_BUSY_TICK_SECONDS = 0.25
_IDLE_TICK_SECONDS = 2.0
_ROOT_CHECK_SECONDS = 1.0
_COUNTING_PAUSE = 50
"""Counting what is left may take one part in so many of the time."""
_NOTABLE_SHARE_OF_CAP = 0.02


class Monitor:
    def __init__(self) -> None:
        self.latencies: deque[float] = deque(maxlen=_HISTORY)
        self._throughput: deque[float] = deque(maxlen=_HISTORY)
        self._seconds = 0.0
        self._counted: dict[str, tuple[int, float, int]] = {}
        self._remaining_of: object = None
        self._next_count = 0.0
        self._checking: asyncio.Future[set[str]] | None = None

    async def tick(self, parts: Components) -> None:
        """Runs as long as the components do. An idle engine changes nothing that is shown."""
        second = last = time.monotonic()
        tokens, shown_bytes, shown_state = parts.runner.tokens, 0, None
        while True:
            busy = parts.indexer.moving or parts.gate.active
            await asyncio.sleep(_BUSY_TICK_SECONDS if busy else _IDLE_TICK_SECONDS)
            try:
                await parts.governor.check(parts.runner.encoder, parts.scheduler.unread.size)
            except Exception as error:
                log.warning("Checking the memory failed", exc_info=error)
            parts.cache.trim()
            if parts.indexer.moving:
                parts.indexer.admit()
            now = time.monotonic()
            if not busy:
                second, tokens = now, parts.runner.tokens
            elif not parts.indexer.held and (activities := parts.scheduler.activities):
                self._seconds += now - last
                parts.indexer.progress.count_seconds(activities, now - last)
                if now - second >= 1:
                    self._throughput.append((parts.runner.tokens - tokens) / (now - second))
                    second, tokens = now, parts.runner.tokens
                    parts.revision.bump()
            last = now
            measured = parts.governor.own_bytes + parts.governor.worker_bytes
            notable = (
                abs(measured - shown_bytes) > parts.governor.shares.cap * _NOTABLE_SHARE_OF_CAP
            )
            state = parts.gate.active, parts.gate.holder, parts.store.rows()
            if notable or state != shown_state:
                shown_bytes, shown_state = measured, state
                parts.revision.bump()

    async def roots(self, parts: Components) -> list[Root]:
        indexer = parts.indexer
        await self._count_remaining(parts)
        saved = list(parts.roots)
        files = {root.path: await self._files_under(parts, root.path) for root in saved}
        offline = indexer.availability.offline
        if not indexer.busy:
            offline = await self._offline_now(saved, parts.store, offline)
        return [
            Root(r.path, r.paused, r.path in offline, files[r.path], indexer.progress.of(r.path))
            for r in saved
        ]

    async def status(
        self, parts: Components, supervisor: Supervisor | None, notices: Sequence[str]
    ) -> Status:
        revision = parts.revision.number
        if not parts.governor.own_bytes or not parts.indexer.busy:
            await parts.governor.measure()
        roots = await self.roots(parts)
        store, runner, indexer = parts.store, parts.runner, parts.indexer
        if not store.read_only and parts.language_notice.is_stale(store.state):
            with contextlib.suppress(OmniError):  # the status must tell of a failing store
                await store.read(parts.language_notice.of)
        progress = indexer.progress
        error = (supervisor and supervisor.error) or indexer.error
        running = chain(parts.scheduler.unencoded.running, parts.scheduler.unread.running)
        recent = list(self._throughput)[-_RATE_SECONDS:] if indexer.moving else []
        files, chunks, failed = store.counts
        recorded_dim = store.encoder.dim if store.encoder else 0
        return Status(
            model=runner.name,
            backend=parts.loader.backend,
            roots=tuple(roots),
            files=files,
            chunks=chunks,
            failed=failed,
            dim=runner.encoder.info.dim if runner.encoder else recorded_dim,
            phase="error" if error and not parts.loader.download else _phase(parts, supervisor),
            error=_message(error) if error else "",
            notices=(*notices, *store.notices, *_notices(parts, supervisor, roots)),
            download=parts.loader.download,
            progress=progress.of(),
            kinds={kind: each for kind in KINDS if (each := progress.of(kind)).total},
            current=next(running, ""),
            tokens_per_second=sum(recent) / len(recent) if recent else 0.0,
            seconds_left=progress.seconds_left() if indexer.moving and not error else None,
            work=dataclasses.replace(
                indexer.work(), seconds=self._seconds, encoder_seconds=parts.gate.index_seconds
            ),
            throughput=tuple(self._throughput),
            latencies=tuple(self.latencies),
            gate_holder=parts.gate.holder,
            shaping=parts.gate.active,
            rows=store.rows(),
            memory=_memory(parts),
            owner_pid=os.getpid(),
            revision=revision,
            mutations=store.mutations + parts.reranker.files.arrivals,
            hold=indexer.power_hold.reason if indexer.held else "",
            hold_overridden=indexer.power_hold.overridden,
            fallback=parts.loader.fallback if error else "",
            stages=store.state.stages,
            coverage=store.state.coverage,
            loading=parts.warmup.loading,
        )

    async def _count_remaining(self, parts: Components) -> None:
        """Counting reads both queues, so a busy index is counted only now and then."""
        started, state = time.monotonic(), (parts.store.mutations, parts.indexer.sweeping)
        moving, progress = parts.indexer.moving, parts.indexer.progress.of()
        can_wait = moving and progress.done < progress.total and started < self._next_count
        if can_wait or (state, moving) == self._remaining_of:
            return
        self._remaining_of, offline = (state, moving), parts.indexer.availability.offline
        self._next_count = math.inf
        areas = {r.path: "" if r.paused or r.path in offline else r.path for r in parts.roots}
        try:
            await parts.indexer.progress.recount(parts.scheduler.remaining(areas))
        finally:
            self._next_count = started + _COUNTING_PAUSE * (time.monotonic() - started)

    async def _offline_now(self, roots: list[SavedRoot], store: Store, known: set[str]) -> set[str]:
        """A dead network drive never answers, so it is asked once and not waited for."""
        if self._checking is None or self._checking.done():
            used = {root.path for root in roots if await store.has_files_under(root.path)}
            self._checking = asyncio.ensure_future(
                in_daemon_thread(lambda: {r.path for r in roots if _is_offline(r, r.path in used)})
            )
        checking = self._checking
        await asyncio.wait([checking], timeout=_ROOT_CHECK_SECONDS)
        return checking.result() if checking.done() else known

    async def _files_under(self, parts: Components, root: str) -> int:
        """Counting walks the root's rows, so a busy index is counted only now and then."""
        mutations, when, count = self._counted.get(root, (-1, 0.0, 0))
        recent = parts.indexer.moving and time.monotonic() - when < 2
        if mutations != parts.store.mutations and not recent:
            mutations = parts.store.mutations
            count = await parts.store.count_under(root)
            self._counted[root] = mutations, time.monotonic(), count
        return count


def _memory(parts: Components) -> Memory:
    governor, encoder, stored = parts.governor, parts.runner.encoder, parts.store.memory()
    shares, scheduler = governor.shares, parts.scheduler
    weights = sum(encoder.towers.sizes().values()) if encoder else 0
    reranker = governor.search_bytes
    allocators = [
        Allocator("weights", weights + reranker, shares.weights + reranker),
        Allocator("workers", governor.worker_bytes, shares.decode + shares.workers * budget.WORKER),
        Allocator("staged", scheduler.unencoded.staged + scheduler.unread.size, shares.staged),
        Allocator("scan", stored.scan + stored.rows, shares.scan),
        Allocator("page cache", stored.page_cache, shares.page_cache),
        Allocator("reuse cache", parts.cache.size, shares.reuse_cache),
    ]
    if encoder:
        share = shares.activations + shares.mlx_cache
        allocators.insert(1, Allocator("activations", encoder.working_bytes(), share))
    least = budget.min_cap(encoder.info.min_weights if encoder else 0)
    return Memory(shares.cap, governor.own_bytes + governor.worker_bytes, least, tuple(allocators))


def _is_offline(root: SavedRoot, has_files: bool) -> bool:
    return root.is_away() and (has_files or not os.path.isdir(root.path))


def _phase(parts: Components, supervisor: Supervisor | None) -> Phase:
    if parts.loader.download:
        return "downloading"
    scheduler = parts.scheduler
    if scheduler.unread.running or scheduler.unencoded.running or scheduler.held:
        return "indexing"
    if parts.indexer.sweeping or (supervisor and (supervisor.pending or supervisor.working)):
        return "scanning"
    if parts.indexer.busy:
        return "indexing" if scheduler.has_encoder else "starting"
    return "starting" if parts.warmup.loading else "idle"


def _message(error: Exception) -> str:
    return str(error) if isinstance(error, OmniError) else f"{type(error).__name__}: {error}"


def _notices(parts: Components, supervisor: Supervisor | None, roots: list[Root]) -> list[str]:
    away = parts.indexer.availability.drives_away
    absent = [root.path for root in roots if root.offline]
    absent += (p for root in roots if not root.offline for p in sorted(away.get(root.path, ())))
    notices = [f"{short_path(p)} is missing or empty. Its files stay in the index." for p in absent]
    if supervisor and supervisor.watcher.problem:
        notices.append(f"{supervisor.watcher.problem} Changes are found by a rescan each minute.")
    notices += parts.loader.notices
    if parts.language_notice.text:
        notices.append(parts.language_notice.text)
    if parts.governor.shedding:
        notices.append("Memory is near the cap, so indexing is slower.")
    return notices
