"""Commits files as they finish, as many to a transaction as arrived during the last one."""

import asyncio
from typing import NamedTuple

from omnitui.engine.store.records import FileEdit
from omnitui.engine.store.store import Store
from omnitui.errors import OmniError

_GATHER_SECONDS = 0.002
"""Files that shared a batch finish within moments of each other."""
_CHUNKS_PER_TRANSACTION = 2048


class _Write(NamedTuple):
    entry: FileEdit
    committed: asyncio.Future[None]


class CommitQueue:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._waiting: list[_Write] = []
        self._task: asyncio.Task[None] | None = None

    async def write(self, entry: FileEdit) -> None:
        """Returns once it is committed."""
        committed = asyncio.get_running_loop().create_future()
        self._waiting.append(_Write(entry, committed))
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._drain())
        await committed

    async def flush(self) -> None:
        if self._task is not None:
            await asyncio.shield(self._task)

    async def _drain(self) -> None:
        while self._waiting:
            await asyncio.sleep(_GATHER_SECONDS)
            count = chunks = 0
            while count < len(self._waiting) and chunks < _CHUNKS_PER_TRANSACTION:
                entry = self._waiting[count].entry
                chunks += 1 + sum(map(len, entry.parts.values()))
                count += 1
            batch, self._waiting = self._waiting[:count], self._waiting[count:]
            await self._commit([each for each in batch if not each.committed.cancelled()])

    async def _commit(self, batch: list[_Write]) -> None:
        failure = None
        try:
            await self._store.edit([entry for entry, _ in batch])
        except Exception as error:  # noqa: BLE001 - handed to each file's task
            failure = error
        if failure and len(batch) > 1 and not isinstance(failure, OmniError):
            for each in batch:  # find the one file that the store cannot take
                await self._commit([each])
            return
        for _, committed in batch:
            if committed.done():
                continue
            if failure:
                committed.set_exception(failure)
            else:
                committed.set_result(None)
