"""Says of any path whether it is indexed and, if not, why."""

import dataclasses
import os
import stat
from collections.abc import Mapping, Sequence

from omnitui.engine.index.scope import Scope
from omnitui.engine.paths import canonical, is_bundle, lineage
from omnitui.engine.status import PathStatus
from omnitui.engine.store.records import FileRecord
from omnitui.engine.store.store import Store
from omnitui.engine.system import disk
from omnitui.engine.system.tasks import in_daemon_thread

_QUEUED = {
    "read": "It is queued to be read, and can be found by its name.",
    "understand": "It is queued to be understood, and can be found by its name and words.",
}


async def path_statuses(given: Sequence[str], store: Store, scope: Scope) -> list[PathStatus]:
    paths = await in_daemon_thread(lambda: list(map(canonical, given)))
    records = await store.files({each for path in paths for each in lineage(path)})
    return await in_daemon_thread(lambda: [_status(path, records, scope) for path in paths])


def _status(path: str, records: Mapping[str, FileRecord], scope: Scope) -> PathStatus:
    """For a canonical path. `records` holds what is stored of it and of the folders above it."""
    record = records.get(path)
    stamp = disk.stamp_or_none(path) if record else None
    status = PathStatus(path, exists=os.path.exists(path))
    if record is None:
        return dataclasses.replace(status, reason=_why_absent(path, records, scope))
    current = stamp == (record.size, record.mtime_ns) and record.state != "waiting"
    reason = record.reason
    if not current and record.state != "waiting":
        reason = _why_unreachable(path, scope) or "It has changed since it was indexed."
    elif record.pending and record.state != "waiting":
        reason = _why_paused(path, scope) or _QUEUED[record.pending]
    return dataclasses.replace(
        status,
        indexed=record.vector_count > 0,
        up_to_date=current and record.state == "indexed" and not record.pending,
        stage=record.stage,
        kind=record.kind,
        chunk_count=record.chunk_count,
        reason=reason or None,
        indexed_at=record.indexed_at,
        tags=record.tags,
    )


def _why_absent(path: str, records: Mapping[str, FileRecord], scope: Scope) -> str:
    if not os.path.lexists(path) and scope.roots.owner(path) is None:
        return "There is no such file, and the path is outside the roots."
    if reason := scope.why_excluded(path):
        return reason
    if folder := next((each for each in lineage(path) if each in records), None):
        return f"Its folder cannot be read. {records[folder].reason}"
    if reason := _why_unreachable(path, scope):
        return reason
    mode, name = os.lstat(path).st_mode, os.path.basename(path)
    if stat.S_ISDIR(mode) and not is_bundle(name):
        return "It is a folder. The files in it are indexed one by one."
    if not stat.S_ISREG(mode) and not stat.S_ISDIR(mode):
        return "It is not a regular file."
    reason = _why_paused(path, scope) or scope.switched_off(name)
    return reason or "It is queued: no pass has reached it yet."


def _why_paused(path: str, scope: Scope) -> str:
    root = scope.roots.owner(path)
    return "Its root is paused." if root and root.paused else ""


def _why_unreachable(path: str, scope: Scope) -> str:
    try:
        if not stat.S_ISDIR(os.lstat(path).st_mode) or is_bundle(os.path.basename(path)):
            disk.stamp_of(path)
    except (FileNotFoundError, NotADirectoryError):
        root = scope.roots.owner(path)
        if root and root.is_away():
            return "Its root is offline."
        return "There is no such file."
    except OSError as error:
        return disk.explain(error)
    return ""
