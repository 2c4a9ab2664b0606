"""The index, its disk and its roots. They are only read, so an owner may be running."""

import asyncio
import contextlib
import os
import shutil
from collections.abc import Iterator

from omnitui.commands.diagnosis import Finding, guarded, ok_or_fault
from omnitui.engine.search.language_notice import ADVICE, FINDING, LanguageNotice
from omnitui.engine.store import health
from omnitui.engine.store.database import connect, transaction
from omnitui.engine.store.failures import REPAIR_HINT, explained
from omnitui.engine.store.reader import EncoderId
from omnitui.engine.store.store import Store
from omnitui.engine.system import disk
from omnitui.engine.userdata.roots import Roots
from omnitui.errors import OmniError
from omnitui.locations import Locations
from omnitui.printable import counted, short_path, size_text
from omnitui.service.blocking import BlockingRemote
from omnitui.settings import Settings

_MIN_FREE_BYTES = 500 * 10**6


def encoder_of(settings: Settings) -> EncoderId | None:
    """The encoder that built the index, if there is an index that can be read."""
    with contextlib.suppress(OmniError):
        return asyncio.run(_read_totals(settings.locations.index)).encoder
    return None


def examine(settings: Settings) -> Iterator[Finding]:
    locations = settings.locations
    yield from guarded("index", "folder", _folder(locations))
    yield from guarded("index", "contents", _contents(locations))
    yield from guarded("index", "languages", _languages(settings))
    yield from guarded("index", "roots", _roots(locations))


def _folder(locations: Locations) -> Iterator[Finding]:
    nearest = locations.index
    while not os.path.exists(nearest):
        nearest = os.path.dirname(nearest)
    if not (os.path.isdir(nearest) and os.access(nearest, os.W_OK | os.X_OK)):
        detail = f"{short_path(nearest)} is not a folder that can be written."
        yield Finding("index", "folder", "fault", detail, "Choose another with --home.")
        return
    free = shutil.disk_usage(nearest).free
    detail = f"{short_path(locations.data)}, with {size_text(free)} free"
    fault = f"The disk is nearly full: {detail}." if free < _MIN_FREE_BYTES else ""
    yield ok_or_fault("index", "folder", fault, detail, "Free some space, or use another --home.")


def _contents(locations: Locations) -> Iterator[Finding]:
    store = asyncio.run(_read_totals(locations.index))
    files, chunks, problems = store.counts
    for notice in store.notices:
        yield Finding("index", "contents", "fault", notice, REPAIR_HINT)
    stages, coverage = store.state.stages, store.state.coverage
    if store.encoder is None and not stages.named:
        if not store.notices:
            yield Finding("index", "contents", "note", "There is no index yet.")
        return
    detail = f"{counted(files, 'file')} in {counted(chunks, 'chunk')}"
    if not coverage.complete:
        detail = ", ".join(f"{count:,} {name}" for name, count in vars(stages).items())
    by = f", by {store.encoder.name}" if store.encoder else ""
    yield Finding("index", "contents", "ok", detail + by)
    if not coverage.complete:
        detail = f"Indexing is not finished: {coverage}."
        yield Finding("index", "stages", "note", detail, "`omnitui index` finishes it.")
    if problems:
        detail = f"{counted(problems, 'file')} could not be indexed."
        yield Finding("index", "failures", "note", detail, "`omnitui status` gives the reasons.")
    if owner := BlockingRemote.open(locations.socket, {}):
        owner.close()
        detail = f"process {owner.hello['pid']} owns the index, and checked it when it started"
        yield Finding("index", "integrity", "ok", detail)
    else:
        yield ok_or_fault(
            "index", "integrity", _damage(locations.index), "every checksum matches", REPAIR_HINT
        )


async def _read_totals(folder: str) -> Store:
    """A closed store, which still knows its totals."""
    store = await Store.open(folder, read_only=True)
    await store.close()
    return store


def _languages(settings: Settings) -> Iterator[Finding]:
    async def sample() -> str:
        store = await Store.open(settings.locations.index, read_only=True)
        notice = LanguageNotice(settings)
        try:
            return await store.read(notice.of) if notice.is_stale(store.state) else ""
        finally:
            await store.close()

    with contextlib.suppress(OmniError):  # whatever is wrong with the index has its own finding
        if asyncio.run(sample()):
            yield Finding("index", "languages", "note", FINDING, ADVICE)


def _damage(folder: str) -> str:
    with (
        explained(folder, owner=False),
        contextlib.closing(connect(folder, "mode=ro")) as db,
        transaction(db),
    ):
        # As after a broken seal, which is when everything is checked.
        damage = health.inspect(folder, db, health.check_catalogue(folder, db, "broken"), "broken")
    if damage.vectors_lost:
        return f"The vectors are lost: {damage.vectors_lost}."
    if damage.files:
        return f"The vectors of {counted(len(damage.files), 'file')} are damaged."
    return "The replica is damaged." if damage.replica else ""


def _roots(locations: Locations) -> Iterator[Finding]:
    notices: list[str] = []
    roots = Roots(locations.roots_file, notices, repair=False)
    for notice in notices:
        yield Finding("index", "roots", "fault", notice, "Add them again: `omnitui roots add DIR`.")
    if not roots and not notices:
        yield Finding("index", "roots", "note", "There are none.", "Run `omnitui index DIR`.")
    for root in roots:
        shown = short_path(root.path)
        if root.is_away():
            fix = "Connect its drive, or run `omnitui roots remove DIR`."
            yield Finding("index", "root", "note", f"{shown} is missing or empty.", fix)
            continue
        try:
            os.scandir(root.path).close()
        except OSError as error:
            yield Finding("index", "root", "fault", f"{shown} cannot be read.", disk.explain(error))
        else:
            yield Finding("index", "root", "ok", shown + ", paused" * root.paused)
