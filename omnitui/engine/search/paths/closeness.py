"""How well a query names a file, and what that is worth beside a match by content."""

from enum import IntEnum


class Closeness(IntEnum):
    """A greater one is closer."""

    SCATTERED = 0
    """The query's letters come in the path in order, which may be chance."""
    INSIDE = 1
    """Some word of the query is only the middle or the end of a word of the path."""
    FOLDER = 2
    """The query's words are in the names of the file's folders, and none is in its own."""
    BEGINNINGS = 3
    """Some word of the query only begins a word of the path."""
    ABBREVIATED = 4
    """The query joins or shortens words of the path, and no path has it as typed: `srclogin`."""
    WORDS = 5
    """Every word of the query is a word of the path."""
    STEM = 6
    """The query has the whole name but for its extension."""
    PIECES = 7
    """The query is pieces of the path: with slashes, or three words over folders and name."""
    NAME = 8
    """The query is the whole name."""
    PATH = 9
    """The query is the whole path, or its end with at least one folder. No other grade follows."""

    @property
    def weight(self) -> float:
        """Of its reciprocal rank, where that of a match by content weighs 1."""
        return _WORTH[self][0]

    @property
    def least_score(self) -> float:
        return _WORTH[self][1]


_WORTH = {
    Closeness.SCATTERED: (0.05, 0.1),
    Closeness.INSIDE: (0.3, 0.25),
    Closeness.FOLDER: (0.5, 0.3),
    Closeness.BEGINNINGS: (0.6, 0.35),
    Closeness.ABBREVIATED: (1.01, 0.5),
    Closeness.WORDS: (1.01, 0.5),
    Closeness.STEM: (2.5, 0.7),
    Closeness.PIECES: (2.5, 0.7),
    Closeness.NAME: (5.0, 1.0),
    Closeness.PATH: (10.0, 1.0),
}
