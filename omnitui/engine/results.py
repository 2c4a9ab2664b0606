"""What a search takes and gives. Plain data, so that it crosses a socket unchanged."""

from dataclasses import dataclass
from typing import Literal, get_args

Kind = Literal["text", "scan", "image", "audio", "video"]
KINDS: tuple[Kind, ...] = get_args(Kind)
FileType = Literal[Kind, "pdf", "code", "sheet", "slides", "mail", "screenshot"]
"""A kind, or one of the finer types that a file's name tells."""
FILE_TYPES: tuple[FileType, ...] = get_args(FileType)
Sort = Literal["relevance", "name", "date"]
Span = tuple[int, int]
"""Start and end of a stretch of text, in characters."""


@dataclass(frozen=True)
class Metadata:
    """What a file, or a member of one, says of its own origin."""

    created: float | None = None
    """Seconds since the epoch. A time that names no zone is taken as local."""
    event: Literal["created", "taken", "sent"] = "created"
    by: str = ""
    """The author, photographer or sender."""
    camera: str = ""
    place: str = ""
    """Town, region and country."""


@dataclass(frozen=True)
class Member:
    """A file inside a file: an archive's entry, a message, an attachment, or a track."""

    address: tuple[str, ...]
    """Its key at each depth, by which it is found again. A track has that of its recording."""
    name: str
    """For people, with those of the members around it: `mail.mbox › Roof · Ann › quote.pdf`."""
    file_name: str = ""
    """Its extension tells its type. It is the file's own text, and so must never become a path."""
    kind: Kind = "text"
    metadata: Metadata = Metadata()
    media_key: bytes = b""
    """Set on the chunk that names a member with pictures or sound: a digest of its bytes and its
    reader. The chunks made of those add a digest of the settings, or the name does if there are
    none. Empty on all other chunks."""


@dataclass(frozen=True)
class Filters:
    """What a file must be to appear. Within a field any value will do; every field must hold."""

    kinds: tuple[Kind, ...] | None = None
    """None is every kind, and an empty tuple is none."""
    folders: tuple[str, ...] = ()
    exclude_folders: tuple[str, ...] = ()
    extensions: tuple[str, ...] = ()
    """In lower case, with no leading dot."""
    exclude_extensions: tuple[str, ...] = ()
    tags: tuple[str, ...] = ()
    exclude_tags: tuple[str, ...] = ()
    filename: str = ""
    """Words that the base name must hold."""
    modified_after: float | None = None
    modified_before: float | None = None
    min_score: float = 0.0
    has: tuple[str, ...] = ()
    """Words or phrases, every one of which its text must hold."""
    lacks: tuple[str, ...] = ()
    """Words or phrases, none of which its text may hold."""
    types: tuple[FileType, ...] = ()
    exclude_types: tuple[FileType, ...] = ()
    created_after: float | None = None
    created_before: float | None = None
    """Of the date in the content: when it was taken, sent or created."""
    by: tuple[str, ...] = ()
    """Words of the name or address of its author or sender."""
    not_by: tuple[str, ...] = ()


@dataclass(frozen=True)
class Hit:
    """One file, shown by its best passage."""

    path: str
    score: float
    """From 0 to 1."""
    kind: Kind
    snippet: str
    locator: str
    modified: float
    """Seconds since the epoch."""
    tags: tuple[str, ...] = ()
    marks: tuple[Span, ...] = ()
    """The query's words within the snippet."""
    size: int = 0
    chunk_count: int = 0
    chunk_index: int = 0
    width: int | None = None
    height: int | None = None
    duration: float | None = None
    content_key: str = ""
    duplicates: tuple[str, ...] = ()
    """Paths grouped under this one."""
    duplicate_kind: Literal["", "exact", "near"] = ""
    weak: bool = False
    """Probably not what was asked for."""
    note: str = ""
    """Why the file is indexed only in part, or only by name."""
    member: str = ""
    """The attachment, message or archive entry that holds the passage."""
    metadata: Metadata = Metadata()
    """The member's, if there is one."""


@dataclass(frozen=True)
class Coverage:
    """The shares of the files, from 0 to 1, that can be found by their words and by meaning."""

    words: float = 1.0
    meaning: float = 1.0

    @property
    def complete(self) -> bool:
        return self.words == self.meaning == 1

    def __str__(self) -> str:
        # Rounded down, so that 100% means every file.
        words, meaning = (int(share * 100 + 1e-9) for share in (self.words, self.meaning))
        return f"words {words}% · meaning {meaning}%"


@dataclass(frozen=True)
class Hint:
    """Words of a query that tell the kind or the date of a file. Files that fit are lifted."""

    words: str
    """As typed, such as "from last month"."""
    qualifiers: str
    """What would filter by the same, such as `after:2026-11-01`."""


@dataclass(frozen=True)
class Results:
    query: str
    hits: tuple[Hit, ...]
    milliseconds: float = 0.0
    sort: Sort = "relevance"
    more: bool = False
    """Whether a larger offset would give further hits."""
    notices: tuple[str, ...] = ()
    """What a person should know of this answer, such as that some files are not yet understood."""
    coverage: Coverage = Coverage()
    """Of this answer: meaning is 0 if it could not wait for the model."""
    hints: tuple[Hint, ...] = ()
    spellings: tuple[tuple[str, str], ...] = ()
    """Each word that looked misspelt, with the spelling that was searched for as well."""
    can_rerank: bool = False
    """Of a `fast` answer: whether the same search without `fast` may give a better one."""


@dataclass(frozen=True)
class Passage:
    path: str
    kind: Kind
    chunk_index: int
    score: float
    snippet: str
    locator: str
    marks: tuple[Span, ...] = ()
    member: str = ""


@dataclass(frozen=True)
class Preview:
    """What to show of a file at one place: text, a picture, a waveform, or several."""

    path: str
    kind: Kind
    text: str = ""
    first_line: int | None = None
    """The line of the file at which `text` starts, or None where text has no line numbers."""
    passage: Span | None = None
    """The matching passage within `text`."""
    image: bytes = b""
    """A JPEG or PNG."""
    waveform: tuple[float, ...] = ()
    """Peak levels, from 0 to 1, of the sound from the locator on."""
    note: str = ""
    member: str = ""
    metadata: Metadata = Metadata()
    """The member's, if there is one."""


@dataclass(frozen=True)
class Excerpt:
    """A stretch of a file's extracted text."""

    path: str
    text: str
    locator: str
    offset: int
    next_offset: int | None
    """Where the next stretch starts, or None at the end."""
    member: str = ""
    """The one in which it starts. `locator` counts within that."""


@dataclass(frozen=True)
class MapPoint:
    path: str
    kind: Kind
    x: float
    y: float
    """Both from 0 to 1."""
    neighbours: tuple[int, ...] = ()
    """Positions in `FolderMap.points` of the files nearest in meaning."""


@dataclass(frozen=True)
class MapCluster:
    x: float
    y: float
    size: int
    words: tuple[str, ...]


@dataclass(frozen=True)
class FolderMap:
    folder: str
    points: tuple[MapPoint, ...]
    clusters: tuple[MapCluster, ...]
    files: int
    """Files in the folder: more than there are points when it was sampled."""
    refined: bool


@dataclass(frozen=True)
class Embeddings:
    model: str
    vectors: tuple[tuple[float, ...], ...]
    tokens: int


@dataclass(frozen=True)
class HistoryEntry:
    query: str
    like: str | None
    """The file that was the query, if one was."""
    used: float
    bookmarked: bool = False
