"""Which sensors a gear needs, and whether a given cell can measure it."""

import math

from hgear_inspect.cell.config import CellConfig
from hgear_inspect.errors import InputError
from hgear_inspect.gear import Recipe

__all__ = ["refuse_unfit_cell"]


def refuse_unfit_cell(config: CellConfig, recipe: Recipe) -> None:
    """Raise `InputError` if a sensor is mounted inside the recipe's gear."""
    gear = recipe.gear
    for name, laser in config.lasers.items():
        if laser.pose is not None:
            x_mm, y_mm, z_mm = laser.pose.position_mm
            if math.hypot(x_mm, y_mm) < gear.root_radius_mm / 2 and abs(z_mm) < gear.total_width_mm:
                raise InputError(f"lasers.{name} is mounted inside the gear")
