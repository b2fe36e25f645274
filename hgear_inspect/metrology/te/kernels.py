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

_LANES = 256
_GAP, _FACING, _MATE = range(3)
_ZERO, _ONE = np.float32(0), np.float32(1)  # A plain number would make the arithmetic double.

_compiled = kernel(fastmath=True)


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
    nodes, flat = gear_um.shape[2], np.ascontiguousarray(lifts).reshape(-1, lifts.shape[2])
    gear_um, mate_um = _by_node(gear_um), _by_node(mate_um)
    gear, mate = (np.empty((len(one), _LANES), np.float32) for one in (gear_um, mate_um))
    highest = np.empty((3, nodes, _LANES), np.float32)  # downward, upward and of the mate
    rows, ends = np.empty((nodes, 2), np.float32), np.empty((3, 3, _LANES), np.float32)
    best, going = np.empty((2, _LANES), np.float32)
    _section_lifts(
        gear_um,
        mate_um,
        table.astype(np.float32),
        margin,
        np.float32(rows_per_um),
        nearest_node,
        flat,
        (gear, mate, highest, rows, ends, best, going),
    )
    if not lifts.flags.c_contiguous:
        lifts[...] = flat.reshape(lifts.shape)


def _by_node(deviation_um: Grid) -> Grid:
    """(node, section of any tooth), with the first sections again after the last."""
    sections = deviation_um.reshape(-1, deviation_um.shape[2])
    return sections.T.take(np.arange(len(sections) + _LANES), axis=1, mode="wrap")


@_compiled
def _section_lifts(
    gear_um: Grid,
    mate_um: Grid,
    table: Grid,
    margin: int,
    rows_per_um: np.float32,
    nearest_node: Indices,
    lifts: Grid,
    work: tuple[Grid, ...],
) -> None:
    """Walk both ways from the ideal contact until no higher one can come.

    Many sections walk side by side, each in a lane of the vector registers.
    """
    gear, mate, highest, rows, ends, best, going = work
    nodes, mate_tip = len(gear), np.float32(len(mate) - 1)
    for start in range(0, len(lifts), _LANES):
        _into_lanes(gear_um, start, gear)
        _into_lanes(mate_um, start, mate)
        _bounds(gear, mate, rows_per_um, highest, rows)
        for position in range(lifts.shape[1]):
            row, first = margin + TABLE_REFINEMENT * position, nearest_node[position]
            _look_up(table, row, first, gear, mate, rows, rows_per_um, ends[0])
            for lane in range(_LANES):
                best[lane] = APART_UM
            for upward in range(2):
                for lane in range(_LANES):
                    going[lane] = 1
                node, step, here, there = first, 2 * upward - 1, 0, 1
                while 0 <= node + step < nodes:
                    sag = table[row, node + upward - 1, 2]
                    node += step
                    _look_up(table, row, node, gear, mate, rows, rows_per_um, ends[there])
                    room = gear[node - step], gear[node], highest[upward, node]
                    if not _climb(
                        ends[here], ends[there], sag, mate_tip, upward, *room, best, going
                    ):
                        break
                    here, there = there, 3 - there
            for lane in range(min(_LANES, len(lifts) - start)):
                lifts[start + lane, position] = best[lane]


@_compiled
def _into_lanes(by_node: Grid, start: int, lanes: Grid) -> None:
    first = start % (by_node.shape[1] - _LANES)
    for node in range(len(lanes)):
        sections = by_node[node, first:]
        for lane in range(_LANES):
            lanes[node, lane] = sections[lane]


@_compiled
def _bounds(gear: Grid, mate: Grid, rows_per_um: np.float32, highest: Grid, rows: Grid) -> None:
    """No point at or below a node (0), or at or above it (1), stands higher than `highest`.

    `rows` gets the least and the most rows of the table by which a node's deviation moves it.
    """
    last, mate_highest = len(gear) - 1, highest[2, 0]
    for node in range(len(mate)):
        for lane in range(_LANES):
            mate_highest[lane] = max(
                mate[node, lane], mate_highest[lane] if node else mate[0, lane]
            )
    for node in range(len(gear)):
        for way in range(2):
            at, before = (last - node, last - node + 1) if way else (node, node - 1)
            for lane in range(_LANES):
                own = gear[at, lane] + mate_highest[lane]
                highest[way, at, lane] = max(own, highest[way, before, lane]) if node else own
        least = most = gear[node, 0]
        for lane in range(_LANES):
            least, most = min(least, gear[node, lane]), max(most, gear[node, lane])
        rows[node, 0], rows[node, 1] = least * rows_per_um, most * rows_per_um


@_compiled
def _look_up(
    table: Grid,
    row: int,
    node: int,
    gear: Grid,
    mate: Grid,
    rows: Grid,
    rows_per_um: np.float32,
    found: Grid,
) -> None:
    """Fill in a node's ideal gap, the mate's node that it faces, and the mate's deviation there.

    Lanes cannot each read a row of their own. So all add up the few steps that any of them takes.
    """
    lowest = math.floor(rows[node, 0])
    gap, facing = table[row + lowest, node, 0], table[row + lowest, node, 1]
    least = most = facing
    for lane in range(_LANES):
        found[_GAP, lane], found[_FACING, lane] = gap, facing
    for ahead in range(lowest, math.floor(rows[node, 1]) + 1):
        next_gap, next_facing = table[row + ahead + 1, node, 0], table[row + ahead + 1, node, 1]
        for lane in range(_LANES):
            share = _unit(gear[node, lane] * rows_per_um - np.float32(ahead))
            found[_GAP, lane] += share * (next_gap - gap)
            found[_FACING, lane] += share * (next_facing - facing)
        gap, facing = next_gap, next_facing
        least, most = min(least, facing), max(most, facing)
    first = min(max(math.floor(least), 0), len(mate) - 1)
    for lane in range(_LANES):
        found[_MATE, lane] = mate[first, lane]
    for below in range(first, min(math.floor(most) + 1, len(mate) - 1)):
        for lane in range(_LANES):
            share = _unit(found[_FACING, lane] - np.float32(below))
            found[_MATE, lane] += share * (mate[below + 1, lane] - mate[below, lane])


@inlined
def _unit(share: np.float32) -> np.float32:
    return min(max(share, _ZERO), _ONE)


@_compiled
def _climb(
    here: Grid,
    there: Grid,
    sag: np.float32,
    mate_tip: np.float32,
    upward: int,
    gear_here: Grid,
    gear_there: Grid,
    highest: Grid,
    best: Grid,
    going: Grid,
) -> bool:
    """Raise `best` to the peak between two gear nodes, on the part that faces the mate's flank.

    Deviations are straight between nodes and only the ideal gap is curved, so the peak never
    overshoots beside a chamfer or a nick. Returns whether any lane is still `going`.
    """
    still = _ZERO
    for lane in range(_LANES):
        start, end = here[_FACING, lane], there[_FACING, lane]
        meets = (min(start, end) <= mate_tip) & (max(start, end) >= _ZERO) & (going[lane] > _ZERO)
        off_mate = end < _ZERO if upward else end > mate_tip
        per_span = _ONE / (end - start if end != start else _ONE)
        first = (min(max(start, _ZERO), mate_tip) - start) * per_span
        last = _ONE + (min(max(end, _ZERO), mate_tip) - end) * per_span
        lift, opening = gear_here[lane] - here[_GAP, lane], there[_GAP, lane] - here[_GAP, lane]
        rise = gear_there[lane] - gear_here[lane] - opening
        start = lift + first * (rise + sag * (_ONE - first)) + here[_MATE, lane]
        end = lift + last * (rise + sag * (_ONE - last)) + there[_MATE, lane]
        bow = sag * (last - first) * (last - first)
        over = max(bow - abs(end - start), _ZERO)
        peak = max(start, end) + over * over / (np.float32(4) * bow + np.float32(1e-20))
        best[lane] = max(best[lane], peak if meets else best[lane])
        # A thick or thin tooth meets its mate beside the ideal contact, so the gap may yet close.
        hopeless = (highest[lane] - there[_GAP, lane] <= best[lane]) & (opening + sag >= _ZERO)
        going[lane] = _ZERO if off_mate | hopeless else going[lane]
        still += going[lane]
    return bool(still > _ZERO)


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
    steps, per_part = len(envelope) // refinement, _ONE / np.float32(refinement)
    for pair in range(len(curves)):
        at = first_steps[pair] % steps
        for step in range(curves.shape[1] - 1):
            start, end = curves[pair, step], curves[pair, step + 1]
            rise, parts = (end - start) * per_part, envelope[at * refinement :]
            for part in range(refinement):
                parts[part] = max(parts[part], start + rise * np.float32(np.int32(part)))
            at = at + 1 if at + 1 < steps else 0


@_compiled
def window_ranges(pitches: Grid, ranges: Grid, lowest: Grid) -> None:
    """Fill in the range over one pitch from each sample. `lowest` is a row for work."""
    for pitch in range(len(pitches)):
        own, coming, highest = pitches[pitch], pitches[(pitch + 1) % len(pitches)], ranges[pitch]
        high = low = own[-1]
        for sample in range(len(own) - 1, -1, -1):
            high, low = max(high, own[sample]), min(low, own[sample])
            highest[sample], lowest[sample] = high, low
        high = low = coming[0]
        for sample in range(len(own)):
            high, low = max(high, coming[sample]), min(low, coming[sample])
            highest[sample] = max(highest[sample], high) - min(lowest[sample], low)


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
