"""Compiled kernels are kept on disk, and nothing that goes wrong there stops one from running."""

import functools
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import xxhash
from numba.core import sigutils
from numba.core.caching import FunctionCache


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            compiled = super().load_overload(signature, context)
        except Exception:  # noqa: BLE001 - a garbled pickle can raise anything
            self._forget()
            return None
        # Numba writes an entry before its code, over a file that may hold another signature's.
        wanted = sigutils.normalize_signature(signature)[0]
        return compiled if compiled and compiled.signature.args == tuple(wanted) else None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError:
            self._forget()

    def _forget(self) -> None:
        with suppress(OSError):
            os.unlink(self._cache_file._index_path)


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
