"""`omnitui [DIR...]`: checks what it can before the app takes over the screen."""

import os

from omnitui.commands import terminal
from omnitui.commands.arguments import CommandLine, absolute, folder, options_go_last
from omnitui.commands.logs import start_logging
from omnitui.commands.table import COMMANDS
from omnitui.errors import BadInput


def run(arguments: CommandLine) -> int:
    folders = [_folder_or_hint(word) for word in arguments.words]
    settings = arguments.settings()
    # The app draws on standard error, so that `$(omnitui --pick)` captures only the paths.
    if not terminal.is_interactive():
        raise BadInput(
            "The app needs a terminal.",
            "Over SSH use `ssh -t`. In a script use `omnitui index` and `omnitui search`.",
        )
    start_logging(settings)
    from omnitui.app import run_app

    return run_app(settings, folders, pick=arguments.flag("pick"))


def _folder_or_hint(word: str) -> str:
    if "/" in word or os.path.exists(absolute(word)):
        return folder(word)
    if word in COMMANDS:
        raise options_go_last(word)
    import difflib

    guesses = difflib.get_close_matches(word, COMMANDS, n=1)
    fix = f"Did you mean `omnitui {guesses[0]}`?" if guesses else "See `omnitui --help`."
    raise BadInput(f"There is no command or folder called {word!r}.", fix)
