"""How a command that changes the index, or runs for long, reaches the engine."""

import contextlib
from collections.abc import AsyncIterator

from omnitui.commands.logs import start_logging
from omnitui.service.attachment import Attachment
from omnitui.settings import Settings


@contextlib.asynccontextmanager
async def attached(
    settings: Settings, *, watch: bool, rebuild: bool = False
) -> AsyncIterator[Attachment]:
    """Own the index, and answer on its socket meanwhile, or attach to its owner."""
    start_logging(settings)
    attachment = Attachment(settings, watch=watch)
    await attachment.open(rebuild=rebuild)
    try:
        yield attachment
    finally:
        await attachment.close()
