"""The highest contact stress, and the highest at each place on the flank.

Even steps through the mesh cycle miss the peak: on unrelieved teeth it lasts only while a line
crosses a corner of the field of contact. So those moments are solved as well, and the highest
ones are then followed in finer steps, with the lines cut finer.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hgear_inspect.gear import FloatArray
from hgear_inspect.mechanics.long_period import LongPeriod
from hgear_inspect.mechanics.mesh import Mesh, Position

_FOLLOWED = 3
_RIVAL = 0.93
"""Of the highest stress: a lower one is not followed."""
_HALVINGS = 3
_MOST_ROWS = 24


class Moment(NamedTuple):
    """The loads at one time, and the most stressed point of one helix."""

    stress_MPa: float
    time_cycles: float
    helix: int
    z_mm: float
    cycle: int
    position: Position
    loads_N: FloatArray


@dataclass(frozen=True)
class Stress:
    peak: Moment
    curve_MPa: FloatArray
    """(sample, helix): the period's own, raised by what was found between its samples."""
    roll_mm: FloatArray
    """Of the pinion: the middle of each row of the map."""
    map_MPa: FloatArray
    """(helix, row, face slice): the highest on any tooth."""


def find_stress(period: LongPeriod) -> Stress:
    mesh, steps = period.mesh, len(period.mesh.positions)
    fractions = np.concatenate([mesh.plane.corner_cycles(helix) for helix in mesh.helices]) % 1
    corners = np.unique(fractions.round(9))
    positions = [mesh.position(fraction) for fraction in corners]
    solutions = [period.solve_at(position, period.cycles) for position in positions]

    cycles = np.array(period.cycles)[:, None]
    times = np.concatenate([cycles + np.arange(steps) / steps, cycles + corners], axis=None)
    at_corners = np.stack([solution.stress_MPa for solution in solutions], axis=1)
    stress = np.concatenate([period.stress_MPa, at_corners.reshape(-1, len(mesh.helices))])
    peaks = [_follow(period, time, helix) for time, helix in _highest(times, stress, 1.5 / steps)]

    curve, flanks = period.stress_MPa.copy(), _Map(mesh)

    def sample(time: FloatArray) -> np.ndarray:
        return np.rint((time - period.first_cycle) * steps).astype(np.intp) % len(curve)

    np.maximum.at(curve, sample(times), stress)
    for peak in peaks:
        np.maximum.at(curve[:, peak.helix], sample(np.array([peak.time_cycles])), peak.stress_MPa)
        flanks.add(peak.position, peak.loads_N, only=peak.helix)
    highest = [*period.highest_loads_N, *(solution.highest_loads_N for solution in solutions)]
    for position, loads in zip([*mesh.positions, *positions], highest, strict=True):
        flanks.add(position, loads)
    peak = max(peaks, key=lambda moment: moment.stress_MPa)
    # The finer cut has the last word.
    curve, cells = (np.minimum(values, peak.stress_MPa) for values in (curve, flanks.cells))
    return Stress(peak, curve, (flanks.rolls[1:] + flanks.rolls[:-1]) / 2, cells)


def _highest(times: FloatArray, stress: FloatArray, apart: float) -> list[tuple[float, int]]:
    """Time and helix of the highest stresses, no two of them on the same hill."""
    left, found = stress.copy(), []
    for _ in range(_FOLLOWED):
        sample, helix = np.unravel_index(left.argmax(), left.shape)
        if left[sample, helix] < _RIVAL * stress.max():
            break
        found.append((float(times[sample]), int(helix)))
        left[np.abs(times - times[sample]) < apart, helix] = 0
        left[np.isclose(left, stress[sample, helix], rtol=1e-9, atol=0)] = 0  # its twins
    return found


def _follow(period: LongPeriod, time: float, helix: int) -> Moment:
    best = _moment(period, time, helix, _moment(period, time, helix, None).z_mm)
    for halving in range(1, _HALVINGS + 1):
        step = 0.5**halving / len(period.mesh.positions)
        beside = [
            _moment(period, best.time_cycles + way, helix, best.z_mm) for way in (-step, step)
        ]
        best = max(best, *beside, key=lambda moment: moment.stress_MPa)
    return best


def _moment(period: LongPeriod, time: float, helix: int, near_z_mm: float | None) -> Moment:
    mesh, cycle = period.mesh, int(time // 1)
    finer = None if near_z_mm is None else (mesh.helices[helix], near_z_mm)
    position = mesh.position(time - cycle, finer)
    loads = period.solve_at(position, range(cycle, cycle + 1)).mean_loads_N
    stress = _stress_MPa(position, loads, helix)
    z = float(position.points[helix].z_mm[stress.argmax()])
    return Moment(float(stress.max()), time, helix, z, cycle % mesh.cycles, position, loads)


def _stress_MPa(position: Position, loads_N: FloatArray, helix: int) -> FloatArray:
    own = slice(position.bounds[helix], position.bounds[helix + 1])
    return np.sqrt(loads_N[own] * position.squared_stress_per_N[own])


class _Map:
    """Cells of roll length and z, no lower than a line's step, so that none is passed over."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        rows = int(np.clip(mesh.contact_ratio * len(mesh.positions) - 1, 2, _MOST_ROWS))
        self.rolls = np.linspace(mesh.plane.start_mm, mesh.plane.end_mm, rows + 1)
        self.cells = np.zeros((len(mesh.helices), rows, mesh.solver.face_slices))

    def add(self, position: Position, loads_N: FloatArray, only: int | None = None) -> None:
        for helix in range(len(self.cells)) if only is None else [only]:
            points, stress = position.points[helix], _stress_MPa(position, loads_N, helix)
            edges = self._mesh.plane.slice_edges_mm(points.helix)
            middles, on_path = (edges[1:] + edges[:-1]) / 2, points.separation_um == 0
            for line in np.unique(points.line[on_path]):
                own = on_path & (points.line == line)
                z, half = points.z_mm[own], points.width_mm[own] / 2
                crossed = middles[(middles >= z[0] - half[0]) & (middles <= z[-1] + half[-1])]
                at = np.concatenate([z, crossed])
                roll = points.pinion_roll_mm[own][0] + self._mesh.leads[helix] * (at - z[0])
                cell = np.searchsorted(self.rolls[1:-1], roll), np.searchsorted(edges[1:-1], at)
                np.maximum.at(self.cells[helix], cell, np.interp(at, z, stress[own]))
