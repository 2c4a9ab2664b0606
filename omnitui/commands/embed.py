"""`omnitui embed`."""

from omnitui.commands import terminal
from omnitui.commands.arguments import CommandLine
from omnitui.commands.session import Session


def run(arguments: CommandLine) -> int:
    text, path, query = " ".join(arguments.words), arguments.path("file"), arguments.flag("query")
    if bool(text.strip()) == bool(path):
        raise arguments.usage_error("Give either a TEXT or --file FILE.")
    with Session(arguments) as session:
        if path:
            answer = session.call("embed_file", path=path, query=query)
        else:
            answer = session.call("embed", texts=[text], query=query, split=True)
    if arguments.flag("json"):
        terminal.print_json(answer)
    else:
        for vector in answer["vectors"]:
            print(" ".join(f"{value:.8g}" for value in vector))
    return 0
