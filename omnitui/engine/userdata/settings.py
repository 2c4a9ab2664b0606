"""The one owner of a running engine's settings."""

from collections.abc import Iterable
from dataclasses import dataclass

from omnitui.errors import StorageFailed
from omnitui.settings import Settings


@dataclass
class LiveSettings:
    """Components read `current` at each use. Only `Runtime` replaces it."""

    current: Settings

    def save(self, names: Iterable[str]) -> None:
        try:
            self.current.save(*names)
        except OSError as error:
            raise StorageFailed(
                f"Cannot save the settings: {error.strerror}.", "They hold until omnitui exits."
            ) from None
