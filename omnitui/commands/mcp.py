"""`omnitui mcp`."""

import os
from typing import TextIO

from omnitui.commands import signals, terminal
from omnitui.commands.arguments import CommandLine
from omnitui.commands.attached import attached
from omnitui.settings import Settings

_STDOUT, _STDERR = 1, 2


def run(arguments: CommandLine) -> int:
    settings = arguments.settings()
    try:
        # The stream is taken before anything loads: what a native library prints goes elsewhere.
        with open(os.dup(_STDOUT), "w", encoding="utf-8", newline="\n") as stream:
            os.dup2(_STDERR, _STDOUT)
            signals.run(_serve(settings, stream))
    except* BrokenPipeError:
        pass  # the client has gone, which is how a session ends
    return 0


async def _serve(settings: Settings, stream: TextIO) -> None:
    import anyio
    from mcp.server.stdio import stdio_server

    from omnitui.service.mcp.server import mcp_server

    async with attached(settings, watch=True) as attachment:
        for notice in attachment.notices:
            terminal.note(notice)
        server = mcp_server(attachment)
        async with stdio_server(stdout=anyio.wrap_file(stream)) as (reader, writer):
            await server.run(reader, writer, server.create_initialization_options())
