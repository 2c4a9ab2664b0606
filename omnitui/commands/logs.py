"""The log file, which takes the tracebacks and warnings that are kept off the terminal."""

import contextlib
import errno
import logging
import os
import sys
import threading
from logging.handlers import RotatingFileHandler
from typing import Any

from omnitui.errors import OmniError
from omnitui.settings import Settings

_FIXES = {
    errno.ENOSPC: "Free some space, and run it again.",
    errno.EACCES: "Check the permissions.",
    errno.EPERM: "Check the permissions.",
    errno.EMFILE: "Raise the limit with `ulimit -n`.",
}


class _LogFile(RotatingFileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """A full disk or a missing home must not put a traceback on the screen."""


def start_logging(settings: Settings) -> None:
    """The file appears with its first line, and only in a home that exists."""
    path = settings.locations.log_file
    handler = _LogFile(path, maxBytes=2**21, backupCount=1, delay=True, errors="backslashreplace")
    layout = "%(asctime)s %(process)d %(levelname)s %(name)s: %(message)s"
    logging.basicConfig(handlers=[handler], format=layout, force=True)
    logging.getLogger("omnitui").setLevel(logging.INFO)
    logging.captureWarnings(True)
    threading.excepthook = sys.unraisablehook = _log_uncaught


def _log_uncaught(uncaught: Any) -> None:
    logging.getLogger(__name__).error("A thread or finaliser failed", exc_info=uncaught.exc_value)


def explain(error: BaseException) -> OmniError:
    """An unexpected error, in a form that is fit to show."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    if isinstance(error, OmniError):
        return error
    logs = [each for each in logging.getLogger().handlers if isinstance(each, _LogFile)]
    if logs:
        logging.getLogger(__name__).error("The command failed", exc_info=error)
    if isinstance(error, OSError) and error.strerror:
        where = ""
        with contextlib.suppress(TypeError):
            where = f": {os.fsdecode(error.filename)}"
        return OmniError(f"{error.strerror}{where}.", _FIXES.get(error.errno or 0, ""))
    fix = "Run `omnitui doctor`."
    if logs and os.path.exists(logs[0].baseFilename):
        fix += f" The details are in {logs[0].baseFilename}."
    return OmniError(f"Unexpected {type(error).__name__}: {error}", fix)
