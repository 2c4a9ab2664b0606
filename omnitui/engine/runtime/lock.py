"""One process owns an index. The system frees the lock when that process ends, however it ends."""

import fcntl
import os

from omnitui.errors import IndexBusy, StorageFailed
from omnitui.locations import Locations
from omnitui.printable import short_path


class OwnerLock:
    def __init__(self, locations: Locations) -> None:
        try:
            locations.create()
            self._descriptor = os.open(locations.lock_file, os.O_RDWR | os.O_CREAT, 0o600)
        except OSError as error:
            raise StorageFailed(
                f"Cannot use {short_path(locations.data)}: {error.strerror}.",
                "Choose another folder with --home.",
            ) from None
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.release()
            raise IndexBusy(
                "Another omnitui owns this index.", "Attach to it, or wait until it exits."
            ) from None

    def release(self) -> None:
        os.close(self._descriptor)
