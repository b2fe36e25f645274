"""Mesh-in impact: the wheel's tip meets the pinion's flank before the line of action.

Deflection and pitch deviation bring an entering tooth pair together early, where the two surfaces
still close at a speed v. The kinetic energy of that motion becomes strain energy,
½ m v² = ½ F² / k, with the reduced mass m and the stiffness k of the corner that touches.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hgear_inspect.gear import FloatArray, Helix
from hgear_inspect.gear.meshing import common_face_mm
from hgear_inspect.mechanics.long_period import LongPeriod
from hgear_inspect.mechanics.mesh import Mesh
from hgear_inspect.mechanics.plane_of_action import ContactPoints
from hgear_inspect.mechanics.vibration.inertia import Inertia, reduced_mass_kg

_STATIONS = 9
_TABLE_POINTS = 257
_BISECTIONS = 24


@dataclass(frozen=True)
class MeshIn:
    """How each tooth pair enters, at any speed. Arrays are (mesh cycle, helix)."""

    time_cycles: FloatArray
    """When the pair touches, counted from the start of its mesh cycle."""
    early_cycles: FloatArray
    """How long before the line of action; 0 if it does not touch early."""
    interference_um: FloatArray
    """The tip's gap that deflection and errors have closed."""
    closing_um_per_cycle: FloatArray
    stiffness_N_per_um: FloatArray
    reduced_mass_kg: float

    def speed_m_per_s(self, mesh_frequency_Hz: float) -> FloatArray:
        return self.closing_um_per_cycle * 1e-6 * mesh_frequency_Hz

    def force_N(self, mesh_frequency_Hz: float) -> FloatArray:
        """v·√(k·m), along the transverse line of action."""
        impedance = np.sqrt(self.stiffness_N_per_um * 1e6 * self.reduced_mass_kg)
        return self.speed_m_per_s(mesh_frequency_Hz) * impedance

    def pulse_N(self, mesh_frequency_Hz: float) -> FloatArray:
        """The force that is reached before the closing stops by itself, at the line of action.

        Over a closing of Δ the speed falls to 0, which takes up energy too:
        ½ m v² (1 − F / kΔ) = ½ F² / k. So F stays below both v·√(k·m) and kΔ.
        """
        free = self.force_N(mesh_frequency_Hz)
        pressed = np.maximum(self.stiffness_N_per_um * self.interference_um, 1e-30)
        ratio = free / (2 * pressed)
        return free / (ratio + np.hypot(ratio, 1))


def find_mesh_in(period: LongPeriod) -> MeshIn:
    mesh = period.mesh
    inertias = map(Inertia.of, (mesh.pair.gear, mesh.pair.mate), mesh.bodies)
    columns = [_enter(period, index) for index in range(len(mesh.helices))]
    time, early, interference, closing, stiffness = np.stack(columns, axis=-1)
    mass = reduced_mass_kg(next(inertias), next(inertias), len(mesh.helices))
    return MeshIn(time, early, interference, closing, stiffness, mass)


def _enter(period: LongPeriod, index: int) -> FloatArray:
    """The five arrays of MeshIn for one helix. With crowning, mid-face may touch first."""
    mesh, plane = period.mesh, period.mesh.plane
    helix, pitch = mesh.helices[index], mesh.pair.gear.base_pitch_mm
    if plane.reach_before_mm == 0:
        return np.zeros((5, mesh.cycles))
    early_table = np.linspace(0, plane.reach_before_mm, _TABLE_POINTS)
    separation = plane.early_tip(early_table)[1]

    z = np.linspace(*common_face_mm(mesh.pair, helix), _STATIONS)
    cycle = np.arange(mesh.cycles)
    gap = mesh.gaps(_at_entry(mesh, helix, z, np.ones(_STATIONS))).in_cycles(cycle)
    gap = gap + plane.lead(helix) * period.offset_um
    arrives = (plane.start_mm - plane.travel_mm(helix, 0, z)) / pitch
    approach = period.approach_um[:, index]

    def overlap_um(early_mm: FloatArray) -> FloatArray:
        sample = (cycle[:, None] + arrives - early_mm / pitch) * len(mesh.positions)
        before = np.floor(sample).astype(np.intp)
        low, high = approach.take(before, mode="wrap"), approach.take(before + 1, mode="wrap")
        closed = low + (high - low) * (sample - before)
        return closed - gap - np.interp(early_mm, early_table, separation)

    early = np.zeros_like(gap)
    for halving in range(1, _BISECTIONS):
        trial = early + plane.reach_before_mm / 2**halving
        early = np.where(overlap_um(trial) > 0, trial, early)
    time = arrives - early / pitch
    first = np.argmin(np.where(early > 0, time, np.inf), axis=1)
    time, early = time[cycle, first], early[cycle, first]

    interference = np.interp(early, early_table, separation)
    slope = np.interp(early, early_table, np.gradient(separation, early_table, edge_order=2))
    closing = np.where(early > 0, np.maximum(slope, 0) * pitch, 0.0)
    stiffness = _corner_stiffness(mesh, helix, early)
    return np.stack([time, early / pitch, interference, closing, stiffness])


def _corner_stiffness(mesh: Mesh, helix: Helix, early_mm: FloatArray) -> FloatArray:
    """In N/µm, of the length of tip that touches before its leading end is on the path."""
    low, high = common_face_mm(mesh.pair, helix)
    lead = mesh.plane.lead(helix)
    widths = np.geomspace(1e-3, 1, 16) * (high - low)
    centres = high - widths / 2 if lead > 0 else low + widths / 2
    table = 1 / np.diag(mesh.compliance.matrix(_at_entry(mesh, helix, centres, widths)))
    return np.interp(early_mm / max(abs(lead), 1e-12), widths, table)


def _at_entry(mesh: Mesh, helix: Helix, z_mm: FloatArray, width_mm: FloatArray) -> ContactPoints:
    rolls = mesh.plane.touch(np.full(len(z_mm), mesh.plane.start_mm))
    return ContactPoints(helix, np.zeros(len(z_mm), np.int64), z_mm, width_mm, *rolls)
