"""The paper's tables, reproduced by `omnitui bench`. Each name is a module with a `run`."""

NEED_DATA = ("retrieval", "weak", "half", "media", "paths")
NAMES = (
    *("tasks", "first-index", "index", "reuse", "rescan", "scan", "recall", "query", "delete"),
    *("omni", "shaping", "memory", "crash", "soak", "ui", "map", "service", "mailbox"),
    *NEED_DATA,
)
