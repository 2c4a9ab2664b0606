"""One process owns an index. The system frees the lock when that process ends, however it ends."""

import fcntl
import os

from omnitui.errors import IndexBusy, StorageFailed
from omnitui.locations import Locations
from omnitui.printable import short_path


def lock_index(locations: Locations) -> int:
    """Gives a descriptor. Closing it frees the lock."""
    try:
        locations.create()
        descriptor = os.open(locations.lock_file, os.O_RDWR | os.O_CREAT, 0o600)
    except OSError as error:
        raise StorageFailed(
            f"Cannot use {short_path(locations.data)}: {error.strerror}.",
            "Choose another folder with --home.",
        ) from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise IndexBusy(
            "Another omnitui owns this index.", "Attach to it, or wait until it exits."
        ) from None
    return descriptor
