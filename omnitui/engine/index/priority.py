"""The order of the two queues: which files are read first, and which are understood first."""

import re
import time

from omnitui.engine.extract import routes
from omnitui.engine.extract.routes import AUDIO, DOCUMENT, PICTURE, VIDEO, Route

LONG = VIDEO + 1
"""The cost of reading an archive, or a text so long that the encoder does not wait for it."""
_LONG_BYTES = 8_000_000

ARCHIVE, UPGRADE, BULK, RECORDING, ORDINARY, SCREENSHOT, SAVED = range(-4, 3)
"""Priorities. Of files that have the same one, the newest is understood first.

`UPGRADE` also says that only the file's pictures are to be encoded again.
"""

_CROWD = 1000
"""Nobody writes so many texts into one folder by hand."""
_MEMO_BYTES = 20_000_000
_MEMO_SECONDS = 7 * 86_400
_BULK_FOLDER = re.compile(
    r"(?:^|[/_. -])(?:data(?:[_ -]?sets?)?|corpus|corpora|dumps?|fixtures|testdata|logs?|generated"
    r"|gen|out|outputs?|build|dist|artifacts|coverage|checkpoints|runs|cache|te?mp)(?:/|$)",
    re.IGNORECASE,
)
BULK_ENDINGS = (".log", ".log.1", ".jsonl", ".ndjson", ".lock", ".map", ".min.js", ".min.css")
_SCREENSHOT = re.compile(
    r"screen[ _-]?(?:shot|cap)|cleanshot|bildschirmfoto|capture d.[eé]|captura de|schermata"
    r"|schermafbeelding|снимок экрана|スクリーンショット|截屏|截图|截圖|스크린샷",
    re.IGNORECASE,
)


def cost_of(route: Route, size: int) -> int:
    """Of reading. A picture or a recording has only its header read."""
    is_long = route == routes.ARCHIVE or (route.cost <= DOCUMENT and size > _LONG_BYTES)
    return LONG if is_long else route.cost


class FolderPriorities:
    """Judges the files of one folder, which holds `count` of them."""

    def __init__(self, folder: str, root: str, count: int = 0) -> None:
        # The root's own name says nothing: someone chose to index it.
        self._is_bulk = bool(_BULK_FOLDER.search(folder[len(root) :]))
        self._is_crowded = count >= _CROWD
        self._of_screenshots = bool(_SCREENSHOT.search(folder))

    def of(self, name: str, route: Route, size: int, mtime_ns: int) -> int:
        if route == routes.ARCHIVE:
            return ARCHIVE
        if self._is_bulk:
            return BULK
        if route.cost == PICTURE:
            return SCREENSHOT if self._of_screenshots or _SCREENSHOT.search(name) else ORDINARY
        if route.cost >= AUDIO:
            # One takes as long as hundreds of notes, so only a short, new one keeps its turn.
            is_memo = size <= _MEMO_BYTES and time.time() - mtime_ns / 1e9 < _MEMO_SECONDS
            return ORDINARY if is_memo else RECORDING
        is_data = route.cost < DOCUMENT and (self._is_crowded or name.endswith(BULK_ENDINGS))
        return BULK if is_data else ORDINARY
