"""Telling a flank's shape from a scan's noise. A score is a value over its standard error."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from hgear_inspect.flanks.surface.medians import middle
from hgear_inspect.flanks.surface.model import SIGMA_PER_MEDIAN
from hgear_inspect.metrology.te.kernels import Grid

_LEAST_NOISE_UM = 0.01
_RAMP = 1.5
"""Standard errors between where a value starts to count and where it counts in full."""
_TEETH_SAMPLED = 5


def chance_score(tests: float) -> float:
    """What the largest of so many scores of pure noise rarely exceeds."""
    return math.sqrt(2 * math.log(max(tests, 20.0)))


def gain(score: NDArray[np.floating], tests: float, least: float) -> NDArray[np.floating]:
    """The share of a value to keep: `least` up to a chance score, and from there rising to 1."""
    return np.clip((np.abs(score) - chance_score(tests)) / _RAMP, least, 1.0)


def signal_share(score: NDArray[np.floating]) -> float:
    """Wiener gain: the share of the scores' variance that is not noise, single peaks aside."""
    variance = float(np.mean(np.minimum(np.square(score), 25.0)))
    return 1.0 if variance > 20 else max(0.0, 1 - 1.1 / max(variance, 1e-9))


def scatter_um(residual: Grid, count: Grid) -> tuple[float, float]:
    """Robust scatter of one point about its neighbours, and of a cell about the fitted flank."""
    some = slice(None, None, max(1, len(count) // _TEETH_SAMPLED))
    occupied = count[some] > 0
    values, points = residual[some][occupied], count[some][occupied]
    steps = np.diff(values) / np.sqrt(1 / points[1:] + 1 / points[:-1])
    return max(_robust_sigma(steps), _LEAST_NOISE_UM), _robust_sigma(values)


def _robust_sigma(values: NDArray[np.floating]) -> float:
    return SIGMA_PER_MEDIAN * middle(np.abs(values))
