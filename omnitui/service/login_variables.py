"""The environment variables that a login service takes from its user.

A service starts with a bare environment, in another folder. It must find the same index and
models, leave out the same files, and reach the hub by the same route, or not at all.
"""

import os
from collections.abc import Callable

from omnitui.settings import Settings


def _expanded_as_by_the_hub(path: str) -> str:
    return os.path.abspath(os.path.expandvars(os.path.expanduser(path)))


def _each_absolute(paths: str) -> str:
    return os.pathsep.join(os.path.abspath(path) for path in paths.split(os.pathsep) if path)


def absolute_text_model(name: str) -> str:
    """A text model is a name on the hub, or a folder, which may begin with a dot."""
    return os.path.abspath(name) if name.startswith(os.curdir) else name


# Each is made absolute in the way that its reader would take it.
_PATHS: dict[str, Callable[[str], str]] = {
    "XDG_DATA_HOME": os.path.abspath,
    "XDG_CONFIG_HOME": os.path.abspath,
    "XDG_CACHE_HOME": os.path.abspath,
    "NUMBA_CACHE_DIR": os.path.abspath,
    "GIT_CONFIG_GLOBAL": os.path.abspath,
    "GIT_CONFIG_SYSTEM": os.path.abspath,
    "SSL_CERT_FILE": os.path.abspath,
    "SSL_CERT_DIR": _each_absolute,
    "HF_HOME": _expanded_as_by_the_hub,
    "HF_HUB_CACHE": _expanded_as_by_the_hub,
    "HUGGINGFACE_HUB_CACHE": _expanded_as_by_the_hub,
    "HF_TOKEN_PATH": _expanded_as_by_the_hub,
    "OMNITUI_MODEL_DIR": lambda path: os.path.abspath(os.path.expanduser(path)),
    "OMNITUI_TEXT_MODEL": absolute_text_model,
}
_PLAIN = ("HF_ENDPOINT", "TRANSFORMERS_OFFLINE", "GIT_CONFIG_NOSYSTEM")
_PROXIES = ("http_proxy", "https_proxy", "all_proxy", "no_proxy")
_TOKENS = ("HF_TOKEN", "HUGGING_FACE_HUB_TOKEN")


def inherited() -> dict[str, str]:
    # The home is on the service's command line.
    settings = {f"OMNITUI_{name.upper()}" for name in vars(Settings())} - {"OMNITUI_HOME"}
    variables = {}
    for name, value in os.environ.items():
        # Even when empty: an empty https_proxy overrides HTTPS_PROXY.
        if name.lower() in _PROXIES:
            variables[name] = value
        elif value and name in _PATHS:
            variables[name] = _PATHS[name](value)
        elif value and (name in settings or name in _PLAIN or name.startswith("HF_HUB_")):
            variables[name] = value
    return variables


def omitted_secrets() -> list[str]:
    """The names of tokens that are set. Service files get backed up and shared."""
    return [name for name in _TOKENS if os.environ.get(name)]
