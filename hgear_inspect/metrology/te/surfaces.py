"""The flanks of one helix and side as the test rolls them: measured and filtered, or a master's."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hgear_inspect.flanks import FlankMap
from hgear_inspect.flanks.surface.noise import scan_noise
from hgear_inspect.gear import FloatArray, GearPair, Helix, Side
from hgear_inspect.gear.master import Master
from hgear_inspect.gear.meshing import common_face_mm, contact_roll_mm
from hgear_inspect.metrology.te.cells import Cells
from hgear_inspect.metrology.te.coverage import require_coverage
from hgear_inspect.metrology.te.edges import find_tip_roll_mm, trim_chamfers
from hgear_inspect.metrology.te.filtering import Filtered, filter_flanks

_DIP_PITCHES = 0.15
_MASTER_ROLL_NODES = 257
_MASTER_FACE_NODES = 129


@dataclass(frozen=True)
class Surface:
    """Deviations on a grid, linear between its nodes. The last roll node is the tip edge."""

    roll_mm: FloatArray
    z_mm: FloatArray
    deviation_um: NDArray[np.float32]
    """(tooth, roll, face), along the transverse line of action. A master has one tooth."""
    standard_error_um: float = 0.0
    """What the scan's noise leaves uncertain, at a flank's worst place."""
    unresolved_um: float = 0.0
    """How much higher a nick may be than too few points on it can show."""

    def at(self, roll_mm: FloatArray, z_mm: FloatArray) -> NDArray[np.float32]:
        """(tooth, roll, face) on other nodes, continued in a straight line beyond the ends."""
        along_roll = _interpolation(self.roll_mm, roll_mm)
        return np.matmul(along_roll @ self.deviation_um, _interpolation(self.z_mm, z_mm).T)

    def cut(self, roll_range_mm: tuple[float, float], z_range_mm: tuple[float, float]) -> Surface:
        """The same surface, with its edges at these limits."""
        roll, z = _nodes(self.roll_mm, *roll_range_mm), _nodes(self.z_mm, *z_range_mm)
        return replace(self, roll_mm=roll, z_mm=z, deviation_um=self.at(roll, z))


def measured_surface(flank_map: FlankMap, pair: GearPair, helix: Helix, side: Side) -> Surface:
    """The active flanks of `pair.gear`. Raises an InputError where the scan leaves them unknown."""
    gear, grid = flank_map.gear, flank_map.grid
    lowest, face = _lowest_contact_mm(pair), common_face_mm(pair, helix)
    tip = find_tip_roll_mm(flank_map, helix, side)
    cells = Cells.of(flank_map, helix, side)
    # A short tip's last row of cells is mixed with points of the tip land.
    top = tip if tip > grid.roll_end_mm else tip - grid.roll_step_mm / 2
    cells = cells.within((lowest - grid.roll_step_mm / 2, top), face)
    require_coverage(cells.within((contact_roll_mm(pair)[0], top), face), gear, helix, side)
    cells, tip, face = trim_chamfers(cells, tip, face)
    correlation = scan_noise(flank_map, helix, side).correlation
    filtered = filter_flanks(cells, gear, helix, side, correlation)
    return filtered_surface(cells, filtered, (lowest, tip), face)


def filtered_surface(
    cells: Cells,
    filtered: Filtered,
    roll_range_mm: tuple[float, float],
    z_range_mm: tuple[float, float],
) -> Surface:
    """The filtered cells, continued to these edges."""
    smooth, detail, *errors = filtered
    surface = Surface(cells.roll_mm, cells.z_mm, smooth, *errors).cut(roll_range_mm, z_range_mm)
    local = _continued(Surface(cells.roll_mm, cells.z_mm, detail), surface.roll_mm, surface.z_mm)
    return replace(surface, deviation_um=surface.deviation_um + local)


def _continued(detail: Surface, roll_mm: FloatArray, z_mm: FloatArray) -> NDArray[np.float32]:
    """Local detail out to the edges. The wall of a hollow does not climb on past the last cell."""
    nearest = detail.at(
        np.clip(roll_mm, *detail.roll_mm[[0, -1]]), np.clip(z_mm, *detail.z_mm[[0, -1]])
    )
    return np.minimum(detail.at(roll_mm, z_mm), np.maximum(2 * nearest, 0))


def master_surface(master: Master, pair: GearPair, helix: Helix, side: Side) -> Surface:
    opposite = pair.swapped()
    roll = np.linspace(_lowest_contact_mm(opposite), opposite.active_roll_mm[1], _MASTER_ROLL_NODES)
    z = np.linspace(*common_face_mm(pair, helix), _MASTER_FACE_NODES)
    deviation = master.deviation_um(pair.gear, helix, side, roll[:, None], z)
    return Surface(roll, z, deviation[None].astype(np.float32))


def _lowest_contact_mm(pair: GearPair) -> float:
    """The mate's tip dips on below the path of contact, and touches a flank that is high there."""
    gear = pair.gear
    dipped = pair.active_roll_mm[0] - _DIP_PITCHES * gear.base_pitch_mm
    return max(dipped, float(gear.roll_length_mm(gear.root_form_radius_mm)))


def _nodes(old: FloatArray, low: float, high: float) -> FloatArray:
    apart = 1e-3 * (high - low)
    return np.concatenate([[low], old[(old > low + apart) & (old < high - apart)], [high]])


def _interpolation(old: FloatArray, new: FloatArray) -> NDArray[np.float32]:
    below = np.clip(np.searchsorted(old, new) - 1, 0, len(old) - 2)
    share = (new - old[below]) / (old[below + 1] - old[below])
    matrix = np.zeros((len(new), len(old)), np.float32)
    matrix[np.arange(len(new)), below] = 1 - share
    matrix[np.arange(len(new)), below + 1] = share
    return matrix
