"""The main screen: the box, the results, the preview, and the Index and Memory panes."""

import os
from collections.abc import Awaitable, Callable, Hashable, Sequence
from functools import partial
from typing import ClassVar

from rich.text import Text
from textual import events
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Horizontal

from omnitui.engine import results
from omnitui.engine.paths import is_bundle
from omnitui.engine.results import HistoryEntry, Hit
from omnitui.errors import ModelMismatch
from omnitui.screens import keys, pivots, rows, search_text
from omnitui.screens.answer import Answer
from omnitui.screens.dialogs import Prompt
from omnitui.screens.file_actions import FilePage
from omnitui.screens.finder import Finder
from omnitui.screens.folders import ensure_indexed, offer_rebuild, typed_path
from omnitui.screens.terminal.programs import dropped_path
from omnitui.screens.trail import Trail, Visit
from omnitui.screens.widgets.footer import Hint
from omnitui.screens.widgets.guide import Guide
from omnitui.screens.widgets.lines import Drawn
from omnitui.screens.widgets.meters import IndexPane, MemoryPane
from omnitui.screens.widgets.results import ResultList
from omnitui.screens.widgets.search_box import Pasted, SearchBox

_TYPE_AHEAD_SECONDS = 1.0
"""How long a key meant for the results waits for them."""
_PREFETCH_ROWS = 5
_NOT_IN_THE_BOX = {"open", "forget", "select", "search"}


class SearchScreen(FilePage[None]):
    AUTO_FOCUS = "SearchBox"
    BINDINGS: ClassVar[list[BindingType]] = [
        *keys.PIVOTS,
        *keys.SEARCH,
        *keys.EVERYWHERE,
        *keys.INDEX,
        keys.fixed("down", "enter_results"),
        keys.fixed("escape", "escape"),
    ]

    def __init__(self) -> None:
        super().__init__()
        self.box, self.results = SearchBox(), ResultList()
        self.trail = Trail()
        self.finder = Finder(self)
        self._guide = Guide(self.box, self.trail, self.finder)
        self._meters = Horizontal(IndexPane(), MemoryPane(), id="meters")
        self._expanded: set[str] = set()
        self._collapsed = True
        self._offered_rebuild = False

    def compose(self) -> ComposeResult:
        prompt = Drawn(lambda _: [Text.styled(" ❯ ", self.shell.palette.title)], id="prompt")
        yield Horizontal(prompt, self.box, id="query")
        yield self._guide
        yield Horizontal(self.results, self.preview, classes="main")
        yield self._meters
        yield self.footer

    def on_mount(self) -> None:
        self.finder.find(self.trail.here)
        self.shell.status_changed.subscribe(self, lambda _: self._follow_status())
        self.shell.commanded.subscribe(self, lambda _: self.finder.keep_order(), immediate=True)
        self.preview.shows_examples = True
        self._follow_status()

    @property
    def hit(self) -> Hit | None:
        return self.results.hit

    @property
    def is_at_start(self) -> bool:
        return self.results.at_start

    def chosen(self) -> list[Hit]:
        return list(self.results.selected.values()) or super().chosen()

    def hints(self) -> Sequence[Hint]:
        verb = "pick" if self.shell.pick else "open"
        enter = (self.shell.key_for("open"), verb)
        back: list[Hint] = ["back"] if self.trail.at else []
        use: list[Hint] = ["use_hints"] if self._hints_read() else []
        if self._is_on_fold() and not self.results.selected:
            enter = (enter[0], "show")
        if self.focused is self.box:
            first = enter if self.shell.pick else ("↓", "results")
            return [first, *use, *back, "filter", "dashboard", "map", "commands", "quit", "help"]
        if isinstance(self.results.current, HistoryEntry):
            return [(enter[0], "search again"), "bookmark", "forget", "search", "dashboard", "help"]
        tag: list[Hint] = ["tag"] if self.hit and self.hit.tags else []
        unfold: list[Hint] = ["unfold"] if self.hit and self.hit.duplicates else []
        return [
            *(
                enter,
                *use,
                *back,
                "similar",
                *unfold,
                "folder",
                *tag,
                "passages",
                "map",
                "dashboard",
            ),
            *("edit", "copy", "kind", "gallery", "select", "sort", "bookmark", "help"),
        ]

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action == "enter_results":
            return self.focused is self.box
        return self.focused is not self.box or action not in _NOT_IN_THE_BOX

    # Typing

    def on_input_changed(self) -> None:
        here = self.trail.here
        if self.box.value == here.box:
            return
        self.spawn(self.engine.keystroke)
        self.trail.amend(box=self.box.value, step="", cursor=None)
        if self.box.problem():
            self.finder.drop()
        else:
            self.finder.find(self.trail.here, debounce=True)
        self._guide.update()

    def on_completions_changed(self) -> None:
        self._guide.update()

    async def action_enter_results(self) -> None:
        self.on_input_changed()
        self.set_focus(self.results)
        await self.finder.settle(_TYPE_AHEAD_SECONDS)
        if self.shell.settings.history == "auto":
            self._remember()

    def on_input_submitted(self) -> None:
        async def pick() -> None:
            await self.finder.settle_for_good()
            if self._is_on_fold():
                self.set_focus(self.results)
            self.action_open()

        if self.box.problem():
            return
        if self.shell.settings.history != "off":
            self._remember()
        if self.shell.pick:
            self.spawn(pick, replacing="pick")
        else:
            self.set_focus(self.results)
            self.spawn(partial(self.finder.settle, None))

    def on_paste(self, event: events.Paste) -> None:
        self.on_pasted(Pasted(event.text))

    def on_pasted(self, event: Pasted) -> None:
        # A path that follows `in:` belongs in the box.
        continues = self.focused is self.box and self.box.value.endswith((":", ':"'))
        if not continues and (path := dropped_path(event.text)):
            self.spawn(partial(self._take_path, path))
        else:
            self.set_focus(self.box)
            self.box.replace(" ".join(event.text.split()), *self.box.selection)

    def action_search(self) -> None:
        self.remove_class("-zoomed")
        self.set_focus(self.box)

    def on_left_at_the_top(self) -> None:
        self.action_search()

    def action_escape(self) -> None:
        if self.has_class("-zoomed"):
            self.remove_class("-zoomed")
        elif self.results.selected:
            self.results.selected.clear()
            self.results.redraw()
        elif self.focused is not self.box:
            self.action_search()
        elif not self.trail.here.is_home:
            self.trail.start_over()
            self._load_visit()
        elif self.shell.pick:
            self.shell.exit()

    def action_literal(self) -> None:
        self.trail.amend(literal=not self.trail.here.literal, cursor=None)
        self._load_visit()

    async def action_use_hints(self) -> None:
        self.on_input_changed()
        await self.finder.settle(_TYPE_AHEAD_SECONDS)
        if hints := self._hints_read():
            self.go(pivots.filtered_by(self.trail.here, hints))
        else:
            self.shell.toast("No word here names a kind or a date, as “pdf” or “last week” would.")

    def _hints_read(self) -> Sequence[results.Hint]:
        answer = self.finder.answer
        return answer.results.hints if answer and answer.visit.box == self.box.value else ()

    # Results

    def on_moved(self) -> None:
        self.footer.redraw()
        if not self.is_at_start:
            self.finder.keep_order()
        if self._wants_more():
            self.finder.extend()

    def action_open(self) -> None:
        match self.results.current:
            case HistoryEntry(query, like) if not self.results.selected:
                self.go(Visit(query, like))
            case rows.Collapsed() if not self.results.selected:
                self._collapsed = False
                self._list(keep=self.results.current_key)
            case _:
                super().action_open()

    def action_select(self) -> None:
        if hit := self.hit:
            if not self.results.selected.pop(hit.path, None):
                self.results.selected[hit.path] = hit
            self.results.move_to(self.results.cursor + 1)

    def action_unfold(self) -> None:
        if self.hit:
            self._expanded ^= {self.hit.path}
            self._list(keep=self.results.current_key)

    def action_gallery(self) -> None:
        self.results.toggle_gallery()
        self.set_class(bool(self.results.gallery), "-gallery")
        self._list(keep=self.results.current_key)

    def action_bookmark(self) -> None:
        entry, answer = self.results.current, self.finder.answer
        if isinstance(entry, HistoryEntry):
            query, like, was = entry.query, entry.like, entry.bookmarked
        elif answer and not (answer.visit.is_home or answer.visit.within):
            query, like = answer.visit.box.strip(), answer.visit.query_file
            was = search_text.is_bookmarked(answer)
        else:
            self.shell.toast("Search for something first, and then bookmark the search.")
            return
        self._then_refresh(partial(self.engine.remember, query, like=like, bookmarked=not was))

    def action_forget(self) -> None:
        if isinstance(entry := self.results.current, HistoryEntry):
            self._then_refresh(partial(self.engine.forget, entry.query, like=entry.like))

    # Pivots

    def go(self, visit: Visit) -> None:
        self._note_place()
        self.trail.go(visit)
        self._load_visit()
        if visit.query_file and not visit.step and self.shell.settings.history == "auto":
            self._remember()

    async def action_back(self) -> None:
        await self._navigate(-1)

    async def action_forward(self) -> None:
        await self._navigate(1)

    def action_pivot(self, name: str, hit: Hit | None = None, start: Visit | None = None) -> None:
        async def destination() -> Visit | None:
            await self.finder.settle(_TYPE_AHEAD_SECONDS)
            if (file := hit or self.hit) is None:
                return None
            return await pivots.pivot(self.shell, name, start or self.trail.here, file)

        self._go_later(destination)

    def action_sort(self) -> None:
        self._go_later(partial(pivots.choose_sort, self.shell, self.trail.here))

    def action_filter(self) -> None:
        self._go_later(partial(pivots.choose_filter, self.shell, self.trail.here))

    def action_by_file(self) -> None:
        async def ask() -> None:
            prompt = Prompt("Search by file", "Finds the files most like it.", "~/", paths="files")
            if typed := await self.shell.push_screen_wait(prompt):
                await self._take_path(typed_path(typed))

        self.spawn(ask)

    def action_map(self) -> None:
        from omnitui.screens.map import MapScreen

        def leave(pivot: tuple[str, Hit] | None) -> None:
            if pivot:
                self.set_focus(self.results)
                self.action_pivot(*pivot, Visit(self.trail.here.words))

        on_file = self.hit if self.focused is not self.box else None
        folder = os.path.dirname(on_file.path) if on_file else pivots.folder_of(self.trail.here)
        self.shell.push_screen(MapScreen(folder, on_file.path if on_file else ""), leave)

    async def _take_path(self, path: str) -> None:
        if not os.path.isdir(path) or is_bundle(os.path.basename(path)):
            self.go(Visit(like=path))
        elif await ensure_indexed(self.shell, path):
            self.go(pivots.in_folder(self.trail.here, path))

    def _go_later(self, destination: Callable[[], Awaitable[Visit | None]]) -> None:
        async def follow() -> None:
            if visit := await destination():
                self.go(visit)

        self.spawn(follow)

    async def _navigate(self, by: int) -> None:
        await self.finder.settle(_TYPE_AHEAD_SECONDS)
        self._note_place()
        if self.trail.move(by):
            self._load_visit()

    def _load_visit(self) -> None:
        here = self.trail.here
        self.box.literal, self.box.value = here.literal, here.box
        self.box.cursor_position = len(here.box)
        self.box.refresh()
        self.finder.find(here)
        self._guide.update()

    # Drawing

    def show_delay(self) -> None:
        self._guide.redraw()

    def show_answer(self, answer: Answer, *, refresh: bool) -> None:
        if isinstance(answer.error, ModelMismatch) and not self._offered_rebuild:
            self._offered_rebuild = True
            self.spawn(partial(offer_rebuild, self.shell, answer.error))
        if not refresh:
            self._expanded, self._collapsed = set(), answer.visit.cursor not in answer.foldable
            self._list(keep=answer.visit.cursor)
        elif self.is_at_start and (self.focused is self.box or self._is_on_fold()):
            self._list(keep=None)
        else:
            # The file under the cursor must not be folded away for having become a weak match.
            if self.hit and self.hit.path in answer.foldable:
                self._collapsed = False
            self._list(keep=self.results.current_key)
        self._guide.update()

    def _list(self, keep: Hashable) -> None:
        if answer := self.finder.answer:
            self.results.empty_state = search_text.empty_state(self.shell, answer)
            # The gallery has no rows but files, so its title gives the verdict.
            verdict = answer.verdict if self.results.gallery else ""
            self.results.heading = "Passages" if answer.visit.within else verdict or "Results"
            self.results.notices = search_text.notices(answer)
            listed = answer.rows(
                self._expanded, collapse=self._collapsed, plain=bool(self.results.gallery)
            )
            self.results.show(listed, keep=keep)

    def _is_on_fold(self) -> bool:
        return isinstance(self.results.current, rows.Collapsed)

    def _wants_more(self) -> bool:
        items = self.results.items
        near_end = self.results.cursor >= len(items) - _PREFETCH_ROWS > 0
        return near_end and not isinstance(items[-1], rows.Collapsed)

    def _note_place(self) -> None:
        answer = self.finder.answer
        self.trail.amend(cursor=self.results.current_key, reranked=bool(answer and answer.reranked))

    def _follow_status(self) -> None:
        status = self.shell.status
        self._meters.set_class(bool(status.error and status.stages.named), "-explaining")
        self.finder.follow_index()
        if not self.results.items:
            self.results.empty_state = search_text.empty_state(self.shell, self.finder.answer)
            self.results.redraw()

    def on_descendant_focus(self) -> None:
        self._guide.update()

    def _remember(self) -> None:
        here = self.trail.here
        if not (here.is_home or here.within or self.box.problem()):
            self.spawn(partial(self.engine.remember, here.box.strip(), like=here.query_file))

    def _then_refresh(self, change: Callable[[], Awaitable[None]]) -> None:
        async def work() -> None:
            await change()
            self.finder.refresh()

        self.spawn(work)
