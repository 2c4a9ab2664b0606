"""Steps of a scan that numba has no syntax for, written as portable LLVM IR."""

from collections.abc import Callable
from typing import Any, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic


def primitive(define: Callable[..., Any]) -> Callable[..., Any]:
    """numba's `intrinsic`, with a type."""
    return cast(Callable[..., Any], intrinsic(define))


def data_of(context: Any, builder: Any, signature: Any, arguments: Any, index: int) -> Any:
    """The address of the array that is a primitive's argument number `index`."""
    return context.make_array(signature.args[index])(context, builder, arguments[index]).data


def call_llvm(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Call one of LLVM's intrinsic functions."""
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
