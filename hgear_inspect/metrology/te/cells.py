"""The block of a flank map that one helix and side brings into mesh."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hgear_inspect.flanks import FlankMap
from hgear_inspect.gear import FloatArray, Helix, Side
from hgear_inspect.metrology.te.kernels import Grid


@dataclass(frozen=True)
class Cells:
    """Cell centres, and the map's (tooth, roll, face) arrays."""

    roll_mm: FloatArray
    z_mm: FloatArray
    count: Grid
    deviation_um: Grid
    spread_um: Grid
    roll_offset: Grid
    face_offset: Grid

    @classmethod
    def of(cls, flank_map: FlankMap, helix: Helix, side: Side) -> Cells:
        block = flank_map.flank_index(helix, side)
        return cls(
            flank_map.grid.roll_centres_mm,
            flank_map.grid.face_centres_mm(flank_map.gear, helix),
            flank_map.count[block].astype(np.float32),
            flank_map.deviation_um[block],
            flank_map.spread_um[block],
            flank_map.roll_offset[block],
            flank_map.face_offset[block],
        )

    def within(self, roll_range_mm: tuple[float, float], z_range_mm: tuple[float, float]) -> Cells:
        """The cells whose centres lie in these ranges."""
        rows = slice(*np.searchsorted(self.roll_mm, roll_range_mm))
        columns = slice(*np.searchsorted(self.z_mm, z_range_mm))
        arrays = (self.count, self.deviation_um, self.spread_um, self.roll_offset, self.face_offset)
        return Cells(self.roll_mm[rows], self.z_mm[columns], *(a[:, rows, columns] for a in arrays))


def name_flanks(helix: Helix, side: Side) -> str:
    return f"{side} flanks" if helix == "single" else f"{side} flanks of the {helix} helix"
