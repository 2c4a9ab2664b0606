"""`omnitui skill`."""

import contextlib

from omnitui.commands import terminal
from omnitui.commands.arguments import CommandLine
from omnitui.service.blocking import BlockingRemote
from omnitui.service.skill import skill_text


def run(arguments: CommandLine) -> int:
    settings = arguments.settings()
    if owner := BlockingRemote.open(settings.locations.socket, {}):
        with contextlib.closing(owner):
            live = owner.call("current_settings")
        settings = settings.changed({name: live[name] for name in ("port", "lan", "remote_roots")})
    text = skill_text(settings)
    terminal.print_result({"skill": text}, text, as_json=arguments.flag("json"))
    return 0
