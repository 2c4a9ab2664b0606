"""Everything a screen, command or service may ask of the engine, near or across the socket.

Paths are absolute. A name that is not UTF-8 holds surrogates, as `os.fsdecode` gives it.
Every failure that a person can act on is an `OmniError`.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from omnitui.engine.results import (
    Embeddings,
    Excerpt,
    Filters,
    FolderMap,
    HistoryEntry,
    Passage,
    Preview,
    Results,
    Sort,
)
from omnitui.engine.status import IgnoreEffect, IndexReport, PathStatus, Root, Status
from omnitui.settings import Settings


class EngineApi(Protocol):
    async def search(
        self,
        query: str = "",
        *,
        limit: int = 60,
        offset: int = 0,
        like: str | None = None,
        filters: Filters | None = None,
        sort: Sort | None = None,
        literal: bool = False,
        group_duplicates: bool = False,
        snippet_chars: int = 220,
        fast: bool = False,
    ) -> Results:
        """The best files for `query`, or those most like the file `like`.

        With neither text nor `like`, the newest files that pass the filters. `literal` treats
        qualifiers as text. `filters` hold as well as the qualifiers. `fast` skips reranking.
        """

    async def passages(
        self,
        query: str,
        paths: Sequence[str],
        *,
        limit: int = 10,
        exact: bool = False,
        snippet_chars: int = 400,
    ) -> list[Passage]:
        """The best passages within files or folders. `exact` finds a literal phrase."""

    async def keystroke(self) -> None:
        """Say that someone is typing, so that indexing makes way for the query to come."""

    async def complete(self, key: str, prefix: str) -> list[str]:
        """Values in the index for the qualifier `ext`, `tag`, `by` or `in`, commonest first."""

    async def preview(
        self,
        path: str,
        *,
        locator: str = "",
        chunk_index: int | None = None,
        max_edge: int = 1024,
        member: str | None = None,
    ) -> Preview:
        """The file at a hit. Refused outside the roots. Cancelling it stops the work.

        `chunk_index` tells the member. The hit's `member` also holds once the index has moved on.
        """

    async def read(
        self,
        path: str,
        *,
        locator: str = "",
        offset: int | None = None,
        max_chars: int = 4000,
        member: str = "",
    ) -> Excerpt:
        """An indexed file's text, from a locator or an offset. Refused outside the roots.

        A line `── name ──` starts each member. With `member`, named as in a hit, the text is that
        member's alone, and locators and offsets count within it.
        """

    async def unpack(self, path: str, member: str, *, chunk_index: int | None = None) -> str:
        """The path of a private, read-only copy of a hit's member, which lasts an hour at least.

        A track gives its recording, which may be `path` itself. `chunk_index` tells namesakes
        apart. Refused outside the roots.
        """

    async def folder_map(self, folder: str = "", *, refined: bool = False) -> FolderMap:
        """A folder, or the whole index, in two dimensions: by PCA, or refined, which is slower."""

    async def embed(
        self, texts: Sequence[str], *, query: bool = False, split: bool = False
    ) -> Embeddings:
        """One vector a text, or with `split` one a chunk. Bulk counts as indexing at the gate."""

    async def embed_file(self, path: str, *, query: bool = False) -> Embeddings:
        """One vector for each chunk, page or segment of any file."""

    async def tag_image(self, path: str, *, limit: int = 5) -> list[str]:
        """Fresh tags for a picture or video. Refused outside the roots."""

    async def status(self, *, after: int | None = None) -> Status:
        """The engine's state. With `after`, waits until the revision differs from it."""

    async def path_status(self, paths: Sequence[str]) -> list[PathStatus]:
        """Whether each path is indexed, and if not, why."""

    async def failures(self, *, limit: int = 200) -> list[PathStatus]:
        """Files and folders that failed, wait for a model or are indexed only in part."""

    async def retry(self, paths: Sequence[str] | None = None) -> None:
        """Queue the given files that failed or were read in part, or all such, for another try."""

    async def index(self, *, rebuild: bool = False) -> IndexReport:
        """Bring every root up to date. `rebuild` first empties the index."""

    async def upgrade_pictures(self) -> None:
        """After `index`: encode again the pictures that a lesser tower indexed, if any."""

    async def override_hold(self, *, overridden: bool = True) -> None:
        """Index in spite of `Status.hold`, until its cause ends; or restore the hold."""

    async def roots(self) -> list[Root]: ...

    async def add_root(self, path: str) -> Root: ...

    async def remove_root(self, path: str) -> None:
        """Forget a root and its files. Those that another root covers stay."""

    async def pause_root(self, path: str, *, paused: bool = True) -> None:
        """Stop or resume indexing a root. Its files can still be found."""

    async def ignore_rules(self) -> str: ...

    async def try_ignore_rules(self, rules: str) -> IgnoreEffect:
        """What `rules` would drop. Changes nothing."""

    async def set_ignore_rules(self, rules: str) -> None: ...

    async def ignore_folder(self, path: str) -> None:
        """Add a rule for one folder, and drop its files."""

    async def history(self) -> list[HistoryEntry]:
        """Past queries and bookmarks, newest first."""

    async def remember(
        self, query: str, *, like: str | None = None, bookmarked: bool | None = None
    ) -> None:
        """Put a query in the history. `bookmarked` sets or clears its bookmark."""

    async def forget(self, query: str, *, like: str | None = None) -> None: ...

    async def current_settings(self) -> Settings: ...

    async def change_settings(
        self, changes: Mapping[str, Any], *, rebuild: bool = False
    ) -> Settings:
        """Check, apply and save settings.

        Raises `ModelMismatch`, and changes nothing, if they need a new index and `rebuild` is off.
        """

    async def close(self) -> None:
        """The next pass takes up files in flight. Cancelling the caller does not stop the close."""
