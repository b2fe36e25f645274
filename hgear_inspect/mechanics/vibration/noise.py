"""What a scan's noise alone would show: the floor under which nothing is claimed.

The scans are smoothed once more with as much noise again, and the contact is solved with them. The
change is what noise does to the mesh. Its spectrum, passed through the linear model, gives the
vibration to expect. A floor lies four standard deviations above that, since a few teeth and a
sharp resonance leave much to chance. Errors that the instrument repeats are not in it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from hgear_inspect.gear import FloatArray
from hgear_inspect.mechanics.long_period import LongPeriod
from hgear_inspect.mechanics.scanned_flanks import MeasuredSurfaces
from hgear_inspect.mechanics.surfaces import Surfaces
from hgear_inspect.mechanics.vibration.lumped import LumpedModel

_MOST_CYCLES = 96
_MOST_LINES_AN_ORDER = 64
_BAND_ORDERS = 0.5
"""The one draw's spectrum is averaged over this much."""
_DEVIATIONS = 4
_DRAW_ALLOWANCE = 1.3
"""On the power, which is itself estimated from one draw."""
_STRONGEST_OF_MANY = 12
"""One line's power over its mean; chance exceeds it once in 160,000 lines."""


@dataclass(frozen=True)
class Floors:
    """In m/s². The columns are transverse, axial, and each half-gear's axial."""

    rms: FloatArray
    frequency_Hz: FloatArray
    amplitude: FloatArray
    """(frequency, column)."""

    def of_lines(self, column: int, frequency_Hz: FloatArray) -> FloatArray:
        return np.asarray(np.interp(frequency_Hz, self.frequency_Hz, self.amplitude[:, column]))


def noisier(surfaces: tuple[Surfaces, Surfaces]) -> tuple[Surfaces, Surfaces] | None:
    """None where neither gear is scanned."""
    pinion, wheel = (
        one.noisier(seed) if isinstance(one, MeasuredSurfaces) else one
        for seed, one in enumerate(surfaces)
    )
    return None if (pinion, wheel) == surfaces else (pinion, wheel)


class Noise:
    """`surfaces` come from `noisier`."""

    def __init__(self, period: LongPeriod, surfaces: tuple[Surfaces, Surfaces]) -> None:
        mesh, cycles = period.mesh, period.cycles[:_MOST_CYCLES]
        self.period, self.surfaces = period, surfaces
        self._other = period.solve_like(mesh.with_surfaces(surfaces), cycles)
        self._samples = samples = len(self._other.force_N)
        loaded = (period.force_N[:samples] > 0) & (self._other.force_N > 0)
        self._in_contact = (period.force_N[:samples] > 0).mean(axis=0) >= 0.5
        stiffness = np.where(loaded, period.stiffness_N_per_um[:samples], 1.0)
        gap_um = (self._change("approach_um") - self._change("force_N") / stiffness) * loaded

        # A gear's noise repeats once a turn, so it has one line for each tooth in a mesh order.
        gears = zip((mesh.pair.gear, mesh.pair.mate), surfaces, strict=True)
        teeth = [gear.teeth for gear, one in gears if isinstance(one, MeasuredSurfaces)]
        self._lines = min(*teeth, _MOST_LINES_AN_ORDER)
        self._orders = np.arange(1, self._lines * len(mesh.positions) // 2) / self._lines
        self._gap_power = self._line_power(gap_um)

    def contact_floors(self) -> dict[str, float]:
        """Peak to peak; for the stress, how far noise may have raised it."""
        spans = {
            "axial_float_um": "float_um",
            "axial_force_N": "axial_force_N",
            "loaded_te_um": "transmission_error_um",
        }
        floors = {key: 2 * _DEVIATIONS * self._change(name).std() for key, name in spans.items()}
        floors["max_contact_stress_MPa"] = 1.5 * np.abs(self._change("stress_MPa")).max()
        return {key: float(floor) for key, floor in floors.items()}

    def harmonic_floors_um(self, count: int) -> FloatArray:
        """Of the first mesh harmonics of the loaded transmission error."""
        power = self._line_power(self._change("transmission_error_um")[:, None])
        return np.sqrt(2 * _STRONGEST_OF_MANY * power[self._lines - 1 :: self._lines, 0])[:count]

    def floors(self, model: LumpedModel, mesh_frequency_Hz: float) -> Floors:
        stiffness = model.mesh_stiffness_N_per_um * self._in_contact
        damping = model.mesh_damping_Ns_per_um * self._in_contact
        model = replace(model, mesh_stiffness_N_per_um=stiffness, mesh_damping_Ns_per_um=damping)
        rate = (math.tau * mesh_frequency_Hz * self._orders)[:, None, None]
        springs, dampers = model.in_mesh()
        impedance = springs + 1j * rate * dampers - rate**2 * np.diag(model.mass_kg) * 1e-6
        motion = np.linalg.solve(impedance, model.drive.T * (stiffness + 1j * rate * damping))
        gain = np.abs(np.vstack([model.outputs, model.half_gear_outputs]) @ motion * rate**2 * 1e-6)
        power = np.einsum("foh,fh->fo", gain**2, self._gap_power)
        helices = len(model.drive)
        power = np.column_stack([power[:, :helices].mean(axis=1), power[:, helices:]])
        rms = np.sqrt(power.sum(axis=0) + _DEVIATIONS * np.linalg.norm(power, axis=0))
        return Floors(
            rms, self._orders * mesh_frequency_Hz, np.sqrt(2 * _STRONGEST_OF_MANY * power)
        )

    def _change(self, name: str) -> FloatArray:
        return np.asarray(getattr(self._other, name) - getattr(self.period, name)[: self._samples])

    def _line_power(self, change: FloatArray) -> FloatArray:
        """(line, column): the variance to expect in each line."""
        cycles, window = len(self._other.cycles), np.ones(len(change))
        if cycles < self.period.mesh.cycles:
            window = np.hanning(len(change))
        spectrum = np.fft.rfft((change - change.mean(axis=0)) * window[:, None], axis=0)
        power = 2 * np.abs(spectrum) ** 2 / (len(change) * np.sum(window**2))
        edges = (np.arange(len(power)) + 0.5) / cycles
        low, high = np.clip(
            self._orders + np.array([[-0.5], [0.5]]) * _BAND_ORDERS, *edges[[0, -1]]
        )
        in_band = [
            np.interp(high, edges, total) - np.interp(low, edges, total)
            for total in power.cumsum(axis=0).T
        ]
        density = np.maximum(np.transpose(in_band), 0.0) / (high - low)[:, None]
        return np.asarray(_DRAW_ALLOWANCE * density / self._lines)
