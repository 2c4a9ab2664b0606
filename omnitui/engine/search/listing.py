"""Files in order of date or name, for a search that has qualifiers and no text."""

import json

from omnitui.engine.search.request import Request
from omnitui.engine.store.filters import Mask
from omnitui.engine.store.snapshot import Snapshot


def listed(snapshot: Snapshot, request: Request, mask: Mask, depth: int) -> list[int]:
    """Files that failed or were skipped are listed only when asked for by name or extension."""
    if not any(each.filename or each.extensions for each in (request.typed, request.given)):
        mask = Mask(snapshot.table, mask.files & snapshot.with_content())
    if request.sort != "name":
        return [int(file) for file in snapshot.newest(depth, mask)]
    rows = snapshot.db.execute(
        """SELECT id FROM files WHERE id IN (SELECT value FROM json_each(?))
        ORDER BY CAST(name AS TEXT) COLLATE NOCASE, id LIMIT ?""",
        (json.dumps(mask.file_ids().tolist()), depth),
    )
    return [file for (file,) in rows]
