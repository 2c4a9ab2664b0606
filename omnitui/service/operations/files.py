"""What the index knows of given files, and their content."""

import asyncio
import io
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from omnitui.engine.api import EngineApi
from omnitui.engine.extract.routes import route
from omnitui.engine.locator import locator, place_of
from omnitui.engine.results import Excerpt, Hit
from omnitui.engine.status import PathStatus
from omnitui.errors import BadInput, NotAllowed, Unreadable
from omnitui.service.operations.access import OUTSIDE, locate
from omnitui.service.operations.arguments import AbsolutePath, Arguments, Paths

_TAGGABLE = ("image", "video", "scan")
_DEFAULT_EDGE = 1024
_MAX_EDGE = 2048
_MAX_EDGE_BEFORE_CROP = 4096
_MAX_RECOMPUTED = 4
_WHOLE_PICTURE = (0, 0, 1, 1)


class Files(Arguments):
    paths: Paths = Field(min_length=1)
    """Absolute paths."""


class TagImage(Files):
    recompute: bool = False
    """Look at the files now, four at most, instead of giving the stored tags."""
    top_k: int = Field(5, ge=1, le=25)


class ReadFile(Arguments):
    path: AbsolutePath
    """An indexed file."""
    member: str = Field("", max_length=4000)
    """Only this message, attachment or archive entry, named as in a search result."""
    page: int | None = Field(None, ge=1)
    """The page, slide or sheet to start at."""
    line: int | None = Field(None, ge=1)
    offset: int | None = Field(None, ge=0)
    """The character to start at, as `next_offset` gave it."""
    locator: str = ""
    """The place of a search result, such as Page 3 or 4:00."""
    max_chars: int = Field(4000, ge=1, le=20_000)
    max_edge: int | None = Field(None, ge=16, le=_MAX_EDGE)
    """Give the picture, page or frame as a JPEG with at most this many pixels a side."""
    region: list[Annotated[float, Field(ge=0, le=1)]] | None = Field(
        None, min_length=4, max_length=4
    )
    """Crop that picture to left, top, right and bottom, as fractions of its size."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        starts = (self.page, self.line, self.offset, self.locator or None)
        if sum(each is not None for each in starts) > 1:
            raise ValueError("Give only one of page, line, offset and locator")
        if self.locator and place_of(self.locator) is None:
            raise ValueError("A locator looks like Line 12, Page 3 or 4:00")
        left, top, right, bottom = self.region or _WHOLE_PICTURE
        if left >= right or top >= bottom:
            raise ValueError("A region is left, top, right and bottom, and is not empty")
        return self

    @property
    def place(self) -> str:
        if self.page:
            return locator("page", self.page)
        return locator("line", self.line) if self.line else self.locator


async def file_status(engine: EngineApi, args: Files) -> dict[str, Any]:
    rows = []
    for path, status in await _statuses(engine, args.paths):
        fields = ["indexed", "up_to_date", "kind", "chunk_count", "reason"]
        if status.reason != OUTSIDE:
            fields += ["exists", "indexed_at"]
        row = {"path": path} | {name: getattr(status, name) for name in fields}
        # An owner of an older release names no stage.
        rows.append(row | {"stage": status.stage or ("understood" if status.indexed else None)})
    return {"files": rows}


async def stored_tags(engine: EngineApi, args: Files) -> dict[str, Any]:
    rows = []
    for path, status in await _statuses(engine, args.paths):
        row = {"path": path, "indexed": status.indexed, "tags": status.tags}
        if status.indexed:
            row |= {"kind": status.kind, "taggable": status.kind in _TAGGABLE}
        else:
            row["reason"] = status.reason
        rows.append(row)
    return {"files": rows}


async def tag_image(engine: EngineApi, args: TagImage) -> dict[str, Any]:
    if not args.recompute:
        rows = (await stored_tags(engine, args))["files"]
        return {"files": [row | {"tags": row["tags"][: args.top_k]} for row in rows]}
    return {"files": await fresh_tags(engine, args.paths, args.top_k, _MAX_RECOMPUTED)}


async def fresh_tags(
    engine: EngineApi, paths: list[str], top_k: int, max_files: int
) -> list[dict[str, Any]]:
    if len(paths) > max_files:
        raise BadInput(f"At most {max_files} files can be tagged at once, not {len(paths)}.")
    located = await locate(engine, paths)
    if refused := next((each for each in located if each.refusal), None):
        raise NotAllowed(f"Cannot read {refused.given}.", refused.refusal)
    return [
        {"path": each.given, "tags": await engine.tag_image(each.path, limit=top_k)}
        for each in located
    ]


async def read_file(engine: EngineApi, args: ReadFile) -> dict[str, Any]:
    """A part of `text`, or a JPEG as `image`."""
    ((_, status),) = await _statuses(engine, [args.path])
    if not _is_read(status):
        what = "is in the index only by name" if status.stage else "is not in the index"
        raise NotAllowed(f"{args.path} {what}.", status.reason or "")
    kind = status.kind
    if args.member:
        kind = (await engine.preview(status.path, member=args.member, max_edge=0)).kind
    if not (args.max_edge or args.region or (kind == "image" and args.offset is None)):
        excerpt = await _excerpt(engine, status.path, args)
        if excerpt.text or kind not in _TAGGABLE:
            return vars(excerpt) | {"path": args.path}
    image = await picture(engine, status.path, args.member, args.place, args.max_edge, args.region)
    return {"path": args.path, "member": args.member, "locator": args.place, "image": image}


def is_visual(hit: Hit) -> bool:
    """A hit's kind is that of the file around its member, whose name must tell the rest."""
    may_be_scan = bool(hit.member) and hit.locator.startswith("Page")
    return may_be_scan or hit.kind in _TAGGABLE or route(hit.member).kind in _TAGGABLE


def _is_read(status: PathStatus) -> bool:
    return status.indexed or status.stage == "read"


async def _excerpt(engine: EngineApi, path: str, args: ReadFile) -> Excerpt:
    try:
        return await engine.read(
            path,
            locator=args.place,
            offset=args.offset,
            max_chars=args.max_chars,
            member=args.member,
        )
    except BadInput:
        # A search gives places also in a file that has no text, such as a silent film.
        start = await engine.read(path, max_chars=1, member=args.member)
        if args.place and not start.text:
            return start
        raise


async def picture(
    engine: EngineApi,
    path: str,
    member: str,
    place: str,
    max_edge: int | None,
    region: list[float] | None = None,
    chunk_index: int | None = None,
) -> bytes:
    edge = max_edge or _DEFAULT_EDGE
    left, top, right, bottom = region or _WHOLE_PICTURE
    whole_edge = min(_MAX_EDGE_BEFORE_CROP, edge / max(right - left, bottom - top))
    preview = await engine.preview(
        path, locator=place, chunk_index=chunk_index, max_edge=int(whole_edge), member=member
    )
    if not preview.image:
        raise Unreadable(f"{member or path} has no picture to show.", preview.note)
    return await asyncio.to_thread(_as_jpeg, preview.image, (left, top, right, bottom), edge)


def _as_jpeg(encoded: bytes, region: tuple[float, float, float, float], edge: int) -> bytes:
    from PIL import Image

    with Image.open(io.BytesIO(encoded)) as whole:
        left, top, right, bottom = (
            int(fraction * side) for fraction, side in zip(region, whole.size * 2, strict=True)
        )
        part = whole.crop((left, top, max(right, left + 1), max(bottom, top + 1))).convert("RGBA")
    part.thumbnail((edge, edge))
    flat = Image.new("RGB", part.size, "white")
    flat.paste(part, mask=part)
    jpeg = io.BytesIO()
    flat.save(jpeg, "JPEG", quality=85)
    return jpeg.getvalue()


async def _statuses(engine: EngineApi, paths: list[str]) -> list[tuple[str, PathStatus]]:
    """Under the paths as given. Of one that is refused, only what is in the index is reported."""
    located = await locate(engine, paths)
    statuses = await engine.path_status([each.path for each in located])
    rows = []
    for each, status in zip(located, statuses, strict=True):
        # The index keeps a file whose drive is away.
        kept = _is_read(status) and not status.exists and not each.behind_link
        if each.refusal and not kept:
            status = PathStatus(each.path, reason=each.refusal)
        rows.append((each.given, status))
    return rows
