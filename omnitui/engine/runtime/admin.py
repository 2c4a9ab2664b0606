"""Changes that someone asks for, and that take several components."""

import dataclasses
import logging
from collections.abc import Sequence

from omnitui.engine import budget
from omnitui.engine.index.prune import excluded_files
from omnitui.engine.paths import within
from omnitui.engine.query import parse
from omnitui.engine.results import Filters, Results
from omnitui.engine.runtime.components import Components
from omnitui.engine.runtime.tag_refiner import SEEN_HITS
from omnitui.engine.search.filtering import folders_meant
from omnitui.errors import CapTooSmall, OmniError

log = logging.getLogger(__name__)


async def remove_root(parts: Components, folder: str) -> None:
    parts.roots.change(folder, paused=True)  # ends its sweep; and after a crash it is still listed
    async with parts.indexer.sweep_lock:
        await parts.indexer.withdraw(folder)
        others = [root.path for root in parts.roots if root.path != folder]
        if not any(within(other, folder) or within(folder, other) for other in others):
            await parts.store.remove_under(folder)
        parts.roots.remove(folder)
        await remove_excluded(parts, folder)


async def remove_excluded(parts: Components, folder: str) -> None:
    dropped, _ = await excluded_files(parts.store, parts.indexer.scope, folder)
    await parts.indexer.remove(dropped)
    parts.revision.bump()


async def clear_index(parts: Components) -> None:
    if parts.store.counts.chunks:
        # The old vectors go only once the new model has shown that it runs.
        await parts.runner.embed_now("ready")
    async with parts.indexer.sweep_lock, parts.guard.clearing:
        await parts.indexer.withdraw()
        await parts.guard.clear_index()
        parts.cache.clear()


async def mark_for_retry(parts: Components, paths: Sequence[str] | None) -> list[str]:
    """Of these files, or of all, those that failed or were read in part."""
    if paths is None:
        records = await parts.store.problem_files()
    else:
        records = list((await parts.store.files(paths)).values())
    again = [each for each in records if each.state not in ("new", "indexed") or each.reason]
    forget_failures(parts)
    # One that is in a queue has its try still to come.
    settled = [each for each in again if not each.pending]
    await parts.store.update([dataclasses.replace(each, state="waiting") for each in settled])
    return [each.path for each in again]


def forget_failures(parts: Components) -> None:
    """Someone asks for another try, so nothing is put off any longer."""
    parts.runner.forget_failures()
    parts.indexer.retries.clear()


async def prefer_searched(
    parts: Components, results: Results, query: str, given: Filters | None
) -> None:
    """What a search has shown, and then the folders that it kept to, are understood next."""
    folders = (*parse(query).filters.folders, *(given.folders if given else ()))
    if folders:
        folders = await parts.store.read(lambda snapshot: folders_meant(snapshot, folders))
    parts.scheduler.unencoded.prefer([hit.path for hit in results.hits[:SEEN_HITS]], folders)
    parts.indexer.admit()


async def change_cap(parts: Components, cap: int) -> None:
    """Raises `CapTooSmall`, and then keeps the old cap."""
    before = parts.governor.shares.cap
    await parts.governor.apply(cap, parts.runner.encoder)
    try:
        if parts.runner.encoder or await parts.loader.is_on_disk():
            await parts.runner.ready()
        else:
            budget.divide(cap)  # refuses what no model could run under
    except CapTooSmall:
        await parts.governor.apply(before, None)
        raise
    except OmniError as error:
        log.info("The model cannot be opened: %s", error)  # Its first use will say so.
    parts.cache.trim()
    parts.indexer.admit()
