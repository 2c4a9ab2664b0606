"""Files in order of date or name, for a search that has qualifiers and no text."""

import os

from omnitui.engine.search.hits import name_order
from omnitui.engine.search.request import Match, Request
from omnitui.engine.store.database import json_list
from omnitui.engine.store.filters import Mask, selects_members
from omnitui.engine.store.snapshot import Snapshot


def listed(snapshot: Snapshot, request: Request, mask: Mask, depth: int) -> list[int]:
    """Files that failed or were skipped are listed only when asked for by name or extension."""
    if not any(each.filename or each.extensions for each in (request.typed, request.given)):
        mask = mask.within(snapshot.with_content())
    if request.sort != "name":
        return [int(file) for file in snapshot.newest(depth, mask)]
    rows = snapshot.db.execute(
        """SELECT files.id, path, name FROM files JOIN directories ON directories.id = directory
        WHERE files.id IN (SELECT value FROM json_each(?))""",
        (json_list(snapshot.early_by_name(depth, mask)),),
    )
    keyed = sorted((name_order(os.fsdecode(folder + name)), file) for file, folder, name in rows)
    return [file for _, file in keyed[:depth]]


def at_passing_members(matches: list[Match], mask: Mask, request: Request) -> list[Match]:
    """A file that was found as a whole is shown by a member if the filters chose among those."""
    by_member = selects_members(request.typed) or selects_members(request.given)
    if not (by_member or mask.excluded):
        return matches
    firsts = mask.first_chunks([each.file for each in matches]).tolist()
    allowed = mask.allows([each.chunk for each in matches]).tolist()
    return [
        match._replace(chunk=match.chunk if passes else first, whole=False)
        if by_member or not passes
        else match
        for match, first, passes in zip(matches, firsts, allowed, strict=True)
    ]
