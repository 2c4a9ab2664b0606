"""What can be done to a file, from the results or from the map."""

import asyncio
import os
import subprocess
from collections.abc import Sequence
from functools import partial
from typing import ClassVar, TypeVar

from textual.binding import BindingType

from omnitui.engine.results import Hit
from omnitui.errors import BadInput
from omnitui.printable import counted, short_path
from omnitui.screens import keys
from omnitui.screens.base import Page
from omnitui.screens.dialogs import Choice, Menu, confirmed
from omnitui.screens.drawing import member_within, name_of, sanitize
from omnitui.screens.rows import line_of
from omnitui.screens.terminal import programs
from omnitui.screens.terminal.tmux import ask_tmux
from omnitui.screens.widgets.preview import PreviewPane

T = TypeVar("T")
_PAGER_CHARS = 2_000_000
_EXCERPT_CHARS = 20_000
_LAUNCH_SECONDS = 3
_NAME_CELLS = 60


class FilePage(Page[T]):
    """A screen with a file under the cursor, and its preview."""

    BINDINGS: ClassVar[list[BindingType]] = [*keys.FILES]

    def __init__(self) -> None:
        super().__init__()
        self.preview = PreviewPane()

    @property
    def hit(self) -> Hit | None:
        """The file under the cursor."""
        raise NotImplementedError

    def chosen(self) -> list[Hit]:
        """The files that an action is for."""
        return [self.hit] if self.hit else []

    def on_moved(self) -> None:
        self.preview.show(self.hit)

    def on_activated(self) -> None:
        self.action_open()

    def action_open(self) -> None:
        hits = self.chosen()
        if self.shell.pick and hits:
            self.shell.exit([hit.path for hit in hits])
        elif hits:
            self.spawn(partial(self._open, hits, reveal=False))

    def action_reveal(self) -> None:
        if hits := self.chosen():
            self.spawn(partial(self._open, hits, reveal=True))

    def action_edit(self) -> None:
        if hits := self.chosen():
            self.spawn(partial(self._edit, hits))

    def action_page(self) -> None:
        if self.hit:
            self.spawn(partial(self._page, self.hit))

    def action_copy(self) -> None:
        if paths := [hit.path for hit in self.chosen()]:
            what = short_path(paths[0]) if len(paths) == 1 else counted(len(paths), "path")
            self.spawn(partial(self._copy, "\n".join(paths), what))

    def action_copy_scp(self) -> None:
        async def copy() -> None:
            line = await _scp_line(hits)
            await self._copy(line, line)

        if hits := self.chosen():
            self.spawn(copy)

    def action_ignore(self) -> None:
        if self.hit:
            self.spawn(partial(self._ignore, os.path.dirname(self.hit.path)))

    def action_preview_down(self) -> None:
        self.preview.action_move_page(1)

    def action_preview_up(self) -> None:
        self.preview.action_move_page(-1)

    def action_zoom(self) -> None:
        self.toggle_class("-zoomed")

    async def _open(self, hits: Sequence[Hit], *, reveal: bool) -> None:
        if await asyncio.to_thread(programs.at_the_desktop):
            for hit in hits:
                _must_exist(hit.path)
                path = hit.path if reveal else await self._file_of(hit)
                await asyncio.to_thread(_launch, programs.opener(path, reveal=reveal))
                self._tell_of_copy(hit, path)
            return
        line = await _scp_line(hits)
        choices = [
            Choice("page", "Read it in the pager", self.shell.key_for("page")),
            Choice("copy_scp", "Copy the scp line", self.shell.key_for("copy_scp")),
            Choice("edit", "Edit it here", self.shell.key_for("edit")),
            Choice("copy", "Copy the path", self.shell.key_for("copy")),
        ]
        title = name_of(hits[0].path) if len(hits) == 1 else counted(len(hits), "file")
        text = ["No desktop is available here. To fetch it, run on your machine:", line]
        if action := await self.shell.push_screen_wait(Menu(title, choices, text)):
            await self.run_action(action)

    async def _edit(self, hits: Sequence[Hit]) -> None:
        paths = []
        for hit in hits:
            _must_exist(hit.path)
            paths.append(await self._file_of(hit))
            if not programs.is_plain_text(paths[-1]):
                opens, pages = self.shell.key_for("open"), self.shell.key_for("page")
                fix = f"Press {opens} to open it, or {pages} to read its text."
                raise BadInput(f"{_name(hit)} is not plain text.", fix)
        self.shell.run_external(programs.editor(paths, line_of(hits[0]) or 1))
        for hit, path in zip(hits, paths, strict=True):
            self._tell_of_copy(hit, path)

    async def _file_of(self, hit: Hit) -> str:
        """What another program can open: the file, or a copy of the hit's member."""
        if not hit.member:
            return hit.path
        return await self.engine.unpack(hit.path, hit.member, chunk_index=hit.chunk_index)

    def _tell_of_copy(self, hit: Hit, path: str) -> None:
        if path != hit.path:
            self.shell.toast(f"Opened a read-only copy of {_name(hit)}, from {name_of(hit.path)}")

    async def _page(self, hit: Hit) -> None:
        """Page the extracted text, so that a PDF or a transcript reads as well as a note."""
        text, read = "", partial(self.engine.read, hit.path, member=hit.member)
        at_hit = await read(locator=hit.locator, max_chars=1)
        start = max(0, at_hit.offset - _PAGER_CHARS // 2)
        offset = start
        while len(text) < _PAGER_CHARS:
            excerpt = await read(offset=offset, max_chars=_EXCERPT_CHARS)
            text += excerpt.text
            if excerpt.next_offset is None:
                break
            offset = excerpt.next_offset
        else:
            text += "\n[The rest of the file is not shown.]"
        if not text.strip():
            raise BadInput(f"{_name(hit)} has no text to read.")
        line = text.count("\n", 0, at_hit.offset - start) + 1
        if hit.member:
            text = f"[A copy of the text of {hit.member}, from {name_of(hit.path)}.]\n{text}"
            line += line > 1
        lines = (sanitize(each.rstrip("\r").expandtabs()) for each in text.split("\n"))
        self.shell.run_external(programs.pager(line), "\n".join(lines))

    async def _copy(self, text: str, what: str) -> None:
        data = os.fsencode(text)
        self.shell.copy_to_clipboard(data.decode(errors="replace"))
        await asyncio.to_thread(_copy_by_command, data)
        self.shell.toast(f"Copied {what}")

    async def _ignore(self, folder: str) -> None:
        if any(root.path == folder for root in self.shell.status.roots):
            fix = f"Remove it in the dashboard ({self.shell.key_for('dashboard')})."
            raise BadInput(f"{short_path(folder)} is a folder that you added.", fix)
        text = f"Files in {short_path(folder)} leave the index. They stay on the disk."
        undo = "To undo this, edit the ignore rules in the settings."
        if await confirmed(self.shell, "Ignore this folder?", "Ignore it", text, undo):
            await self.engine.ignore_folder(folder)
            self.shell.toast(f"Ignoring {short_path(folder)}")


def _name(hit: Hit) -> str:
    return member_within(hit.member, _NAME_CELLS) or name_of(hit.path)


async def _scp_line(hits: Sequence[Hit]) -> str:
    connection = await asyncio.to_thread(programs.ssh_connection)
    return programs.scp_line([hit.path for hit in hits], connection)


def _must_exist(path: str) -> None:
    if not os.path.exists(path):
        raise BadInput(f"{short_path(path)} is not there now.", "Is its drive connected?")


def _launch(command: list[str]) -> None:
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(command, stdin=quiet, stdout=quiet, start_new_session=True)
    try:
        failed = process.wait(_LAUNCH_SECONDS)
    except subprocess.TimeoutExpired:
        return  # some openers last as long as the window
    if failed:
        raise BadInput(f"{command[0]} could not open {name_of(command[-1])}.")


def _copy_by_command(data: bytes) -> None:
    """For where OSC 52 does not reach: Apple's Terminal, and tmux as it is first set up."""
    if command := programs.clipboard():
        subprocess.run(command, input=data, stdout=subprocess.DEVNULL, check=False)
    ask_tmux("load-buffer", "-w", "-", stdin=data)
