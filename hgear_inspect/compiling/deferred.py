"""Decorators that hand a function to Numba only when it is first needed."""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import partial, update_wrapper
from types import FunctionType
from typing import Any

from hgear_inspect.compiling.calling import flatten
from hgear_inspect.compiling.machine_code import machine_code

__all__ = ["Deferred", "allocating_kernel", "inlined", "kernel"]

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

_making = threading.RLock()


class Deferred:
    """Stands for `make(function)`."""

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
                self._made = self._make(self._for_numba())
            return self._made

    def _for_numba(self) -> Callable[..., Any]:
        """A copy, among whose globals Numba finds the kernels that it calls."""
        own = self.py_func
        scope = own.__globals__.copy()
        for name in own.__code__.co_names:
            if isinstance(scope.get(name), Deferred):
                scope[name] = scope[name].made()
        return update_wrapper(FunctionType(own.__code__, scope, None, own.__defaults__), own)


class _Kernel(Deferred):
    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function, partial(_jit, no_cpython_wrapper=True, **options))
        self._options = options
        self._variants: dict[tuple[Any, ...], Callable[[Any, Any], Any]] = {}

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if named:
            names = self.py_func.__code__.co_varnames[len(arguments) :][: len(named)]
            arguments += tuple(named[name] for name in names)
        kinds, slots = flatten(arguments)
        return (self._variants.get(kinds) or self._variant(kinds, arguments))(arguments, slots)

    def _variant(self, kinds: tuple[Any, ...], example: Any) -> Callable[[Any, Any], Any]:
        with _making:
            if kinds not in self._variants:
                if (native := machine_code(self.py_func, self.made, example)) is not None:
                    self._variants[kinds] = lambda _, slots: native(slots)
                else:
                    usual = _jit(self._for_numba(), cache=True, **self._options)
                    self._variants[kinds] = lambda arguments, _: usual(*arguments)
            return self._variants[kinds]


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Deferred]:
    """As `numba.njit`: cached, free of the GIL, and with NumPy's rules for a division by zero.

    It can make no array, so its caller gives it those to fill in. The cache is renewed when the
    kernel's own file changes, so keep those that it calls there too.
    """
    return partial(_Kernel, options=_OPTIONS | {"_nrt": False} | options)


def allocating_kernel(**options: Any) -> Callable[[Callable[..., Any]], Deferred]:
    """One that makes arrays or raises errors. It needs Numba in every process."""
    return partial(Deferred, make=partial(_jit, cache=True, **(_OPTIONS | options)))


def inlined(function: Callable[..., Any]) -> Deferred:
    """For a few lines that only kernels call."""
    return Deferred(function, partial(_jit, inline="always"))


def _jit(function: Callable[..., Any], **options: Any) -> Any:
    from numba import njit

    return njit(**options)(function)
