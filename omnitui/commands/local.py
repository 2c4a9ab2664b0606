"""A read-only engine in this process, for a short command that finds no owner."""

import asyncio
import json
from typing import Any

from omnitui.commands import signals
from omnitui.commands.logs import start_logging
from omnitui.commands.progress import Display, show_progress
from omnitui.service import wire
from omnitui.service.methods import decode_params
from omnitui.settings import Settings


class LocalEngine:
    """Answers exactly as an owner's socket would, so a command need not know which it has."""

    def __init__(self, settings: Settings) -> None:
        start_logging(settings)
        from omnitui.engine.engine import Engine

        self._runner = asyncio.Runner()
        self._loop = self._runner.get_loop()
        self._display = Display()
        self._has_answered = False
        self._engine = signals.run(Engine.open(settings, read_only=True), self._loop)

    def call(self, method: str, **params: Any) -> Any:
        result = signals.run(self._call(method, decode_params(method, params)), self._loop)
        return json.loads(wire.pack({"result": result}))["result"]

    def close(self) -> None:
        with self._runner:
            signals.run(self._engine.close(), self._loop)

    async def _call(self, method: str, params: dict[str, Any]) -> Any:
        work = getattr(self._engine, method)(**params)
        if method not in ("search", "embed", "embed_file"):
            return await work
        # The model may have to be downloaded.
        async with show_progress(self._engine, self._display):
            result = await work
        if not self._has_answered:  # an answer may come before the notice that the model fell back
            self._has_answered = True
            self._display.show(await self._engine.status())
        return result
