"""Find your files by meaning, with nothing leaving the machine."""

# Nothing is imported until it is asked for, `typing` included: an attached search starts here.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from omnitui.engine.engine import Engine
    from omnitui.engine.results import Filters, Hit, Results
    from omnitui.errors import OmniError
    from omnitui.settings import Settings

__version__ = "0.2.0"
__all__ = ["Engine", "Filters", "Hit", "OmniError", "Results", "Settings"]

_HOMES = {
    "Engine": "engine.engine",
    "Filters": "engine.results",
    "Hit": "engine.results",
    "OmniError": "errors",
    "Results": "engine.results",
    "Settings": "settings",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'omnitui' has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module(f"omnitui.{_HOMES[name]}"), name)
