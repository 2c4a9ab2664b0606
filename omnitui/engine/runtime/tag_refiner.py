"""A closer look at the pictures that searches have shown, for better tags.

It costs several times as much as indexing a picture, so the rest of a library never gets it.
"""

import dataclasses
from collections import OrderedDict
from collections.abc import Sequence

from omnitui.engine.encoder.families import family_of
from omnitui.engine.results import Hit
from omnitui.engine.runtime.components import Components
from omnitui.engine.system import disk
from omnitui.errors import Unreadable

SEEN_HITS = 20
"""About a screenful. Whoever asks for more may never look at them."""
_MAX_WAITING = 60


class TagRefiner:
    def __init__(self, parts: Components) -> None:
        self._parts = parts
        self._waiting: OrderedDict[str, None] = OrderedDict()
        """The best hit of the latest search is last, and goes first."""

    @property
    def pending(self) -> bool:
        return bool(self._waiting)

    def note_shown(self, hits: Sequence[Hit]) -> None:
        if not (
            self._parts.settings.current.tags and family_of(self._parts.runner.name).refines_tags
        ):
            return
        # A film's tags come from all its frames, and crops of one frame would not better them.
        for path in reversed([hit.path for hit in hits[:SEEN_HITS] if hit.kind == "image"]):
            self._waiting[path] = None
            self._waiting.move_to_end(path)
        while len(self._waiting) > _MAX_WAITING:
            self._waiting.popitem(last=False)

    async def refine_next(self) -> None:
        """A picture that cannot be read now keeps its tags, until a search shows it again."""
        parts, (path, _) = self._parts, self._waiting.popitem()
        record = (await parts.store.files([path])).get(path)
        if record is None or record.state != "indexed" or record.pending or record.tags_refined:
            return
        encoder = await parts.guard.encoder()
        try:
            await parts.runner.prepare_tags()
            disk.stamp_of(path)  # refuses a file that is in the cloud only
            picture = await parts.extractor.picture(path, encoder.info.recipe)
        except (OSError, Unreadable):
            return
        tags = await parts.gate.run("index", "tags", lambda: encoder.refine_tags(picture))
        if (
            tags is None
            or (await parts.store.files([path])).get(path) != record
            or parts.indexer.busy
        ):
            self._waiting[path] = None  # it gave way to a search, or the file may be changing
        else:
            await parts.store.update([dataclasses.replace(record, tags=tags, tags_refined=True)])
