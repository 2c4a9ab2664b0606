"""A semaphore whose width may change while it is in use."""

import asyncio


class Turnstile:
    """First come, first served. Made narrower, it lets nobody in until enough have left."""

    def __init__(self) -> None:
        self._width = self._inside = 0
        self._queue = asyncio.Lock()
        self._changed = asyncio.Event()

    def resize(self, width: int) -> None:
        self._width = width
        self._changed.set()

    async def acquire(self) -> None:
        async with self._queue:
            while self._inside >= self._width:
                self._changed.clear()
                await self._changed.wait()
            self._inside += 1

    def release(self) -> None:
        self._inside -= 1
        self._changed.set()

    async def __aenter__(self) -> None:
        await self.acquire()

    async def __aexit__(self, *exception: object) -> None:
        self.release()
