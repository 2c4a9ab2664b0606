"""Compiled kernels are kept on disk, and nothing that goes wrong there stops one from running."""

import functools
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import xxhash
from llvmlite import binding

from omnitui.kernels.cpu.processor import PROCESSOR

Signature = tuple[Any, ...]
"""Numba's type for each argument."""

_compiling = threading.Lock()
_compiled: dict[tuple[object, Signature], Any] = {}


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
        return None
    try:
        dispatcher.compile(signature)
    except Exception:  # noqa: BLE001 - a garbled pickle can raise anything
        with suppress(OSError):
            for path in Path(dispatcher.stats.cache_path).glob(f"*{function.__qualname__}*"):
                path.unlink()
    if not dispatcher.signatures:
        return None
    dispatcher.disable_compile()
    return dispatcher


@functools.cache
def _digest(folder: Path) -> str:
    sources = sorted(folder.glob("*.py"))
    return xxhash.xxh64_hexdigest(b"".join(path.read_bytes() for path in sources))
