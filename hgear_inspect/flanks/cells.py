"""From the kernel's running sums to a flank map."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product

import numpy as np
from numba import njit
from numpy.typing import NDArray

from hgear_inspect.flanks.edge_strays import drop_edge_strays
from hgear_inspect.flanks.flank_map import FlankGrid, FlankMap
from hgear_inspect.flanks.kernel import COLUMNS, COUNT, FACE, ROLL, SQUARES, SUM, TALLY
from hgear_inspect.flanks.merging import merge_sources
from hgear_inspect.flanks.rotation import centre_rotation
from hgear_inspect.gear import SIDES, FloatArray, Recipe

__all__ = ["to_flank_map"]

_SELF_EVIDENT_POINTS = 8
_WITNESSES = 3
_NEIGHBOURS_ASKED = 12
_RIDGE_NEIGHBOURS_ASKED = 10
_RIM_PARTS = 20


def to_flank_map(
    recipe: Recipe,
    grid: FlankGrid,
    streams: Sequence[tuple[float, FloatArray]],
    *,
    points_read: int,
    challengers: Sequence[FloatArray] = (),
) -> FlankMap:
    """Merge the (rotation, cells) of each stream, drop stray cells and number the teeth.

    `challengers` are the streams' second clusters, in the same order.
    """
    gear, gate_um = recipe.gear, recipe.scan.outlier_gate_um
    shape, design = grid.shape(gear), _design_um(recipe, grid)
    rotation = streams[0][0]
    sums, contested = merge_sources(gear, shape, streams, challengers, gate_um)

    flanks = sums.reshape(-1, *shape[3:], COLUMNS)
    hit, kept, tally = _confirm(flanks, design, gate_um)
    for block, block_design in enumerate(design):
        teeth = slice(block * gear.teeth, (block + 1) * gear.teeth)
        drop_edge_strays(flanks[teeth], block_design, hit[teeth], kept[teeth], gate_um / 2)
    totals = _totals(flanks, kept)
    dropped = hit & ~kept
    high = _above_flank(flanks, design, dropped, totals, gate_um)
    cell_count, level_sum, accepted, scatter = totals.reshape(*shape[:3], -1).sum(axis=2).T
    levels = [
        {
            side: level_sum[s, h] / cell_count[s, h]
            for s, side in enumerate(SIDES)
            if cell_count[s, h]
        }
        for h in range(shape[0])
    ]
    rotation, shift_um, first_tooth = centre_rotation(gear, rotation, levels)
    count = np.zeros(shape, np.uint32)
    statistics = np.zeros((4, *shape), np.float32)
    _summarise(sums, kept.reshape(shape), first_tooth, shift_um, count, statistics)

    repeats = accepted.sum() - cell_count.sum()
    if repeats >= 100:
        noise_um = math.sqrt(scatter.sum() / repeats)
    else:
        from_design = statistics[0] - design.reshape(*shape[:2], 1, *shape[3:]).astype(np.float32)
        noise_um = _noise_between_cells(from_design[count > 0])
    return FlankMap(
        gear,
        grid,
        rotation,
        count,
        deviation_um=statistics[0],
        spread_um=statistics[1],
        roll_offset=statistics[2],
        face_offset=statistics[3],
        noise_um=noise_um,
        points_read=points_read,
        points_rejected=int(tally - accepted.sum()),
        dropped=np.roll(dropped.reshape(shape), -first_tooth, axis=2),
        dropped_high=np.roll(high.reshape(shape), -first_tooth, axis=2),
        contested=np.roll(contested, -first_tooth, axis=2),
    )


def _design_um(recipe: Recipe, grid: FlankGrid) -> FloatArray:
    """(helix and side, row, column). Cells are compared without it: a relief is no outlier."""
    gear, roll = recipe.gear, grid.roll_centres_mm[:, None]
    design = np.zeros((len(gear.helices) * len(SIDES), grid.roll_cells, grid.face_cells))
    for block, (helix, side) in zip(design, product(gear.helices, SIDES), strict=True):
        z = grid.face_centres_mm(gear, helix)
        block += recipe.modifications.deviation_um(gear, helix, side, roll, z)
    return design


def _above_flank(
    flanks: FloatArray,
    designs: FloatArray,
    chosen: NDArray[np.bool_],
    totals: FloatArray,
    gate_um: float,
) -> NDArray[np.bool_]:
    """Those of the chosen cells that lie more than the gate above their flank's mean level."""
    flank, row, column = place = np.unravel_index(np.flatnonzero(chosen), chosen.shape)
    block, cells = flank * len(designs) // len(flanks), flanks[place]
    level_um = (totals[:, 1] / np.maximum(totals[:, 0], 1))[flank]
    level_um += designs[block, row, column] - designs.mean(axis=(1, 2))[block]
    above = np.zeros_like(chosen)
    above[place] = cells[:, SUM] > (level_um + gate_um) * cells[:, COUNT]
    return above


def _noise_between_cells(deviation_um: NDArray[np.float32]) -> float:
    """Where no cell holds two points. The median |a − b| of two normal draws is 0.954 σ."""
    return float(np.median(np.abs(np.diff(deviation_um))) / 0.954) if len(deviation_um) > 1 else 0.0


@njit(cache=True, nogil=True, error_model="numpy")
def _confirm(
    flanks: FloatArray, designs: FloatArray, gate: float
) -> tuple[NDArray[np.bool_], NDArray[np.bool_], float]:
    """Which cells were hit, which to keep, and how many points they all hold.

    A cell is kept if its cluster holds at least half its points, and either holds many or has
    witnesses. So a nick that many points show stays, and a lone reflection goes. A row or column
    that loses two thirds of its cells is a tip land, a chamfer or an end face, and goes whole.
    """
    hit, kept = np.zeros(flanks.shape[:3], np.bool_), np.zeros(flanks.shape[:3], np.bool_)
    points = 0.0
    for flank in range(len(flanks)):
        cells, keep = flanks[flank], kept[flank]
        design = designs[flank * len(designs) // len(flanks)]
        row_balance, column_balance = np.zeros(keep.shape[0]), np.zeros(keep.shape[1])
        for row, column in np.ndindex(keep.shape):
            count, tally = cells[row, column, COUNT], cells[row, column, TALLY]
            keep[row, column] = (count > 0 and 2 * count >= tally) and (
                count >= _SELF_EVIDENT_POINTS
                or _has_witnesses(cells, design, row, column, gate / 2)
            )
            if tally > 0:
                hit[flank, row, column] = True
                row_balance[row] += 2 if keep[row, column] else -1
                column_balance[column] += 2 if keep[row, column] else -1
            points += tally
        for row, column in np.ndindex(keep.shape):
            keep[row, column] &= row_balance[row] >= 0 and column_balance[column] >= 0
    return hit, kept, points


@njit(cache=True, nogil=True, error_model="numpy")
def _totals(flanks: FloatArray, kept: NDArray[np.bool_]) -> FloatArray:
    """Of each flank's kept cells: their number, and the sums of means, points and squares."""
    totals = np.zeros((len(flanks), 4))
    for flank in range(len(flanks)):
        cells, keep = flanks[flank], kept[flank]
        for row, column in np.ndindex(keep.shape):
            if keep[row, column]:
                count = cells[row, column, COUNT]
                mean = cells[row, column, SUM] / count
                totals[flank, 0] += 1
                totals[flank, 1] += mean
                totals[flank, 2] += count
                totals[flank, 3] += max(cells[row, column, SQUARES] - count * mean * mean, 0.0)
    return totals


@njit(cache=True, nogil=True, error_model="numpy")
def _has_witnesses(
    cells: FloatArray, design: FloatArray, row: int, column: int, agreement_um: float
) -> bool:
    """Whether enough of the nearest occupied cells, ring by ring, show the same deviation.

    A burr or ridge is narrow, so a cell above most of those may also call on its row or column.
    """
    rows, columns = cells.shape[:2]
    mean = cells[row, column, SUM] / cells[row, column, COUNT] - design[row, column]
    witnesses, asked, lower = min(cells[row, column, COUNT], _WITNESSES) - 1, 0, 0
    # A chamfer has every depth, so the rim bears no witness for a cell inside it.
    top, left, right = (
        rows - rows // _RIM_PARTS,
        columns // _RIM_PARTS,
        columns - columns // _RIM_PARTS,
    )
    if row >= top or not left <= column < right:
        top, left, right = rows, 0, columns
    for ring in range(1, max(rows, columns) // 2):
        allowed = agreement_um * max(1.0, ring / 3)  # far neighbours differ by the flank's slope
        for r in range(max(row - ring, 0), min(row + ring + 1, top)):
            for c in range(
                column - ring, column + ring + 1, 1 if abs(r - row) == ring else 2 * ring
            ):
                if left <= c < right and cells[r, c, COUNT] > 0:
                    asked += 1
                    other = cells[r, c, SUM] / cells[r, c, COUNT] - design[r, c]
                    witnesses += abs(other - mean) <= allowed
                    lower += other < mean
                    if witnesses >= _WITNESSES:
                        return True
        if asked >= _NEIGHBOURS_ASKED:
            break
    return 2 * lower > asked and (
        _lies_on_ridge(cells, design, row, column, agreement_um, 0, 1)
        or _lies_on_ridge(cells, design, row, column, agreement_um, 1, 0)
    )


@njit(cache=True, nogil=True, error_model="numpy")
def _lies_on_ridge(
    cells: FloatArray,
    design: FloatArray,
    row: int,
    column: int,
    agreement_um: float,
    row_step: int,
    column_step: int,
) -> bool:
    """Whether enough of the nearest occupied cells in a strip three cells wide agree with it."""
    rows, columns = cells.shape[:2]
    mean = cells[row, column, SUM] / cells[row, column, COUNT] - design[row, column]
    witnesses, asked = 0, 0
    for distance in range(1, max(rows, columns)):
        for along in (-distance, distance):
            for aside in (-1, 0, 1):
                r = row + along * row_step + aside * column_step
                c = column + along * column_step + aside * row_step
                if 0 <= r < rows and 0 <= c < columns and cells[r, c, COUNT] > 0:
                    other = cells[r, c, SUM] / cells[r, c, COUNT] - design[r, c]
                    witnesses += abs(other - mean) <= agreement_um
                    asked += 1
        if asked >= _RIDGE_NEIGHBOURS_ASKED:
            break
    return witnesses >= _WITNESSES


@njit(cache=True, nogil=True, error_model="numpy")
def _summarise(
    sums: FloatArray,
    kept: NDArray[np.bool_],
    first_tooth: int,
    shift_um: float,
    count: NDArray[np.uint32],
    statistics: NDArray[np.float32],
) -> None:
    for helix, side, tooth in np.ndindex(kept.shape[:3]):
        source = (tooth + first_tooth) % kept.shape[2]
        cells, keep = sums[helix, side, source], kept[helix, side, source]
        counts, out = count[helix, side, tooth], statistics[:, helix, side, tooth]
        for row, column in np.ndindex(keep.shape):
            if keep[row, column]:
                share = 1 / cells[row, column, COUNT]
                mean = cells[row, column, SUM] * share
                variance = cells[row, column, SQUARES] * share - mean * mean
                counts[row, column] = cells[row, column, COUNT]
                out[0, row, column] = mean - (shift_um if side == 0 else -shift_um)
                out[1, row, column] = math.sqrt(max(variance, 0.0))
                out[2, row, column] = cells[row, column, ROLL] * share - 0.5
                out[3, row, column] = cells[row, column, FACE] * share - 0.5
