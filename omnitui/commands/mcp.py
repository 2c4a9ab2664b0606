"""`omnitui mcp`."""

from omnitui.commands import signals, terminal
from omnitui.commands.arguments import Arguments
from omnitui.commands.attached import attached
from omnitui.settings import Settings


def run(arguments: Arguments) -> int:
    try:
        signals.run(_serve(arguments.settings()))
    except* BrokenPipeError:
        pass  # the client has gone, which is how a session ends
    return 0


async def _serve(settings: Settings) -> None:
    from mcp.server.stdio import stdio_server

    from omnitui.service.mcp.server import mcp_server

    # The SDK takes the real streams first, so nothing that the engine loads can print into them.
    async with stdio_server() as (heard, said), attached(settings, watch=True) as attachment:
        for notice in attachment.notices:
            terminal.note(notice)
        server = mcp_server(attachment)
        await server.run(heard, said, server.create_initialization_options())
