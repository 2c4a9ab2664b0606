"""How kernels are compiled: on first use, without the GIL, and into a cache on disk."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.extending import register_jitable

from omnitui.kernels.caching import cached_kernel
from omnitui.kernels.cpu.vector import Matrix

P = ParamSpec("P")
F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing, so they need no reference counts.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Callable[P, None]) -> Callable[P, None]:
    """Compiled once for each mix of element types among the arguments annotated `Matrix`."""
    variants: dict[tuple[object, ...], Callable[..., None]] = {}
    kinds = list(function.__annotations__.values())
    matrices = [place for place, kind in enumerate(kinds) if kind is Matrix]

    def call(*arguments: P.args, **_: P.kwargs) -> None:
        given: tuple[Any, ...] = arguments
        key = tuple([given[place].dtype for place in matrices])
        if key not in variants:
            variants[key] = _compile(function, arguments)
        variants[key](*arguments)

    return call


def helper(function: F) -> F:
    """A function that kernels call."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


def _compile(function: Callable[..., None], arguments: tuple[object, ...]) -> Any:
    kinds = [numba.typeof(each) for each in arguments]
    loose = tuple(k.copy(layout="A") if isinstance(k, numba.types.Array) else k for k in kinds)
    return cached_kernel(function, loose, Path(__file__).parent, **_OPTIONS)
