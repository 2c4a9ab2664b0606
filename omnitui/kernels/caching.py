"""Compiled kernels are kept on disk, and nothing that goes wrong there stops one from running."""

import functools
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import xxhash
from numba.core.caching import FunctionCache


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except (OSError, EOFError, pickle.UnpicklingError):  # Cut short, so start it again.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):  # The disk is full.
            super().save_overload(signature, compiled)


def cached_kernel(function: Callable[..., Any], helpers: Path, **options: Any) -> Any:
    """Compiled on first use, and run without the GIL.

    Numba watches only a kernel's own file. This one is also compiled again when any file in the
    folder `helpers` changes.
    """
    digest = _digest(helpers)
    function.__qualname__ = f"{function.__qualname__.removesuffix(digest)}{digest}"
    dispatcher = numba.njit(nogil=True, **options)(function)
    with suppress(RuntimeError):  # No folder for a cache can be written.
        dispatcher._cache = _ForgivingCache(function)
    return dispatcher


@functools.cache
def _digest(folder: Path) -> str:
    sources = sorted(folder.glob("*.py"))
    return "_" + xxhash.xxh32_hexdigest(b"".join(path.read_bytes() for path in sources))
