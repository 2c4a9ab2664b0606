"""Files that are gone from the disk. Their rows stay for as long as a move might reuse them."""

from collections.abc import Mapping, Sequence

from omnitui.engine.index.read_queue import ReadQueue
from omnitui.engine.index.sweep import Target
from omnitui.engine.paths import lineage
from omnitui.engine.store.store import Store


class MissingFiles:
    def __init__(self, store: Store, unread: ReadQueue) -> None:
        self._store = store
        self._unread = unread
        self._sizes: dict[str, int] = {}

    def __bool__(self) -> bool:
        return bool(self._sizes)

    def add(self, sizes: Mapping[str, int]) -> None:
        self._sizes |= sizes

    def forget_within(self, targets: Sequence[Target]) -> None:
        """A file may have come back. If it has not, the sweep will miss it again."""
        if self._sizes:
            tops = {top for target in targets for top in target.tops()}
            self._sizes = {p: s for p, s in self._sizes.items() if tops.isdisjoint(lineage(p))}

    async def take_due(self) -> list[str]:
        """Those that no unread file, being of the same size, could be under a new name."""
        kept: set[int] = set()
        if self._sizes and self._unread:
            kept = await self._store.unread_sizes(set(self._sizes.values()))
            kept |= {job.size for job in self._unread.jobs}
        due = [path for path, size in self._sizes.items() if size not in kept]
        for path in due:
            del self._sizes[path]
        return due
