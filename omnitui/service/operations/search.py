"""Search, over the whole index or within given files. No file can be the query here."""

import mimetypes
import os
import time
from collections.abc import Callable, Iterable
from typing import Annotated, Any, TypeVar

from pydantic import Field, WithJsonSchema

from omnitui.engine.api import EngineApi
from omnitui.engine.paths import within
from omnitui.engine.query import Qualifier, of_types, parse, periods, qualifiers, quote, values
from omnitui.engine.results import Filters, Hit, Results, Sort
from omnitui.errors import BadInput, BadQuery
from omnitui.service.operations.access import OUTSIDE, Located, locate
from omnitui.service.operations.arguments import Arguments, Paths, Words

T = TypeVar("T")
QueryText = Annotated[str, Field(max_length=20_000)]
_SHOWN_AS_ONE = WithJsonSchema({"type": "string"})


class Search(Arguments):
    query: QueryText = ""
    """What to find, in plain words. Files that hold a "quoted phrase" come first. has:word or
    has:"a phrase" keeps only the files that hold it, and -has: drops them. With filters and no
    query, the newest files are listed."""
    top_k: int = Field(20, ge=1, le=200)
    """How many files."""
    offset: int = Field(0, ge=0, le=10_000)
    """How many of the best files to skip."""
    kinds: Words = Field(default_factory=list)
    """Any of text, scan, image, audio, video, pdf, code, sheet, slides, mail, screenshot. Text
    includes scans."""
    folder: Annotated[Paths, _SHOWN_AS_ONE] = Field(default_factory=list)
    """Only below this folder."""
    folders: Paths = Field(default_factory=list)
    """Only below any of these folders."""
    exclude_folders: Paths = Field(default_factory=list)
    ext: Annotated[Words, _SHOWN_AS_ONE] = Field(default_factory=list)
    """Only this extension, such as pdf. Commas separate several."""
    exclude_ext: Words = Field(default_factory=list)
    modified_after: str | float = ""
    """An ISO 8601 date or time, or an age such as 7d."""
    modified_before: str | float = ""
    created_after: str | float = ""
    """As modified_after, but of the date in the content: when it was taken, sent or created."""
    created_before: str | float = ""
    by: Words = Field(default_factory=list)
    """Words of the name or address of the author or sender. Of several, any will do."""
    exclude_by: Words = Field(default_factory=list)
    tags: Words = Field(default_factory=list)
    """Only pictures and videos with any of these tags."""
    exclude_tags: Words = Field(default_factory=list)
    filename: str = Field("", max_length=1000)
    """Words that the file's name must contain."""
    sort: Sort | None = None
    min_score: float = Field(0.0, ge=0, le=1)
    max_snippet: int = Field(220, ge=0, le=2000)
    """Characters of each snippet."""
    group_duplicates: bool = True
    """Stack copies of a file under one result."""
    literal: bool = False
    """Treat qualifiers in the query, such as ext:pdf, as text."""
    fast: bool = False
    """Skip reranking: quicker, in a slightly worse order."""


class SearchInline(Arguments):
    query: QueryText = Field(min_length=1)
    """What to find."""
    paths: Paths = Field(min_length=1)
    """Indexed files or folders."""
    top_k: int = Field(10, ge=1, le=100)
    max_snippet: int = Field(400, ge=0, le=4000)
    exact: bool = False
    """Find the query as a literal phrase."""


async def search(engine: EngineApi, args: Search) -> dict[str, Any]:
    return answer(args, await results_of(engine, args))


async def results_of(engine: EngineApi, args: Search) -> Results:
    filters = await _filters(engine, args)
    if not args.query.strip() and filters == Filters():
        raise BadInput("'query' is required, unless a filter is given.")
    return await engine.search(
        args.query if args.literal else await _checked(engine, args.query),
        limit=args.top_k,
        offset=args.offset,
        filters=filters,
        sort=args.sort,
        literal=args.literal,
        group_duplicates=args.group_duplicates,
        snippet_chars=args.max_snippet,
        fast=args.fast,
    )


def answer(args: Search, results: Results) -> dict[str, Any]:
    return {
        "query": args.query,
        "results": [_row(hit) for hit in results.hits],
        "grouped": args.group_duplicates,
        "offset": args.offset,
        # Only as many files are ranked as it takes to know whether another page follows.
        "ranked": args.offset + len(results.hits) + results.more if results.hits else 0,
        "more": results.more,
        "notices": list(results.notices),
        "coverage": vars(results.coverage),
    }


async def search_inline(engine: EngineApi, args: SearchInline) -> dict[str, Any]:
    passages = await engine.passages(
        args.query,
        [each.path for each in await locate(engine, args.paths) if not each.behind_link],
        limit=args.top_k,
        exact=args.exact,
        snippet_chars=args.max_snippet,
    )
    fields = ("path", "kind", "chunk_index", "score", "snippet", "locator", "member")
    rows = [{name: getattr(passage, name) for name in fields} for passage in passages]
    return {"query": args.query, "results": rows}


async def _filters(engine: EngineApi, args: Search) -> Filters:
    types = _each(values.types, "kinds", args.kinds)
    modified_after, modified_before = _period("modified", args.modified_after, args.modified_before)
    created_after, created_before = _period("created", args.created_after, args.created_before)
    filters = Filters(
        folders=await _folders(engine, args.folder + args.folders),
        exclude_folders=tuple(each.path for each in await locate(engine, args.exclude_folders)),
        extensions=_each(values.extensions, "ext", args.ext),
        exclude_extensions=_each(values.extensions, "exclude_ext", args.exclude_ext),
        tags=_each(values.tags, "tags", args.tags),
        exclude_tags=_each(values.tags, "exclude_tags", args.exclude_tags),
        filename=args.filename and _read(values.name_words, "filename", args.filename),
        modified_after=modified_after,
        modified_before=modified_before,
        created_after=created_after,
        created_before=created_before,
        by=_each(values.people, "by", args.by),
        not_by=_each(values.people, "exclude_by", args.exclude_by),
        min_score=args.min_score,
    )
    return of_types(filters, set(types), set())


async def _folders(engine: EngineApi, given: list[str]) -> tuple[str, ...]:
    """A mistyped folder must not read as "no such file"."""
    located = await locate(engine, given)
    usable = [each.path for each in located if await _is_searchable(engine, each)]
    for each in located:
        if each.refusal == OUTSIDE and not usable:
            raise BadInput(f"{each.given} is outside the roots.", "Check it, or leave it out.")
        if each.refusal != OUTSIDE and each.path not in usable:
            raise BadInput(
                f"There is no folder {each.given}, or it is ignored.", "Check it, or leave it out."
            )
    return tuple(usable)


async def _is_searchable(engine: EngineApi, folder: Located) -> bool:
    if folder.contains_root or folder.refusal == OUTSIDE:
        return folder.contains_root
    if not folder.refusal and os.path.isdir(folder.path):
        return True
    # Its drive may be away.
    if any(root.offline and within(folder.path, root.path) for root in await engine.roots()):
        return True
    return bool((await engine.search(limit=1, filters=Filters(folders=(folder.path,)))).hits)


async def _checked(engine: EngineApi, query: str) -> str:
    """With each path after `in:` checked here, since the engine would ask the disk about it."""
    parse(query)  # refuses a value that cannot be read
    in_force = [each for each in qualifiers(query) if each.key == "in" and not each.negated][-1:]
    typed = _paths_typed(query)
    allowed = set()
    located = await locate(engine, [values.folder(each.value) for each in typed])
    for each, folder in reversed(list(zip(typed, located, strict=True))):
        checked = ""
        if each in in_force:
            checked = f"in:{quote(*await _folders(engine, [folder.given]))}"
        elif each.negated and await _is_searchable(engine, folder):
            checked = f"-in:{quote(folder.path)}"
        allowed.add(checked)
        start, end = each.span
        # Text that touches a closing quote is no qualifier, and must not become one here.
        gap = ' ""' if query[end : end + 1].strip() else " "
        query = f"{query[:start]}{checked}{gap}{query[end:]}"
    # A quote that went with a qualifier may have been all that kept another one inside a phrase.
    if any(query[slice(*each.span)] not in allowed for each in _paths_typed(query)):
        raise BadInput("The quotes in the query do not pair up.", "Close each phrase.")
    return query


def _paths_typed(query: str) -> list[Qualifier]:
    folders = [each for each in qualifiers(query) if each.key == "in"]
    return [each for each in folders if os.path.isabs(values.folder(each.value))]


def _period(
    name: str, after: str | float, before: str | float
) -> tuple[float | None, float | None]:
    start, end = _timestamp(f"{name}_after", after), _timestamp(f"{name}_before", before)
    if start is not None and end is not None and start >= end:
        raise BadInput("The range of dates ends before it starts.")
    return start, end


def _timestamp(field: str, value: str | float) -> float | None:
    if not isinstance(value, str):
        return value
    return _read(lambda text: periods.period(text, time.time())[0], field, value or "any")


def _each(reader: Callable[[str], Iterable[T]], field: str, words: list[str]) -> tuple[T, ...]:
    return tuple(each for word in words for each in _read(reader, field, word))


def _read(reader: Callable[[str], T], field: str, value: str) -> T:
    try:
        return reader(value)
    except BadQuery as error:
        raise BadInput(f"{field}: {error.message}", error.mend) from None


def _row(hit: Hit) -> dict[str, Any]:
    always = (
        "path",
        "score",
        "snippet",
        "kind",
        "modified",
        "locator",
        "chunk_count",
        "tags",
        "weak",
        "member",
    )
    optional = {
        "width": hit.width,
        "height": hit.height,
        "duration": hit.duration,
        "bytes": hit.size,
        "mime_type": mimetypes.guess_type(f"file{os.path.splitext(hit.path)[1]}")[0],
        "content_key": hit.content_key,
        "weaker": hit.weak,
        "duplicate_count": hit.duplicates and len(hit.duplicates) + 1,
        "duplicates": hit.duplicates,
        "duplicate_kind": hit.duplicate_kind,
        "note": hit.note,
        "by": hit.metadata.by,
        "camera": hit.metadata.camera,
        "place": hit.metadata.place,
    }
    row = {name: getattr(hit, name) for name in always}
    if hit.metadata.created is not None:
        row |= {"created": hit.metadata.created, "event": hit.metadata.event}
    return row | {name: value for name, value in optional.items() if value}
