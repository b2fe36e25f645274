"""A released step of the outlier rejection, which `flanks.surface` has replaced.

Where such a surface shares a row or column of cells with the flank, so many of its points lie
there that some bear witness for each other by chance. All of them lie below the flank.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from hgear_inspect.compiling import allocating_kernel
from hgear_inspect.flanks.kernel import COUNT, SUM
from hgear_inspect.gear import FloatArray

__all__ = ["drop_edge_strays"]

_EDGE_SHARE = 0.15
_EXTRA_LOSS = 0.08
_NEIGHBOURS_ASKED = 4


def drop_edge_strays(
    cells: FloatArray,
    design_um: FloatArray,
    hit: NDArray[np.bool_],
    kept: NDArray[np.bool_],
    agreement_um: float,
) -> None:
    """Clear `kept` (tooth, row, column) for cells that lie deeper than their mixed line does.

    A drop that a whole line shows, such as a steep relief, stays.
    """
    hits, keeps = (flags.view(np.uint8).sum(axis=0, dtype=np.uint16) for flags in (hit, kept))
    (rows, lost_rows), (columns, lost_columns) = (
        _poor_lines(hits.sum(axis=axis), keeps.sum(axis=axis)) for axis in (1, 0)
    )
    mixed = rows[:, None] | columns
    tooth, row, column = map(
        np.ascontiguousarray, np.unravel_index(np.flatnonzero(kept & mixed), kept.shape)
    )
    depth_um = _depths_um(cells, design_um, kept & ~mixed, tooth, row, column)
    usual_um = np.zeros(len(depth_um))
    for lines, line_of in ((rows, row), (columns, column)):
        for line in np.flatnonzero(lines):
            if (on_line := line_of == line).any():
                usual_um[on_line] = np.maximum(usual_um[on_line], np.median(depth_um[on_line]))
    # What is left of a line that nearly all teeth have lost is chance, unless it stands high.
    left_over = (lost_rows[row] | lost_columns[column]) & (depth_um > -agreement_um)
    stray = left_over | (depth_um > usual_um + agreement_um)
    kept[tooth[stray], row[stray], column[stray]] = False


def _poor_lines(
    hits: NDArray[np.integer], keeps: NDArray[np.integer]
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """The lines near an edge that lose more cells than the others do, and all that lose most."""
    used = np.flatnonzero(hits)
    mixed = np.zeros(len(hits), bool)
    if len(used):
        loss = 1 - keeps[used] / hits[used]
        outer = np.minimum(used - used[0], used[-1] - used) <= _EDGE_SHARE * len(hits)
        mixed[used] = outer & (loss > np.median(loss) + _EXTRA_LOSS)
    return mixed, 3 * keeps < hits


@allocating_kernel()
def _depths_um(
    cells: FloatArray,
    design: FloatArray,
    clean: NDArray[np.bool_],
    teeth: NDArray[np.intp],
    rows: NDArray[np.intp],
    columns: NDArray[np.intp],
) -> FloatArray:
    """How far each cell lies below the mean of the nearest clean ones; 0 if there are none."""
    depths = np.zeros(len(teeth))
    row_count, column_count = clean.shape[1:]
    for index in range(len(teeth)):
        flank, row, column = cells[teeth[index]], rows[index], columns[index]
        total, asked = 0.0, 0
        for ring in range(1, max(row_count, column_count) // 2):
            for r in range(max(row - ring, 0), min(row + ring + 1, row_count)):
                step = 1 if abs(r - row) == ring else 2 * ring
                for c in range(column - ring, column + ring + 1, step):
                    if 0 <= c < column_count and clean[teeth[index], r, c]:
                        total += flank[r, c, SUM] / flank[r, c, COUNT] - design[r, c]
                        asked += 1
            if asked >= _NEIGHBOURS_ASKED:
                own = flank[row, column, SUM] / flank[row, column, COUNT] - design[row, column]
                depths[index] = total / asked - own
                break
    return depths
