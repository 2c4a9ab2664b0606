"""How the scan kernels are compiled, and how one call is spread over the cores."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, overload
from numpy.typing import NDArray

from omnitui import cores
from omnitui.kernels.caching import cached_kernel

F = TypeVar("F", bound=Callable[..., Any])

THREADS = min(8, cores.usable())
"""A scan is bound by memory bandwidth, which a few cores fill."""

# A plain pool: numba's own threading layer aborts the process when two threads call it at once.
_helpers = ThreadPoolExecutor(max(1, THREADS - 1), thread_name_prefix="scan")
_BYTES_PER_THREAD = 1 << 20
"""Less is read in the time that a thread takes to wake."""
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract"}}
"""Sums may be reordered, so that they vectorise. Infinities keep their meaning."""


def kernel(function: F) -> F:
    """Compiled once for each mix of argument types. Other kernels may call it too."""
    variants: dict[tuple[object, ...], Callable[..., Any]] = {}

    def call(*arguments: Any) -> Any:
        # Several times quicker than asking numba for the types, and it tells as many apart.
        key = tuple(
            (each.dtype, each.ndim, each.flags.num) if isinstance(each, np.ndarray) else type(each)
            for each in arguments
        )
        if key not in variants:
            signature = tuple(map(numba.typeof, arguments))
            variants[key] = cached_kernel(function, signature, Path(__file__).parent, **_OPTIONS)
        return variants[key](*arguments)

    overload(call, jit_options=_OPTIONS, strict=False)(lambda *_: function)
    return cast(F, call)


def primitive(define: Callable[..., Any]) -> Callable[..., Any]:
    """A step of a kernel that is written as portable LLVM IR."""
    return cast(Callable[..., Any], intrinsic(define))


def spread(work: Callable[[NDArray[np.int64]], object], size: int) -> None:
    """Run `work(cursor)` on as many threads as `size` bytes of reading deserve.

    The threads `claim` pieces from the shared cursor inside the kernel, so none takes the GIL
    between pieces, and a helper that gets no core holds nothing up.
    """
    cursor = np.zeros(1, np.int64)
    helpers = [
        _helpers.submit(work, cursor) for _ in range(min(THREADS, size // _BYTES_PER_THREAD) - 1)
    ]
    work(cursor)
    for helper in helpers:
        if not helper.cancel():
            helper.result()


def data_of(context: Any, builder: Any, signature: Any, arguments: Any, index: int) -> Any:
    """The address of the array that is a primitive's argument number `index`."""
    return context.make_array(signature.args[index])(context, builder, arguments[index]).data


def call_llvm(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    shape = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), arguments)


@primitive
def claim(_typing: Any, cursor: Any, amount: Any) -> Any:
    """Advance `cursor[0]` atomically, and return where it stood."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = data_of(context, builder, signature, arguments, 0)
        return builder.atomic_rmw("add", address, arguments[1], "monotonic")

    return numba.int64(cursor, numba.int64), generate


def emit_prefetch(builder: Any, address: Any) -> None:
    """Ask for a cache line. Any address will do: a prefetch never faults.

    The line is left in an outer cache, which can wait for more lines at once.
    """
    read, outer, data = (ir.IntType(32)(flag) for flag in (0, 1, 1))
    pointer = builder.bitcast(address, ir.IntType(8).as_pointer())
    call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), pointer, read, outer, data)


@primitive
def prefetch(_typing: Any, array: Any, element: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        start = data_of(context, builder, signature, arguments, 0)
        emit_prefetch(builder, builder.gep(start, [arguments[1]]))

    return numba.void(array, numba.int64), generate
