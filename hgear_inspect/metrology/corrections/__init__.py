"""What to add to the grinder's settings: for one part, and damped over the last parts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from hgear_inspect.gear import Recipe
from hgear_inspect.metrology.corrections.readings import read_part
from hgear_inspect.metrology.corrections.settings import settings_for

__all__ = ["part_corrections"]


def part_corrections(result: Mapping[str, Any], recipe: Recipe) -> dict[str, Any]:
    """The result's `corrections`, from its other blocks. No point is read again."""
    return settings_for(read_part(result, recipe), recipe)
