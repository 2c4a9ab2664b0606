"""`omnitui roots`."""

from typing import Any

from omnitui.commands import signals, terminal
from omnitui.commands.arguments import CommandLine, absolute, folder
from omnitui.commands.session import Session
from omnitui.printable import counted


def run(arguments: CommandLine) -> int:
    if arguments.words:
        action, *words = arguments.words
        if action not in arguments.command.first:
            choices = ", ".join(arguments.command.first)
            raise arguments.usage_error(f"Expected one of {choices}, not {action!r}.")
        if not words:
            raise arguments.usage_error(f"Name the folder to {action}.")
        paths = [folder(word) if action == "add" else absolute(word) for word in words]
        roots = signals.run(_change(arguments, action, paths))
    else:
        with Session(arguments) as session:
            roots = session.call("roots")
    if arguments.flag("json"):
        terminal.print_json(root_fields(roots))
    elif roots:
        print("\n".join(map(root_line, roots)))
    else:
        terminal.note("There are no roots. Add one with `omnitui index DIR`.")
    return 0


def root_fields(roots: list[dict[str, Any]]) -> dict[str, Any]:
    return {"roots": [root["path"] for root in roots], "root_details": roots}


def root_line(root: dict[str, Any]) -> str:
    states = [state for state in ("paused", "offline") if root[state]]
    if (left := root["progress"]["total"] - root["progress"]["done"]) > 0:
        states.insert(0, f"{left:,} to go")
    facts = ", ".join([counted(root["files"], "file"), *states])
    return f"{terminal.shown_path(root['path'])}  ({facts})"


async def _change(arguments: CommandLine, action: str, paths: list[str]) -> list[dict[str, Any]]:
    import dataclasses

    from omnitui.commands.attached import attached

    async with attached(arguments.settings(), watch=False) as attachment:
        engine = attachment.engine
        for path in paths:
            if action == "add":
                await engine.add_root(path)
            elif action == "remove":
                await engine.remove_root(path)
            else:
                await engine.pause_root(path, paused=action == "pause")
        if action in ("add", "resume") and attachment.owner_pid is None:
            terminal.note("Run `omnitui index`, or open the app, to bring it up to date.")
        return [dataclasses.asdict(root) for root in await engine.roots()]
