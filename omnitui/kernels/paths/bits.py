"""Sets of positions as the bits of a word, in portable LLVM IR."""

from typing import Any

import numba
from llvmlite import ir

from omnitui.kernels.intrinsics import data_of, primitive
from omnitui.kernels.paths import WINDOW

_SYMBOL = ir.IntType(16)
_SYMBOLS = ir.VectorType(_SYMBOL, WINDOW)


@primitive
def window_bits(_typing: Any, symbols: Any, start: Any, mask: Any, value: Any) -> Any:
    """Bit `i` says whether `symbols[start + i] & mask == value`. A whole `WINDOW` is read."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def spread(number: Any) -> Any:
            first = ir.IntType(32)(0)
            one = builder.insert_element(_SYMBOLS(None), builder.trunc(number, _SYMBOL), first)
            return builder.shuffle_vector(one, one, ir.VectorType(first.type, WINDOW)(None))

        address = builder.gep(data_of(context, builder, signature, arguments, 0), [arguments[1]])
        window = builder.load(builder.bitcast(address, _SYMBOLS.as_pointer()), align=2)
        masked = builder.and_(window, spread(arguments[2]))
        equal = builder.icmp_unsigned("==", masked, spread(arguments[3]))
        return builder.bitcast(equal, ir.IntType(WINDOW))

    return numba.uint64(symbols, numba.int64, numba.int64, numba.int64), generate


@primitive
def count_bits(_typing: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return numba.int64(numba.uint64), generate


@primitive
def highest_bit(_typing: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.sub(ir.IntType(64)(63), builder.ctlz(arguments[0], ir.IntType(1)(0)))

    return numba.int64(numba.uint64), generate
