"""`omnitui status`."""

from typing import Any

from omnitui.commands import terminal
from omnitui.commands.arguments import CommandLine, absolute
from omnitui.commands.roots import root_fields, root_line
from omnitui.commands.session import Session
from omnitui.commands.terminal import shown_path
from omnitui.engine.results import Coverage
from omnitui.printable import counted, duration_text, printable, size_text

_FIELDS = ("model", "backend", "files", "chunks", "failed", "dim", "error", "notices")
_OWNER_FIELDS = ("phase", "progress", "memory", "hold", "seconds_left", "download", "loading")
_FAILURES_SHOWN = 10
_UNFINISHED = {"named": "only named", "read": "read, not yet understood"}


def run(arguments: CommandLine) -> int:
    paths = [absolute(word) for word in arguments.words]
    with Session(arguments) as session:
        status = session.call("status")
        answer = {name: status[name] for name in _FIELDS} | root_fields(status["roots"])
        answer |= _stage_fields(status)
        answer["owner_pid"] = session.owner_pid
        if session.owner_pid:
            answer |= {name: status.get(name) for name in _OWNER_FIELDS}
        if paths:
            answer["paths"] = list(map(_with_stage, session.call("path_status", paths=paths)))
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


def _stage_fields(status: dict[str, Any]) -> dict[str, Any]:
    """An owner of an older release counts no stages: it takes a file through all three at once."""
    stages = status.get("stages", {})
    return {
        "stages": {
            name: stages[name] if stages.get("named") else status["files"]
            for name in ("named", "read", "understood")
        },
        "coverage": status.get("coverage") or vars(Coverage()),
    }


def _with_stage(file: dict[str, Any]) -> dict[str, Any]:
    return file | {"stage": file.get("stage") or ("understood" if file["indexed"] else None)}


def _file_state(file: dict[str, Any]) -> str:
    stage = _UNFINISHED.get(file["stage"], file["stage"])
    state = stage or "not indexed"
    if file["indexed"]:
        freshness = "up to date" if file["up_to_date"] else "out of date"
        facts = ("indexed", freshness, file["kind"], counted(file["chunk_count"], "chunk"), stage)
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
        "Stages": [_stages_line(status)],
        "Engine": [_engine_line(status)],
        "Download": [_download_line(status["download"])] if status.get("download") else [],
        "Roots": list(map(root_line, status["root_details"])) or ["none: run `omnitui index DIR`"],
        "Failures": failures,
        "Notes": [each for each in (status["error"], *status["notices"]) if each],
    }


def _stages_line(status: dict[str, Any]) -> str:
    counts = ", ".join(f"{count:,} {name}" for name, count in status["stages"].items())
    coverage = Coverage(status["coverage"]["words"], status["coverage"]["meaning"])
    return counts if coverage.complete else f"{counts} ({coverage})"


def _download_line(download: dict[str, Any]) -> str:
    total = f" of {size_text(download['total'])}" if download["total"] else ""
    return f"{download['name']}, {size_text(download['done'])}{total}"


def _engine_line(status: dict[str, Any]) -> str:
    if not status["owner_pid"]:
        return "not running"
    activity, progress, memory = status["phase"], status["progress"], status["memory"]
    if activity == "indexing":
        activity += f" {progress['done']:,} / {progress['total']:,} files"
    if status["seconds_left"] and status["phase"] != "idle":
        activity += f", {duration_text(status['seconds_left'])} left"
    if status["hold"]:
        activity += f", on hold ({status['hold']})"
    use = f"{size_text(memory['measured'])} of {size_text(memory['cap'])}"
    return f"pid {status['owner_pid']}, {activity}, using {use}"
