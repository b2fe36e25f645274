"""A released way to merge several sensors' running sums, which `flanks.surface` has replaced."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hgear_inspect.compiling import allocating_kernel
from hgear_inspect.flanks.kernel import COLUMNS, COUNT, FACE, ROLL, SQUARES, SUM, TALLY
from hgear_inspect.gear import FloatArray, Gear

__all__ = ["merge_sources"]

# Reflections scatter. So many points that agree with each other show a second surface.
_RIVAL_POINTS = 3
_RIVAL_SHARE = 0.2


def merge_sources(
    gear: Gear,
    shape: tuple[int, ...],
    streams: Sequence[tuple[float, FloatArray]],
    challengers: Sequence[FloatArray],
    gate_um: float,
) -> tuple[FloatArray, NDArray[np.bool_]]:
    """The sums (*shape, COLUMNS) at the first stream's rotation, and the contested cells."""
    rotation, sums = streams[0][0], streams[0][1].reshape(*shape, COLUMNS)
    contested = np.zeros(shape, bool)
    if len(streams) > 1:
        sums = sums.copy()
    for number, (own_rotation, cells) in enumerate(streams):
        teeth_ahead = round((own_rotation - rotation) / gear.pitch_angle_rad)
        if challengers:
            own = _challenged(cells, challengers[number], gate_um).reshape(shape)
            contested |= np.roll(own, -teeth_ahead, axis=2)
        if number:
            turn = own_rotation - rotation - teeth_ahead * gear.pitch_angle_rad
            shift_um = 1e3 * gear.base_radius_mm * turn
            _merge(sums, cells.reshape(sums.shape), contested, teeth_ahead, shift_um, gate_um)
    return sums, contested


@allocating_kernel()
def _challenged(cells: FloatArray, challengers: FloatArray, gate: float) -> NDArray[np.bool_]:
    challenged = np.zeros(len(cells), np.bool_)
    for cell in range(len(cells)):
        count, tally = cells[cell, COUNT], cells[cell, TALLY]
        least = max(_RIVAL_POINTS, _RIVAL_SHARE * tally)
        # The first test spares the memory of the challengers, most of which was never touched.
        if tally - count >= least and challengers[cell, COUNT] >= least:
            apart = challengers[cell, SUM] / challengers[cell, COUNT] - cells[cell, SUM] / count
            challenged[cell] = abs(apart) > gate
    return challenged


@allocating_kernel()
def _merge(
    into: FloatArray,
    other: FloatArray,
    contested: NDArray[np.bool_],
    teeth_ahead: int,
    shift_um: float,
    gate: float,
) -> None:
    """Clusters that agree are added; of two that do not, the larger stays."""
    for helix, side, tooth in np.ndindex(other.shape[:3]):
        shift = shift_um if side == 0 else -shift_um
        our_tooth = (tooth - teeth_ahead) % into.shape[2]
        ours = into[helix, side, our_tooth].reshape(-1, COLUMNS)
        flags = contested[helix, side, our_tooth].reshape(-1)
        theirs = other[helix, side, tooth].reshape(-1, COLUMNS)
        for cell in range(len(theirs)):
            count, held = theirs[cell, COUNT], ours[cell, COUNT]
            if count == 0:
                continue
            ours[cell, TALLY] += theirs[cell, TALLY]
            total = theirs[cell, SUM] + count * shift
            if abs(total / count * held - ours[cell, SUM]) > gate * held:
                # A sensor is a witness of its own, however small its share.
                flags[cell] |= min(count, held) >= _RIVAL_POINTS
                if count <= held:
                    continue
                ours[cell, :TALLY] = 0.0
            ours[cell, COUNT] += count
            ours[cell, SUM] += total
            ours[cell, SQUARES] += theirs[cell, SQUARES] + shift * (theirs[cell, SUM] + total)
            ours[cell, ROLL] += theirs[cell, ROLL]
            ours[cell, FACE] += theirs[cell, FACE]
