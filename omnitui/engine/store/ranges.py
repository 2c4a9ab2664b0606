"""Sets of chunk ids, as ranges: the members of a file that a filter leaves out."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.store.table import RowTable

Ints = NDArray[np.int64]


@dataclass(frozen=True)
class Ranges:
    """They ascend and do not overlap, and each lies within one extent."""

    starts: Ints
    stops: Ints

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, chosen: NDArray[np.bool_]) -> "Ranges":
        return Ranges(self.starts[chosen], self.stops[chosen])

    def __or__(self, other: "Ranges") -> "Ranges":
        if not self or not other:
            return self or other
        starts = np.sort(np.append(self.starts, other.starts), kind="stable")
        stops = np.sort(np.append(self.stops, other.stops), kind="stable")
        apart = starts[1:] >= stops[:-1]
        return Ranges(starts[np.append(True, apart)], stops[np.append(apart, True)])

    def holds(self, chunk_ids: Ints) -> NDArray[np.bool_]:
        begun = self.starts.searchsorted(chunk_ids, side="right")
        return np.asarray(begun > self.stops.searchsorted(chunk_ids, side="right"))

    def rest_of(self, table: RowTable, extents: NDArray[np.bool_]) -> "Ranges":
        """The other chunks of those extents, which are by position and hold all of these."""
        firsts = table.ids[extents]
        starts = np.sort(np.append(firsts, self.stops), kind="stable")
        stops = np.sort(np.append(firsts + table.counts[extents], self.starts), kind="stable")
        return Ranges(starts, stops)[stops > starts]


NO_CHUNKS = Ranges(np.empty(0, np.int64), np.empty(0, np.int64))
