"""One file being read: what a reader is given, and what it may ask of the pool."""

import dataclasses
import os
from collections.abc import Generator
from typing import Any, BinaryIO, Protocol

from omnitui.engine.extract import limits
from omnitui.engine.extract.pieces import Facts, Media, Pixels, Recipe, Text
from omnitui.errors import TransientFault, Unreadable
from omnitui.printable import size_text

Content = Generator[Text | Media, None, None]


class Host(Protocol):
    """The pool, as a worker sees it."""

    def reserve(self, size: int) -> None:
        """Wait until this many more bytes fit. Raises `Unreadable` if they never can."""

    def heartbeat(self) -> None:
        """Report progress that gave no piece, so that the work is not taken for a hang."""

    def has_words(self, pixels: Pixels) -> bool:
        """Text detection alone, on a thumbnail."""

    def read_words(self, pixels: Pixels) -> str:
        """Full OCR."""


@dataclasses.dataclass
class ReadJob:
    path: str
    file: BinaryIO
    """Open for reading. For a bundle it is empty."""
    size: int
    recipe: Recipe
    host: Host
    facts: Facts = dataclasses.field(default_factory=lambda: Facts("text"))

    def learn(self, **facts: Any) -> None:
        self.facts = dataclasses.replace(self.facts, **facts)

    def leave_out(self, why: str) -> None:
        """Record, in a sentence, that the file is read only in part."""
        if why not in self.facts.partial:
            self.learn(partial=f"{self.facts.partial} {why}".strip())

    def lose(self, what: str, error: Unreadable) -> None:
        """Record that `error` cost a part of the file."""
        self.leave_out(f"{what} {error.message}")
        if isinstance(error, TransientFault):
            self.learn(transient=True)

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
        try:
            self.path.encode()
        except UnicodeEncodeError:
            return os.path.join("/dev/fd", str(self.file.fileno()))
        return self.path


def locked() -> Unreadable:
    return Unreadable("The file is password-protected.", "Save an unlocked copy to index it.")


def damaged(what: str) -> Unreadable:
    return Unreadable(f"The file is damaged or truncated: {what}.")


def too_large(has: str, limit: str) -> Unreadable:
    return Unreadable(f"The file is too large: {has}, and the limit is {limit}.")


def out_of_memory() -> Unreadable:
    return Unreadable("The file is too large to read within the memory cap.", "Raise --memory.")


def library_fault(what: str, error: BaseException) -> TransientFault:
    said = str(error).strip().partition("\n")[0][:160].rstrip(".")
    return TransientFault(
        f"{what} failed: {type(error).__name__}: {said}.", "If that lasts, reinstall omnitui."
    )
