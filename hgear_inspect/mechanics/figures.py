"""Solutions as the plain values of the result."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from hgear_inspect.gear import FloatArray
from hgear_inspect.mechanics.errors import ConvergenceError
from hgear_inspect.mechanics.long_period import LongPeriod, loads_at
from hgear_inspect.mechanics.mesh import Mesh
from hgear_inspect.mechanics.vibration.dynamics import Dynamics, Vibration

Values = dict[str, Any]

DIRECTIONS = ("transverse", "axial")
_STRONGEST_LINES = 100
_LISTED_HARMONICS = 4
_LISTED_SIDEBANDS = 3


def pair_figures(mesh: Mesh) -> Values:
    pair, operation = mesh.pair, mesh.operation
    return {
        "kind": pair.gear.kind,
        "teeth": [pair.gear.teeth, pair.mate.teeth],
        "centre_distance_mm": pair.centre_distance_mm,
        "transverse_contact_ratio": mesh.contact_ratio,
        "overlap_ratio": mesh.overlap_ratio,
        "pinion_torque_Nm": operation.pinion_torque_Nm,
        "force_N": mesh.force_N,
        "loaded_flank": operation.loaded_flank,
        "axial_mount": "floating" if mesh.floats else "held",
        "axial_offset_um": operation.axial_offset_um,
    }


def running_figures(period: LongPeriod) -> Values:
    """What a shim changes."""
    mesh = period.mesh
    share = period.force_N / mesh.force_N
    return {
        "axial_float_um": spread(period.float_um),
        "axial_force_N": spread(period.axial_force_N),
        "load_share": dict(zip(mesh.helices, period.share, strict=True)),
        "peak_load_share": share.max(),
        "max_contact_stress_MPa": period.stress_MPa.max(),
        "loaded_te_um": spread(period.transmission_error_um),
    }


def contact_figures(period: LongPeriod) -> Values:
    mesh = period.mesh
    stiffness = period.stiffness_N_per_um / mesh.width_mm
    return running_figures(period) | {
        "mesh_stiffness_N_per_mm_um": spread(stiffness.sum(axis=1))
        | by_helix(mesh, stiffness * len(mesh.helices)),
        "composite_error_um": by_helix(mesh, -period.nearest_gap_um),
        "tip_contact_share": period.tip_share,
        "load_distribution": _load_distribution(period),
        "solver": {
            "hunting_cycles": math.lcm(mesh.pair.gear.teeth, mesh.pair.mate.teeth),
            "cycles_solved": mesh.cycles,
            "positions_per_cycle": len(mesh.positions),
            "force_residual": period.force_residual,
            "gap_residual": period.gap_residual,
        },
    }


def _load_distribution(period: LongPeriod) -> Values:
    """Along the face on average, and on every loaded point at the moment of the highest stress."""
    mesh = period.mesh
    position, cycle, loads = loads_at(period, int(period.stress_MPa.max(axis=1).argmax()))
    stress = np.sqrt(loads * position.squared_stress_per_N)
    distribution: Values = {"mean": {}, "at_max_stress": {"mesh_cycle": cycle + 1}}
    for index, points in enumerate(position.points):
        edges = mesh.plane.slice_edges_mm(points.helix)
        distribution["mean"][points.helix] = {
            "z_mm": (edges[1:] + edges[:-1]) / 2,
            "load_N_per_mm": period.line_load_N_per_mm[index],
        }
        own = slice(position.bounds[index], position.bounds[index + 1])
        pinion_tooth, wheel_tooth = mesh.tooth_indices(points.helix, cycle - points.line)
        columns = {
            "pinion_tooth": pinion_tooth + 1,
            "wheel_tooth": wheel_tooth + 1,
            "z_mm": points.z_mm,
            "width_mm": points.width_mm,
            "pinion_roll_mm": points.pinion_roll_mm,
            "load_N_per_mm": loads[own] / points.width_mm,
        }
        on_path = points.separation_um == 0
        loaded = loads[own] > 0
        distribution["at_max_stress"][points.helix] = {
            "flanks": {
                key: column[loaded & on_path]
                for key, column in (columns | {"contact_stress_MPa": stress[own]}).items()
            },
            "tips": {key: column[loaded & ~on_path] for key, column in columns.items()},
        }
    return distribution


def long_period_curves(period: LongPeriod) -> dict[str, FloatArray]:
    mesh = period.mesh
    curves = {
        "time_cycles": np.arange(len(period.force_N)) / len(mesh.positions),
        "loaded_te_um": period.transmission_error_um,
        "axial_float_um": period.float_um,
        "axial_force_N": period.axial_force_N,
    }
    of_each_helix = {
        "force_N": period.force_N,
        "stiffness_N_per_mm_um": period.stiffness_N_per_um * len(mesh.helices) / mesh.width_mm,
        "composite_error_um": -period.nearest_gap_um,
        "contact_stress_MPa": period.stress_MPa,
    }
    return curves | helix_columns(mesh, of_each_helix)


def helix_columns(mesh: Mesh, tables: dict[str, FloatArray]) -> dict[str, FloatArray]:
    return {
        f"{helix}_{name}": table[:, index]
        for index, helix in enumerate(mesh.helices)
        for name, table in tables.items()
    }


def vibration_figures(mesh: Mesh, dynamics: Dynamics, vibration: Vibration) -> Values:
    response, mesh_frequency = vibration.response, vibration.mesh_frequency_Hz
    shaft_frequency = mesh_frequency / mesh.pair.gear.teeth
    values: Values = {
        "mesh_frequency_Hz": mesh_frequency,
        "pinion_frequency_Hz": shaft_frequency,
        "wheel_frequency_Hz": mesh_frequency / mesh.pair.mate.teeth,
        "natural_frequencies_Hz": dynamics.natural_frequencies_Hz,
        "backlash_um": dynamics.model.backlash_um,
        "dynamic_factor": response.peak_force_N / mesh.force_N,
        "separated_fraction": dict(zip(mesh.helices, response.separated, strict=True)),
        "rms_change": vibration.rms_change,
    }
    frequency, amplitudes = vibration.spectrum()
    sidebands = np.arange(-_LISTED_SIDEBANDS, _LISTED_SIDEBANDS + 1) * shaft_frequency
    wanted = np.arange(1, _LISTED_HARMONICS + 1)[:, None] * mesh_frequency + sidebands
    line = np.rint(wanted / frequency[0]).astype(int) - 1
    # Where the pinion's teeth are alike, the period has no line at its sidebands.
    exists = np.isclose(frequency[line], wanted, rtol=1e-9)
    for direction, rms, amplitude in zip(
        DIRECTIONS, vibration.rms_m_per_s2, amplitudes.T, strict=True
    ):
        strongest = np.sort(np.argsort(amplitude)[-_STRONGEST_LINES:])
        strongest = strongest[amplitude[strongest] > max(1e-4 * amplitude.max(), 1e-6)]
        values[direction] = {
            "rms_m_per_s2": rms,
            "spectrum": {
                "frequency_Hz": frequency[strongest],
                "amplitude_m_per_s2": amplitude[strongest],
            },
            "pinion_sidebands_m_per_s2": amplitude[line] * exists,
        }
    return values


def spread(values: FloatArray) -> Values:
    return {
        "mean": values.mean(),
        "min": values.min(),
        "max": values.max(),
        "peak_to_peak": np.ptp(values),
    }


def by_helix(mesh: Mesh, columns: FloatArray) -> Values:
    return {helix: spread(column) for helix, column in zip(mesh.helices, columns.T, strict=True)}


def json_ready(value: Any, path: str = "") -> Any:
    """Plain types, rounded to 6 decimals; residuals keep their size."""
    if isinstance(value, dict):
        return {key: json_ready(item, f"{path}.{key}") for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return json_ready(value.tolist(), path)
    if isinstance(value, list):
        return [json_ready(item, path) for item in value]
    if not isinstance(value, float):
        return value
    if not math.isfinite(value):
        raise ConvergenceError(f"the solve did not converge: {path[1:]} is not finite")
    return float(f"{value:.2e}") if path.endswith("residual") else round(value, 6) + 0.0
