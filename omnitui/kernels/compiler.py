"""Compiles kernels with numba: on first use, to run without the GIL, and into a cache on disk.

Nothing that goes wrong in the cache stops a kernel from running.
"""

import functools
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
import xxhash
from llvmlite import binding
from numba.extending import overload, register_jitable

from omnitui.kernels import compiling
from omnitui.kernels.processor import PROCESSOR

F = TypeVar("F", bound=Callable[..., Any])
Matrix: TypeAlias = Any
"""2-D, with contiguous rows; uint16 holds bf16. A kernel is compiled for each element type."""
Signature = tuple[Any, ...]
"""Numba's type for each argument."""

_compiling = threading.Lock()
_compiled: dict[tuple[object, Signature], Any] = {}
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_SCAN_OPTIONS = {"fastmath": {"reassoc", "contract"}}
"""Sums may be reordered, so that they vectorise. Infinities keep their meaning."""
_HELPERS = Path(__file__).parent


def kernel(function: F) -> F:
    """Takes arrays of any stride. It may not allocate, and so needs no reference counts."""
    variants: dict[tuple[object, ...], Callable[..., None]] = {}
    matrices = [at for at, kind in enumerate(function.__annotations__.values()) if kind is Matrix]

    def call(*arguments: Any) -> None:
        key = tuple([arguments[at].dtype for at in matrices])
        if key not in variants:
            kinds = map(numba.typeof, arguments)
            loose = (k.copy(layout="A") if isinstance(k, numba.types.Array) else k for k in kinds)
            variants[key] = cached_kernel(function, tuple(loose), _HELPERS, **_OPTIONS)
        variants[key](*arguments)

    return cast(F, call)


def helper(function: F) -> F:
    """A function that a `kernel` calls."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


def scan_kernel(function: F) -> F:
    """Compiled for the exact types and strides it meets. It may allocate, and call its own kind."""
    variants: dict[tuple[object, ...], Callable[..., Any]] = {}

    def call(*arguments: Any) -> Any:
        # Several times quicker than asking numba for the types, and it tells as many apart.
        key = tuple(
            (each.dtype, each.ndim, each.flags.num) if isinstance(each, np.ndarray) else type(each)
            for each in arguments
        )
        if key not in variants:
            signature = tuple(map(numba.typeof, arguments))
            variants[key] = cached_kernel(function, signature, _HELPERS, **_SCAN_OPTIONS)
        return variants[key](*arguments)

    overload(call, jit_options=_SCAN_OPTIONS, strict=False)(lambda *_: function)
    return cast(F, call)


def cached_kernel(
    function: Callable[..., Any], signature: Signature, helpers: Path, **options: Any
) -> Any:
    """`function` for arguments of these types only, to be run without the GIL.

    Numba watches only a kernel's own file. This one is also compiled again when any file beside
    it, or in the folder `helpers`, changes.
    """
    with _compiling:
        if (function, signature) not in _compiled:
            named = _named_for(function, signature, helpers)
            jit = functools.partial(numba.njit, nogil=True, **options)
            _compiled[function, signature] = (
                _through_cache(jit, named, signature)
                or _through_cache(jit, named, signature)  # A damaged entry is gone by now.
                or jit([signature])(named)
            )
        return _compiled[function, signature]


def _named_for(function: Callable[..., Any], signature: Signature, helpers: Path) -> FunctionType:
    """A copy whose name, and so whose files in the cache, no other machine code shares.

    Numba writes an entry before its code. Were a file used again, a kill between the two would
    pair the entry with the code for other types, or for another processor.
    """
    sources = [_digest(folder) for folder in (Path(function.__code__.co_filename).parent, helpers)]
    target = (numba.__version__, numba.config.CPU_NAME or binding.get_host_cpu_name(), PROCESSOR)
    digest = xxhash.xxh64_hexdigest(repr((sources, target, signature)).encode())
    named = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    named.__qualname__ = f"{function.__name__}_{digest}"
    return named


def _through_cache(jit: Callable[..., Any], function: FunctionType, signature: Signature) -> Any:
    """None if the cache is in the way. A fault of the kernel itself shows again without it."""
    try:
        dispatcher = jit(cache=True)(function)
    except RuntimeError:  # No folder for a cache can be written.
        compiling.begin()
        return None
    entries = functools.partial(
        Path(dispatcher.stats.cache_path).glob, f"*{function.__qualname__}*"
    )
    try:
        if not any(entries()):
            compiling.begin()
        dispatcher.compile(signature)
    except Exception:  # noqa: BLE001 - a garbled pickle can raise anything
        with suppress(OSError):
            for path in entries():
                path.unlink()
    if not dispatcher.signatures:
        return None
    dispatcher.disable_compile()
    return dispatcher


@functools.cache
def _digest(folder: Path) -> str:
    sources = sorted(folder.glob("*.py"))
    return xxhash.xxh64_hexdigest(b"".join(path.read_bytes() for path in sources))
