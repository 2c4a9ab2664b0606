"""The socket protocol: one JSON object a line, in both directions.

    {"id": 1, "method": "search", "params": {...}}     a call to `hello` or a method of `EngineApi`
    {"cancel": 1}                                      cancels a call; no reply follows
    {"id": 1, "result": ...}                           a reply; replies come in any order
    {"id": 1, "error": {"type", "message", "mend"}}
    {"changed": {...}}                                 the owner's settings have changed

Both sides skip fields that they do not know, so `PROTOCOL` grows only when a meaning changes.
An attached `omnitui search` imports this module, so it must stay light.
"""

from __future__ import annotations

import json
import os

from omnitui import errors

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping
    from typing import Any

PROTOCOL = 1
HELLO_SECONDS = 10.0
MAX_LINE_BYTES = 2**28

ENCODER_OPTIONS = ("model", "model_dir", "text_model", "languages")
"""A caller that names one of these is refused by an owner that runs another."""
OWNER_OPTIONS = (*ENCODER_OPTIONS, "backend", "memory")
"""Settings that only the owner's process can apply."""
FEATURES = ("fast", "types", "members")
"""What an owner says in `hello` that it knows, and one of an older release does not."""
_FILTERS_OF_FEATURE = {
    "types": ("has", "lacks", "types", "exclude_types"),
    "members": ("created_after", "created_before", "by", "not_by"),
}


class OwnerSilent(errors.IndexBusy):
    """The owner keeps its socket open and does not answer."""

    def __init__(self) -> None:
        super().__init__(
            "The omnitui that owns this index does not answer.",
            "It may be suspended: resume it with `fg`, or quit it.",
        )


def owner_gone() -> errors.EngineGone:
    return errors.EngineGone("The omnitui that owned this index has exited.", "Try again.")


def unknown(what: str) -> errors.BadInput:
    return errors.BadInput(
        f"The omnitui that owns this index does not know {what}.",
        "It may be an older release: restart it.",
    )


def fitted(params: Mapping[str, Any], hello: dict[str, Any]) -> Mapping[str, Any]:
    """The arguments of a call, as the owner that said `hello` can take them."""
    known, filters = hello.get("features", ()), params.get("filters")
    # It would skip these fields, and so widen the search in silence.
    for feature, names in _FILTERS_OF_FEATURE.items():
        for name in names:
            if feature not in known and getattr(filters, name, None) not in (None, ()):
                raise unknown(f"the filter {name!r}")
    if "members" not in known and not params.get("member"):
        params = {name: value for name, value in params.items() if name != "member"}
    # One that does not know `fast` never reranks.
    return {name: value for name, value in params.items() if name != "fast" or name in known}


def pack(message: dict[str, Any]) -> bytes:
    # ASCII escapes carry the surrogates of a name that is not UTF-8.
    return json.dumps(message, separators=(",", ":"), default=_plain).encode() + b"\n"


def error_fields(error: errors.OmniError) -> dict[str, str]:
    known = next(each for each in type(error).__mro__ if each.__module__ == errors.__name__)
    return {"type": known.__name__, "message": error.message, "mend": error.mend}


def result_of(reply: dict[str, Any]) -> Any:
    """The result in a reply. Raises the error in it, as the class that the owner raised."""
    if (error := reply.get("error")) is None:
        return reply["result"]
    raise vars(errors).get(error["type"], errors.OmniError)(error["message"], error["mend"])


def is_ours(path: str) -> bool:
    """Whether `path` exists and is this user's. In /tmp, anyone could have put it there."""
    try:
        return os.lstat(path).st_uid == os.getuid()
    except OSError:
        return False


def _plain(value: Any) -> Any:
    if hasattr(value, "__dataclass_fields__"):
        return vars(value)
    if isinstance(value, bytes):
        import base64

        return base64.b64encode(value).decode()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    return dict(value) if hasattr(value, "keys") else list(value)
