"""How finely the loaded contact must be solved to drive the dynamics at a speed.

The slower a pair turns, the higher the mesh harmonics that ring its modes. A grid that does not
hold them gives too little vibration, and gives it steadily, so comparing two coarse grids would
not show it. The grid therefore follows from the natural frequencies.
"""

from __future__ import annotations

import math

from hgear_inspect.mechanics.long_period import LongPeriod, Report
from hgear_inspect.mechanics.mesh import Mesh
from hgear_inspect.mechanics.vibration.dynamics import Dynamics

MOST_POSITIONS = 512

_TOOTH_ENERGY_SHARE = 0.2
"""A mode that strains the teeth less adds little to the RMS."""
_SAMPLES_A_WAVE = 4
_SAMPLES_A_SPUR_WAVE = 6
"""Teeth that enter all at once put corners in the curves, whose harmonics fold back further."""
_POSITIONS_STEP = 16
_FINER_SLICES_FROM = 48
"""Positions. The harmonics beyond are nanometres high, as is the error of the usual slices."""
_MOST_SLICES = 48


def positions_needed(dynamics: Dynamics, speed_rpm: float, *, every_mode: bool = False) -> int:
    """For the modes of the teeth, or for those of the groove between the helices as well."""
    mesh = dynamics.period.mesh
    frequencies, in_teeth = dynamics.model.modes()
    rung = frequencies[every_mode | (in_teeth >= min(_TOOTH_ENERGY_SHARE, in_teeth.max()))]
    harmonic = rung.max() / (speed_rpm / 60 * mesh.pair.gear.teeth)
    samples = _SAMPLES_A_SPUR_WAVE if mesh.overlap_ratio < 0.5 else _SAMPLES_A_WAVE
    return _POSITIONS_STEP * math.ceil(harmonic * samples / _POSITIONS_STEP)


def refined(period: LongPeriod, positions: int, cycles: range | None, report: Report) -> LongPeriod:
    """With that many positions, over `cycles` if they are fewer than all.

    What the pair file states of the solver stays as stated.
    """
    mesh, positions = period.mesh, min(positions, MOST_POSITIONS)
    stated, finer = mesh.solver.model_fields_set, {"positions_per_cycle": positions}
    if "positions_per_cycle" in stated or positions <= len(mesh.positions):
        return period
    if "face_slices" not in stated and positions > _FINER_SLICES_FROM and mesh.overlap_ratio:
        slices = mesh.solver.face_slices * positions // _FINER_SLICES_FROM
        finer["face_slices"] = min(slices, _MOST_SLICES)
    solver = mesh.solver.model_copy(update=finer)
    fine = Mesh(mesh.pair, mesh.surfaces, mesh.bodies, mesh.operation, solver)
    return period.solve_like(fine, cycles if cycles and len(cycles) < mesh.cycles else None, report)
