"""The whole analysis of one mesh: contact, compensation, impact, dynamics and speed sweep."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from hgear_inspect.gear import FloatArray
from hgear_inspect.gear.running import DynamicsSettings
from hgear_inspect.mechanics import figures
from hgear_inspect.mechanics.compensation import compensate
from hgear_inspect.mechanics.errors import ConvergenceError
from hgear_inspect.mechanics.long_period import LongPeriod, solve_long_period
from hgear_inspect.mechanics.mesh import Mesh
from hgear_inspect.mechanics.shim import describe_move
from hgear_inspect.mechanics.vibration.dynamics import Dynamics, TooSlowError, Vibration
from hgear_inspect.mechanics.vibration.impact import MeshIn, find_mesh_in
from hgear_inspect.mechanics.vibration.lumped import backlash_um

_DEFAULT_SWEEP = np.linspace(0.25, 2, 15)
"""Times the operating speed."""
_SWEEP_TURNS = 4
"""Of the larger gear, at each speed."""
_NOTABLE_TIP_SHARE = 0.005
_HIGHEST_LIKELY_STRESS = 0.015
"""Of Young's modulus: 3090 MPa for steel."""


class Analysis:
    """Runs when it is made, and leaves `values`, `tables`, `not_evaluated` and `warnings`."""

    def __init__(
        self, mesh: Mesh, settings: DynamicsSettings, progress: Callable[[str, float], None]
    ) -> None:
        self._mesh, self._settings, self._progress = mesh, settings, progress
        self.values: figures.Values = {"pair": figures.pair_figures(mesh)}
        self.tables: dict[str, dict[str, FloatArray]] = {}
        self.not_evaluated: dict[str, str] = {}
        self.warnings: list[str] = []

        period = shared = self._solve("Loaded contact", floating=mesh.floats)
        self.values |= figures.contact_figures(period)
        self.tables["long_period"] = figures.long_period_curves(period)
        self._warn_of_limits(period)
        if len(mesh.helices) == 2:
            shared = period if mesh.floats else self._solve("Equal shares", floating=True)
            self._compensate(period, shared)
        else:
            self.not_evaluated["recommended_axial_offset_um"] = "it needs a herringbone pair"

        speed = mesh.operation.pinion_speed_rpm
        if speed is None:
            for key in ("mesh_in_impact_N", "dynamics"):
                self.not_evaluated[key] = "operation.pinion_speed_rpm is not stated"
            return
        mesh_in = find_mesh_in(period)
        self._impact(mesh_in, speed)
        if not settings.enabled:
            self.not_evaluated["dynamics"] = "dynamics.enabled is false"
            return
        dynamics = Dynamics(period, shared, mesh_in, settings)
        self._vibrate(dynamics, speed)
        if "dynamics" in self.values and settings.mesh_in_impact:
            plain = settings.model_copy(update={"mesh_in_impact": False})
            self._vibrate_without_pulse(Dynamics(period, shared, mesh_in, plain), speed)
        self._sweep(dynamics, speed)

    def _solve(self, stage: str, *, floating: bool) -> LongPeriod:
        offset, report = self._mesh.operation.axial_offset_um, partial(self._progress, stage)
        return solve_long_period(self._mesh, floating=floating, offset_um=offset, report=report)

    def _compensate(self, period: LongPeriod, shared: LongPeriod) -> None:
        report = partial(self._progress, "Compensation")
        after = compensate(shared, floating=self._mesh.floats, report=report)
        move = after.offset_um - period.offset_um
        self.values["recommended_axial_offset_um"] = after.offset_um
        self.values["compensation"] = {
            "move_pinion_um": move,
            "advice": describe_move(move, "the pinion", "the wheel"),
            "before": figures.running_figures(period),
            "after": figures.running_figures(after),
        }

    def _impact(self, mesh_in: MeshIn, speed_rpm: float) -> None:
        mesh = self._mesh
        if mesh.plane.reach_before_mm == 0:
            self.not_evaluated["mesh_in_impact_N"] = (
                "the wheel's tips enter below the pinion's involute, where its shape is not known"
            )
            return
        frequency = speed_rpm / 60 * mesh.pair.gear.teeth
        force = mesh_in.force_N(frequency)
        self.values["mesh_in_impact_N"] = figures.by_helix(mesh, force)
        columns = {
            "impact_N": force,
            "pulse_N": mesh_in.pulse_N(frequency),
            "closing_speed_m_per_s": mesh_in.speed_m_per_s(frequency),
        }
        self.tables["impact"] = {"mesh_cycle": np.arange(1.0, mesh.cycles + 1)}
        self.tables["impact"] |= figures.helix_columns(mesh, columns)

    def _vibrate(self, dynamics: Dynamics, speed_rpm: float) -> None:
        try:
            vibration = dynamics.at_speed(speed_rpm, report=partial(self._progress, "Dynamics"))
        except TooSlowError as error:
            self.not_evaluated["dynamics"] = str(error)
            return
        except ConvergenceError as error:
            raise ConvergenceError(
                f"{error}; set dynamics.enabled to false for the loaded contact alone"
            ) from None
        values = figures.vibration_figures(self._mesh, dynamics, vibration)
        self.values["dynamics"] = {"pinion_speed_rpm": speed_rpm} | values
        frequency, amplitude = vibration.spectrum()
        self.tables["spectrum"] = {"frequency_Hz": frequency} | {
            f"{direction}_m_per_s2": column
            for direction, column in zip(figures.DIRECTIONS, amplitude.T, strict=True)
        }
        if vibration.response.coasting:
            self.warnings.append("the teeth cross their backlash and strike the other flanks")

    def _vibrate_without_pulse(self, dynamics: Dynamics, speed_rpm: float) -> None:
        """The loaded contact holds the tips' early touch already, so the pulse errs high."""
        report = partial(self._progress, "Dynamics without the impact pulse")
        try:
            vibration = dynamics.at_speed(speed_rpm, report=report)
        except ConvergenceError as error:
            self.not_evaluated["dynamics.without_impact_pulse"] = str(error)
        else:
            self.values["dynamics"]["without_impact_pulse"] = self._levels(vibration)

    def _levels(self, vibration: Vibration) -> dict[str, float]:
        transverse, axial = vibration.rms_m_per_s2
        return {
            "transverse_rms_m_per_s2": transverse,
            "axial_rms_m_per_s2": axial,
            "dynamic_factor": vibration.response.peak_force_N / self._mesh.force_N,
        }

    def _sweep(self, dynamics: Dynamics, operating_rpm: float) -> None:
        stated, pair = self._settings.sweep_rpm, self._mesh.pair
        speeds = _DEFAULT_SWEEP * operating_rpm if stated is None else sorted(set(stated))
        cycles = _SWEEP_TURNS * max(pair.gear.teeth, pair.mate.teeth)
        rows = []
        for index, speed in enumerate(speeds):
            try:
                vibration = dynamics.at_speed(speed, most_cycles=cycles)
            except (TooSlowError, ConvergenceError) as error:
                self.not_evaluated[f"speed_sweep at {speed:g} rpm"] = str(error)
            else:
                rows.append({"pinion_speed_rpm": speed} | self._levels(vibration))
            self._progress("Speed sweep", (index + 1) / len(speeds))
        if rows:
            self.values["speed_sweep"] = {key: [row[key] for row in rows] for key in rows[0]}

    def _warn_of_limits(self, period: LongPeriod) -> None:
        mesh = self._mesh
        if period.tip_share > _NOTABLE_TIP_SHARE:
            self.warnings.append(
                f"tips carry {100 * period.tip_share:.1f} % of the load outside the path of "
                "contact, and the contact stress leaves those edges out; tip relief spares them"
            )
        if min(mesh.plane.reach_before_mm, mesh.plane.reach_after_mm) == 0:
            self.warnings.append(
                "a tip reaches below its mate's involute; it is taken to run clear in an undercut"
            )
        clearance = float((period.nearest_gap_um - period.approach_um).max())
        if clearance > (backlash := backlash_um(mesh.pair, self._settings)):
            self.warnings.append(
                f"one helix stands {clearance:.0f} µm clear, more than the backlash of "
                f"{backlash:.0f} µm: its other flanks would jam, which the loaded contact ignores"
            )
        softest = min(body.youngs_modulus_MPa for body in mesh.bodies)
        if period.stress_MPa.max() > _HIGHEST_LIKELY_STRESS * softest:
            self.warnings.append(
                "the contact stress is beyond the elastic range of gear materials: check "
                "pinion_torque_Nm and the errors"
            )
