"""Keeps the figures behind `Status`, and wakes those who wait for it to change."""

import asyncio
import dataclasses
import logging
import os
import time
from collections import deque
from collections.abc import Sequence

from omnitui.engine.background import abandonable
from omnitui.engine.core import Core
from omnitui.engine.results import KINDS
from omnitui.engine.roots import SavedRoot
from omnitui.engine.status import Phase, Root, Status
from omnitui.engine.upkeep import Upkeep
from omnitui.errors import OmniError
from omnitui.printable import short_path

log = logging.getLogger(__name__)

_HISTORY = 120
_RATE_SECONDS = 5
_BUSY_TICK_SECONDS = 0.25
_IDLE_TICK_SECONDS = 2.0
_GATHER_SECONDS = 0.1
"""Changes come in bursts, and one answer serves a burst."""
_LOOK_SECONDS = 1.0
_NOTABLE_SHARE_OF_CAP = 0.02


class Monitor:
    def __init__(self) -> None:
        self.revision = 1
        self.latencies: deque[float] = deque(maxlen=_HISTORY)
        self._throughput: deque[float] = deque(maxlen=_HISTORY)
        self._moved = asyncio.Event()
        self._seconds = 0.0
        self._counted: dict[str, tuple[int, float, int]] = {}
        self._looking: asyncio.Future[set[str]] | None = None

    def changed(self) -> None:
        self.revision += 1
        self._moved.set()

    async def wait(self, after: int) -> None:
        if self.revision == after:
            self._moved.clear()
            await self._moved.wait()
        await asyncio.sleep(_GATHER_SECONDS)

    async def tick(self, core: Core) -> None:
        """Runs as long as the core does. An idle engine changes nothing that is shown."""
        second = last = time.monotonic()
        tokens, shown = core.model.tokens, (0, False, "", 0)
        while True:
            busy = core.indexer.moving or core.model.gate.active
            await asyncio.sleep(_BUSY_TICK_SECONDS if busy else _IDLE_TICK_SECONDS)
            try:
                await core.governor.check()
            except Exception as error:
                log.warning("Checking the memory failed", exc_info=error)
            now = time.monotonic()
            if not busy:
                second, tokens = now, core.model.tokens
            elif not core.indexer.held and (running := core.indexer.backlog.running):
                self._seconds += now - last
                core.indexer.tally.spend(min(job.route.cost for job in running), now - last)
                if now - second >= 1:
                    self._throughput.append((core.model.tokens - tokens) / (now - second))
                    second, tokens = now, core.model.tokens
                    self.changed()
            last = now
            memory, gate = core.governor.memory(), core.model.gate
            seen = (memory.measured, gate.active, gate.holder, hash(core.store.rows()))
            if (
                seen[1:] != shown[1:]
                or abs(seen[0] - shown[0]) > memory.cap * _NOTABLE_SHARE_OF_CAP
            ):
                shown = seen
                self.changed()

    async def roots(self, core: Core) -> list[Root]:
        indexer = core.indexer
        saved = list(indexer.scope.roots)
        files = {root.path: await self._files_under(core, root.path) for root in saved}
        offline = indexer.presence.offline
        if not indexer.busy:
            offline = await self._offline_now(saved, files, offline)
        return [
            Root(r.path, r.paused, r.path in offline, files[r.path], indexer.tally.progress(r.path))
            for r in saved
        ]

    async def status(self, core: Core, upkeep: Upkeep | None, notices: Sequence[str]) -> Status:
        revision = self.revision
        if not core.governor.memory().measured or not core.indexer.busy:
            await core.governor.measure()
        roots = await self.roots(core)
        store, model, indexer, tally = core.store, core.model, core.indexer, core.indexer.tally
        error = upkeep.error if upkeep else indexer.failure
        recent = list(self._throughput)[-_RATE_SECONDS:] if indexer.moving else []
        files, chunks, failed = store.counts
        recorded_dim = store.encoder[2] if store.encoder else 0
        return Status(
            model=model.name,
            backend=model.backend,
            roots=tuple(roots),
            files=files,
            chunks=chunks,
            failed=failed,
            dim=model.encoder.info.dim if model.encoder else recorded_dim,
            phase="error" if error and not model.loader.download else _phase(core, upkeep),
            error=_told(error) if error else "",
            notices=(*notices, *store.notices, *_notices(core, upkeep, roots)),
            download=model.loader.download,
            progress=tally.progress(),
            kinds={kind: each for kind in KINDS if (each := tally.progress(kind)).total},
            current=next((job.path for job in indexer.backlog.running), ""),
            tokens_per_second=sum(recent) / len(recent) if recent else 0.0,
            seconds_left=None if indexer.held else tally.seconds_left(),
            work=dataclasses.replace(
                indexer.work(), seconds=self._seconds, encoder_seconds=model.gate.index_seconds
            ),
            throughput=tuple(self._throughput),
            latencies=tuple(self.latencies),
            gate_holder=model.gate.holder,
            shaping=model.gate.active,
            rows=store.rows(),
            memory=core.governor.memory(),
            owner_pid=os.getpid(),
            revision=revision,
            mutations=store.mutations,
            hold=indexer.power_hold.reason if indexer.held else "",
            hold_overridden=indexer.power_hold.overridden,
            fallback=model.loader.fallback if error else "",
        )

    async def _offline_now(
        self, roots: list[SavedRoot], files: dict[str, int], known: set[str]
    ) -> set[str]:
        """A dead network drive never answers, so it is asked once and not waited for."""
        if self._looking is None or self._looking.done():
            self._looking = asyncio.ensure_future(
                abandonable(lambda: {r.path for r in roots if _is_offline(r, files[r.path])})
            )
        looking = self._looking
        await asyncio.wait([looking], timeout=_LOOK_SECONDS)
        return looking.result() if looking.done() else known

    async def _files_under(self, core: Core, root: str) -> int:
        """Counting walks the root's rows, so a busy index is counted only now and then."""
        mutations, when, count = self._counted.get(root, (-1, 0.0, 0))
        recent = core.indexer.moving and time.monotonic() - when < 2
        if mutations != core.store.mutations and not recent:
            mutations = core.store.mutations
            count = await core.store.count_under(root)
            self._counted[root] = mutations, time.monotonic(), count
        return count


def _is_offline(root: SavedRoot, files: int) -> bool:
    return root.is_away() and (files > 0 or not os.path.isdir(root.path))


def _phase(core: Core, upkeep: Upkeep | None) -> Phase:
    if core.model.loader.download:
        return "downloading"
    if core.indexer.backlog.running or core.indexer.held:
        return "indexing"
    if core.indexer.busy or (upkeep and (upkeep.pending or upkeep.working)):
        return "scanning" if core.model.encoder else "starting"
    return "idle"


def _told(error: Exception) -> str:
    return str(error) if isinstance(error, OmniError) else f"{type(error).__name__}: {error}"


def _notices(core: Core, upkeep: Upkeep | None, roots: list[Root]) -> list[str]:
    absent = [root.path for root in roots if root.offline]
    for root in roots:
        if not root.offline:
            absent += sorted(core.indexer.presence.drives_away.get(root.path, ()))
    notices = [f"{short_path(p)} is missing or empty. Its files stay in the index." for p in absent]
    if upkeep and upkeep.watcher.trouble:
        notices.append(f"{upkeep.watcher.trouble} Changes are found by a rescan each minute.")
    if core.model.loader.notice:
        notices.append(core.model.loader.notice)
    if core.governor.shedding:
        notices.append("Memory is near the cap, so indexing is slower.")
    return notices
