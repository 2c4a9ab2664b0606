"""`omnitui status`."""

from typing import Any

from omnitui.commands import terminal
from omnitui.commands.arguments import CommandLine, absolute
from omnitui.commands.roots import root_fields, root_line
from omnitui.commands.session import Session
from omnitui.commands.terminal import shown_path
from omnitui.printable import counted, printable, size_text

_FIELDS = ("model", "backend", "files", "chunks", "failed", "dim", "error", "notices")
_OWNER_FIELDS = ("phase", "progress", "memory", "hold")
_FAILURES_SHOWN = 10


def run(arguments: CommandLine) -> int:
    paths = [absolute(word) for word in arguments.words]
    with Session(arguments) as session:
        status = session.call("status")
        answer = {name: status[name] for name in _FIELDS} | root_fields(status["roots"])
        answer["owner_pid"] = session.owner_pid
        if session.owner_pid:
            answer |= {name: status.get(name) for name in _OWNER_FIELDS}
        if paths:
            answer["paths"] = session.call("path_status", paths=paths)
        else:
            answer["failures"] = session.call("failures")
    if arguments.flag("json"):
        terminal.print_json(answer)
    elif paths:
        for each in answer["paths"]:
            print(f"{shown_path(each['path'])}: {printable(_file_state(each))}")
    else:
        for label, lines in _summary(answer).items():
            for number, line in enumerate(lines):
                print(f"{'' if number else label:<9}{printable(line)}")
    return 0


def _file_state(file: dict[str, Any]) -> str:
    state = "not indexed"
    if file["indexed"]:
        freshness = "up to date" if file["up_to_date"] else "out of date"
        facts = ("indexed", freshness, file["kind"], counted(file["chunk_count"], "chunk"))
        state = ", ".join(filter(None, facts))
    return f"{state}. {file['reason']}" if file["reason"] else state


def _summary(status: dict[str, Any]) -> dict[str, list[str]]:
    counts = (counted(status["files"], "file"), counted(status["chunks"], "chunk"))
    failures = [f"{shown_path(each['path'])}: {each['reason']}" for each in status["failures"]]
    if len(failures) > _FAILURES_SHOWN:
        failures[_FAILURES_SHOWN:] = ["and more, which --json and the app's dashboard list"]
    return {
        "Model": [f"{status['model']} on {status['backend']}"],
        "Index": [f"{', '.join(counts)}, {status['failed']:,} failed"],
        "Engine": [_engine_line(status)],
        "Roots": list(map(root_line, status["root_details"])) or ["none: run `omnitui index DIR`"],
        "Failures": failures,
        "Notes": [each for each in (status["error"], *status["notices"]) if each],
    }


def _engine_line(status: dict[str, Any]) -> str:
    if not status["owner_pid"]:
        return "not running"
    activity, progress, memory = status["phase"], status["progress"], status["memory"]
    if activity == "indexing":
        activity += f" {progress['done']:,} / {progress['total']:,} files"
    if status["hold"]:
        activity += f", on hold ({status['hold']})"
    use = f"{size_text(memory['measured'])} of {size_text(memory['cap'])}"
    return f"pid {status['owner_pid']}, {activity}, using {use}"
