"""Numba's kernels, at the least cost to a process that starts.

Importing Numba and readying its compiler take most of a second. A process that calls no kernel
is spared the first, and one that finds its kernels in the cache the second.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import cache, partial, update_wrapper
from typing import Any

__all__ = ["Deferred", "add_pair", "inlined", "kernel", "prefetch"]

_making = threading.RLock()


class Deferred:
    """Stands for `make(function)` until that is first needed."""

    def __init__(self, function: Callable[..., Any], make: Callable[[Any], Any]) -> None:
        update_wrapper(self, function)
        self.py_func, self._make, self._made = function, make, None

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return (self._made or self.made())(*arguments, **named)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(self.made(), name)

    def made(self) -> Any:
        with _making:
            if self._made is None:
                # Numba looks for the kernels that this one calls among its globals.
                scope = self.py_func.__globals__
                for name in self.py_func.__code__.co_names:
                    if isinstance(scope.get(name), Deferred):
                        scope[name] = scope[name].made()
                self._made = self._make(self.py_func)
            return self._made


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Deferred]:
    """As `numba.njit`: cached, free of the GIL, and with NumPy's rules for a division by zero.

    The cache is renewed when the kernel's own file changes, so keep those that it calls there too.
    One that calls no NumPy function can take `_nrt=False`, and then loads in a few milliseconds.
    """
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True} | options
    return partial(Deferred, make=partial(_cached, options))


def inlined(function: Callable[..., Any]) -> Deferred:
    """For a few lines that only kernels call."""
    return Deferred(function, _inlined)


def _inlined(function: Callable[..., Any]) -> Any:
    from numba import njit

    return njit(inline="always")(function)


def _cached(options: dict[str, Any], function: Callable[..., Any]) -> Any:
    from numba import njit

    dispatcher = njit(cache=True, **options)(function)
    # These are Numba's internals. Should they go, its own cache serves, only more slowly.
    if hasattr(getattr(dispatcher, "_cache", None), "_load_overload"):
        dispatcher._cache.__class__ = _quick_cache(options.get("_nrt", True))
    return dispatcher


@cache
def _quick_cache(allocates: bool) -> type:
    from numba.core.caching import FunctionCache
    from numba.core.runtime import rtsys

    class QuickCache(FunctionCache):
        def load_overload(self, signature: Any, context: Any) -> Any:
            """Without first importing every function that Numba can compile, and SciPy."""
            if allocates:
                rtsys.initialize(context)
            return self._load_overload(signature, context)

    return QuickCache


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
