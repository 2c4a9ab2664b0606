"""`omnitui serve`."""

import contextlib
import os
import socket

from omnitui.commands import signals, terminal
from omnitui.commands.arguments import CommandLine
from omnitui.commands.attached import attached
from omnitui.commands.progress import Display, show_progress
from omnitui.printable import printable
from omnitui.service import login_service, login_variables
from omnitui.service.attachment import Attachment
from omnitui.service.http.address import listen
from omnitui.settings import Settings


def run(arguments: CommandLine) -> int:
    settings = arguments.settings()
    if arguments.flag("install") and arguments.flag("uninstall"):
        raise arguments.usage_error("Choose one of --install and --uninstall.")
    if arguments.flag("install"):
        _install(arguments, settings)
    elif arguments.flag("uninstall"):
        _uninstall(arguments, settings)
    else:
        # The port comes first, so that a refusal is quick and leaves the index alone.
        with contextlib.closing(listen(settings)) as listener:
            signals.run(_serve(settings, listener, arguments.flag("json")))
    return 0


async def _serve(settings: Settings, listener: socket.socket, as_json: bool) -> None:
    from omnitui.service.http.server import serve_http

    settings = settings.changed({"port": listener.getsockname()[1]})
    async with attached(settings, watch=True) as attachment:
        if not await attachment.engine.roots():
            terminal.note("There are no roots yet. Add one with `omnitui roots add DIR`.")
        async with show_progress(attachment.engine, Display(errors=True)):
            await serve_http(attachment, listener, lambda: _announce(attachment, listener, as_json))


def _announce(attachment: Attachment, listener: socket.socket, as_json: bool) -> None:
    host, port = listener.getsockname()
    url, locations = f"http://{host}:{port}", attachment.settings.locations
    if attachment.owner_pid:
        terminal.note(f"Attached to pid {attachment.owner_pid}. Will take over when it exits.")
    if attachment.settings.lan:
        terminal.note(f"Every call needs the bearer token in {locations.token_file}")
    terminal.note(f"Serving HTTP at {url} and MCP at {url}/mcp")
    if as_json:
        terminal.print_json(
            {"url": url, "port": port, "socket": locations.socket, "pid": os.getpid()}
        )


def _install(arguments: CommandLine, settings: Settings) -> None:
    service = login_service.login_service(settings)
    settings.locations.create()
    command = login_service.serve_command(settings, list(arguments.setting_flags()))
    service.install(command, login_variables.inherited())
    _report(arguments, f"Installed and started {service.path}", str(service.path), installed=True)
    terminal.note(service.advice)
    for name in login_variables.omitted_secrets():
        terminal.note(f"{name} is a secret, so it was left out. Save it with `hf auth login`.")


def _uninstall(arguments: CommandLine, settings: Settings) -> None:
    service = login_service.login_service(settings)
    text = f"Nothing is installed at {service.path}"
    if service.path.exists():
        service.uninstall()
        text = f"Stopped and removed {service.path}"
    _report(arguments, text, str(service.path), installed=False)


def _report(arguments: CommandLine, text: str, path: str, *, installed: bool) -> None:
    fields = {"installed": installed, "path": path}
    terminal.print_result(fields, printable(text), as_json=arguments.flag("json"))
