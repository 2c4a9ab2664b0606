"""A closer look at the pictures that searches have shown, for better tags.

It costs several times as much as indexing a picture, so the rest of a library never gets it.
"""

import dataclasses
from collections import OrderedDict
from collections.abc import Sequence

from omnitui.engine.core import Core
from omnitui.engine.index import disk
from omnitui.engine.results import Hit
from omnitui.errors import Unreadable

_SEEN_HITS = 20
"""About a screenful. Whoever asks for more may never look at them."""
_MOST_WAITING = 60


class TagRefiner:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._waiting: OrderedDict[str, None] = OrderedDict()
        """The best hit of the latest search is last, and goes first."""

    @property
    def pending(self) -> bool:
        return bool(self._waiting)

    def note_shown(self, hits: Sequence[Hit]) -> None:
        if not self._core.indexer.ingest.settings.tags or self._core.model.name == "lite":
            return
        # A film's tags come from all its frames, and crops of one frame would not better them.
        for path in reversed([hit.path for hit in hits[:_SEEN_HITS] if hit.kind == "image"]):
            self._waiting[path] = None
            self._waiting.move_to_end(path)
        while len(self._waiting) > _MOST_WAITING:
            self._waiting.popitem(last=False)

    async def refine_next(self) -> None:
        """A picture that cannot be read now keeps its tags, until a search shows it again."""
        core, (path, _) = self._core, self._waiting.popitem()
        record = (await core.store.files([path])).get(path)
        if record is None or record.state != "indexed" or record.tags_refined:
            return
        encoder = await core.encoder()
        try:
            await core.model.prepare_tags()
            disk.stamp_of(path)  # refuses a file that is in the cloud only
            picture = await core.extractors.picture(path, encoder.info.recipe)
        except (OSError, Unreadable):
            return
        tags = await core.model.gate.run("index", "tags", lambda: encoder.refine_tags(picture))
        if (
            tags is None
            or (await core.store.files([path])).get(path) != record
            or core.indexer.busy
        ):
            self._waiting[path] = None  # it gave way to a search, or the file may be changing
        else:
            await core.store.update([dataclasses.replace(record, tags=tags, tags_refined=True)])
