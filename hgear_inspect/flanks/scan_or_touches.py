"""Telling a scan from a set of probe touches."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from hgear_inspect.flanks.builder import build_flank_map
from hgear_inspect.flanks.flank_map import FlankMap
from hgear_inspect.flanks.inverse import as_points
from hgear_inspect.flanks.touches import Touches, locate_touches
from hgear_inspect.gear import SIDES, Recipe

__all__ = ["measure_points"]

_MOST_TOUCHES_A_FLANK = 32


def measure_points(
    points_mm: ArrayLike, recipe: Recipe, *, stylus_diameter_mm: float = 0.0
) -> FlankMap | Touches:
    """Touches if no flank has more than 32 points, else a flank map."""
    points, gear = as_points(points_mm), recipe.gear
    flanks = [(helix, side) for helix in gear.helices for side in SIDES]
    # Twice the limit leaves room for points on tips and roots.
    if len(points) <= 2 * _MOST_TOUCHES_A_FLANK * len(flanks) * gear.teeth:
        touches = locate_touches(points, recipe, stylus_diameter_mm=stylus_diameter_mm)
        counts = (np.bincount(touches.samples(*flank).tooth_index, minlength=1) for flank in flanks)
        if all(count.max() <= _MOST_TOUCHES_A_FLANK for count in counts):
            return touches
    return build_flank_map(points, recipe, stylus_diameter_mm=stylus_diameter_mm)
