"""Under `lite`, gives pictures that only the ViT has seen the vectors and tags of SigLIP.

They are those of an older index, and those that were indexed while SigLIP could not be downloaded.
They lack `tags_refined`, and go through the understand queue once more, after every other file.
"""

import contextlib
import dataclasses
from collections import defaultdict, deque
from collections.abc import AsyncIterator

from omnitui.engine.encoder.lite import images
from omnitui.engine.extract.extractor import Extractor
from omnitui.engine.extract.pieces import Clip, Picture, Piece
from omnitui.engine.index import ingest, priority
from omnitui.engine.index.ingest import Ingest
from omnitui.engine.inference.chunk_builder import ChunkBuilder
from omnitui.engine.inference.guard import ModelGuard
from omnitui.engine.inference.runner import ModelRunner
from omnitui.engine.paths import lineage
from omnitui.engine.store import catalogue
from omnitui.engine.store.queues import Areas
from omnitui.engine.store.records import ChunkRecord, FileEdit, FileRecord
from omnitui.engine.system import disk
from omnitui.errors import ModelUnavailable, Unreadable

_PAGE = 500


async def prepare(work: Ingest, areas: Areas, runner: ModelRunner, guard: ModelGuard) -> bool:
    """Whether some picture is owed an upgrade. If so, SigLIP is on disk, or this raises."""
    if runner.name != "lite" or not await anext(_outdated(work, areas), None):
        return False
    await runner.loader.fetch(await guard.encoder(), Picture)
    if not await work.in_thread(images.has_siglip):
        raise ModelUnavailable(f"{images.SIGLIP.name} could not be downloaded.")
    return True


async def enqueue(work: Ingest, areas: Areas) -> None:
    """Call it while nothing else changes the catalogue."""
    async for records in _outdated(work, areas):
        await work.store.update(
            [
                dataclasses.replace(each, pending="understand", priority=priority.UPGRADE)
                for each in records
            ]
        )


async def upgraded(
    work: Ingest, extractor: Extractor, record: FileRecord, builder: ChunkBuilder
) -> FileEdit:
    """The file with new vectors for its pictures. Its OCR, transcript and their vectors stay.

    One that cannot be read just now stays as it is.
    """
    path, done = record.path, dataclasses.replace(record, pending="")
    loaded = {n: await work.store.load(path, n) for n in await work.store.parts(path)}
    parts = {number: part.chunks for number, part in loaded.items() if part}
    places = {c.locator for chunks in parts.values() for c in chunks if _is_own_picture(c)}
    if not places:
        return FileEdit(dataclasses.replace(done, tags_refined=True))
    recipe = dataclasses.replace(builder.encoder.info.recipe, ocr=False, sound=False, members=False)
    try:
        async with contextlib.aclosing(extractor.extract(path, recipe)) as pieces:
            await builder.fill(_pictures_at(places, pieces))
    except (OSError, Unreadable):
        return FileEdit(done)
    fresh: defaultdict[str, deque[ChunkRecord]] = defaultdict(deque)
    for chunk in await builder.take():
        fresh[chunk.locator].append(chunk)  # Two frames may lie within one second.
    if not fresh:
        return FileEdit(done)

    def renewed(chunk: ChunkRecord) -> ChunkRecord:
        is_new = _is_own_picture(chunk) and fresh[chunk.locator]
        return fresh[chunk.locator].popleft() if is_new else chunk

    done = dataclasses.replace(done, tags=builder.tags, tags_refined=builder.tags_refined)
    return FileEdit(done, {number: tuple(map(renewed, chunks)) for number, chunks in parts.items()})


def _is_own_picture(chunk: ChunkRecord) -> bool:
    return chunk.origin == "picture" and not chunk.member


async def _pictures_at(places: set[str], pieces: AsyncIterator[Piece]) -> AsyncIterator[Piece]:
    """With no OCR, every page of a scanned picture comes as one."""
    async for piece in pieces:
        if isinstance(piece, Clip) or (isinstance(piece, Picture) and piece.locator in places):
            yield piece
        del piece


async def _outdated(work: Ingest, areas: Areas) -> AsyncIterator[list[FileRecord]]:
    """Not those of a paused root, nor those that have changed or are in the cloud only."""

    def at_hand(records: list[FileRecord]) -> list[FileRecord]:
        return [
            each
            for each in records
            if next((areas[at] for at in lineage(each.path) if at in areas), "")
            and ingest.has_stamp(each, disk.stamp_or_none(each.path))
        ]

    async def page(after: int) -> dict[int, FileRecord]:
        return await work.store.read(lambda now: catalogue.unrefined(now.db, after, _PAGE))

    records = await page(0)
    while records:
        if wanted := await work.in_thread(at_hand, list(records.values())):
            yield wanted
        records = await page(max(records))
