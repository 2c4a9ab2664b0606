"""The `omnitui` command: read the arguments, run one command, and turn its end into a status."""

import os
import sys

from omnitui import __version__
from omnitui.commands import signals, terminal
from omnitui.commands.arguments import parse
from omnitui.errors import OmniError

FAILED = 2


def main(argv: list[str] | None = None) -> int:
    terminal.prepare()
    try:
        with signals.Stoppable():
            status = _run(sys.argv[1:] if argv is None else argv)
            sys.stdout.flush()
            return status
    except KeyboardInterrupt:
        signals.exit_now()
    except BrokenPipeError:
        # The reader has what it wanted. Python would complain when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OmniError as error:
        terminal.print_error(error)
    except Exception as error:  # noqa: BLE001 - the traceback goes to the log
        from omnitui.commands.logs import explain

        terminal.print_error(explain(error))
    return FAILED


def _run(argv: list[str]) -> int:
    arguments = parse(argv)
    if arguments.flag("help"):
        from omnitui.commands.help import help_text

        print(help_text(arguments.command))
        return 0
    if arguments.flag("version"):
        print(f"omnitui {__version__}")
        return 0
    module = __import__(f"omnitui.commands.{arguments.command.module}", fromlist=["run"])
    status: int = module.run(arguments)
    return status
