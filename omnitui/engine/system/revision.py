"""The counter behind `Status.revision`. Whatever changes the status bumps it."""

import asyncio

_GATHER_SECONDS = 0.1
"""Changes come in bursts, and one answer serves a burst."""


class Revision:
    def __init__(self) -> None:
        self.number = 1
        self._bumped = asyncio.Event()

    def bump(self) -> None:
        self.number += 1
        self._bumped.set()

    async def wait(self, after: int) -> None:
        if self.number == after:
            self._bumped.clear()
            await self._bumped.wait()
        await asyncio.sleep(_GATHER_SECONDS)
