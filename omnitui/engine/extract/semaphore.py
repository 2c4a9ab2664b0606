"""A semaphore whose limit may change while it is in use."""

import asyncio


class ResizableSemaphore:
    """First come, first served. After the limit is lowered, holders keep their places."""

    def __init__(self) -> None:
        self._limit = self._holders = 0
        self._queue = asyncio.Lock()
        self._changed = asyncio.Event()

    def resize(self, limit: int) -> None:
        self._limit = limit
        self._changed.set()

    async def acquire(self) -> None:
        async with self._queue:
            while self._holders >= self._limit:
                self._changed.clear()
                await self._changed.wait()
            self._holders += 1

    def release(self) -> None:
        self._holders -= 1
        self._changed.set()

    async def __aenter__(self) -> None:
        await self.acquire()

    async def __aexit__(self, *exception: object) -> None:
        self.release()
