"""The toleranced results of the single-flank test."""

from __future__ import annotations

from typing import Any

from hgear_inspect.gear import SIDES, Recipe
from hgear_inspect.results.findings import Check, guarded_check


def te_checks(values: dict[str, Any], recipe: Recipe) -> list[Check]:
    """One Check for each side of each tolerance; `values` is the result's root."""
    limits = {"f_is_um": recipe.tolerances.f_is_um, "F_is_um": recipe.tolerances.F_is_um}
    return [
        guarded_check(values, f"te.{side}.{key}", f"te.{side}.uncertainty_um.{key}", limit)
        for key, limit in limits.items()
        if limit is not None
        for side in SIDES
    ]
