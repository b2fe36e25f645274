"""The one table of characteristics. It stands beside the recipe, which is validated against it."""

from hgear_inspect.gear.characteristics.paths import (
    Located,
    describe,
    locate,
    of_measurement,
    row_named,
)
from hgear_inspect.gear.characteristics.row import Row
from hgear_inspect.gear.characteristics.table import TABLE

__all__ = ["TABLE", "Located", "Row", "describe", "locate", "of_measurement", "row_named"]
