"""What a search reads: the catalogue, the row table and the vectors, all as of one moment."""

import os
import sqlite3
import threading
from collections.abc import Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.results import Filters, Member
from omnitui.engine.store import catalogue, members, passages
from omnitui.engine.store.database import Ids, integers, json_list, scalar
from omnitui.engine.store.filters import FilterColumns, Mask, among, passing, selects_members
from omnitui.engine.store.path_table import PathCache, PathTable
from omnitui.engine.store.paths import BETWEEN
from omnitui.engine.store.records import FileRecord, StoredPassage
from omnitui.engine.store.rowfile import RowFile
from omnitui.engine.store.scanner import Scanner
from omnitui.engine.store.state import IndexState
from omnitui.engine.store.table import RowTable
from omnitui.errors import BadInput, ModelMismatch
from omnitui.kernels.ops import widen

if TYPE_CHECKING:
    from omnitui.engine.store.funnel import Best, Funnel

_MASKS_KEPT = 4
_NO_FILTER = repr(Filters())


class Ranked(NamedTuple):
    """Files, best first, each with its best chunk and that chunk's exact score."""

    files: NDArray[np.int64]
    chunks: NDArray[np.int64]
    scores: NDArray[np.float32]


class Stretches(NamedTuple):
    """Around each of some chunks, the ids in its part that are of its member, or of none."""

    starts: NDArray[np.int64]
    stops: NDArray[np.int64]
    in_member: NDArray[np.bool_]


_NOTHING = Ranked(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, np.float32))


@dataclass
class Snapshot:
    """Valid only inside `Store.read`.

    An extent's chunks have the ids from its own id upwards, and a file has the id of its first
    extent. No id is ever used twice.
    A query is one vector, or several, of which the closest counts.
    """

    db: sqlite3.Connection
    state: IndexState
    table: RowTable
    _columns: FilterColumns
    _masks: dict[str, Mask]
    _vectors: RowFile | None
    _codes: NDArray[np.uint64] | None
    _scanner: Scanner
    _paths: PathCache
    _roots: Sequence[str]
    cancelled: threading.Event = field(default_factory=threading.Event)

    def stop_if_cancelled(self) -> None:
        """For long work, which would hold up the searches behind it when nobody waits for it."""
        if self.cancelled.is_set():
            raise CancelledError

    @property
    def dim(self) -> int:
        return self.state.dim

    @property
    def file_count(self) -> int:
        """Of every state."""
        return self.state.files

    def mask(self, filters: Filters | None = None, only: Ids | None = None) -> Mask:
        """The files among `only` that pass `filters`, leaving aside `filename` and `min_score`."""
        key = repr(replace(filters, filename="", min_score=0.0)) if filters else _NO_FILTER
        if (mask := self._masks.get(key)) is None:
            mask = Mask(self.table, self.table.live)
            if filters and key != _NO_FILTER:
                mask = self._passing(filters)
            self._keep(key, mask)
        return mask if only is None else mask.within(among(self.table, only))

    def fitting(self, hint: Filters) -> Mask:
        """As `mask`, but a period is held against the date in the content, where there is one."""
        if (hint.modified_after, hint.modified_before) == (None, None):
            return self.mask(hint)
        if (mask := self._masks.get(key := f"hint {hint}")) is None:
            modified = self._passing(hint).files
            files, excluded = self._columns.metadata.dated(self.db, self.table, hint, modified)
            mask = self._keep(key, Mask(self.table, files & self.table.live, excluded))
        return mask

    def authors(self, prefix: str, limit: int) -> list[str]:
        return self._columns.metadata.commonest(self.db, self.table, prefix, limit)

    def nearest(self, query: NDArray[np.float32], k: int, mask: Mask | None = None) -> Ranked:
        """The `k` best extents under `mask`. Several may be of one long file."""
        k = min(k, len(self.table.ids))
        if k <= 0 or not self.state.chunks or not query.size:
            return _NOTHING
        return self._ranked(self.funnel.nearest(self._queries(query), k, mask or self.mask()))

    def score_chunks(self, query: NDArray[np.float32], chunk_ids: Ids) -> NDArray[np.float32]:
        """Exact scores, with -inf for a chunk that is gone or has no vector."""
        from omnitui.kernels.scan.exact import score_rows

        rows = self.table.rows_of(chunk_ids)
        scores = np.full(len(rows), -np.inf, np.float32)
        if (held := rows >= 0).any():
            scores[held] = score_rows(
                self._matrix(scattered=True), rows[held], self._queries(query)
            )
        return scores

    def vectors(self, chunk_ids: Ids) -> NDArray[np.float32]:
        """(n, dim), with zeros for a chunk that is gone or has no vector."""
        rows = self.table.rows_of(chunk_ids)
        vectors = np.zeros((len(rows), self.dim), np.float32)
        if (held := rows >= 0).any():
            vectors[held] = widen(self._matrix(scattered=True)[rows[held]])
        return vectors

    def files_of(self, chunk_ids: Ids) -> NDArray[np.int64]:
        """File ids, with -1 for a chunk that is gone."""
        return self._column_at(self.table.ids, self.table.heads_of(self._at(chunk_ids)), -1)

    def extents_of(self, chunk_ids: Ids) -> NDArray[np.int64]:
        return self._column_at(self.table.ids, self._at(chunk_ids), -1)

    def chunk_counts(self, extent_ids: Ids) -> NDArray[np.int64]:
        return self._column_at(self.table.counts, self._at(extent_ids), 0)

    def vector_counts(self, extent_ids: Ids) -> NDArray[np.int64]:
        return self._column_at(self.table.vector_counts, self._at(extent_ids), 0)

    def stretches(self, chunk_ids: Ids) -> Stretches:
        """Of live chunks."""
        starts = self.extents_of(chunk_ids)
        stops = starts + self.chunk_counts(starts)
        if not self.has_members:
            return Stretches(starts, stops, np.zeros(len(starts), np.bool_))
        start, stop, following = members.around(self.db, chunk_ids)
        inside = stop > chunk_ids
        return Stretches(
            np.where(inside, start, np.maximum(starts, stop)),
            np.where(inside, stop, np.minimum(stops, following)),
            inside,
        )

    @cached_property
    def has_members(self) -> bool:
        return bool(scalar(self.db, "SELECT 1 FROM members LIMIT 1"))

    def members(self, chunk_ids: Sequence[int]) -> dict[int, Member]:
        return members.of_chunks(self.db, chunk_ids) if self.has_members else {}

    def captioned(self, file_ids: Ids) -> NDArray[np.bool_]:
        """Which are pictures whose first chunk is a caption or a place, and not the picture."""
        query = """SELECT files.id FROM json_each(?) CROSS JOIN files ON files.id = value
            CROSS JOIN passages ON passages.id = value
            WHERE kind = 'image' AND origin = 'metadata'"""
        ids = np.asarray(file_ids, np.int64)
        several = ids[self.vector_counts(ids) > 1]
        return np.isin(ids, integers(self.db, query, (json_list(several),)))

    def parts_of(self, file: int) -> NDArray[np.int64]:
        """The ids of a file's extents, in order."""
        later, heads = self.table.parts
        return np.append(file, self.table.ids[later[self.table.ids[heads] == file]])

    def chunk_index(self, file: int, chunk: int) -> int:
        """Its place among all the chunks of the file."""
        if not len(self.table.parts.later):
            return chunk - file
        extents, (own,) = self.parts_of(file), self.extents_of([chunk])
        before = extents[: int(np.argmax(extents == own))]
        return int(self.chunk_counts(before).sum() + chunk - own)

    def newest(self, k: int, mask: Mask | None = None) -> NDArray[np.int64]:
        """The ids of the `k` files that were modified last, newest first."""
        at = (mask or self.mask()).heads()
        times = self._columns.facts(self.db, self.table).mtimes[at]
        if 0 < k < len(at):
            recent = times >= np.partition(times, -k)[-k]
            at, times = at[recent], times[recent]
        return self.table.ids[at[np.argsort(-times, kind="stable")[:k]]]

    def early_by_name(self, k: int, mask: Mask) -> NDArray[np.int64]:
        """The ids of a few files, in no order, among which are the first `k` by name."""
        return self.table.ids[self._columns.names.earliest(self.db, self.table, mask.heads(), k)]

    def with_content(self) -> NDArray[np.bool_]:
        """By position: whether a file has chunks, or is in a queue to get them."""
        return self._columns.facts(self.db, self.table).with_content

    def records(self, file_ids: Ids) -> dict[int, FileRecord]:
        return catalogue.records(self.db, file_ids)

    @cached_property
    def path_table(self) -> PathTable:
        return self._paths.paths(self.db, self.table, self._roots)

    def paths(self, file_ids: Ids) -> dict[int, str]:
        """Much cheaper than `records`. A file that is gone is left out."""
        query = f"""SELECT group_concat(files.id),
            CAST(group_concat(path || name, '{BETWEEN}') AS BLOB)
            FROM {catalogue.FILES} WHERE files.id IN (SELECT value FROM json_each(?))"""
        ids, joined = self.db.execute(query, (json_list(file_ids),)).fetchone()
        if ids is None:
            return {}
        return dict(zip(map(int, ids.split(",")), os.fsdecode(joined).split(BETWEEN), strict=True))

    def paths_below_roots(self, file_ids: Ids) -> dict[int, str]:
        """Such as `src/auth/login.py`. Of nested roots, the outermost counts."""
        below_root = self.path_table.below_root
        return {file: below_root(path) for file, path in self.paths(file_ids).items()}

    def passages(self, chunk_ids: Ids) -> dict[int, StoredPassage]:
        return passages.with_ids(self.db, chunk_ids)

    def file_id(self, path: str) -> int | None:
        return catalogue.file_id(self.db, path)

    @cached_property
    def funnel(self) -> "Funnel":
        from omnitui.engine.store.funnel import Funnel

        in_order, scattered = self._matrix(scattered=False), self._matrix(scattered=True)
        replica = self._codes, self.state.replica_slots, self._scanner
        return Funnel(self.table.slots, in_order, scattered, *replica, self._file.fetching)

    @property
    def _file(self) -> RowFile:
        assert self._vectors is not None, "an index with chunks has a vector file"
        return self._vectors

    def _passing(self, filters: Filters) -> Mask:
        table = self.table
        files = passing(self.db, table, self._columns.facts(self.db, table), filters)
        if not (selects_members(filters) or filters.not_by):
            return Mask(table, files)
        described, excluded = self._columns.metadata.passing(self.db, table, filters)
        return Mask(table, files & described, excluded)

    def _keep(self, key: str, mask: Mask) -> Mask:
        for stale in list(self._masks)[:-_MASKS_KEPT]:
            if stale != _NO_FILTER:
                self._masks.pop(stale, None)
        self._masks[key] = mask
        return mask

    def _matrix(self, *, scattered: bool) -> NDArray[np.uint16]:
        return self._file.mapped(self.state.slots, scattered=scattered).view(np.uint16)

    def _queries(self, query: NDArray[np.float32]) -> NDArray[np.float32]:
        queries = np.array(query, np.float32, order="C", ndmin=2)
        if queries.shape[1:] != (self.dim,):
            raise ModelMismatch(
                f"The index was built with {self.state.encoder}, and the query with another model.",
                "Run `omnitui index --rebuild` to index everything again.",
            )
        if not np.isfinite(queries).all():
            raise BadInput("The model gave a vector that is not finite for this query.")
        return queries

    def _ranked(self, best: "Best") -> Ranked:
        chunks = self.table.ids[best.files] + best.rows - self.table.slots[best.files]
        return Ranked(self.table.ids[self.table.heads_of(best.files)], chunks, best.scores)

    def _at(self, ids: Ids) -> NDArray[np.int64]:
        return self.table.positions(ids)

    def _column_at(
        self, column: NDArray[np.int64], at: NDArray[np.int64], missing: int
    ) -> NDArray[np.int64]:
        values = np.full(len(at), missing, np.int64)
        values[at >= 0] = column[at[at >= 0]]
        return values
