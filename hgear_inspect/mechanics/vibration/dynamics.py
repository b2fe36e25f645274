"""Steady vibration of a pair, driven by its loaded contact over the long period."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from hgear_inspect.errors import InputError
from hgear_inspect.gear import FloatArray
from hgear_inspect.gear.running import DynamicsSettings
from hgear_inspect.mechanics.errors import ConvergenceError
from hgear_inspect.mechanics.long_period import LongPeriod, Report
from hgear_inspect.mechanics.vibration.impact import MeshIn
from hgear_inspect.mechanics.vibration.integrator import (
    RECORDS_PER_CYCLE,
    Excitation,
    Response,
    integrate,
)
from hgear_inspect.mechanics.vibration.lumped import build_model

RMS_TOLERANCE = 0.02
"""Halving the step and doubling the run-in may change an RMS by this much."""
MOST_STEPS = 30_000_000
"""In one run."""

_REFINEMENTS = 3
_STEP_RAD = 1.0
"""Of the fastest mode. Runge-Kutta is stable up to 2.8."""
_RUN_IN_DECAYS = 8
_LEAST_CYCLES = 24
"""Recorded; divisible by the periods of the usual subharmonics."""
_RATTLE_CYCLES = 2400
_QUIET_M_PER_S2 = 1e-3


class TooSlowError(InputError):
    """The mesh cycle is so much longer than the natural periods that it cannot be integrated."""


@dataclass(frozen=True)
class Vibration:
    mesh_frequency_Hz: float
    response: Response
    rms_change: float
    """From the run before the last, which had twice the step and half the run-in."""

    @property
    def rms_m_per_s2(self) -> FloatArray:
        """Transverse and axial."""
        return _both_helices(self.response.rms)

    def spectrum(self) -> tuple[FloatArray, FloatArray]:
        """Frequencies, and amplitudes (frequency, transverse and axial) in m/s².

        The record holds whole periods, so there is no window. It ends at 24 × the mesh frequency.
        """
        records = self.response.acceleration
        orders = np.fft.rfftfreq(len(records), 1 / RECORDS_PER_CYCLE)
        amplitude = np.abs(np.fft.rfft(records, axis=0)) * 2 / len(records)
        amplitude /= np.sinc(orders / RECORDS_PER_CYCLE)[:, None]  # each record is a mean
        kept = (orders > 0) & (orders <= 24 + 1e-9)
        frequency = np.asarray(orders[kept] * self.mesh_frequency_Hz, np.float64)
        return frequency, _both_helices(amplitude[kept])


class Dynamics:
    """`shared` is the period under equal shares: it lends an unloaded helix its stiffness."""

    def __init__(
        self, period: LongPeriod, shared: LongPeriod, mesh_in: MeshIn, settings: DynamicsSettings
    ) -> None:
        self._mesh, self._mesh_in, self._settings = period.mesh, mesh_in, settings
        loaded = period.force_N > 0
        stiffness = np.where(loaded, period.stiffness_N_per_um, shared.stiffness_N_per_um)
        approach = np.where(loaded, period.approach_um, period.nearest_gap_um)
        deflection = approach - period.nearest_gap_um
        self._contact = np.stack([period.force_N, stiffness, approach, deflection], axis=-1)
        self.model = build_model(self._mesh, settings, stiffness.mean(axis=0))
        self._poles = self.model.poles_per_s()

    @property
    def natural_frequencies_Hz(self) -> FloatArray:
        """Undamped, at the mean mesh stiffness, without free rolling."""
        scale = 1e3 / np.sqrt(self.model.mass_kg)
        squares = np.linalg.eigvalsh(self.model.in_mesh()[0] * np.outer(scale, scale))
        return np.sqrt(np.abs(squares[1:])) / math.tau

    def excitation(self, mesh_frequency_Hz: float) -> Excitation:
        """An impact is a half sine, until the tip reaches the line of action or rebounds."""
        mesh_in = self._mesh_in
        stiffness = np.maximum(mesh_in.stiffness_N_per_um * 1e6, 1e-30)
        rebound = math.pi * np.sqrt(mesh_in.reduced_mass_kg / stiffness) * mesh_frequency_Hz
        peak = mesh_in.pulse_N(mesh_frequency_Hz) * self._settings.mesh_in_impact
        duration = np.minimum(mesh_in.early_cycles, rebound)
        return Excitation(self._contact, np.stack([mesh_in.time_cycles, duration, peak], axis=-1))

    def at_speed(
        self, speed_rpm: float, *, most_cycles: int | None = None, report: Report = lambda _: None
    ) -> Vibration:
        """Over the long period, or its first `most_cycles`. Refined until two runs agree."""
        frequency = speed_rpm / 60 * self._mesh.pair.gear.teeth
        cycles = self._mesh.cycles * math.ceil(_LEAST_CYCLES / self._mesh.cycles)
        cycles = min(cycles, most_cycles or cycles)
        per_cycle = max(np.abs(self._poles).max() / _STEP_RAD / frequency, 128)
        steps = math.ceil(per_cycle / RECORDS_PER_CYCLE)
        run_in = math.ceil(_RUN_IN_DECAYS * frequency / max(-self._poles.real.max(), 1e-9))
        if 2 * steps * RECORDS_PER_CYCLE * (cycles + 2 * run_in) > MOST_STEPS:
            raise TooSlowError(
                f"at {speed_rpm:g} rpm, {cycles + 2 * run_in} mesh cycles would take more than "
                f"{MOST_STEPS:,} steps"
            )

        excitation, earlier, change = self.excitation(frequency), None, math.inf
        finest = 2**_REFINEMENTS
        affordable = MOST_STEPS // (steps * finest * RECORDS_PER_CYCLE) - run_in * finest
        for level in range(_REFINEMENTS + 1):
            if level >= 2:  # rattling teeth never repeat, so their RMS needs a longer record
                cycles *= max(min(_RATTLE_CYCLES, affordable) // cycles, 1)
            if steps * 2**level * RECORDS_PER_CYCLE * (cycles + run_in * 2**level) > MOST_STEPS:
                break
            response = integrate(
                self.model,
                excitation,
                frequency,
                steps_per_record=steps * 2**level,
                run_in_cycles=run_in * 2**level,
                cycles=cycles,
                report=partial(_report_run, report, level),
            )
            rms = _both_helices(response.rms)
            if earlier is not None:
                change = float(np.max(np.abs(rms - earlier) / np.maximum(rms, _QUIET_M_PER_S2)))
            if change <= RMS_TOLERANCE:
                return Vibration(frequency, response, change)
            earlier = rms
        raise ConvergenceError(
            f"the dynamics did not converge at {speed_rpm:g} rpm: the RMS acceleration still "
            "changes with the step and the run-in, as when teeth rattle through their backlash"
        )


def _both_helices(columns: FloatArray) -> FloatArray:
    """Transverse, as the root mean square over the helices, and axial."""
    transverse = np.sqrt(np.mean(columns[..., :-1] ** 2, axis=-1))
    return np.stack([transverse, columns[..., -1]], axis=-1)


def _report_run(report: Report, level: int, done: float) -> None:
    """Progress counts on two runs, the second twice as long."""
    report((done / 3, (1 + 2 * done) / 3, 1.0)[min(level, 2)])
