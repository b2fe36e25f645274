"""Loaded contact of two meshed herringbones on rigid bearings, apart from `hgear_inspect`.

Loads (N), gaps and deflections (mm) are along the transverse line of action. The pinion's upper
helix drives with its counter-clockwise flank; the lower helix is its mirror image.

The mesh cannot resolve a Hertz contact, so it is loaded over a wider strip that it does resolve.
What the narrower real contact adds is local, and is known from the half-space (`near_field`).
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from flexibility import gear_flexibility
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls
from solid import MODULUS_MPA, POISSON, gear_sector

PLANE_MODULUS_MPA = MODULUS_MPA / (1 - POISSON**2)
STRIP_MODULES = 0.3
"""Half the width of the loaded strip, at fineness 1."""
STATIONS = (np.arange(12) + 0.5) / 12
_TIP_STEPS_MODULES = np.array([0, 0.07, 0.14, 0.22, 0.32, 0.45])


def near_field(strip_mm, hertz_mm):
    """In mm per N/mm: from the mean sinking under a strip to that of a Hertz contact's middle.

    By a half-space in plane strain. At a tip's edge, where the strip
    is as narrow as the contact, the mesh already has all of it.
    """
    return 2 / (math.pi * PLANE_MODULUS_MPA) * (np.log(np.maximum(strip_mm / hertz_mm, 1)) + 0.25)


def share_out(flexibility, gaps, force):
    """Loads ≥ 0 that sum to `force` with the least energy, and the approach that they need."""
    factor = cholesky(flexibility, lower=True)
    heavy = 1e4 * factor.max()
    loads, _ = nnls(
        np.vstack([np.full(len(gaps), heavy), factor.T]),
        np.append(heavy * force, -solve_triangular(factor, gaps, lower=True)),
        maxiter=30 * len(gaps),
    )
    return loads, loads @ (flexibility @ loads + gaps) / loads.sum()


@dataclass(frozen=True)
class Pieces:
    """Of the upper helix's contact lines. Rolls are (gear, piece, station)."""

    position: np.ndarray
    line: np.ndarray
    z_mm: np.ndarray
    width_mm: np.ndarray
    roll_mm: np.ndarray
    gap_mm: np.ndarray


class SolidPair:
    """`positions` are in mesh cycles since a line, extended to z = 0, entered the path there."""

    def __init__(self, gears, torque_Nm, positions, fineness):
        self.gears = gears
        pinion, wheel = gears
        self.force_N = 1e3 * torque_Nm / pinion.base_mm
        self.lead = pinion.twist_rad_per_mm * pinion.base_mm
        self._cosine = 1 / math.hypot(1, self.lead)
        self._action_mm = (pinion.base_mm + wheel.base_mm) * math.tan(pinion.transverse_angle_rad)
        self._path_mm = self._action_mm - wheel.tip_roll_mm, pinion.tip_roll_mm
        self._pitch_mm = math.tau * pinion.base_mm / pinion.teeth
        self.pieces = self._cut_lines(positions, 0.85 * pinion.module_mm / fineness)
        self._curvature = self._cosine * (1 / self.pieces.roll_mm.mean(axis=2)).sum(axis=0)
        in_contact_mm = 2 * pinion.face_mm * np.ptp(self._path_mm) / self._pitch_mm
        self._mean_line_load = self.force_N / in_contact_mm

        self.freedoms, self._strips_mm, self._flexibility = 0, [], 0.0
        for which, gear in enumerate(gears):
            sector = gear_sector(gear, fineness)
            loads, strip = self.loads_on(which, sector, STRIP_MODULES * gear.module_mm / fineness)
            tooth = self.pieces.line * (1, -1)[which]
            self._flexibility += np.array(gear_flexibility(sector, loads, tooth))
            self._strips_mm.append(strip)
            self.freedoms += 2 * gear.teeth * (sector.nodes.size - 3 * len(sector.first_cut))

    def loads_on(self, which, sector, strip_mm):
        """Nodal forces of 1 N on each piece, and the half width of the strip that they cover."""
        gear, roll, z = self.gears[which], self.pieces.roll_mm[which], self.pieces.z_mm
        arc, tip = gear.arc_mm(roll), gear.arc_mm(gear.tip_roll_mm)
        # Toward the tip the strip narrows to the real contact, and so the mesh has the edge.
        narrowest = np.minimum(self._hertz_mm(self._mean_line_load, self._curvature), strip_mm)
        room = np.minimum(tip - arc, arc - sector.section.surface_arc_mm[0])
        strip = np.clip(room, narrowest[:, None], strip_mm)
        angle = (gear.unwinding_rad(roll) + sector.turn_rad(z)).mean(axis=1)
        axial = np.full_like(angle, gear.twist_rad_per_mm * gear.base_mm)
        force = np.column_stack([np.sin(angle), -np.cos(angle), axial])
        loads = sector.strip_loads(z, np.minimum(arc, tip - strip), strip, force)
        return loads, np.exp(np.log(strip).mean(axis=1))

    def solve(self, position, apex_offset_mm=0.0):
        """The approach in mm, and the share of the helix that the offset closes."""
        own = np.flatnonzero(self.pieces.position == position)
        even, odd = self._flexibility[:, own[:, None], own]
        far = np.block([[even + odd, even - odd], [even - odd, even + odd]]) / 2
        both = np.tile(own, 2)
        width = self.pieces.width_mm[both]
        gaps = (
            self.pieces.gap_mm[both]
            + np.repeat([-1, 1], len(own)) * abs(self.lead) * apex_offset_mm
        )
        line_load, last = np.full(len(both), self._mean_line_load), math.inf
        for _ in range(30):  # each contact's width follows its own load
            hertz = self._hertz_mm(line_load, self._curvature[both])
            near = sum(near_field(strip[both], hertz) for strip in self._strips_mm)
            loads, approach = share_out(
                far + np.diag(near / width / self._cosine), gaps, self.force_N
            )
            if abs(approach - last) < 1e-4 * (approach - gaps.min()):
                return approach, loads[: len(own)].sum() / loads.sum()
            line_load, last = np.maximum(loads / width, 0.02 * self._mean_line_load), approach
        raise RuntimeError("the contact widths did not settle")

    def uncouple_helices(self):
        """From now on a helix deflects as if the other bore the same load, as two gears would."""
        self._flexibility[1] = self._flexibility[0]

    @staticmethod
    def _hertz_mm(line_load, curvature):
        return np.sqrt(8 * line_load / (math.pi * PLANE_MODULUS_MPA * curvature))

    def _cut_lines(self, positions, longest_mm):
        pinion, (start, end) = self.gears[0], self._path_mm
        face = pinion.gap_mm / 2, pinion.gap_mm / 2 + pinion.face_mm
        steps = _TIP_STEPS_MODULES * pinion.module_mm
        breaks = np.concatenate([start - steps[::-1], end + steps])
        reach = math.ceil((abs(self.lead) * face[1] + end - start) / self._pitch_mm) + 1
        rows = []
        for position, cycles in enumerate(positions):
            for line in range(-reach, reach + 1):
                at_centre = start + (cycles + line) * self._pitch_mm
                for low, high in pairwise(
                    np.unique(np.clip((breaks - at_centre) / self.lead, *face))
                ):
                    edges = np.linspace(low, high, math.ceil((high - low) / longest_mm) + 1)
                    rows += [(position, line, at_centre, a, b - a) for a, b in pairwise(edges)]
        position, line, at_centre, low, width = np.array(rows).T
        z = low[:, None] + width[:, None] * STATIONS
        roll, gap = self._touch(at_centre[:, None] + self.lead * z)
        return Pieces(position.astype(int), line.astype(int), z, width, roll, gap.mean(axis=1))

    def _touch(self, pinion_roll_mm):
        """Both roll lengths and the gap. Past its tip, a gear meets the other with its corner."""
        nominal = np.array([pinion_roll_mm, self._action_mm - pinion_roll_mm])
        roll, gap = nominal.copy(), np.zeros_like(pinion_roll_mm)
        for which, (gear, mate) in enumerate((self.gears, self.gears[::-1])):
            past = nominal[which] > gear.tip_roll_mm
            turn = (nominal[which, past] - gear.tip_roll_mm) / gear.base_mm
            corner = (gear.base_mm + 1j * gear.tip_roll_mm) * np.exp(1j * turn)
            from_mate = gear.base_mm + mate.base_mm + 1j * self._action_mm - corner
            under = np.sqrt(abs(from_mate) ** 2 - mate.base_mm**2)
            involute = under + mate.base_mm * (
                np.angle(from_mate) - np.arctan(under / mate.base_mm)
            )
            gap[past] = involute - nominal[1 - which, past]
            roll[which, past], roll[1 - which, past] = gear.tip_roll_mm, under
        return roll, gap
