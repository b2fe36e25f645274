"""Sorts the clusters of one helix and side into surface, defect and reflection."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from hgear_inspect.flanks.kernel import COUNT, FACE, ROLL, SQUARES, SUM, TALLY
from hgear_inspect.flanks.surface.departures import proven, stray_shares
from hgear_inspect.flanks.surface.model import Grid, fit_model
from hgear_inspect.gear import FloatArray

__all__ = ["SECOND_SURFACE_SHARE", "Layout", "Sorted", "Source", "sort_clusters"]

SECOND_SURFACE_SHARE = 0.1
"""Of a flank's cells. A step or a ridge shares fewer with the flank than a second surface does."""

_NOISE_SIGMAS = 4.5
_LEAST_DEPARTURE_GATES = 0.2
_FEWEST_IN_SURFACE, _LEAST_SURFACE_SHARE = 3, 0.2
# A cluster's row: the kernel's sums, with its cell in place of the tally; then its source, and its
# height over the design, and later over the model.
_CELL, _SOURCE, _HEIGHT = range(TALLY, TALLY + 3)
_HIGH, _DEEP, _ON_MODEL, _BEYOND = range(4)


@dataclass(frozen=True)
class Source:
    """One sensor's running sums, (tooth, roll, face, column)."""

    cells: FloatArray
    challengers: FloatArray
    teeth_ahead: int
    shift_um: float
    """Both turn it to the first source's rotation."""


@dataclass(frozen=True)
class Layout:
    design_um: Grid
    """(roll, face)."""
    range_cells: tuple[float, float, float, float]
    """The evaluation range, in cells: lowest and highest row, then column."""
    aspect: float
    """A cell's width over its height, on the flank."""
    gate_um: float


@dataclass(frozen=True)
class Sorted:
    """The arrays are (tooth, roll, face)."""

    sums: FloatArray
    """Of the points that are kept, in the kernel's columns; the tally counts all."""
    contested: NDArray[np.bool_]
    high: NDArray[np.bool_]
    """Cells with points above the flank."""
    departure_um: Grid
    """The height of each proven departure, and 0 elsewhere."""
    on_edge: NDArray[np.bool_]
    stray_share: float
    """The chance that a point lies high."""


def sort_clusters(sources: list[Source], layout: Layout) -> Sorted:
    shape = sources[0].cells.shape[:3]
    sums = np.zeros((np.prod(shape), TALLY + 1))
    clusters = np.concatenate(
        [
            _clusters(one.cells, one.challengers, one.teeth_ahead, one.shift_um, number, sums)
            for number, one in enumerate(sources)
        ]
    )
    design_um = np.array([layout.design_um, *np.gradient(layout.design_um)]).reshape(3, -1)
    largest, mean_um, noise_um2 = _largest_clusters(clusters, design_um, len(sums))
    model = fit_model(mean_um.reshape(shape), layout.gate_um)

    kind, height_um, departing, points = _departures(
        clusters,
        sums,
        model.level_um.ravel(),
        model.scatter_um.ravel(),
        noise_um2,
        _LEAST_DEPARTURE_GATES * layout.gate_um,
        (*shape[1:], *layout.range_cells),
    )
    height_um, departing = (array.reshape(2, *shape) for array in (height_um, departing))
    points = points.reshape(2, *shape)
    # A chamfer that reaches just into the range must not set the rate that excuses it.
    rows, columns = (np.arange(size) for size in shape[1:])
    _, top, left, right = layout.range_cells
    inner = np.outer(rows < top - 1, (columns >= left) & (columns < right - 1))
    high_share, deep_shares = stray_shares(departing, points[_HIGH], inner & ~model.broken_edge)
    shares = np.full(shape[1:], high_share, np.float32), deep_shares
    real = np.array(
        [
            proven(
                height_um[way],
                departing[way],
                points[way],
                shares[way],
                layout.aspect,
                layout.gate_um,
            )
            for way in (_HIGH, _DEEP)
        ]
    )
    departure_um = np.where(real[_HIGH], height_um[_HIGH], height_um[_DEEP] * real[_DEEP])

    # A broken edge is too steep for a cell's mean to stand for it: it is listed, and not mapped.
    on_edge = model.broken_edge & (departure_um < 0)
    real[_DEEP] &= ~model.broken_edge
    mapped_um = (height_um * real).reshape(2, -1)
    contested = _keep(clusters, kind, largest, mapped_um, layout.gate_um, sums, shape[0])
    return Sorted(
        sums.reshape(*shape, -1),
        contested.reshape(shape),
        departing[_HIGH] > 0,
        departure_um,
        on_edge,
        high_share,
    )


@njit(cache=True, nogil=True, error_model="numpy")
def _clusters(
    cells: FloatArray,
    challengers: FloatArray,
    ahead: int,
    shift: float,
    source: int,
    sums: FloatArray,
) -> FloatArray:
    """A source's clusters as rows. Its tallies are added to `sums`."""
    teeth, a_flank = len(cells), cells.shape[1] * cells.shape[2]
    first, second = cells.reshape(-1, cells.shape[3]), challengers.reshape(-1, cells.shape[3])
    rows, found = np.empty((2 * len(first), _HEIGHT + 1)), 0
    for own in range(len(first)):
        if first[own, COUNT] > 0:
            cell = (own // a_flank - ahead) % teeth * a_flank + own % a_flank
            sums[cell, TALLY] += first[own, TALLY]
            # The test spares the memory of the challengers, most of which was never touched.
            for table in (first, second):
                count = table[own, COUNT]
                if count > 0:
                    total = table[own, SUM] + count * shift
                    rows[found, COUNT], rows[found, SUM] = count, total
                    rows[found, SQUARES] = table[own, SQUARES] + shift * (table[own, SUM] + total)
                    rows[found, ROLL], rows[found, FACE] = table[own, ROLL], table[own, FACE]
                    rows[found, _CELL], rows[found, _SOURCE] = cell, source
                    found += 1
                if first[own, TALLY] == first[own, COUNT]:
                    break
    return rows[:found]


@njit(cache=True, nogil=True, error_model="numpy")
def _largest_clusters(
    clusters: FloatArray, design: Grid, cells: int
) -> tuple[NDArray[np.int32], Grid, float]:
    """Each cell's, as a row and as a mean; and the variance of a point within a cluster.

    `design` holds each cell's level and its two slopes. The clusters' heights are filled in.
    """
    largest, mean = np.full(cells, -1, np.int32), np.full(cells, np.nan, np.float32)
    squares = freedom = 0.0
    for row in range(len(clusters)):
        cell, count = int(clusters[row, _CELL]), clusters[row, COUNT]
        level, along, across = design[:, cell % design.shape[1]]
        own = clusters[row, SUM] - along * clusters[row, ROLL] - across * clusters[row, FACE]
        clusters[row, _HEIGHT] = own / count - level + (along + across) / 2
        if largest[cell] < 0 or count > clusters[largest[cell], COUNT]:
            largest[cell], mean[cell] = row, clusters[row, _HEIGHT]
        squares += clusters[row, SQUARES] - clusters[row, SUM] ** 2 / count
        freedom += count - 1
    return largest, mean, max(squares, 0.0) / max(freedom, 1.0)


@njit(cache=True, nogil=True, error_model="numpy")
def _departures(
    clusters: FloatArray,
    sums: FloatArray,
    level: Grid,
    scatter: Grid,
    noise2: float,
    least: float,
    layout: tuple[int, int, float, float, float, float],
) -> tuple[NDArray[np.uint8], Grid, Grid, Grid]:
    """Each cluster's kind; and by direction and cell the height, its points, and all points."""
    rows, columns, bottom, top, left, right = layout
    kind = np.empty(len(clusters), np.uint8)
    height, departing = np.zeros((2, len(sums)), np.float32), np.zeros((2, len(sums)), np.float32)
    points, unexplained = np.empty((2, len(sums)), np.float32), sums[:, TALLY].copy()
    points[_HIGH] = points[_DEEP] = sums[:, TALLY]
    ways = np.zeros(len(sums), np.uint8)  # a bit each for high, deep and on the model
    usual_count = np.sum(clusters[:, COUNT] ** 2) / max(np.sum(clusters[:, COUNT]), 1.0)
    for row in range(len(clusters)):
        cell, count = int(clusters[row, _CELL]), clusters[row, COUNT]
        off = clusters[row, _HEIGHT] - level[cell]
        variance = scatter[cell] ** 2 + noise2 * max(1 / count - 1 / usual_count, 0.0)
        along = cell // columns % rows + clusters[row, ROLL] / count
        across = cell % columns + clusters[row, FACE] / count
        unexplained[cell] -= count
        significant = off * off > _NOISE_SIGMAS**2 * variance
        if significant:
            # If only some of its points depart, its spread tells how few they are, and how far.
            spread = clusters[row, SQUARES] / count - (clusters[row, SUM] / count) ** 2
            share = max(off * off / (off * off + max(spread - 3 * noise2, 0.0)), 1 / count)
            off, count = off / share, count * share
        clusters[row, _HEIGHT] = off
        if abs(off) <= least or not significant:
            kind[row] = _ON_MODEL
        elif off < 0 and not (bottom <= along <= top and left <= across <= right):
            kind[row] = _BEYOND  # Missing material does not count outside the evaluation range.
            points[_DEEP, cell] -= count
        else:
            way = kind[row] = _HIGH if off > 0 else _DEEP
            held = departing[way, cell]
            if held > 0 and 0.5 <= off / height[way, cell] <= 2:
                height[way, cell] = (held * height[way, cell] + count * off) / (held + count)
                departing[way, cell] += count
            elif count > held:
                height[way, cell], departing[way, cell] = off, count
        ways[cell] |= 1 << (_DEEP if kind[row] == _BEYOND else kind[row])
    for cell in range(len(sums)):
        # Where neighbours show no flank at all, their scattered points are on one steep wall.
        for way in (_HIGH, _DEEP):
            if ways[cell] == 1 << way and departing[way, cell] > 0:
                for step in (-columns, -1, 1, columns):
                    if ways[(cell + step) % len(ways)] == 1 << way:
                        departing[way, cell] += unexplained[cell]
                        break
    return kind, height, departing, points


@njit(cache=True, nogil=True, error_model="numpy")
def _keep(
    clusters: FloatArray,
    kind: NDArray[np.uint8],
    largest: NDArray[np.int32],
    mapped: Grid,
    gate: float,
    sums: FloatArray,
    teeth: int,
) -> NDArray[np.bool_]:
    """Add the kept clusters to `sums`. Returns the cells in which they show two surfaces."""
    kept, rival = np.zeros(len(clusters), np.bool_), np.zeros(len(clusters), np.bool_)
    contested = np.zeros(len(sums), np.bool_)
    for row in range(len(clusters)):
        cell, count = int(clusters[row, _CELL]), clusters[row, COUNT]
        mean, main = clusters[row, SUM] / count, largest[cell]
        if kind[row] <= _DEEP:
            kept[row] = 0.5 <= mapped[kind[row], cell] / clusters[row, _HEIGHT] <= 2
        kept[row] |= kind[row] == _ON_MODEL
        apart = abs(mean - clusters[main, SUM] / clusters[main, COUNT]) > gate
        if apart and count >= _FEWEST_IN_SURFACE and kind[row] != _BEYOND:
            foreign = kind[row] != _ON_MODEL or clusters[row, _SOURCE] != clusters[main, _SOURCE]
            rival[row] = count >= _LEAST_SURFACE_SHARE * sums[cell, TALLY] or (
                kept[row] and foreign
            )
            contested[cell] |= rival[row]
    hit = (sums[:, TALLY] > 0).reshape(teeth, -1).sum(axis=1)
    two_surfaces = contested.reshape(teeth, -1).sum(axis=1) > SECOND_SURFACE_SHARE * hit
    for row in range(len(clusters)):
        cell = int(clusters[row, _CELL])
        if kept[row] and not (rival[row] and two_surfaces[cell * teeth // len(sums)]):
            for column in range(TALLY):
                sums[cell, column] += clusters[row, column]
    return contested
