"""Machine instructions for kernels, which Numba would not choose by itself."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from hgear_inspect.compiling.deferred import Deferred

__all__ = ["add_pair", "prefetch"]


def _prefetch(_context: Any, array: Any, index: Any) -> Any:
    from numba import types
    from numba.core.cgutils import ir

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        first = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        pointer, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        form = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        fetch = builder.module.declare_intrinsic("llvm.prefetch", [pointer], form)
        address = builder.bitcast(builder.gep(first, [arguments[1]]), pointer)
        builder.call(fetch, [address, number(0), number(3), number(1)])  # read, keep, data

    return types.void(array, types.intp), generate


def _add_pair(_context: Any, array: Any, index: Any, first: Any, second: Any) -> Any:
    from numba import types
    from numba.core.cgutils import ir

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        pair = ir.VectorType(ir.DoubleType(), 2)(None)
        for lane, value in enumerate(arguments[2:]):
            pair = builder.insert_element(pair, value, ir.IntType(32)(lane))
        address = builder.bitcast(builder.gep(start, [arguments[1]]), pair.type.as_pointer())
        builder.store(builder.fadd(builder.load(address, align=8), pair), address, align=8)

    return types.void(array, types.intp, types.float64, types.float64), generate


def _intrinsic(function: Callable[..., Any]) -> Any:
    from numba.extending import intrinsic

    return intrinsic(function)


prefetch = Deferred(_prefetch, _intrinsic)
"""In a kernel, `prefetch(array, flat_index)` starts to load that element. Any index is safe."""
add_pair = Deferred(_add_pair, _intrinsic)
"""`add_pair(doubles, flat_index, a, b)` adds to that element and the next, in one store."""
