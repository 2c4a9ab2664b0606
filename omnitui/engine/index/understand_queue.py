"""Files that wait to be understood, what matters first, and the byte gate that lets them start.

They wait in the catalogue, in the order of `priority.py`. Ahead of that order go the files that
were just saved, those that a search has shown, and those in its `in:` folders.
"""

from collections import OrderedDict
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from omnitui.engine.extract.pieces import SAMPLE_RATE, Recipe
from omnitui.engine.extract.routes import AUDIO, DOCUMENT, PICTURE, PLAIN, VIDEO
from omnitui.engine.index.passages import PART_CHARACTERS
from omnitui.engine.index.priority import SAVED
from omnitui.engine.paths import lineage, within
from omnitui.engine.store import queues
from omnitui.engine.store.queues import Queued
from omnitui.engine.store.records import is_text_key
from omnitui.engine.store.store import Store

_PAGE = 256
_MAX_IN_FLIGHT = (160, 8, 8, 2, 1)
"""By cost. Notes are small, and it takes many to fill a batch."""
_MAX_HURRIED = 40
"""Texts that start beyond those limits."""
_BYTES_PER_CHARACTER = 12


class Admitted(NamedTuple):
    queued: Queued
    cost: int
    staged: int
    first: bool


@dataclass
class _Pages:
    """A walk along the catalogue's queue."""

    waiting: OrderedDict[str, Queued] = field(default_factory=OrderedDict)
    cursor: queues.Cursor | None = ()
    """None at the end."""

    def __bool__(self) -> bool:
        return bool(self.waiting) or self.cursor is not None


class UnderstandQueue:
    def __init__(self, store: Store) -> None:
        self.running: dict[str, Admitted] = {}
        self._store = store
        self._saved: dict[str, Queued | None] = {}
        """They start even while other work is held. None is one that is yet to be looked up."""
        self._shown: dict[str, Queued | None] = {}
        self._folders: Sequence[str] = ()
        self._in_folders, self._rest = _Pages(cursor=None), _Pages(cursor=None)
        self._at_once = [0] * len(_MAX_IN_FLIGHT)
        self._staged_by_weight = [0, 0]

    def __bool__(self) -> bool:
        return bool(self.running or self._saved or self._rest)

    @property
    def staged(self) -> int:
        return sum(self._staged_by_weight)

    @property
    def has_urgent(self) -> bool:
        return bool(self._saved)

    def hurry(self, path: str) -> None:
        self._saved[path] = None

    def prefer(self, shown: Sequence[str], folders: Sequence[str]) -> None:
        """What the latest search has shown, best first, and the folders that it kept to."""
        self._shown = dict.fromkeys(shown)
        if folders != self._folders:
            self._folders, self._in_folders = folders, _Pages(cursor=() if folders else None)

    def rewind(self) -> None:
        """The catalogue may have more, or have them in another order."""
        self._rest, self._in_folders = _Pages(), _Pages(cursor=() if self._folders else None)

    def drop(self, folder: str) -> None:
        """Take out waiting files. Those in flight are the caller's to cancel."""
        self._saved = {path: each for path, each in self._saved.items() if not within(path, folder)}
        self._shown = {}
        self.rewind()

    async def refill(self, areas: queues.Areas, *, only_urgent: bool) -> None:
        await self._look_up(self._saved, areas)
        if not only_urgent:
            await self._look_up(self._shown, areas)
            await self._turn_page(self._in_folders, _narrowed(areas, self._folders))
            await self._turn_page(self._rest, areas)

    def admit(
        self, room: int, recipe: Recipe, busy: Container[str], *, only_urgent: bool
    ) -> Iterator[Admitted]:
        """Files that may start, within `room` staged bytes, but for those that are `busy`.

        Light and heavy files have half of it each, so a film in flight never holds up a note.
        One file of each cost may always start: a small cap slows the pass and does not stop it.
        """
        for hurried in (self._saved,) if only_urgent else (self._saved, self._shown):
            for path, queued in list(hurried.items()):
                free = path not in busy and path not in self.running
                if queued and free and (job := self._start(queued, room, recipe, first=True)):
                    yield job
        for pages in () if only_urgent else (self._in_folders, self._rest):
            while pages.waiting:
                path, queued = next(iter(pages.waiting.items()))
                if path not in busy and path not in self.running:
                    if not (job := self._start(queued, room, recipe, first=False)):
                        return
                    yield job
                del pages.waiting[path]
            if pages:
                return

    def finish(self, job: Admitted, *, cancelled: bool = False) -> None:
        path = job.queued.file.path
        del self.running[path]
        self._count(job, -1)
        if not cancelled:
            for waiting in (self._saved, self._shown, self._in_folders.waiting, self._rest.waiting):
                waiting.pop(path, None)

    async def _look_up(self, hurried: dict[str, Queued | None], areas: queues.Areas) -> None:
        if unknown := [path for path, queued in hurried.items() if queued is None]:
            found = {
                each.file.path: each for each in await self._store.queued_among(areas, unknown)
            }
            for path in hurried.keys() & unknown:
                if path in found:
                    hurried[path] = found[path]
                else:
                    del hurried[path]

    async def _turn_page(self, pages: _Pages, areas: queues.Areas) -> None:
        if pages.cursor is not None and len(pages.waiting) < _PAGE // 2:
            page = await self._store.queued("understand", areas, pages.cursor, _PAGE)
            pages.cursor = page[-1].cursor if len(page) == _PAGE else None
            pages.waiting |= {each.file.path: each for each in page}

    def _start(self, queued: Queued, room: int, recipe: Recipe, *, first: bool) -> Admitted | None:
        cost = _cost(queued)
        first = first or queued.file.priority == SAVED
        job = Admitted(queued, cost, _staged_bytes(queued, cost, recipe), first)
        heavy, at_once = cost > DOCUMENT, self._at_once[cost]
        slack = first and not heavy
        overflows = self._staged_by_weight[heavy] + job.staged > (room if slack else room // 2)
        if at_once >= _MAX_IN_FLIGHT[cost] + slack * _MAX_HURRIED or (at_once and overflows):
            return None
        self.running[queued.file.path] = job
        self._count(job, 1)
        return job

    def _count(self, job: Admitted, sign: int) -> None:
        self._at_once[job.cost] += sign
        self._staged_by_weight[job.cost > DOCUMENT] += sign * job.staged


def _cost(queued: Queued) -> int:
    """By what the file turned out to be. Stored text costs the same, whatever it came from."""
    if is_text_key(queued.file.content_key):
        return PLAIN
    return {"image": PICTURE, "audio": AUDIO, "video": VIDEO}.get(queued.file.kind, DOCUMENT)


def _staged_bytes(queued: Queued, cost: int, recipe: Recipe) -> int:
    """What a file holds until its next commit: a part's text and vectors, or one piece."""
    picture = recipe.picture_side**2 * 3
    sound = int(recipe.sound_seconds * SAMPLE_RATE) * 4
    clip = min(recipe.clip_pixels, recipe.clip_frames * recipe.frame_side**2) * 3
    text = 4096 + int(min(queued.work, PART_CHARACTERS)) * _BYTES_PER_CHARACTER
    return (text, text + picture * recipe.page_pictures, picture, sound, clip)[cost]


def _narrowed(areas: queues.Areas, folders: Sequence[str]) -> queues.Areas:
    inside = {at: root for at, root in areas.items() if any(within(at, each) for each in folders)}
    return inside | {
        folder: next((areas[at] for at in lineage(folder) if at in areas), "") for folder in folders
    }
