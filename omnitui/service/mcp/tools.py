"""The tools: what each is for, what it takes, and how its answer reads to an agent."""

from collections.abc import Awaitable, Callable, Iterator
from dataclasses import dataclass
from typing import Any

from pydantic import Field

from omnitui.engine.api import EngineApi
from omnitui.errors import OmniError
from omnitui.printable import date_text, printable
from omnitui.service.operations import files, search, sources
from omnitui.service.operations.arguments import Arguments, escape_bytes

ToolResult = dict[str, Any]
Block = str | bytes
"""Text, or a JPEG."""

_MAX_OFFSET = 140
_THUMBNAILS = 8
_THUMBNAIL_EDGE = 384
_FOUND_BY = {"named": "its name", "read": "its name and words"}


@dataclass(frozen=True)
class Tool:
    name: str
    about: str
    arguments: type[Arguments]
    run: Callable[[EngineApi, Any], Awaitable[ToolResult]]
    blocks: Callable[[ToolResult], Iterator[Block]]
    changes_roots: bool = False


class AgentSearch(search.Search):
    top_k: int = Field(10, ge=1, le=50)
    """How many files."""
    offset: int = Field(0, ge=0, le=_MAX_OFFSET)
    """How many of the best files to skip."""
    include_images: bool = False
    """Add a thumbnail of the first pictures, scans and videos."""


async def _search(engine: EngineApi, args: AgentSearch) -> ToolResult:
    results = await search.results_of(engine, args)
    answer = search.answer(args, results)
    if args.include_images:
        found = zip(results.hits, answer["results"], strict=True)
        visible = [(hit, row) for hit, row in found if files.is_visual(hit)]
        for hit, row in visible[:_THUMBNAILS]:
            try:
                row["image"] = await files.picture(
                    engine,
                    hit.path,
                    hit.member,
                    hit.locator,
                    _THUMBNAIL_EDGE,
                    None,
                    hit.chunk_index,
                )
            except OmniError as error:
                row["note"] = str(error)
    status = await engine.status()
    notes = [status.error] if status.error else []
    notes += answer["notices"]
    if not status.roots:
        notes.append("Nothing is indexed yet. The user can run `omnitui index DIR`.")
    elif status.phase not in ("idle", "error"):
        counts = f"{status.progress.done:,} of {status.progress.total:,} files"
        if status.stages.named:
            counts = _stages_text(vars(status.stages))
        notes.append(f"Indexing is under way ({counts}), so some may be missing.")
    if answer["more"]:
        notes.append(_next_page_hint(args.offset + len(answer["results"])))
    return answer | {"notes": notes}


def _stages_text(stages: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in stages.items())


def _next_page_hint(offset: int) -> str:
    if offset <= _MAX_OFFSET:
        return f"There are more: use offset={offset}."
    return "There are more, but this is the last page. Narrow the query, or add a filter."


def _line(text: str) -> str:
    return printable(escape_bytes(text))


def _ranked(answer: ToolResult) -> Iterator[Block]:
    if not answer["results"]:
        yield "Nothing in the index matches."
    elif not answer.get("offset") and all(row.get("weak") for row in answer["results"]):
        yield "Nothing here matches well. These are probably not what was asked for."
    for rank, row in enumerate(answer["results"], answer.get("offset", 0) + 1):
        score = f"{row['score']:.0%}{' weak' if row.get('weak') else ''}"
        facts = ", ".join(filter(None, (row["kind"], score, row["locator"])))
        details = (
            row["member"] and f"member: {row['member']}",
            row["snippet"],
            _origin(row),
            row.get("tags") and f"tags: {', '.join(row['tags'])}",
            row.get("duplicates") and f"copies: {', '.join(row['duplicates'])}",
            row.get("note"),
        )
        lines = (f"{rank}. {row['path']}  ({facts})", *filter(None, details))
        yield "\n   ".join(map(_line, lines))
        if "image" in row:
            yield row["image"]
    yield from answer.get("notes", ())


def _origin(row: ToolResult) -> str:
    facts = [f"{row['event']}: {date_text(row['created'])}"] if "created" in row else []
    facts += [f"{name}: {row[name]}" for name in ("by", "camera", "place") if name in row]
    return "; ".join(facts)


def _coverage(answer: ToolResult) -> Iterator[Block]:
    for row in answer["files"]:
        state = "not indexed"
        if row["indexed"]:
            freshness = "up to date" if row["up_to_date"] else "out of date"
            state = f"indexed ({row['kind']}, chunks: {row['chunk_count']}, {freshness})"
        elif row["stage"] in _FOUND_BY:
            state += f", but found by {_FOUND_BY[row['stage']]} (stage: {row['stage']})"
        yield _line(f"{row['path']}: {state}. {row['reason'] or ''}".strip())


def _content(answer: ToolResult) -> Iterator[Block]:
    title = _line(", ".join(filter(None, (answer["path"], answer["member"], answer["locator"]))))
    if "image" in answer:
        yield from (title, answer["image"])
    else:
        following = answer["next_offset"]
        ending = "to the end" if following is None else f"continues at offset={following}"
        yield f"{title} ({ending})\n\n{answer['text']}"


def _tags(answer: ToolResult) -> Iterator[Block]:
    for row in answer["files"]:
        yield _line(f"{row['path']}: {', '.join(row['tags']) or row.get('reason') or 'no tags'}")


def _sources(answer: ToolResult) -> Iterator[Block]:
    if not answer["sources"]:
        yield "No folder is indexed."
    for source in answer["sources"]:
        states = [each for each in ("indexing", "queued", "paused", "offline") if source[each]]
        facts = ", ".join([f"files: {source['indexed_files']:,}", *states])
        yield _line(f"{source['key']}  ({facts})")
    if min(answer["coverage"].values()) < 1:
        yield f"Files so far: {_stages_text(answer['stages'])}."


_TOOLS = (
    Tool(
        "search",
        "Find the user's documents, pictures, recordings and videos by meaning or by exact word. "
        "Gives the best files, each with the passage that matched and its place. "
        "Where that is in a message, an attachment or an archive's entry, member names it. "
        "One marked weak is probably not what was asked for.",
        AgentSearch,
        _search,
        _ranked,
    ),
    Tool(
        "search_inline",
        "Rank the passages within given indexed files or folders, or find a literal phrase there.",
        search.SearchInline,
        search.search_inline,
        _ranked,
    ),
    Tool(
        "file_status",
        "Say whether each file is in the index and up to date, and if not, why.",
        files.Files,
        files.file_status,
        _coverage,
    ),
    Tool(
        "read_file",
        "Read an indexed file of any format, a part at a time, or see a picture, page or frame. "
        "For a search result that has a member, pass that too.",
        files.ReadFile,
        files.read_file,
        _content,
    ),
    Tool(
        "tag_image",
        "Give words for what pictures and videos in the indexed folders show.",
        files.TagImage,
        files.tag_image,
        _tags,
    ),
    Tool(
        "list_sources",
        "List the indexed folders, with their counts and progress.",
        Arguments,
        sources.list_sources,
        _sources,
    ),
    Tool(
        "add_source",
        "Start to index a folder.",
        sources.AddSource,
        sources.add_source,
        _sources,
        changes_roots=True,
    ),
    Tool(
        "pause_source",
        "Pause or resume the indexing of a folder. Its files can still be found.",
        sources.PauseSource,
        sources.pause_source,
        _sources,
        changes_roots=True,
    ),
    Tool(
        "remove_source",
        "Drop a folder from the index. Its files stay on the disk.",
        sources.RemoveSource,
        sources.remove_source,
        _sources,
        changes_roots=True,
    ),
)
TOOLS = {tool.name: tool for tool in _TOOLS}


def offered(remote_roots: bool) -> list[Tool]:
    return [tool for tool in _TOOLS if remote_roots or not tool.changes_roots]
