"""Calls a kernel's machine code as Numba's own wrapper would.

The function takes a place for its result, one for an error, and then every argument taken apart
into numbers. It returns a status. See "calling convention" in Numba's developer manual.
"""

from __future__ import annotations

import ctypes
import struct
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

__all__ = ["caller", "flatten", "parameters_of", "result_of"]

_GOOD_STATUSES = (0, -2)  # with a value, and with None
_LLVM_TYPES: dict[type, str] = {
    **dict.fromkeys((bool, np.bool_), "i8"),
    **dict.fromkeys((int, np.int64), "i64"),
    **dict.fromkeys((float, np.float64), "double"),
    np.float32: "float",
}
_C_TYPES: dict[str, Any] = {
    "ptr": ctypes.c_void_p,
    "i8": ctypes.c_int8,
    "i64": ctypes.c_int64,
    "float": ctypes.c_float,
    "double": ctypes.c_double,
}
_RESULT_FORMATS = {"float64": "d", "int64": "q"}


def flatten(arguments: Sequence[Any]) -> tuple[tuple[Any, ...], list[Any]]:
    """All that tells one compiled variant from another, and the numbers to call it with."""
    kinds: list[Any] = []
    slots: list[Any] = []
    for value in arguments:
        if isinstance(value, np.ndarray):
            flags = value.flags
            order = "C" if flags.c_contiguous else "F" if flags.f_contiguous else "A"
            kinds.append((value.dtype.str, value.ndim, order, flags.writeable))
            slots += None, None, value.size, value.itemsize, value.ctypes.data
            slots += value.shape + value.strides
        elif isinstance(value, tuple):
            inner_kinds, inner_slots = flatten(value)
            kinds.append((getattr(value, "_fields", ()), inner_kinds))
            slots += inner_slots
        else:
            kinds.append(_LLVM_TYPES.get(type(value)) or type(value).__name__)
            slots.append(bool(value) if isinstance(value, np.bool_) else value)
    return tuple(kinds), slots


def parameters_of(arguments: Sequence[Any]) -> list[str]:
    """The LLVM type of each number that `flatten` gives."""
    types = []
    for value in arguments:
        if isinstance(value, np.ndarray):
            types += ["ptr", "ptr", "i64", "i64", "ptr", *["i64"] * 2 * value.ndim]
        elif isinstance(value, tuple):
            types += parameters_of(value)
        else:
            types.append(_LLVM_TYPES.get(type(value), "unknown"))
    return types


def result_of(numba_type: Any) -> str | None:
    """As a format of `struct`; None unless it is nothing, a wide number, or several of those."""
    if numba_type.name == "none":
        return ""
    parts = getattr(numba_type, "types", [numba_type])
    formats = [_RESULT_FORMATS.get(part.name) for part in parts]
    if None in formats or (hasattr(numba_type, "types") and len(parts) < 2):
        return None
    return "".join(map(str, formats))


def caller(name: str, address: int, parameters: list[str], result: str) -> Callable[[Any], Any]:
    types = [_C_TYPES[one] for one in ("ptr", "ptr", *parameters)]
    function, returned = ctypes.CFUNCTYPE(ctypes.c_int32, *types)(address), struct.Struct(result)
    room = ctypes.c_int64 * (len(result) + 1)

    def call(slots: Sequence[Any]) -> Any:
        place, error = room(), room()
        if function(place, error, *slots) not in _GOOD_STATUSES:
            raise RuntimeError(f"the kernel {name} raised an error")
        values = returned.unpack_from(place)
        return values if len(values) > 1 else next(iter(values), None)

    return call
