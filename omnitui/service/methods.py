"""The methods of `EngineApi` as data, and the way back from JSON to their types.

All of it follows from the annotations of `EngineApi`, so a new method needs no work here.
"""

import base64
import dataclasses
import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

from omnitui.engine.api import EngineApi
from omnitui.service import wire

METHODS = frozenset(name for name in vars(EngineApi) if not name.startswith("_")) - {"close"}
"""What a caller may ask of an owner. Closing is left to the owner."""

Decoder = Callable[[Any], Any]


def by_name(method: str, args: Sequence[Any], keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of a call, each under its parameter's name."""
    bound = _signature(method).bind(None, *args, **keywords).arguments
    return {name: value for name, value in bound.items() if name != "self"}


def decode_params(method: str, params: Mapping[str, Any]) -> dict[str, Any]:
    if method not in METHODS:
        raise wire.unknown(f"the call {method!r}")
    hints = _hints(method)
    if unknown := params.keys() - hints.keys():
        raise wire.unknown(f"the argument {min(unknown)!r} of {method}")
    return {name: _decoder(hints[name])(value) for name, value in params.items()}


def decode_result(method: str, result: Any) -> Any:
    return _decoder(_hints(method)["return"])(result)


@cache
def _signature(method: str) -> inspect.Signature:
    return inspect.signature(getattr(EngineApi, method))


@cache
def _hints(method: str) -> dict[str, Any]:
    return get_type_hints(getattr(EngineApi, method))


def _same(value: Any) -> Any:
    return value


@cache
def _decoder(hint: Any) -> Decoder:
    origin, args = get_origin(hint), get_args(hint)
    if hint is bytes:
        return base64.b64decode
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        fields = {name: _decoder(each) for name, each in get_type_hints(hint).items()}
        return lambda value: hint(**{k: fields[k](v) for k, v in value.items() if k in fields})
    if origin in (Union, UnionType):
        (present,) = (_decoder(each) for each in args if each is not NoneType)
        return lambda value: None if value is None else present(value)
    if origin in (tuple, list, Sequence):
        # A tuple of fixed length, such as a span, has one type throughout.
        collect: Decoder = tuple if origin is tuple else list
        item = _decoder(args[0])
        return collect if item is _same else lambda value: collect(map(item, value))
    if origin in (dict, Mapping):
        entry = _decoder(args[1])
        return lambda value: {key: entry(each) for key, each in value.items()}
    return _same
