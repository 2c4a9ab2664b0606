"""The server on the test's own event loop, where its limits can be shortened."""

import asyncio
import contextlib
import socket

from omnitui.service.attachment import Attachment
from omnitui.service.http.server import serve_http


@contextlib.asynccontextmanager
async def listening(settings):
    """On loopback whatever the settings say. Gives the port."""
    attachment = Attachment(settings, watch=False)
    await attachment.open()
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port, ready = listener.getsockname()[1], asyncio.Event()
        task = asyncio.create_task(serve_http(attachment, listener, ready.set))
        await ready.wait()
        try:
            yield port
        finally:
            task.cancel()
            await asyncio.wait([task])
            await attachment.close()
