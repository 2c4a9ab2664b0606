"""`omnitui search`. With an owner to attach to, it imports nothing heavy."""

from __future__ import annotations

import os
import re
import sys

from omnitui.commands import terminal
from omnitui.commands.arguments import CommandLine
from omnitui.commands.session import Session
from omnitui.commands.terminal import ACCENT, BOLD, DIM, styled
from omnitui.errors import BadQuery
from omnitui.printable import printable, short_path

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    HitFields = dict[str, Any]
    ResultFields = dict[str, Any]

_DEFAULT_LIMIT = 20
_FIELDS = (
    *("path", "score", "kind", "snippet", "locator", "modified", "tags"),
    *("size", "chunk_count", "note", "weak"),
)
_NO_METADATA = {"created": None, "event": "created", "by": "", "camera": "", "place": ""}
_INDENT = " " * 12
_RELATIVE_FOLDER = re.compile(r'(?i)\b(in|folder|path):"?[^"/~]')


def run(arguments: CommandLine) -> int:
    query = " ".join(arguments.words)
    like = arguments.path("like")
    limit = arguments.count("limit") or _DEFAULT_LIMIT
    if arguments.flag("json") and arguments.flag("print0"):
        raise arguments.usage_error("Choose one of --json and --print0.")
    if arguments.flag("stdin"):
        if query or like:
            raise arguments.usage_error("--stdin takes its queries from standard input alone.")
    elif not query.strip() and not like:
        raise arguments.usage_error("Give a QUERY, --like FILE or --stdin.")
    with Session(arguments) as session:
        if arguments.flag("stdin"):
            return _answer_lines(arguments, session, limit)
        results = _search(arguments, session, query, limit, like)
        _print(arguments, query, results)
        if not results["hits"]:
            terminal.note(_why_nothing(session.call("status")))
    return 0 if results["hits"] else 1


def _answer_lines(arguments: CommandLine, session: Session, limit: int) -> int:
    """Every line gets an answer at once, a blank or bad one too, so that a script stays in step."""
    found = refused = False
    for line in sys.stdin.buffer:
        query = os.fsdecode(line).removeprefix("\ufeff").strip()
        results: ResultFields = {"hits": []}
        extra = {}
        try:
            if query:
                results = _search(arguments, session, query, limit)
        except BadQuery as error:
            terminal.print_error(error)
            refused, extra = True, {"error": str(error)}
        found = found or bool(results["hits"])
        _print(arguments, query, results, **extra)
        if not arguments.flag("json"):
            print(end="\0" if arguments.flag("print0") else "\n", flush=True)
    return 2 if refused else 0 if found else 1


def _search(
    arguments: CommandLine, session: Session, query: str, limit: int, like: str | None = None
) -> ResultFields:
    if _RELATIVE_FOLDER.search(query):
        query = _resolve_folders(query, [root["path"] for root in session.call("roots")])
    fast = arguments.flag("fast")
    results: ResultFields = session.call("search", query=query, limit=limit, like=like, fast=fast)
    return results


def _resolve_folders(query: str, roots: list[str]) -> str:
    """`in:.` and `in:drafts` start from this shell's folder, which an owner does not know."""
    from omnitui.engine.paths import within
    from omnitui.engine.query import qualifiers, quote

    for each in reversed(qualifiers(query)):
        if each.key != "in" or "\0" in each.value:
            continue
        folder = os.path.realpath(each.value)
        indexed = any(within(folder, root) or within(root, folder) for root in roots)
        if each.value.partition("/")[0] in (".", "..") or (indexed and os.path.isdir(each.value)):
            _, end = each.span
            query = query[: each.value_start] + quote(folder) + query[end:]
    return query


def _print(arguments: CommandLine, query: str, results: ResultFields, **more: str) -> None:
    # An owner of an older release gives no notices.
    hits, notices = results["hits"], results.get("notices", [])
    if arguments.flag("json"):
        rows = list(map(_for_json, hits))
        terminal.print_json({"query": query, "results": rows, "notices": notices, **more})
        return
    # In any order but relevance, a strong hit may come after the last one here.
    if hits and all(hit["weak"] for hit in hits):
        is_all = results["sort"] == "relevance" or not results["more"]
        notices = [*notices, "Nothing matches well." if is_all else "None of these matches well."]
    if arguments.flag("print0"):
        sys.stdout.buffer.write(b"".join(os.fsencode(hit["path"]) + b"\0" for hit in hits))
    else:
        layout = _for_terminal if sys.stdout.isatty() else _for_pipe
        sys.stdout.write("".join(map(layout, hits)))
    if notices:
        sys.stdout.flush()  # so that they follow the hits where both streams go to one place
    for notice in notices:
        terminal.note(notice)


def _for_json(hit: HitFields) -> HitFields:
    # An owner of an older release knows no members and no metadata.
    origin = {"member": hit.get("member", ""), **hit.get("metadata", _NO_METADATA)}
    return {name: hit[name] for name in _FIELDS} | origin


def _for_pipe(hit: HitFields) -> str:
    cells = [hit["path"], f"{hit['score']:.3f}", hit["kind"], hit["locator"], hit["snippet"]]
    if hit.get("member"):
        cells.append(hit["member"])
    return "\t".join(map(printable, cells)) + "\n"


def _for_terminal(hit: HitFields) -> str:
    weak = hit["weak"]
    score = styled(f"{hit['score']:4.0%}", DIM if weak else ACCENT)
    kind = styled(f"{hit['kind']:<5}", DIM)
    title = f"{score} {kind}  {styled(short_path(hit['path']), DIM if weak else BOLD)}"
    if hit.get("member"):
        title += styled(f" › {printable(hit['member'])}", DIM if weak else ACCENT)
    if hit["locator"]:
        title += "  " + styled(printable(hit["locator"]), DIM)
    if weak:
        title += "  " + styled("(weak)", DIM)
    room = max(20, terminal.columns(sys.stdout) - len(_INDENT) - 1)
    if hit["snippet"]:
        detail = _marked(printable(hit["snippet"]), hit["marks"], room)
    else:
        detail = printable(", ".join(hit["tags"]) or hit["note"])[:room]
    return f"{title}\n{_INDENT}{detail}\n" if detail else f"{title}\n"


def _marked(snippet: str, marks: list[list[int]], room: int) -> str:
    """The part of the snippet that fits, from just before its first mark."""
    first = marks[0][0] if marks else 0
    at = 0 if first < room * 2 // 3 else snippet.rfind(" ", 0, first - room // 4) + 1
    stop = at + room
    parts = []
    for start, end in marks:
        if at <= start and end <= stop:
            parts += [snippet[at:start], styled(snippet[start:end], ACCENT)]
            at = end
    return "".join(parts) + snippet[at:stop]


def _why_nothing(status: dict[str, Any]) -> str:
    if not status["roots"]:
        return "Nothing is indexed yet. Run `omnitui index DIR`."
    if status["phase"] in ("downloading", "scanning", "indexing"):
        return "No match so far. Indexing is still under way."
    # An owner of an older release has neither stages nor coverage.
    if not (status["files"] or status.get("stages", {}).get("named")):
        return "The index is empty. Run `omnitui index`."
    if any(share < 1 for share in status.get("coverage", {}).values()):
        return "No match so far. Indexing is not finished: see `omnitui status`."
    return "No match."
