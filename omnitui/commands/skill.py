"""`omnitui skill`."""

from omnitui.commands import terminal
from omnitui.commands.arguments import Arguments
from omnitui.service.skill import skill_text


def run(arguments: Arguments) -> int:
    text = skill_text(arguments.settings())
    if arguments.flag("json"):
        terminal.print_json({"skill": text})
    else:
        print(text, end="")
    return 0
