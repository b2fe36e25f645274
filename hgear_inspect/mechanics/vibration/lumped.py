"""The lumped model: four half-gears with x, y, z and θ each. Spur and helical pairs have two.

x points from the pinion to the wheel, y the way that the pinion's teeth move through the mesh, and
z along the axes. θ is the turn in the running direction, as a length on the base circle.
Displacements are in µm, forces in N, masses in kg.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hgear_inspect.gear import FloatArray, GearPair
from hgear_inspect.gear.meshing import ROUNDING_MODULES, backlash_mm
from hgear_inspect.gear.running import DynamicsSettings
from hgear_inspect.mechanics.mesh import Mesh
from hgear_inspect.mechanics.vibration.inertia import (
    Inertia,
    groove_stiffness_N_per_um,
    reduced_mass_kg,
)

X, Y, Z, THETA = range(4)


@dataclass(frozen=True)
class LumpedModel:
    """Coordinates are ordered by gear (pinion first), helix, and x, y, z, θ."""

    mass_kg: FloatArray
    stiffness_N_per_um: FloatArray
    """Of bearings and grooves, without the teeth."""
    damping_Ns_per_um: FloatArray
    load_N: FloatArray
    drive: FloatArray
    """(helix, coordinate): the loaded flanks' approach along the transverse line of action."""
    coast: FloatArray
    """The same for the other flanks."""
    mesh_stiffness_N_per_um: FloatArray
    """(helix,), the mean."""
    mesh_damping_Ns_per_um: FloatArray
    backlash_um: float

    @property
    def outputs(self) -> FloatArray:
        """Rows: each helix's transverse motion along the line of action; the pinion's along z."""
        helices = len(self.drive)
        rows = np.zeros((helices + 1, 2, helices, 4))
        rows[:helices] = self.drive.reshape(helices, 2, helices, 4)
        rows[:helices, :, :, Z] = 0
        rows[helices, 0, :, Z] = 1 / helices
        return rows.reshape(helices + 1, -1)

    @property
    def half_gear_outputs(self) -> FloatArray:
        """Rows: each half-gear's motion along z, the pinion's first."""
        return np.eye(len(self.mass_kg))[Z::4]

    def modes(self) -> tuple[FloatArray, FloatArray]:
        """Undamped frequencies in Hz without free rolling, and the teeth's share of each energy."""
        scale = 1e3 / np.sqrt(self.mass_kg)
        squares, shapes = np.linalg.eigh(self.in_mesh()[0] * np.outer(scale, scale))
        squares, approach = np.abs(squares[1:]), (self.drive * scale) @ shapes[:, 1:]
        return np.sqrt(squares) / math.tau, self.mesh_stiffness_N_per_um @ approach**2 / squares

    def in_mesh(self) -> tuple[FloatArray, FloatArray]:
        """Stiffness and damping with the teeth in contact at their mean stiffness."""
        return (
            self.stiffness_N_per_um + (self.drive.T * self.mesh_stiffness_N_per_um) @ self.drive,
            self.damping_Ns_per_um + (self.drive.T * self.mesh_damping_Ns_per_um) @ self.drive,
        )

    def poles_per_s(self) -> np.ndarray:
        """Of the model in mesh, without the double pole of the gears' free rolling."""
        stiffness, damping = (1e6 * matrix / self.mass_kg[:, None] for matrix in self.in_mesh())
        size = len(self.mass_kg)
        state = np.block([[np.zeros((size, size)), np.eye(size)], [-stiffness, -damping]])
        poles = np.linalg.eigvals(state)
        return poles[np.argsort(np.abs(poles))][2:]


def build_model(
    mesh: Mesh, settings: DynamicsSettings, mesh_stiffness_N_per_um: FloatArray
) -> LumpedModel:
    helices = len(mesh.helices)
    gears = (mesh.pair.gear, mesh.pair.mate)
    inertias = [Inertia.of(gear, body) for gear, body in zip(gears, mesh.bodies, strict=True)]
    index = np.arange(8 * helices).reshape(2, helices, 4)
    mass, load = np.zeros(index.size), np.zeros(index.size)
    stiffness, damping = np.zeros((2, index.size, index.size))
    shuttle = float(np.mean(mesh_stiffness_N_per_um * mesh.leads**2))
    for which, (gear, body, inertia) in enumerate(zip(gears, mesh.bodies, inertias, strict=True)):
        radial = settings.radial_bearing_N_per_um
        axial = 0.0 if which == 0 and mesh.floats else settings.axial_bearing_N_per_um
        groove = groove_stiffness_N_per_um(gear, body)
        for axis, bearing in enumerate(np.array([radial, radial, axial, 0.0]) / helices):
            own = index[which, :, axis]
            half = (inertia.rolling_mass_kg if axis == THETA else inertia.mass_kg) / helices
            mass[own] = half
            stiffness[own, own] = bearing
            # A floating pinion is damped as if its teeth, which locate it, were its bearing.
            support = shuttle if axis == Z and bearing == 0 else bearing
            damping[own, own] = _damper(settings.bearing_damping_ratio, support, half)
            if helices == 2:
                between, pattern = np.ix_(own, own), np.array([[1, -1], [-1, 1]])
                damper = _damper(settings.groove_damping_ratio, groove[axis], half / 2)
                stiffness[between] += groove[axis] * pattern
                damping[between] += damper * pattern
        load[index[which, :, THETA]] = (1, -1)[which] * mesh.force_N / helices

    angle = mesh.pair.working_pressure_angle_rad
    drive, coast = np.zeros((2, helices, index.size))
    for helix, lead in enumerate(mesh.leads):
        for rows, sign in ((drive, 1), (coast, -1)):
            direction = np.array([math.sin(angle), sign * math.cos(angle), -sign * lead, sign])
            rows[helix, index[0, helix]], rows[helix, index[1, helix]] = direction, -direction
    reduced = reduced_mass_kg(inertias[0], inertias[1], helices)
    dampers = [_damper(settings.mesh_damping_ratio, k, reduced) for k in mesh_stiffness_N_per_um]
    return LumpedModel(
        mass,
        stiffness,
        damping,
        load,
        drive,
        coast,
        mesh_stiffness_N_per_um,
        np.array(dampers),
        backlash_um(mesh.pair, settings),
    )


def backlash_um(pair: GearPair, settings: DynamicsSettings) -> float:
    """As stated, or as drawn; teeth drawn without play get a usual least for their size."""
    if settings.backlash_um is not None:
        return settings.backlash_um
    gear = pair.gear
    if (drawn := backlash_mm(pair)) > ROUNDING_MODULES * gear.normal_module_mm:
        return drawn * 1e3
    normal = (0.06 + 0.0005 * pair.centre_distance_mm + 0.03 * gear.normal_module_mm) * 2 / 3
    return normal * 1e3 / math.cos(gear.base_helix_angle_rad)


def _damper(ratio: float, stiffness_N_per_um: float, mass_kg: float) -> float:
    return 2 * ratio * math.sqrt(stiffness_N_per_um * mass_kg * 1e-6)
