"""The toleranced results of the single-flank test."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from hgear_inspect.gear import Recipe
from hgear_inspect.metrology.checks import rows_under, tolerance_checks
from hgear_inspect.results.findings import Check


def te_checks(values: dict[str, Any], recipe: Recipe) -> list[Check]:
    """One Check for each side of each stated limit. Those of a class are `iso1328_checks`."""
    return tolerance_checks(values, recipe, [replace(row, iso=None) for row in rows_under("te")])
