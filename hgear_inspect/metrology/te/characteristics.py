"""What is read from a transmission error curve: f_is, F_is and the order spectrum."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

from hgear_inspect.gear import FloatArray
from hgear_inspect.gear.master import Mounting
from hgear_inspect.metrology.te.kernels import Grid, window_ranges
from hgear_inspect.metrology.te.rolling import Run

_MESH_HARMONICS = 10
_MOST_LINES = 600
_MOST_GHOSTS = 10
_LEAST_GHOST_UM = 0.1
_GHOST_PROMINENCE = 4.0
_NEIGHBOURS = 8
_SIDEBAND_ORDERS = 2


def figures(run: Run, mounting: Mounting) -> dict[str, float]:
    """F_is is the whole range. f_is is the largest range in one pitch, without eccentricity."""
    te_um = run.te_um(mounting)
    short_wave = te_um - _eccentricity_um(run, te_um)
    ranges = pitch_ranges(short_wave, run.cycles)
    middle = (ranges.argmax() / len(ranges) + 0.5 / run.cycles) % 1
    found = {
        "f_is_um": float(ranges.max()),
        "F_is_um": float(np.ptp(te_um)),
        "f_is_at_deg": float(middle * 360 * run.revolutions),
    }
    if mounting == "floating" and run.axial_um is not None:
        found["shuttle_um"] = float(np.ptp(run.axial_um))
        found["axial_position_um"] = float(run.axial_um.mean(dtype=float))
    return found


def order_spectrum(run: Run, te_um: Grid) -> dict[str, Any]:
    """Amplitudes (zero to peak) by order: cycles in one revolution of the gear."""
    thinned = te_um[:: _stride(len(te_um) // run.cycles, 128)].astype(float)
    amplitude = 2 * np.abs(np.fft.rfft(thinned - thinned.mean())) / len(thinned)
    amplitude = amplitude[: _MESH_HARMONICS * run.cycles + 1]
    lines = np.sort(np.argsort(-amplitude[1:], kind="stable")[:_MOST_LINES] + 1)

    def listed(chosen: Any) -> list[dict[str, float]]:
        return [
            {"order": _order(line, run.revolutions), "amplitude_um": round(amplitude[line], 4)}
            for line in chosen
        ]

    ghosts = {line for spacing in _spacings(run) for line in _ghosts(amplitude, spacing, run)}
    return {
        "order": lines if run.revolutions == 1 else lines / run.revolutions,
        "amplitude_um": amplitude[lines].round(4),
        "mesh": listed(range(run.cycles, len(amplitude), run.cycles)),
        "ghost": listed(sorted(ghosts, key=lambda line: -amplitude[line])[:_MOST_GHOSTS]),
    }


def _order(line: int, revolutions: int) -> float:
    return int(line) // revolutions if line % revolutions == 0 else int(line) / revolutions


def _stride(samples: int, wanted: int) -> int:
    """The largest divisor of `samples` that leaves at least `wanted` of them."""
    return max((n for n in range(1, samples // wanted + 1) if samples % n == 0), default=1)


def _spacings(run: Run) -> set[int]:
    """Spectral lines of once a revolution: of the gear, and of a measured mate."""
    if not run.mate_measured:
        return {run.revolutions}
    return {run.revolutions, run.cycles // run.pair.mate.teeth}


def _ghosts(amplitude: FloatArray, spacing: int, run: Run) -> list[int]:
    """Lines at one gear's whole orders that stand out, and are no runout, mesh or sideband."""
    own, teeth = amplitude[::spacing], run.cycles // spacing
    found = []
    for order in map(int, np.flatnonzero(own >= _LEAST_GHOST_UM)):
        harmonic = round(order / teeth) * teeth
        beside_mesh = abs(order - harmonic) <= _SIDEBAND_ORDERS
        if beside_mesh and (
            harmonic in (0, order) or own[order] < own[min(harmonic, len(own) - 1)]
        ):
            continue
        reach = min(_NEIGHBOURS, order - 1)
        around = own[order - reach : order + reach + 1]
        if own[order] > _GHOST_PROMINENCE * np.sort(around)[len(around) // 2]:
            found.append(order * spacing)
    return found


def _eccentricity_um(run: Run, te_um: Grid) -> Grid:
    """The once-a-revolution sinusoid of each measured gear."""
    total = np.zeros_like(te_um)
    for turns in _spacings(run):
        one_turn = te_um.reshape(turns, -1).mean(axis=0, dtype=float)
        waves = _cosine_and_sine(len(one_turn))
        sinusoid = 2 / len(one_turn) * (waves @ one_turn) @ waves
        total += np.tile(sinusoid.astype(np.float32), turns)
    return total


@lru_cache(maxsize=2)
def _cosine_and_sine(samples: int) -> FloatArray:
    angle = np.arange(samples) * (2 * np.pi / samples)
    return np.array([np.cos(angle), np.sin(angle)])


def pitch_ranges(te_um: Grid, cycles: int) -> Grid:
    """Highest less lowest value in the pitch that begins at each sample."""
    pitches = np.ascontiguousarray(te_um).reshape(cycles, -1)
    ranges = np.empty_like(pitches)
    window_ranges(pitches, ranges, np.empty_like(pitches[0]))
    return ranges.ravel()
