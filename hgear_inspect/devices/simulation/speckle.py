"""A random field that is fixed to a part: the same place gives the same value in every scan."""

import math

import numpy as np

from hgear_inspect.compiling import kernel
from hgear_inspect.frames import Floats

_SPREAD = tuple(map(np.uint64, (0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9)))
_MIX = np.uint64(0xD6E8FEB86659FD93)
_HALF_WORD = np.uint64(32)


def speckle(places: Floats, seed: int) -> Floats:
    """Values of unit variance at (n, 3) places, given in grains; 0 where a place is NaN.

    Each node of a lattice has a value of its own, and a place blends the eight around it.
    """
    values = np.zeros(len(places))
    _blend(places, seed, values)
    return values


@kernel()
def _blend(places: Floats, seed: int, values: Floats) -> None:
    for row in range(len(places)):
        if math.isnan(places[row, 0]):
            continue
        total = squares = 0.0
        for corner in range(8):
            key, weight = np.uint64(seed), 1.0
            for axis in range(3):
                node = math.floor(places[row, axis]) + (corner >> axis & 1)
                weight *= 1 - abs(places[row, axis] - node)
                key += np.uint64(node + (1 << 40)) * _SPREAD[axis]
            total += weight * _node_value(key)
            squares += weight * weight
        values[row] = total / math.sqrt(squares)


@kernel()
def _node_value(key: np.uint64) -> float:
    """The sum of four uniform draws from the key's bits: nearly normal, with unit variance."""
    for _ in range(3):
        key = (key ^ (key >> _HALF_WORD)) * _MIX
    total = 0.0
    for quarter in range(4):
        total += float((key >> np.uint64(16 * quarter)) & np.uint64(0xFFFF)) / 0xFFFF - 0.5
    return total * math.sqrt(3)
