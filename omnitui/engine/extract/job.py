"""One file being read: what a reader is given, and what it may ask of the pool."""

import dataclasses
import os
from collections.abc import Callable, Generator
from typing import IO, Any, BinaryIO, NamedTuple, Protocol

from omnitui.engine.extract import limits
from omnitui.engine.extract.pieces import Address, Facts, Media, Pixels, Recipe, Text
from omnitui.engine.results import Metadata
from omnitui.errors import TransientFault, Unreadable, Unsupported
from omnitui.printable import size_text

ARCHIVES_OFF = "Archives are not opened, since the `archives` setting is off."


@dataclasses.dataclass(frozen=True)
class Embedded:
    """A file inside the one being read. A reader yields it, and `members` finds it a reader."""

    key: str
    """Unique within the file, and the same on every reading: an entry's number, an offset."""
    file_name: str
    """With any folders. Its extension breaks ties, as that of a file on the disk does."""
    open: Callable[[], IO[bytes]]
    """Called at most once, before the reader goes on. What it raises costs only this member."""
    size: int | None = None
    """As declared, so that one past a limit is refused before it is unpacked."""
    title: str = ""
    """What people know it by, if not by its file's name: a message's subject, sender and date."""
    metadata: Metadata = dataclasses.field(default_factory=Metadata)
    """What holds unless it says otherwise itself. An attachment has that of its message."""


Content = Generator[Text | Media | Embedded, None, None]


class OcrText(NamedTuple):
    text: str
    note: str = ""
    """Which words were left out, and why."""


class Host(Protocol):
    """The pool, as a worker sees it."""

    def reserve(self, size: int) -> None:
        """Wait until this many more bytes fit. Raises `Unreadable` if they never can."""

    def heartbeat(self) -> None:
        """Report progress that gave no piece, so that the work is not taken for a hang."""

    def announce(self, member: Address) -> None:
        """Say whose bytes are parsed from here on, so that a crash costs that member alone."""

    def has_words(self, pixels: Pixels) -> bool:
        """Text detection alone, on a thumbnail."""

    def read_words(self, pixels: Pixels) -> OcrText:
        """Full OCR."""


@dataclasses.dataclass
class ReadJob:
    path: str
    """Empty for a member, which is nowhere on the disk."""
    name: str
    """It suggests the format."""
    file: BinaryIO
    """Open for reading. For a bundle it is empty."""
    size: int
    recipe: Recipe
    host: Host
    facts: Facts = dataclasses.field(default_factory=lambda: Facts("text"))
    wanted: frozenset[str] | None = None
    """If set, only the members with these keys are asked for. A reader may go straight to them."""
    outer: "ReadJob | None" = None
    """That of the file of which this is a member."""
    _passed_bytes: int = 0

    def learn(self, **facts: Any) -> None:
        self.facts = dataclasses.replace(self.facts, **facts)

    def describe(self, *words: str, **metadata: Any) -> Text:
        """Learn fields of `Metadata`, and give the piece by which they and `words` are found.

        `words` are a title, a caption, keywords and the like. Yield this before any other piece.
        """
        known = {name: value for name, value in metadata.items() if value not in (None, "")}
        before = self.facts.metadata
        if before.event == "sent" != known.get("event") and known.keys() & {"created", "by"}:
            before = Metadata()  # An attachment's author did not send it.
        self.learn(metadata=dataclasses.replace(before, **known))
        lines = (each.strip() for each in (*words, known.get("by", ""), known.get("place", "")))
        return Text("\n".join(dict.fromkeys(filter(None, lines))), origin="metadata")

    def leave_out(self, why: str) -> None:
        """Record, in a sentence, that the file is read only in part."""
        if why not in self.facts.partial:
            self.learn(partial=f"{self.facts.partial} {why}".strip())

    def lose(self, what: str, error: Unreadable) -> None:
        """Record that `error` cost a part of the file."""
        self.leave_out(f"{what} {error.message}")
        if isinstance(error, TransientFault):
            self.learn(transient=True)

    def pass_over(self, size: int) -> None:
        """A reader asks before it decompresses bytes only to reach what follows them."""
        if self.outer:
            self.outer.pass_over(size)
        elif self._passed_bytes + size > max(limits.PASSED_FREE_BYTES, self.size * limits.PASSING):
            raise Unreadable(
                f"It would unpack to more than {limits.PASSING} times the file's size."
            )
        else:
            self._passed_bytes += size

    def defer_media(self) -> bool:
        """A reader asks before it decodes pictures or sound. True if they are for a later stage."""
        if not self.recipe.media:
            self.learn(has_media=True)
        return not self.recipe.media

    def whole(self, *, working_copies: int) -> bytes:
        """All the bytes, for a parser that needs about `working_copies` times as much memory."""
        if self.size > limits.PARSED_BYTES:
            raise too_large(size_text(self.size), size_text(limits.PARSED_BYTES))
        self.host.reserve(self.size * working_copies)
        self.file.seek(0)
        return self.file.read(limits.PARSED_BYTES)

    @property
    def native_path(self) -> str:
        """A path for libraries that insist on one, and on its being UTF-8."""
        if self.path and self.path.encode(errors="replace").decode() == self.path:
            return self.path
        return os.path.join("/dev/fd", str(self.descriptor))

    @property
    def descriptor(self) -> int:
        """A small member lies in memory until this is asked for."""
        descriptor = self.file.fileno()
        self.file.flush()
        return descriptor


def locked() -> Unreadable:
    return Unreadable("The file is password-protected.", "Save an unlocked copy to index it.")


def damaged(what: str) -> Unreadable:
    return Unreadable(f"The file is damaged or truncated: {what}.")


def unknown_binary() -> Unsupported:
    return Unsupported("The file is binary, of no known kind.")


def too_large(has: str, limit: str) -> Unreadable:
    return Unreadable(f"The file is too large: {has}, and the limit is {limit}.")


def out_of_memory() -> Unreadable:
    return Unreadable("The file is too large to read within the memory cap.", "Raise --memory.")


def library_fault(what: str, error: BaseException) -> TransientFault:
    said = str(error).strip().partition("\n")[0][:160].rstrip(".")
    return TransientFault(
        f"{what} failed: {type(error).__name__}: {said}.", "If that lasts, reinstall omnitui."
    )
