"""Runs the engine on a thread of its own.

Its imports and bookkeeping then never delay a keystroke, and it goes on indexing and answering
other terminals while the app is suspended for an editor.
"""

import asyncio
import contextlib
import threading
from collections.abc import Awaitable, Callable
from typing import Any

from omnitui.engine.api import EngineApi
from omnitui.errors import EngineGone


class EngineThread:
    """Forwards every method of `EngineApi`. Calls made before the engine is up wait for it."""

    def __init__(self, connect: Callable[[], Awaitable[EngineApi]]) -> None:
        self._connect = connect
        self._loop = asyncio.new_event_loop()
        self._engine: asyncio.Future[EngineApi] = self._loop.create_future()
        self._stopping = asyncio.Event()
        self._thread = threading.Thread(target=self._run, name="engine", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self, timeout: float | None = None) -> None:
        """Close the engine, and wait up to `timeout` seconds for that."""
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._stopping.set)
            self._thread.join(timeout)
        else:
            self._loop.close()

    def __getattr__(self, method: str) -> Callable[..., Awaitable[Any]]:
        async def call_engine(*args: Any, **kwargs: Any) -> Any:
            engine = await asyncio.shield(self._engine)
            return await getattr(engine, method)(*args, **kwargs)

        async def forward(*args: Any, **kwargs: Any) -> Any:
            if self._loop.is_closed():
                raise EngineGone("The engine has closed.")
            call = asyncio.run_coroutine_threadsafe(call_engine(*args, **kwargs), self._loop)
            return await asyncio.wrap_future(call)

        return forward

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve())

    async def _serve(self) -> None:
        try:
            self._engine.set_result(await self._connect())
        except Exception as error:  # noqa: BLE001 (every call raises it again)
            self._engine.set_exception(error)
        await self._stopping.wait()
        if not self._engine.exception():
            with contextlib.suppress(EngineGone):
                await self._engine.result().close()
