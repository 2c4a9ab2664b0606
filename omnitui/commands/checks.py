"""Hands `omnitui doctor` and `omnitui bench` their arguments."""

from omnitui.commands.arguments import CommandLine
from omnitui.commands.logs import start_logging


def run(arguments: CommandLine) -> int:
    settings, as_json = arguments.settings(), arguments.flag("json")
    start_logging(settings)
    if arguments.command.name == "doctor":
        from omnitui.commands.doctor import run as run_doctor

        return run_doctor(settings, as_json)
    from omnitui.bench import runner

    return runner.run(
        settings,
        arguments.words[0] if arguments.words else None,
        data=arguments.path("data"),
        rows=arguments.count("rows"),
        quick=arguments.flag("quick"),
        as_json=as_json,
    )
