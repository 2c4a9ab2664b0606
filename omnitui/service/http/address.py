"""Where HTTP listens, and the token that guards it on a network."""

import errno
import os
import resource
import secrets
import socket
import sys

from omnitui.errors import OmniError
from omnitui.locations import Locations, write_private
from omnitui.settings import Settings

LOOPBACK = "127.0.0.1"
BACKLOG = 128
_EVERY_INTERFACE = "0.0.0.0"
_TOKEN_BYTES = 24
_DESCRIPTORS = 1024
"""A Mac starts with 256, which a burst of connections would take from the engine."""


def host_for(settings: Settings) -> str:
    return _EVERY_INTERFACE if settings.lan else LOOPBACK


def listen(settings: Settings) -> socket.socket:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < _DESCRIPTORS and not 0 <= hard < _DESCRIPTORS:
        resource.setrlimit(resource.RLIMIT_NOFILE, (_DESCRIPTORS, hard))
    # asyncio turns Nagle's delay off only for sockets that name their protocol.
    listener = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    try:
        if sys.platform == "darwin" and settings.port:
            _require_free_on_other_address(settings)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((host_for(settings), settings.port))
        listener.listen(BACKLOG)
    except OSError as error:
        listener.close()
        if error.errno == errno.EADDRINUSE:
            raise OmniError(
                f"Port {settings.port} is already in use, perhaps by omnitui or omni-macos.",
                "Stop that program, or choose another port with --port.",
            ) from None
        raise OmniError(
            f"Cannot listen on port {settings.port}: {error.strerror}.",
            "Choose another with --port.",
        ) from None
    return listener


def token(locations: Locations) -> str:
    """Made at first use. Deleting the file gives a new one at the next start."""
    try:
        with open(locations.token_file, encoding="utf-8-sig", errors="replace") as file:
            stored = file.read().strip()
    except FileNotFoundError:
        stored = ""
    if stored:
        os.chmod(locations.token_file, 0o600)
        return stored
    fresh = secrets.token_urlsafe(_TOKEN_BYTES)
    locations.create()
    write_private(locations.token_file, fresh.encode())
    return fresh


def _require_free_on_other_address(settings: Settings) -> None:
    """BSD lets loopback and "every interface" share a port, and one server would hide the other."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        probe.bind((LOOPBACK if settings.lan else _EVERY_INTERFACE, settings.port))
