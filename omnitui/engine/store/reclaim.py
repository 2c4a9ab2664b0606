"""Reclaiming dead slots: live rows are copied to a new vector file, and one commit switches to it.

Until that commit the old file is the index, so searches and writes go on between the steps, and
a crash leaves only a file that nothing names.
"""

import shutil
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from omnitui.engine.store import replica, rowfile
from omnitui.engine.store.state import IndexState
from omnitui.engine.store.table import RowTable
from omnitui.engine.store.writer import Writer

DEAD_SHARE = 0.2
MIN_DEAD = 256
_SPARE_DISK = 64 * 10**6
_SLABS_PER_SYNC = 8
_KEYS_PER_STEP = 4096


def is_due(folder: str, state: IndexState) -> bool:
    """Whether enough is dead to be worth a copy of all that lives, and the disk has room for it."""
    files = state.files + state.tombstones
    many_slots = state.dead_slots >= max(MIN_DEAD, DEAD_SHARE * state.slots)
    many_files = state.tombstones >= max(MIN_DEAD, files // 2, state.slots // 16)
    needed = state.chunks * state.dim * 2 * 17 // 16 + _SPARE_DISK
    return (many_slots or many_files) and shutil.disk_usage(folder).free > needed


def reclaim(writer: Writer, table: RowTable, exact_limit: int) -> Iterator[None]:
    """Drop what is dead in `table`. It yields after each step, and may be abandoned there."""
    new = replace(writer.state, generation=rowfile.new_token(), slots=0)
    new.drop_replica()
    for _ in chain(_forget_keys(writer, table), _copy(writer, table, new, exact_limit)):
        yield
        if writer.state.generation != table.generation:  # The index was cleared meanwhile.
            return
    _switch(writer, table, new)
    writer.delete_unused_files()


def _forget_keys(writer: Writer, table: RowTable) -> Iterator[None]:
    """Dead chunks served only reuse, so they can go ahead of the switch, and keep it short."""
    dead = ~table.live & (table.vector_counts > 0)
    steps = np.cumsum(table.vector_counts[dead]) // _KEYS_PER_STEP
    for files in np.split(table.ids[dead], np.flatnonzero(np.diff(steps)) + 1):
        with writer.change(mutation=False):
            writer.forget_keys(files)
        yield


def _copy(writer: Writer, table: RowTable, new: IndexState, exact_limit: int) -> Iterator[None]:
    """Rows that are written meanwhile are copied too, so it does not yield after the last slab."""
    if not new.dim:
        return
    target = rowfile.vector_file(writer.folder, new, rowfile.CREATE)
    first = slabs = 0
    while first < writer.state.slots:
        count = min(replica.slab_rows(new.dim), writer.state.slots - first)
        slots = np.arange(first, first + count)
        keep = slots >= table.end
        keep[~keep] = table.live[np.searchsorted(table.slots, slots[~keep], side="right") - 1]
        target.write(new.slots, rowfile.read_vectors(writer.vectors, first, count)[keep])
        first, slabs = first + count, slabs + 1
        new.slots += int(keep.sum())
        while replica.foldable(new, exact_limit):
            replica.fold_slab(writer.folder, target, new)
        if slabs % _SLABS_PER_SYNC == 0 or first == writer.state.slots:
            target.sync()  # In small amounts, so that the last one holds nothing up.
            replica.sync(writer.folder, new)
        if first < writer.state.slots:
            yield


def _switch(writer: Writer, table: RowTable, new: IndexState) -> None:
    db, compact = writer.db, table.without_dead(new.generation)
    compact.save(writer.folder)  # So that no search has to read every extent again.
    dead = table.ids[~table.live]
    # Each run of files between two tombstones moves down by the slots that died before it.
    shifts = np.cumsum(table.vector_counts[~table.live])
    ends = np.append(dead[1:], writer.state.next_id)[: len(dead)]
    with writer.change(durable=True) as state:
        db.execute("DELETE FROM extents WHERE NOT live AND +changed <= ?", (table.mutations,))
        moves = np.column_stack((shifts, dead, ends))
        db.executemany(
            "UPDATE extents SET slot = slot - ? WHERE file > ? AND file < ?",
            (move.tolist() for move in moves[shifts > 0]),
        )
        db.execute("DELETE FROM tags WHERE NOT EXISTS (SELECT 1 FROM tagged WHERE tag = tags.id)")
        state.generation, state.slots, state.synced_slots = new.generation, new.slots, new.slots
        state.replica, state.replica_slots = new.replica, new.replica_slots
        state.replica_checksum = new.replica_checksum
        state.tombstones -= len(dead)
