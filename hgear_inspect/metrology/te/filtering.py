"""Flanks without the scan's noise.

Contact is a maximum, so noise would add to it, while a fixed low-pass filter would flatten the
nicks and the waviness that the test exists to find. The flanks are built up instead from parts
that stand out from the noise: the shape that all teeth share, each tooth's own slopes and
crowning, waves along the line of action, and local detail from coarse to fine. The less noise
there is, the more of the data comes through.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hgear_inspect.gear import Gear, Helix, Side
from hgear_inspect.metrology.te.cells import Cells
from hgear_inspect.metrology.te.kernels import Grid
from hgear_inspect.metrology.te.shapes import ToothShapes, fit_waves
from hgear_inspect.metrology.te.significance import chance_score, gain, scatter_um, signal_share

_DETAIL_WIDTHS_CELLS = (8.0, 4.0, 2.0, 1.0, 0.6, 0.2)
_FEWEST_POINTS_IN_DETAIL = 3.0
_PIT_DEPTH_SCATTERS = 7.0
_LEAST_PIT_UM = 3.0
_HOLLOW_ROUNDS = 5
_LARGEST_HOLLOW = 0.15
_ACROSS_SHARE = np.float32(0.4)
_BROAD_SHARE = np.float32(0.3)
_LEAST_ROW_SHARE = 0.03


class Filtered(NamedTuple):
    smooth_um: Grid
    detail_um: Grid
    """Their sum is the deviation at every cell centre."""
    standard_error_um: float
    """At a flank's worst place."""
    unresolved_um: float
    """How much higher a peak may be that too few points show."""


def filter_flanks(
    cells: Cells, gear: Gear, helix: Helix, side: Side, correlation: float = 1.0
) -> Filtered:
    """`correlation` is how much more the noise counts in an average than in one cell."""
    occupied = cells.count > 0
    cells, shapes, own = _without_hollows(cells)
    count, shared = cells.count, own.mean(axis=0)
    centred = _at_centres(cells, own)
    own -= shared
    noise_um = correlation * scatter_um(centred - shared - own, count)[0]
    shared = _shared_shape(centred - own, count, noise_um)[0]
    centred = _at_centres(cells, shared + own)
    wavy = fit_waves(cells, centred - shared, shapes, noise_um, gear, helix, side)
    own = shapes.fit(centred - shared - wavy, noise_um)
    residual = centred - shared - own - wavy
    in_cell_um = scatter_um(residual, count)[0]
    noise_um = correlation * in_cell_um
    shared, shared_detail = _shared_shape(centred - own - wavy, count, noise_um)
    smooth = shared + wavy + shapes.fit(centred - shared - wavy, noise_um)
    detail, detail_variance = _detail(centred - smooth, count, noise_um, correlation)
    error_um = math.sqrt(noise_um**2 * shapes.corner_variance + detail_variance)
    peaks = (detail > 2 * error_um) & (count > 0)
    above = (centred - smooth - detail)[peaks] - 2 * in_cell_um / np.sqrt(count[peaks])
    unresolved_um = float(np.minimum(above, detail[peaks]).max(initial=0.0))
    if (low := occupied & (cells.count == 0)).any():
        detail += _hollows_um(centred - smooth - detail, occupied, low)
    return Filtered(smooth - shared_detail, detail + shared_detail, error_um, unresolved_um)


def _without_hollows(cells: Cells) -> tuple[Cells, ToothShapes, Grid]:
    """The cells less pits and dents far below their flank, and each tooth's shape without them.

    Fits and filters would swing up beside such a hollow, and the mate would run on that. A drop
    that all teeth share, such as a relief, stays.
    """
    measured = cells.count > 0
    for rounds_left in reversed(range(_HOLLOW_ROUNDS)):
        shapes = ToothShapes(cells.count)
        fitted = shapes.fit(cells.deviation_um)
        residual, occupied = cells.deviation_um - fitted, cells.count > 0
        depth_um = max(_PIT_DEPTH_SCATTERS * scatter_um(residual, cells.count)[1], _LEAST_PIT_UM)
        low = occupied & (residual < -depth_um)
        if not (rounds_left and low.any()):
            break
        lone = _around(low - _BROAD_SHARE * occupied, occupied) < 0
        for others in ((0, 2), (0, 1)):
            total = (residual * cells.count).sum(axis=others, keepdims=True)
            residual -= total / np.maximum(cells.count.sum(axis=others, keepdims=True), 1)
        # A hollow right across the face is not bridged, and has to be followed.
        sunk = (occupied & (residual < -depth_um / 3)) | (measured & ~occupied)
        across = _around(sunk - _ACROSS_SHARE * measured, measured).sum(axis=2, keepdims=True) > 0
        own = low & (residual < -depth_um) & ~across
        # Without a large part of a flank, its shape would be an extrapolation.
        lost = np.count_nonzero(own | (measured & ~occupied), axis=(1, 2))
        small = lost < _LARGEST_HOLLOW * np.count_nonzero(measured, axis=(1, 2))
        low &= lone | (own & small[:, None, None])
        if not low.any():
            break
        cells = replace(cells, count=np.where(low, np.float32(0), cells.count))
    return cells, shapes, fitted


def _hollows_um(residual: Grid, occupied: NDArray[np.bool_], low: NDArray[np.bool_]) -> Grid:
    """The depth (never positive) where low cells crowd. The mate bridges a lone pit."""
    depth = np.where(low, np.minimum(residual, 0), np.float32(0))
    lows, all_cells = (_around(cells.astype(np.float32), occupied) for cells in (low, occupied))
    between = _around(depth, occupied) / np.maximum(all_cells, 1e-6)
    crowded = lows > _BROAD_SHARE * all_cells
    return np.asarray(np.where(occupied, depth, between) * crowded, dtype=np.float32)


def _around(values: Grid, occupied: NDArray[np.bool_]) -> Grid:
    """Weighted sums over about one spacing of the occupied cells."""
    width = round(1 / math.sqrt(occupied.mean()), 1)
    along, across = (_gaussian(size, width) for size in occupied.shape[1:])
    return _blurred(values, along, across)


def _blurred(values: Grid, along: Grid, across: Grid) -> Grid:
    return along @ (values.reshape(-1, values.shape[-1]) @ across).reshape(values.shape)


def _at_centres(cells: Cells, shape: Grid) -> Grid:
    """The cells' means, moved from their centroids to the cell centres along `shape`."""
    moved = cells.deviation_um - cells.roll_offset * np.gradient(shape, axis=1)
    return moved - cells.face_offset * np.gradient(shape, axis=2)


def _shared_shape(values: Grid, count: Grid, noise_um: float) -> tuple[Grid, Grid]:
    """(roll, face): what all teeth have in common, and the part of it that is local detail."""
    points = count.sum(axis=0)
    mean = np.einsum("tij,tij->ij", values, count) / np.maximum(points, 1)
    shape = ToothShapes(points[None]).fit(mean[None])[0]
    shape += _trace(mean - shape, points, noise_um)[:, None]
    shape += _trace((mean - shape).T, points.T, noise_um)
    detail = _detail((mean - shape)[None], points[None], noise_um)[0][0]
    return shape + detail, detail


def _trace(values: Grid, points: Grid, noise_um: float) -> Grid:
    """The rows' means, such as a relief along the profile; empty rows are interpolated."""
    total = points.sum(axis=1)
    # Between the lines of a grid, a few strays must not stand for a whole row.
    total *= total >= _LEAST_ROW_SHARE * np.median(total[total > 0])
    seen = np.flatnonzero(total)
    mean = (values * points).sum(axis=1) / np.maximum(total, 1) * (total > 0)
    column = np.asarray(mean, np.float32)[None, :, None]
    kept = _detail(column, total[None, :, None], noise_um)[0][0, :, 0]
    return np.interp(np.arange(len(mean)), seen, kept[seen]).astype(np.float32)


def _detail(
    residual: Grid, count: Grid, noise_um: float, correlation: float = 1.0
) -> tuple[Grid, float]:
    """Local means at ever finer scales, as far as they are signal; and the variance they add."""
    detail, variance = np.zeros_like(residual), 0.0
    weighted, density = residual * count, float(count.mean())
    for width in _DETAIL_WIDTHS_CELLS:
        along, across = (_gaussian(size, width) for size in residual.shape[1:])
        window = float(along.sum(axis=1).max() * across.sum(axis=1).max())
        if density * window < _FEWEST_POINTS_IN_DETAIL:
            break
        # The extra half point pulls a mean of very few toward zero.
        points = (_blurred(count, along, across) if window > 1 else count) + 0.5
        sums = _blurred(weighted, along, across) if window > 1 else weighted
        # Of a local mean, times the points in its window.
        unit_variance = noise_um**2 * float((along**2).sum() * (across**2).sum())
        unit_variance /= float(along.sum() * across.sum())
        unit_variance *= min(window / correlation**2, 1.0)  # No mean is noisier than one cell.
        score = sums / np.sqrt(points * np.float32(unit_variance))
        share = signal_share(score[:, ::2, ::2])
        tests = 10 * residual.size / window
        if share == 0 and max(score.max(), -score.min()) < chance_score(tests):
            continue
        local = sums / points * gain(score, tests, share)
        detail += local
        weighted -= local * count
        variance += share * unit_variance / (density * window)
    return detail, variance


@lru_cache(maxsize=256)
def _gaussian(cells: int, width: float) -> Grid:
    distance = np.abs(np.subtract.outer(np.arange(cells), np.arange(cells))) / width
    return np.where(distance < 4, np.exp(-0.5 * np.minimum(distance, 4) ** 2), 0).astype(np.float32)
