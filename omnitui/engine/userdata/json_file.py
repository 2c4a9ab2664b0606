"""Small JSON lists that live beside the index and outlast it: roots and history."""

import json
import os
import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from omnitui.errors import IndexTooNew, StorageFailed
from omnitui.locations import write_private
from omnitui.printable import short_path

T = TypeVar("T")
FORMAT = 1


def load(
    path: str, parse: Callable[[dict[str, Any]], T], notices: list[str], *, repair: bool
) -> list[T]:
    """The saved items. With `repair`, a damaged file is moved aside, so that none overwrites it."""
    try:
        with open(path, "rb") as file:
            document = json.load(file)
        if document["format"] > FORMAT:
            raise IndexTooNew(
                f"{short_path(path)} was written by a later release.", "Upgrade omnitui."
            )
        return [parse(item) for item in document["items"]]
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        raise StorageFailed(f"Cannot read {short_path(path)}: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError):
        notice = f"{short_path(path)} is damaged."
        if repair:
            aside = f"{path}.damaged-{int(time.time())}"
            os.replace(path, aside)
            notice += f" It was kept as {short_path(aside)}."
        notices.append(notice)
        return []


def save(path: str, items: Sequence[dict[str, Any]]) -> None:
    write(path, json.dumps({"format": FORMAT, "items": items}, indent=1).encode())


def write(path: str, content: bytes) -> None:
    try:
        write_private(path, content)
    except OSError as error:
        raise StorageFailed(
            f"Cannot write {short_path(path)}: {error.strerror}.", "Free some space and try again."
        ) from None
