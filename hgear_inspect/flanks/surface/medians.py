"""Exact medians, found by counting: that takes vector instructions, where selecting does not."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from hgear_inspect.compiling import inlined, kernel

__all__ = ["medians", "middle"]

Bits = NDArray[np.int32]

_MOST_CELLS = 600  # behind a median
_FEWEST_CELLS = 8
_SIZE_BITS, _INFINITY_BITS = 0x7FFF_FFFF, 0x7F80_0000


def middle(values: NDArray[np.floating]) -> float:
    """The median of many, in single precision; of an even number, the upper one."""
    (_, upper), known = _middles(values.reshape(1, 1, -1), 0, values.size)
    if not known[0]:
        raise ValueError("there is no value to take the median of")
    return float(upper[0])


def medians(values: NDArray[np.float32], axis: int) -> NDArray[np.float32]:
    """For each index of one axis, over the others and less NaN; NaN where too few cells are.

    A well-filled line is only sampled.
    """
    (lower, upper), known = _middles(values, axis, _MOST_CELLS)
    return np.where(known >= _FEWEST_CELLS, (lower + upper) / 2, np.float32(np.nan))


def _middles(
    values: NDArray[np.floating], axis: int, most: int
) -> tuple[NDArray[np.float32], NDArray[np.intp]]:
    """The lower and the upper median of each line, and the number of values behind them."""
    bits = np.require(values, np.float32, ["C", "W"]).view(np.int32)
    others = [other for other in range(3) if other != axis]
    lines, outer, inner = ((bits.shape[one], bits.strides[one] // 4) for one in (axis, *others))
    found, known = np.full((2, lines[0]), np.nan, np.float32), np.empty(lines[0], np.intp)
    keys = np.empty(outer[0] * inner[0], np.int32)
    _each_line(bits.ravel(), lines[1], outer, inner, most, keys, found.view(np.int32), known)
    return found, known


@kernel()
def _each_line(
    bits: Bits,
    line_step: int,
    outer: tuple[int, int],
    inner: tuple[int, int],
    most: int,
    keys: Bits,
    found: Bits,
    known: NDArray[np.intp],
) -> None:
    """`outer` and `inner` are the length and the step of a line's two axes."""
    for line in range(len(known)):
        stride = len(keys) // max(most, 1) | 1
        while True:
            size = first = 0
            for row in range(outer[0]):
                start = line * line_step + row * outer[1]
                while first < inner[0]:
                    value = keys[np.uint64(size)] = bits[np.uint64(start + first * inner[1])]
                    size += value & _SIZE_BITS <= _INFINITY_BITS
                    first += stride
                first -= inner[0]
            if stride == 1 or 2 * size >= most:
                break
            stride = 1
        known[line] = size
        if size:
            found[0, line], found[1, line] = _middle_pair(keys[:size])


@inlined
def _ordered(bits: np.int32) -> np.int32:
    """A float's bits to an integer that sorts as it does, and back."""
    return np.int32(bits ^ (bits >> 31) & _SIZE_BITS)


@inlined
def _middle_pair(keys: Bits) -> tuple[np.int32, np.int32]:
    """Halve the range until a cut leaves exactly half of the keys at or below it."""
    least, greatest = np.int32(_SIZE_BITS), np.int32(~_SIZE_BITS)
    for index in range(len(keys)):
        key = keys[index] = _ordered(keys[index])
        least, greatest = min(least, key), max(greatest, key)
    low, high = least, greatest
    while low < high:
        cut, below = np.int32((low + high) >> 1), np.int32(0)
        for index in range(len(keys)):
            below = np.int32(below + (keys[index] <= cut))
        if below < len(keys) // 2:
            low = np.int32(cut + 1)
        elif below > len(keys) // 2:
            high = cut
        else:
            low, high = least, greatest
            for index in range(len(keys)):
                low = max(low, keys[index] if keys[index] <= cut else least)
                high = min(high, keys[index] if keys[index] > cut else greatest)
            break
    return _ordered(high if len(keys) % 2 else low), _ordered(high)
