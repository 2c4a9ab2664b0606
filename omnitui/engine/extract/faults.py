"""Tells whose fault an exception in a reader is: the file's, a library's or the system's."""

import errno
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from omnitui.engine.extract.job import damaged, library_fault, out_of_memory
from omnitui.errors import Unreadable

READERS = "omnitui.engine.extract.readers"


@contextmanager
def explained() -> Iterator[None]:
    """Parsers raise anything at all on bad input, Rust's panics included."""
    try:
        yield
    except (Unreadable, GeneratorExit, KeyboardInterrupt, SystemExit):
        raise
    except MemoryError:
        raise out_of_memory() from None
    except BaseException as error:
        if _is_library_fault(error):
            raise library_fault("Its reader", error) from None
        if _is_system_error(error):
            raise
        said = str(getattr(error, "strerror", None) or error).strip().partition("\n")[0]
        said = said[:160].rstrip(".") or type(error).__name__
        raise damaged(f'its parser reports "{said}"') from None


def _is_library_fault(error: BaseException) -> bool:
    """A library does not load, or lacks what a reader calls, as one of another version may."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    if isinstance(error, ImportError) or any(f.f_code.co_name == "<module>" for f in frames):
        return True
    in_reader = frames[-1].f_globals.get("__name__", "").startswith(READERS)
    # A part that a damaged file lacks comes back as None, with the same errors.
    misused = isinstance(error, AttributeError | TypeError) and "NoneType" not in str(error)
    return in_reader and misused


def _is_system_error(error: BaseException) -> bool:
    """Whether the fault is the disk's and may pass. Libraries raise `OSError` for bad data too."""
    return (
        isinstance(error, OSError)
        and type(error).__module__ == "builtins"
        and error.errno not in (None, errno.EINVAL)
    )
