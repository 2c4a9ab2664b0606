"""How kernels are compiled: on first use, without the GIL, and into a cache on disk."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
import xxhash
from numba.extending import register_jitable

from omnitui.kernels.cpu.vector import Matrix

P = ParamSpec("P")
F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing, so they need no reference counts.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Callable[P, None]) -> Callable[P, None]:
    """Compiled once for each mix of element types among the arguments annotated `Matrix`."""
    # Numba watches only a kernel's own file. This makes it notice the helpers' files too.
    function.__qualname__ += f"_{_sources_digest()}"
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
    try:
        return numba.njit(loose, nogil=True, cache=True, **_OPTIONS)(function)
    except (OSError, RuntimeError, EOFError):  # the cache is unwritable, full or cut short
        return numba.njit(loose, nogil=True, **_OPTIONS)(function)


@functools.cache
def _sources_digest() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return xxhash.xxh32_hexdigest(b"".join(path.read_bytes() for path in sources))
