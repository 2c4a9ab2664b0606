import logging
import sys
import threading

import pytest


@pytest.fixture(autouse=True)
def _logging_as_it_was(monkeypatch):
    """A command takes over the logging of its process, which here is pytest's."""
    monkeypatch.setattr(logging.root, "handlers", [])
    monkeypatch.setattr(threading, "excepthook", threading.excepthook)
    monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)
    yield
    for handler in logging.root.handlers:
        handler.close()
    logging.captureWarnings(False)
    logging.getLogger("omnitui").setLevel(logging.NOTSET)
