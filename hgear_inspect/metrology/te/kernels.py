"""The test's compiled loops. A lift is how far a contact pushes the mate ahead, in µm."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from hgear_inspect.compiling import inlined, kernel
from hgear_inspect.gear import FloatArray

Grid = NDArray[np.float32]
Indices = NDArray[np.intp]

APART_UM = -1e6
"""The lift of flanks that cannot touch."""
TABLE_REFINEMENT = 4
"""Rows of the gap table for each mesh position."""

_compiled = kernel(fastmath=True, _nrt=False)


def section_lifts(
    gear_um: Grid,
    mate_um: Grid,
    table: FloatArray,
    margin: int,
    rows_per_um: float,
    nearest_node: Indices,
    lifts: Grid,
) -> None:
    """Fill `lifts` (tooth, section, position) with the highest contact in each transverse section.

    `gear_um` and `mate_um` are (tooth, section, roll node); either may hold one tooth for all.
    `table` is (position, gear node, 3): the gap between the ideal flanks, the mate's roll node that
    faces the point, and the gap's sag toward the next node. It has `margin` extra rows at each end.
    """
    highest = np.empty((2, gear_um.shape[2]))
    _section_lifts(gear_um, mate_um, table, margin, rows_per_um, nearest_node, lifts, highest)


@_compiled
def _section_lifts(
    gear_um: Grid,
    mate_um: Grid,
    table: FloatArray,
    margin: int,
    rows_per_um: float,
    nearest_node: Indices,
    lifts: Grid,
    highest: FloatArray,
) -> None:
    nodes, mate_tip = gear_um.shape[2], mate_um.shape[2] - 1
    for tooth in range(lifts.shape[0]):
        for section in range(lifts.shape[1]):
            gear = gear_um[min(tooth, len(gear_um) - 1), section]
            mate = mate_um[min(tooth, len(mate_um) - 1), section]
            # No point at or below a node (0), or at or above it (1), stands higher than this.
            below = above = mate_highest = APART_UM
            for node in range(len(mate)):
                mate_highest = max(mate_highest, mate[node])
            for node in range(nodes):
                below, above = max(below, gear[node]), max(above, gear[nodes - 1 - node])
                highest[0, node] = below + mate_highest
                highest[1, nodes - 1 - node] = above + mate_highest
            for position in range(lifts.shape[2]):
                row = margin + TABLE_REFINEMENT * position
                first = nearest_node[position]
                first_gap, first_facing = _look_up(table, row + gear[first] * rows_per_um, first)
                first_mate = _mate_at(mate, first_facing)
                best = APART_UM
                for upward in range(2):
                    node, step = first, 2 * upward - 1
                    lift, facing, mate_lift = gear[first] - first_gap, first_facing, first_mate
                    while 0 <= node + step < nodes:
                        sag = table[row, node + upward - 1, 2]
                        node += step
                        gap, next_facing = _look_up(table, row + gear[node] * rows_per_um, node)
                        next_lift, next_mate = gear[node] - gap, _mate_at(mate, next_facing)
                        peak = _segment_peak(
                            lift,
                            next_lift,
                            sag,
                            facing,
                            next_facing,
                            mate_lift,
                            next_mate,
                            mate_tip,
                        )
                        best = max(best, peak)
                        off_mate = next_facing < 0 if upward else next_facing > mate_tip
                        if off_mate or highest[upward, node] - gap <= best:
                            break
                        lift, facing, mate_lift = next_lift, next_facing, next_mate
                lifts[tooth, section, position] = best


@inlined
def _look_up(table: FloatArray, row: float, node: int) -> tuple[float, float]:
    below = int(row)
    share = row - below
    gap, facing = table[below, node, 0], table[below, node, 1]
    return (
        gap + share * (table[below + 1, node, 0] - gap),
        facing + share * (table[below + 1, node, 1] - facing),
    )


@inlined
def _mate_at(mate: Grid, node: float) -> float:
    node = min(max(node, 0.0), len(mate) - 1.000001)
    below = int(node)
    return mate[below] + (node - below) * (mate[below + 1] - mate[below])


@_compiled
def _segment_peak(
    start: float,
    end: float,
    sag: float,
    start_facing: float,
    end_facing: float,
    start_mate: float,
    end_mate: float,
    mate_tip: int,
) -> float:
    """Highest lift between two gear nodes, on the part that faces the mate's flank.

    Deviations are straight between nodes and only the ideal gap is curved, so the peak never
    overshoots beside a chamfer or a nick.
    """
    lowest, highest = min(start_facing, end_facing), max(start_facing, end_facing)
    if lowest > mate_tip or highest < 0:
        return APART_UM
    if lowest < 0 or highest > mate_tip:
        span = end_facing - start_facing
        first = (min(max(start_facing, 0.0), mate_tip) - start_facing) / span
        last = (min(max(end_facing, 0.0), mate_tip) - start_facing) / span
        rise = end - start
        end = start + last * (rise + sag * (1 - last))
        start += first * (rise + sag * (1 - first))
        sag *= (last - first) ** 2
    start, end = start + start_mate, end + end_mate
    if abs(end - start) >= sag:
        return max(start, end)
    return start + (end - start + sag) ** 2 / (4 * sag)


def pair_lifts(
    gear_lifts: Grid,
    mate_lifts: Grid,
    gear_tooth: Indices,
    mate_tooth: Indices,
    stations: Indices,
    shares: Grid,
    curves: Grid,
) -> None:
    """Fill `curves` (tooth pair, step) with the highest lift along each contact line.

    A station is a place on the contact line: a section, 1 or 0 toward the next section, 0 or 1
    toward the next position, and the step at which it meets position 0. `shares` says how far on.
    """
    both = np.empty(gear_lifts.shape[1:], np.float32)
    curves[:] = APART_UM
    _pair_lifts(gear_lifts, mate_lifts, gear_tooth, mate_tooth, stations, shares, curves, both)


@_compiled
def _pair_lifts(
    gear_lifts: Grid,
    mate_lifts: Grid,
    gear_tooth: Indices,
    mate_tooth: Indices,
    stations: Indices,
    shares: Grid,
    curves: Grid,
    both: Grid,
) -> None:
    positions = gear_lifts.shape[2]
    for pair in range(len(curves)):
        gear, mate = gear_lifts[gear_tooth[pair]], mate_lifts[mate_tooth[pair]]
        for section in range(len(both)):
            for position in range(positions):
                both[section, position] = gear[section, position] + mate[section, position]
        for station in range(len(stations)):
            section, across = stations[station, 0], stations[station, 1]
            along, step = stations[station, 2], stations[station, 3]
            here, there = both[section], both[section + across, along:]
            curve, share = curves[pair, step:], shares[station]
            for index in range(positions - 1):
                curve[index] = max(curve[index], here[index] + share * (there[index] - here[index]))


@_compiled
def raise_envelope(curves: Grid, first_steps: Indices, refinement: int, envelope: Grid) -> None:
    """Lift the periodic `envelope`, which has `refinement` samples a step, onto the curves."""
    steps = len(envelope) // refinement
    for pair in range(len(curves)):
        for step in range(curves.shape[1] - 1):
            start, rise = curves[pair, step], curves[pair, step + 1] - curves[pair, step]
            at = (first_steps[pair] + step) % steps * refinement
            for part in range(refinement):
                envelope[at + part] = max(envelope[at + part], start + rise * part / refinement)


@_compiled
def settle_axially(
    upper_um: Grid, lower_um: Grid, samples_per_um: float, mean_um: Grid, lead_um: Grid
) -> None:
    """Fill the common lift and half the upper helix's lead once both helices touch.

    The axial move that evens them out also rolls one helix back and the other on.
    """
    count = len(upper_um)
    for index in range(count):
        upper, lower = upper_um[index], lower_um[index]
        for _ in range(2):
            shift = samples_per_um * (upper - lower) / 2
            whole = math.floor(shift)
            share = shift - whole
            back, on = (index - whole) % count, (index + whole + 1) % count
            upper = upper_um[back] + share * (upper_um[back - 1] - upper_um[back])
            lower = lower_um[on - 1] + share * (lower_um[on] - lower_um[on - 1])
        mean_um[index], lead_um[index] = (upper + lower) / 2, (upper - lower) / 2
