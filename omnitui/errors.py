"""Errors that are fit to show: each names its cause and, where there is one, the fix."""


class OmniError(Exception):
    """Base of every error that a user can act on. `mend` says how to fix it."""

    def __init__(self, message: str, mend: str = "") -> None:
        super().__init__(message, mend)
        self.message = message
        self.mend = mend

    def __str__(self) -> str:
        return f"{self.message} {self.mend}".strip()


class BadInput(OmniError):
    """An argument, path or setting cannot be used."""


class BadQuery(BadInput):
    """A qualifier in a query has a value that cannot be read."""


class NotAllowed(OmniError):
    """A path lies outside the roots or is ignored."""


class Unreadable(OmniError):
    """A file is locked, damaged or too large."""


class Unsupported(Unreadable):
    """A file is empty or of no known kind. It counts as skipped, not as failed."""


class TransientFault(Unreadable):
    """The device, a library or the system failed on a file. The file waits, and is tried again."""


class ModelUnavailable(OmniError):
    """Weights are not on disk and cannot be fetched now. Files that need them wait."""


class BadCheckpoint(OmniError):
    """Weights are truncated or of the wrong shape, or fail their self-check."""


class ModelBroken(BadCheckpoint):
    """The model failed its self-check, so no file of any kind can be indexed with it."""


class ModelMismatch(OmniError):
    """The index was built by another encoder. Rebuilding fixes it."""


class IndexBusy(OmniError):
    """Another process owns the index."""


class IndexTooNew(OmniError):
    """The index was written by a later release, and is left untouched."""


class StorageFailed(OmniError):
    """The index cannot be written, most often because the disk is full."""


class CapTooSmall(OmniError):
    """The memory cap is too small for the model."""


class EngineGone(OmniError):
    """The engine has closed, or the process that ran it has exited."""
