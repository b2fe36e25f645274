"""The plane of action: where the teeth of a pair can touch, at any position of the pinion.

A place on a contact line is given by its *travel*: the pinion's roll length there, continued past
both ends of the path of contact, where only a tip can touch. Travel grows as the pair turns.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from hgear_inspect.gear import SIDE_SIGN, FloatArray, Gear, GearPair, Helix, Side
from hgear_inspect.gear.meshing import common_face_mm, contact_roll_mm

_REACH_PITCHES = 0.4
"""How far outside the path of contact a tip is followed."""
_SLIVER = 1e-3
"""Of a slice; narrower pieces of contact line are joined to a neighbour."""
_PATH_PIECES = 2 / 3
"""The least on the path of contact, for each face slice."""
_NEARLY_SPUR = 0.01
"""An overlap ratio."""
_JUST_INSIDE_PITCHES = 0.001


@dataclass(frozen=True)
class ContactPoints:
    """Short pieces of the contact lines of one helix, each under a uniform load."""

    helix: Helix
    line: NDArray[np.int64]
    """Line n + 1 is on the teeth that entered the mesh one cycle before those of line n."""
    z_mm: FloatArray
    width_mm: FloatArray
    """Along z."""
    pinion_roll_mm: FloatArray
    wheel_roll_mm: FloatArray
    separation_um: FloatArray
    """Between ideal flanks: 0 on the path of contact, more where a tip hovers outside it."""

    def __len__(self) -> int:
        return len(self.line)


class PlaneOfAction:
    """`deflection_um` is the expected size of the approach; tip contact is resolved to suit it."""

    def __init__(self, pair: GearPair, side: Side, face_slices: int, deflection_um: float) -> None:
        self.pair, self.side, self._slices = pair, side, face_slices
        self.start_mm, self.end_mm = contact_roll_mm(pair)
        # Where a tip passes an undercut, the flank that it would touch is not there.
        reach = _REACH_PITCHES * pair.gear.base_pitch_mm
        self.reach_before_mm = reach if self.start_mm == pair.active_roll_mm[0] else 0.0
        self.reach_after_mm = reach if self.end_mm == pair.active_roll_mm[1] else 0.0
        low, high = common_face_mm(pair, pair.gear.helices[0])
        self.slice_mm = (high - low) / face_slices
        self._slice_travel_mm = self.slice_mm * math.tan(pair.gear.base_helix_angle_rad)
        overlap = self._slice_travel_mm * face_slices / pair.gear.base_pitch_mm
        self._nearly_spur = overlap < _NEARLY_SPUR
        self._breaks_mm = self._breaks(deflection_um)

    def lead(self, helix: Helix) -> float:
        """Travel gained for each mm of z; also the gap opened by moving the pinion toward +z."""
        pinion = self.pair.gear
        sign = SIDE_SIGN[self.side] * pinion.hand_sign(helix)
        return sign * math.tan(pinion.base_helix_angle_rad)

    def travel_mm(self, helix: Helix, cycles: float, z_mm: FloatArray) -> FloatArray:
        """Of line 0, a number of mesh cycles after its teeth enter at z = 0 (stagger aside)."""
        pinion = self.pair.gear
        stagger = SIDE_SIGN[self.side] * pinion.stagger_rad(helix) * pinion.base_radius_mm
        return self.start_mm + cycles * pinion.base_pitch_mm + stagger + self.lead(helix) * z_mm

    def slice_edges_mm(self, helix: Helix) -> FloatArray:
        return np.linspace(*common_face_mm(self.pair, helix), self._slices + 1)

    def corner_cycles(self, helix: Helix) -> FloatArray:
        """The times at which a line is just inside a corner of the field of contact."""
        pitch = self.pair.gear.base_pitch_mm
        inside = max(_JUST_INSIDE_PITCHES * pitch, 2 * _SLIVER * self._slice_travel_mm)
        ends = np.array([[self.start_mm + inside], [self.end_mm - inside]])
        faces = self.travel_mm(helix, 0, self.slice_edges_mm(helix)[[0, -1]])
        return ((ends - faces) / pitch).ravel()

    def points(
        self, helix: Helix, cycles: float, finer_at_mm: float | None = None
    ) -> ContactPoints:
        """Lines in pieces no wider than a slice, and an eighth of that near z = `finer_at_mm`."""
        edges, pitch = self.slice_edges_mm(helix), self.pair.gear.base_pitch_mm
        first, last = self.start_mm - self.reach_before_mm, self.end_mm + self.reach_after_mm
        at_edges = self.travel_mm(helix, cycles, edges)
        lowest = math.ceil((first - at_edges.max()) / pitch)
        finer = np.zeros(0)
        if finer_at_mm is not None:
            finer = finer_at_mm + np.arange(-10, 11) * self.slice_mm / 8
        pieces = []
        for line in range(lowest, math.floor((last - at_edges.min()) / pitch) + 1):
            cuts = self._cut(edges, at_edges[0] + line * pitch, self.lead(helix), finer)
            z = (cuts[1:] + cuts[:-1]) / 2
            travel = self.travel_mm(helix, cycles + line, z)
            piece = np.stack([np.full_like(z, line), z, np.diff(cuts), travel])
            pieces.append(piece[:, (travel >= first) & (travel <= last)])
        lines, z, width, travel = np.concatenate(pieces, axis=1)
        return ContactPoints(helix, lines.astype(np.int64), z, width, *self.touch(travel))

    def touch(self, travel_mm: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The pinion's and the wheel's roll lengths that come closest, and their gap in µm."""
        pair = self.pair
        on_path = np.clip(travel_mm, self.start_mm, self.end_mm)
        pinion_roll, wheel_roll = on_path.copy(), pair.line_of_action_mm - on_path
        separation = np.zeros_like(on_path)
        early, late = travel_mm < self.start_mm, travel_mm > self.end_mm
        pinion_roll[early], separation[early] = self.early_tip(self.start_mm - travel_mm[early])
        wheel_roll[late], separation[late] = _hovering_tip(
            pair, pair.mate, pair.gear, travel_mm[late] - self.end_mm
        )
        return pinion_roll, wheel_roll, separation

    def early_tip(self, early_mm: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The pinion's roll length under the wheel's tip before it enters, and their gap in µm."""
        return _hovering_tip(self.pair, self.pair.gear, self.pair.mate, early_mm)

    def _tip_steps_mm(self, reach_mm: float, deflection_um: float) -> FloatArray:
        """Distances from the path's end: fine where the load closes the gap, coarser beyond.

        An entering tip passes them one by one, so they set the error of the high mesh harmonics.
        """
        if reach_mm == 0:
            return np.zeros(1)
        probe = reach_mm / 10
        closed = probe * math.sqrt(deflection_um / self.early_tip(np.array([probe]))[1][0])
        fine = max(self._slices // 3, 4)
        steps = np.concatenate(
            [np.arange(3 * fine // 2) / fine, 1.5 * (1 + 2 / fine) ** np.arange(2 * fine + 6)]
        )
        steps = steps * max(closed, reach_mm / 20)
        return np.append(steps[steps < reach_mm], reach_mm)

    def _breaks(self, deflection_um: float) -> FloatArray:
        """The travels at which lines are cut.

        Cuts that move with the lines keep the error of the grid steady. At fixed z it would
        ripple as the tips pass the slices, and ring the gears.
        """
        start, end = self.start_mm, self.end_mm
        # Load and stress peak just inside the ends of the path.
        inside = self.pair.gear.base_pitch_mm * np.array([0.004, 0.016, 0.04])
        before = start - self._tip_steps_mm(self.reach_before_mm, deflection_um)
        after = end + self._tip_steps_mm(self.reach_after_mm, deflection_um)
        breaks = np.unique(np.concatenate([before, start + inside, end - inside, after]))
        if self._nearly_spur:
            return breaks
        on_path = min(self._slice_travel_mm, (end - start) / (_PATH_PIECES * self._slices))
        parts = [breaks[-1:]]
        for low, high in pairwise(breaks):
            longest = on_path if start <= low < end else self._slice_travel_mm
            parts.append(np.linspace(low, high, math.ceil((high - low) / longest), endpoint=False))
        return np.sort(np.concatenate(parts))

    def _cut(
        self, edges: FloatArray, first_travel_mm: float, lead: float, finer_mm: FloatArray
    ) -> FloatArray:
        cuts = edges if self._nearly_spur else edges[[0, -1]]
        breaks = edges[0] + (self._breaks_mm - first_travel_mm) / lead if lead else np.zeros(0)
        for more in (breaks, finer_mm):
            z = more[(more > edges[0]) & (more < edges[-1])]
            apart = np.abs(z[:, None] - cuts).min(axis=1) > _SLIVER * self.slice_mm
            cuts = np.unique(np.concatenate([cuts, z[apart]]))
        return cuts


def _hovering_tip(
    pair: GearPair, flank: Gear, tip: Gear, outside_mm: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Roll length on `flank` under the corner of `tip`, and their gap in µm. Exact.

    x runs along the line of action from where it touches the base circle of `flank`, and y is
    measured from that gear's axis.
    """
    tip_roll = float(tip.roll_length_mm(tip.tip_form_radius_mm))
    turn = outside_mm / tip.base_radius_mm
    x = pair.line_of_action_mm - tip_roll * np.cos(turn) - tip.base_radius_mm * np.sin(turn)
    y = flank.base_radius_mm + tip.base_radius_mm * (1 - np.cos(turn)) + tip_roll * np.sin(turn)
    roll = flank.roll_length_mm(np.hypot(x, y))
    unwound = np.arctan2(x, y) - np.arctan(roll / flank.base_radius_mm)
    nominal = pair.line_of_action_mm - tip_roll - outside_mm
    return roll, np.maximum(roll + flank.base_radius_mm * unwound - nominal, 0.0) * 1e3
